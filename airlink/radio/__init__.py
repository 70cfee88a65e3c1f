"""Drivers for real radios. None imports its vendor's library until a radio is opened.

A new driver is one module that defines a `Driver`, and one entry in `DRIVERS`.
"""

import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from airlink.radio.interface import Driver

# By the name that a config's `driver` key gives.
DRIVERS = {
    "pluto": "airlink.radio.iio_radio:PLUTO",
    "ad9361": "airlink.radio.iio_radio:AD9361",
    "fmcomms5": "airlink.radio.iio_radio:FMCOMMS5",
    "soapy": "airlink.radio.soapy_radio:SOAPY",
}


def find_driver(name: str) -> "Driver":
    """Import the driver of this name. Only then does a config with radios load NumPy."""
    driver: Driver = pkgutil.resolve_name(DRIVERS[name])
    return driver
