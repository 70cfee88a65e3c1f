"""The radios of a config."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager

from airlink.radio import find_driver
from airlink.radio.interface import Emulation, SettingError, Tuning
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.network import split_address
from mimoloop.config.radio import BASE_STATION, Role, role_name
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.running.radio_access import RadioAccess


def load_libraries(config: Config, roles: Iterable[Role], emulated: bool) -> None:
    """Import the libraries that these roles need, or raise `ConfigError` with the install command."""
    assert config.radio
    try:
        for role in roles:
            for library in find_driver(config.radio.device(role).driver).libraries:
                library.load()
            if emulated and emulation_of(config, role).protocol == "soapy":
                from sim_backend.emulator.soapy_build import load_module

                load_module()
    except SettingError as error:
        raise ConfigError(str(error)) from error


@contextmanager
def open_radio(
    config: Config, role: Role, access: RadioAccess, connect_timeout_s: float = 0
) -> Iterator[SupervisedRadio]:
    """Open and tune a role's radio, and mute and close it however the block ends.

    A UE's transmitter stays off unless it has pilots to send.
    """
    assert config.radio
    load_libraries(config, [role], bool(access.ports))
    device, is_base_station = config.radio.device(role), role == BASE_STATION
    driver, uri = (
        find_driver(device.driver),
        emulated_uri(config, role, access.ports) if access.ports else device.uri,
    )
    tuning = Tuning(
        uri=uri,
        channels=_channels_needed(config, role),
        carrier_hz=config.carrier_hz,
        rate_hz=config.sample_rate_hz,
        tx_gain_db=device.transmit_gain_db,
        rx_gain_db=device.rx_gain_db,
        transmits=access.transmits and (is_base_station or config.sounding == "uplink"),
        extra_wait_s=access.extra_wait_s(config),
        **{key: getattr(device, key) for key in driver.options},
    )
    name, connect = f"{role_name(role)}'s radio ({uri})", functools.partial(driver.open, tuning)
    with closing(SupervisedRadio(name, connect, not is_base_station, connect_timeout_s)) as radio:
        yield radio


def emulation_of(config: Config, role: Role) -> Emulation:
    """Look up how a role's radio is emulated, or raise `ConfigError` if its driver has no emulator."""
    assert config.radio
    name = config.radio.device(role).driver
    if (emulation := find_driver(name).emulation) is None:
        raise ConfigError(f"the driver {name} has no emulator; rehearse with another driver")
    return emulation


def emulated_channels(config: Config, role: Role) -> int:
    """Count the channels of a role's emulated radio, which may be more than the role uses."""
    return emulation_of(config, role).channels(_channels_needed(config, role))


def emulated_uri(config: Config, role: Role, ports: tuple[int, ...]) -> str:
    """Give the URI of a role's emulated radio. `ports` has one for each role, the base station's first."""
    assert config.radio
    host, port = split_address(config.radio.emulator)[0], ports[config.radio.roles.index(role)]
    if emulation_of(config, role).protocol == "soapy":
        return f"driver=mimoloop,host={host},port={port},channels={emulated_channels(config, role)}"
    return f"ip:{host}:{port}"


def _channels_needed(config: Config, role: Role) -> int:
    return config.antennas if role == BASE_STATION else 1
