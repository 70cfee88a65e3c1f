"""What may be done with a config's radios. It is never part of a config, so no file can switch one on."""

from typing import NamedTuple

from mimoloop.config.addresses import split_address
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError


class Permit(NamedTuple):
    """`ports` are those of emulated radios, the base station's first, which replace the real ones."""

    transmits: bool = False
    ports: tuple[int, ...] = ()


def check_flags(config: Config, transmit: bool, emulate: bool, needs_one: bool = True) -> None:
    if transmit and emulate:
        raise ConfigError("--transmit uses real radios and --emulate does not; give one of them")
    if config.radio is None and (transmit or emulate):
        raise ConfigError(f"{config.name}: has no radio block, so it takes neither --transmit nor --emulate")
    if config.radio and needs_one and not (transmit or emulate):
        raise ConfigError(
            f"{config.name}: would radiate at {config.carrier_hz / 1e6:g} MHz; "
            "add --transmit to allow that, or --emulate to rehearse"
        )


def fixed_ports(config: Config) -> tuple[int, ...]:
    """Those of a `mimoloop air` that the user starts."""
    assert config.radio
    first = split_address(config.radio.emulator)[1]
    if not 0 < first < 65536 - len(config.radio.ues):
        raise ConfigError("radio.emulator: needs a port from 1 up, with one more free after it for each UE")
    return tuple(range(first, first + len(config.radio.roles)))
