"""What a host needs beside the libraries to reach a real radio: a SoapySDR module, images and udev rules."""

import functools
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from airlink.radio import libraries
from airlink.radio.interface import Library, SettingError

IMAGES_COMMAND = "sudo apt install uhd-host && sudo uhd_images_downloader --types b2xx"
_SHARED_FOLDERS = [Path("/usr/share"), Path("/usr/local/share")]
_RULE_FOLDERS = [Path(root, "udev/rules.d") for root in ("/etc", "/lib", "/usr/lib")]
_RELOAD_RULES = "sudo udevadm control --reload-rules && sudo udevadm trigger"
_ETTUS, _ANALOG_DEVICES = '"2500"', '"0456"'
# Debian's packages, where they are not named after the driver key.
_MODULE_PACKAGES = {"lime": "lms7", "uhd": "uhd uhd-host"}


def soapy_arguments(uri: str) -> dict[str, str]:
    """Split a SoapySDR URI into its keys and values.

    >>> soapy_arguments("driver=uhd, serial = 31B92CD")
    {'driver': 'uhd', 'serial': '31B92CD'}
    """
    pairs = (argument.partition("=") for argument in uri.split(",") if argument.strip())
    return {key.strip(): value.strip() for key, _, value in pairs}


def soapy_needs(uri: str) -> list[Library]:
    """List what the SoapySDR device at a URI needs. Looking for these searches for no device."""
    arguments = soapy_arguments(uri)
    driver = arguments["driver"]
    needs = [Library(f"SoapySDR module {driver}", functools.partial(soapy_module, driver))]
    if driver == "uhd":
        needs.append(Library("uhd-host", _uhd_tools))
    # A USRP on a network or on PCIe holds its own image.
    if (
        driver == "uhd"
        and not {"addr", "resource"} & set(arguments)
        and arguments.get("type", "b200") == "b200"
    ):
        needs.append(Library("B2xx images", _b2xx_images))
        needs.append(Library("USRP udev rules", _usrp_rules))
    return needs


def iio_needs(uri: str) -> list[Library]:
    """List what the libiio device at a URI needs."""
    return [Library("Pluto udev rules", _pluto_rules)] if uri.startswith("usb:") else []


def soapy_module(driver: str) -> str:
    """Give the path of the SoapySDR module for a driver key, or raise `SettingError` with its package."""
    soapy = libraries.load_soapy()
    for path in soapy.listModules():
        soapy.loadModule(path)
        if driver in (results := dict(soapy.getLoaderResult(path))):
            if results[driver]:
                raise SettingError(f"SoapySDR cannot use {path} ({results[driver]}); install it again")
            return str(path)
    package = _MODULE_PACKAGES.get(driver, driver if driver.isalnum() else "all")
    raise SettingError(
        f"SoapySDR has no module for driver={driver}; run: sudo apt install soapysdr-module-{package}"
    )


def _uhd_tools() -> str:
    if path := shutil.which("uhd_images_downloader"):
        return path
    raise SettingError("UHD's tools are missing; run: sudo apt install uhd-host")


def _b2xx_images() -> str:
    named = [Path(folder) for folder in os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep) if folder]
    for folder in [*named, *(images for root in _SHARED_FOLDERS for images in root.glob("uhd/**/images"))]:
        if (folder / "usrp_b200_fw.hex").is_file() and any(folder.glob("usrp_b2*_fpga.bin")):
            return str(folder)
    raise SettingError(
        f"without its firmware and FPGA images, a B2xx is not even found; run: {IMAGES_COMMAND}"
    )


def _usrp_rules() -> str:
    for path, rules in _udev_rules():
        if _ETTUS in rules:
            return str(path)
    raise SettingError(
        f"only root may open a USRP over USB; run: sudo apt install uhd-host && {_RELOAD_RULES}"
    )


def _pluto_rules() -> str:
    for path, rules in _udev_rules():
        # The rule in Debian's libiio0 works only with a program of libiio-utils.
        if _ANALOG_DEVICES in rules or ("iio_info" in rules and shutil.which("iio_info")):
            return str(path)
    raise SettingError(
        f"only root may open a Pluto by usb:; run: sudo apt install libiio-utils && {_RELOAD_RULES}"
    )


def _udev_rules() -> Iterator[tuple[Path, str]]:
    for path in (path for folder in _RULE_FOLDERS for path in sorted(folder.glob("*.rules"))):
        with suppress(OSError):
            yield path, path.read_text(errors="replace")
