"""Loading the vendors' libraries, with the install command for each that is missing."""

import importlib
import importlib.machinery
import importlib.util
import sys
from types import ModuleType

from airlink.extras import install_hint
from airlink.radio.interface import SettingError

_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"
_SYSTEM_FOLDERS = [
    "/usr/lib/python3/dist-packages",
    *(
        f"{prefix}/{_PYTHON}/{kind}-packages"
        for prefix in ("/usr/local/lib", "/usr/lib", "/usr/lib64")
        for kind in ("dist", "site")
    ),
]


def load_iio() -> ModuleType:
    """Import the bindings of libiio 0.x."""
    iio = import_library("iio", install_hint("pluto", "libiio0"))
    if iio.version[0] != 0:
        raise SettingError(f"libiio 1.x is not supported; {install_hint('pluto', 'libiio0')}")
    return iio


def load_adi() -> ModuleType:
    """Import pyadi-iio, and libiio under it."""
    load_iio()
    return import_library("adi", install_hint("pluto"))


def load_ad9361() -> ModuleType:
    """Import libad9361. Without it, pyadi-iio would skip the FMCOMMS5's chip-to-chip sync in silence."""
    load_iio()
    return import_library("ad9361", install_hint("pluto", "libad9361-0"))


def load_soapy() -> ModuleType:
    """Import SoapySDR's bindings.

    pip does not offer them, so a virtual environment gets the system's two files, and no others.
    """
    if "SoapySDR" not in sys.modules and importlib.util.find_spec("SoapySDR") is None:
        for name in ("_SoapySDR", "SoapySDR"):
            spec = importlib.machinery.PathFinder.find_spec(name, _SYSTEM_FOLDERS)
            if spec is None or spec.loader is None:
                raise SettingError(
                    f"SoapySDR has no bindings for {_PYTHON} here: sudo apt install python3-soapysdr "
                    "soapysdr-module-uhd, and make the environment with the version of /usr/bin/python3"
                )
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])
    return import_library("SoapySDR", "run: sudo apt install python3-soapysdr")


def import_library(name: str, cure: str) -> ModuleType:
    """Import a vendor's library, or raise `SettingError` with the `cure`, which says how to install it."""
    try:
        return importlib.import_module(name)
    # Those that wrap a C library with ctypes fail in other ways if that is missing.
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise SettingError(f"the library {name} cannot be loaded; {cure}") from error
