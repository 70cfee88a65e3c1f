import os
import subprocess
import sys

import psutil
import pytest

from tests.mimoloop.lab.test_drivers import eventually

SCRIPT = """
import functools, os, signal
import numpy as np
from mimoloop.running.processes.background import background
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.subspace import Subspace

def finished(work):
    future = defer(work)
    future.result()
    return future

with background() as defer:
    tone = np.exp(0.3j * np.arange(61)).reshape(-1, 1, 1)
    for predictor in (BlockEsprit(1, 40, finished), Subspace(1, 8, 40, True, finished)):
        print(np.allclose([predictor.step(estimate) for estimate in tone[:-1]][-1], tone[-1]))
    print(defer(functools.partial(divmod, 1, 0)).exception())
    print(defer(os.getpid).result(), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_fits_run_in_a_process_that_reports_their_errors_and_ends_with_its_ue():
    with subprocess.Popen([sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True) as ue:
        *lines, helper = ue.communicate(timeout=240)[0].splitlines()
    assert lines[:2] == ["True", "True"]
    assert lines[2].startswith("ZeroDivisionError")
    assert int(helper) != ue.pid
    eventually(lambda: has_ended(int(helper)), 240)


PINNED = """
import functools, os
from mimoloop.running.processes.background import background

core = min(os.sched_getaffinity(0))
os.sched_setaffinity(0, {core})
with background() as defer:
    print(core in os.sched_getaffinity(0), core in defer(functools.partial(os.sched_getaffinity, 0)).result())
"""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_ue_that_is_pinned_to_a_core_keeps_its_fits_off_that_core():
    assert subprocess.check_output([sys.executable, "-c", PINNED], text=True).split() == ["True", "False"]
