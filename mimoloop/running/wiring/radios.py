"""The radios of a config."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager

from airlink.radio import find_driver
from airlink.radio.host import soapy_arguments
from airlink.radio.interface import Emulation, SettingError, Tuning
from airlink.radio.opening import Opening
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.network import split_address
from mimoloop.config.radio import BASE_STATION, Role, Unit, role_name
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.running.radio_access import RadioAccess, patience_s

# By the argument in a radio's own URI that shows what it is. Any other is emulated as a B210.
_EMULATED_MODELS = {("type", "x300"): "x310", ("type", "n3xx"): "n310", ("driver", "bladerf"): "bladerf"}
# Each queue has a lock file, which stays.
_EMULATOR_QUEUES = 16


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
    config: Config,
    role: Role,
    access: RadioAccess,
    report: Callable[[str], None] = lambda waiting_for: None,
    tries_for_s: float | None = None,
) -> Iterator[SupervisedRadio]:
    """Open and tune a role's radio, and mute and close it however the block ends.

    Args:
        report: Is told what is being waited for, again and again. It may raise to end the wait.
        tries_for_s: How long to keep trying, if not for as long as a trial does.
    """
    assert config.radio
    load_libraries(config, [role], bool(access.ports))
    driver = find_driver(config.radio.device(role).driver)
    tunings = [_tuning(config, unit, access) for unit in config.radio.units if unit.role == role]
    connect = functools.partial(driver.open, tunings[0])
    if driver.open_units and len(tunings) > 1:
        connect = functools.partial(driver.open_units, tunings)
    opening = Opening(
        patience_s=patience_s(config) if tries_for_s is None else tries_for_s,
        # Emulators have nothing to do with each other, or with the real radios.
        queue=f"emulator-{access.ports[0] % _EMULATOR_QUEUES}" if access.ports else "radios",
        report=report,
    )
    name = f"{role_name(role)}'s radio ({' and '.join(tuning.uri for tuning in tunings)})"
    with closing(SupervisedRadio(name, connect, role != BASE_STATION, opening)) as radio:
        yield radio


def _tuning(config: Config, unit: Unit, access: RadioAccess) -> Tuning:
    """A UE's transmitter stays off unless it has pilots to send."""
    assert config.radio
    device = config.radio.devices(unit.role)[unit.number]
    return Tuning(
        uri=emulated_uri(config, unit.role, access.ports, unit.number) if access.ports else device.uri,
        channels=_channels_needed(config, unit.role),
        carrier_hz=config.carrier_hz,
        rate_hz=config.sample_rate_hz,
        tx_gain_db=device.transmit_gain_db,
        rx_gain_db=device.rx_gain_db,
        transmits=access.transmits and (unit.role == BASE_STATION or config.sounding == "uplink"),
        frame_samples=config.frame.samples,
        extra_wait_s=access.extra_wait_s(config),
        **{key: getattr(device, key) for key in find_driver(device.driver).options},
    )


def emulation_of(config: Config, role: Role) -> Emulation:
    """Look up how a role's radio is emulated, or raise `ConfigError` if its driver has no emulator."""
    assert config.radio
    name = config.radio.device(role).driver
    if (emulation := find_driver(name).emulation) is None:
        raise ConfigError(f"the driver {name} has no emulator; rehearse with another driver")
    return emulation


def emulated_channels(config: Config, role: Role) -> int:
    """Count the channels of each unit of a role's emulated radio, which may be more than the role uses."""
    return emulation_of(config, role).channels(_channels_needed(config, role))


def emulated_uri(config: Config, role: Role, ports: tuple[int, ...], unit: int = 0) -> str:
    """Give the URI of one unit of a role's emulated radio. `ports` has the order of `Radios.units`."""
    assert config.radio
    host, port = split_address(config.radio.emulator)[0], ports[config.radio.units.index(Unit(role, unit))]
    if emulation_of(config, role).protocol == "iiod":
        return f"ip:{host}:{port}"
    real = soapy_arguments(config.radio.devices(role)[unit].uri.lower()).items()
    models = [f",model={model}" for argument, model in _EMULATED_MODELS.items() if argument in real]
    return (
        f"driver=mimoloop,host={host},port={port},channels={emulated_channels(config, role)}{''.join(models)}"
    )


def _channels_needed(config: Config, role: Role) -> int:
    assert config.radio
    return config.antennas // len(config.radio.devices(role)) if role == BASE_STATION else 1
