"""The radios of a config."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from airlink.radio import libraries
from airlink.radio.iio_radio import IioRadio
from airlink.radio.interface import SettingError, Tuning
from airlink.radio.soapy_radio import SoapyRadio
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.addresses import split_address
from mimoloop.config.radio import BASE_STATION, Role, role_name
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.lab.permit import Permit

_LOADERS = {"soapy": [libraries.load_soapy], "fmcomms5": [libraries.load_adi, libraries.load_ad9361]}


def load_libraries(config: Config, roles: Iterable[Role], emulated: bool) -> None:
    assert config.radio
    try:
        for driver in {config.radio.device(role).driver for role in roles}:
            for load in _LOADERS.get(driver, [libraries.load_adi]):
                load()
            if driver == "soapy" and emulated:
                from sim_backend.emulator.soapy_build import load_module

                load_module()
    except SettingError as error:
        raise ConfigError(str(error)) from error


@contextmanager
def open_radio(
    config: Config, role: Role, permit: Permit, patience_s: float = 0
) -> Iterator[SupervisedRadio]:
    """Muted and closed however the block ends. A UE's transmitter stays off unless it has pilots to send."""
    assert config.radio
    load_libraries(config, [role], bool(permit.ports))
    device, is_base_station = config.radio.device(role), role == BASE_STATION
    uri = emulated_uri(config, role, permit.ports) if permit.ports else device.uri
    tuning = Tuning(
        uri,
        config.antennas if is_base_station else 1,
        config.carrier_hz,
        config.sample_rate_hz,
        device.transmit_gain_db,
        device.rx_gain_db,
        permit.transmits and (is_base_station or config.sounding == "uplink"),
        device.master_clock_hz,
        device.clock_source,
        device.time_source,
        device.rx_antenna,
    )
    connect = (
        functools.partial(SoapyRadio, tuning)
        if device.driver == "soapy"
        else functools.partial(IioRadio, device.driver, tuning)
    )
    with closing(
        SupervisedRadio(f"{role_name(role)}'s radio ({uri})", connect, not is_base_station, patience_s)
    ) as radio:
        yield radio


def emulated_channels(config: Config, role: Role) -> int:
    assert config.radio
    driver, wanted = config.radio.device(role).driver, config.antennas if role == BASE_STATION else 1
    return {"pluto": wanted, "ad9361": 2, "fmcomms5": 4, "soapy": max(wanted + wanted % 2, 2)}[driver]


def emulated_uri(config: Config, role: Role, ports: tuple[int, ...]) -> str:
    assert config.radio
    host, port = split_address(config.radio.emulator)[0], ports[config.radio.roles.index(role)]
    if config.radio.device(role).driver == "soapy":
        return f"driver=mimoloop,host={host},port={port},channels={emulated_channels(config, role)}"
    return f"ip:{host}:{port}"
