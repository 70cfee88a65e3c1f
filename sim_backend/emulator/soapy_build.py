"""Building soapy_module.cpp, once for each version of it, and loading it into SoapySDR."""

import functools
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

from airlink.radio.interface import SettingError
from airlink.radio.libraries import load_soapy

_SOURCE = Path(__file__).with_name("soapy_module.cpp")


@functools.cache
def load_module() -> None:
    """Load the emulated USRP into SoapySDR, after compiling it if the cache does not have it."""
    soapy = load_soapy()
    digest = hashlib.sha256(_SOURCE.read_bytes() + soapy.getABIVersion().encode()).hexdigest()[:16]
    module = Path(
        os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mimoloop", f"soapy-{digest}.so"
    )
    if not module.exists():
        _build(module)
    if complaint := soapy.loadModule(str(module)):
        raise SettingError(f"SoapySDR cannot load {module} ({complaint}); delete it, and try again")


def _build(module: Path) -> None:
    try:
        module.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=module.parent) as folder:
            built = Path(folder, module.name)
            command = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", _SOURCE, "-lSoapySDR", "-o", built]
            subprocess.run(list(map(str, command)), check=True, capture_output=True)
            built.replace(module)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SettingError(
            f"the emulated USRP cannot be built in {module.parent}; run: sudo apt install g++ libsoapysdr-dev"
        ) from error
