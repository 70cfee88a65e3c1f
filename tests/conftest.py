import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from airlink.radio import libraries
from airlink.radio.interface import SettingError
from mimoloop.running.processes.tuning import collect_garbage_seldom

collect_garbage_seldom()
# A shell starts a background job with SIGINT ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=150, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def require(is_there, what):
    if not is_there:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"needs {what}; run: sudo bash .ci/system-packages"
        )


@pytest.fixture
def radio_libraries():
    try:
        libraries.load_adi(), libraries.load_ad9361(), libraries.load_soapy()
    except SettingError as error:
        require(False, f"the radio libraries ({error})")
    require(shutil.which("g++") and Path("/usr/include/SoapySDR").exists(), "g++ and libsoapysdr-dev")
