"""What may be done with a config's radios. It is never part of a config, so no file can switch one on."""

import math
from typing import NamedTuple

from mimoloop.config.network import split_address
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, require_posix

# By the sample clock: the start of a stream, with its frames of pilots before slot 0.
_LONGEST_PAUSE_S = 0.15
# A cold B210 first loads its firmware and its FPGA.
OPENING_S = 60.0


class RadioAccess(NamedTuple):
    """Whether radios may transmit, and the `ports` of any emulated ones, in the order of `Radios.units`."""

    transmits: bool = False
    ports: tuple[int, ...] = ()

    def clock_speed(self, config: Config) -> float | None:
        """Give the speed of the radios' sample clock over the wall clock's, or None if it waits."""
        return config.emulator_speed if self.ports else 1.0

    def extra_wait_s(self, config: Config) -> float:
        """Give the time that a timeout must grow by, since an emulated clock is slow or waits."""
        speed = self.clock_speed(config)
        return math.inf if speed is None else _LONGEST_PAUSE_S * (1 / speed - 1)

    def has_deadlines(self, config: Config) -> bool:
        """Tell whether the run goes on without whoever is late."""
        return self.clock_speed(config) is not None if config.streams else config.clock == "real-time"


def patience_s(config: Config) -> float:
    """Give the time for which a role keeps trying to open its radio."""
    return max(OPENING_S, config.network.timeout_s)


def opening_s(config: Config) -> float:
    """Give the further time that the roles wait for each other at first, while their radios open in turn."""
    return OPENING_S * len(config.radio.units) if config.radio else 0.0


def check_flags(config: Config, transmit: bool, emulate: bool, needs_one: bool = True) -> None:
    """Raise `ConfigError` unless `--transmit` and `--emulate` suit the config. Radios need one of them.

    With both, the radios are emulated, so that adding `--emulate` turns any command into its rehearsal.
    """
    if config.radio is None and (transmit or emulate):
        raise ConfigError(f"{config.name}: has no radio block, so it takes neither --transmit nor --emulate")
    if emulate:
        require_posix("--emulate")
    if config.radio and needs_one and not (transmit or emulate):
        raise ConfigError(
            f"{config.name}: would radiate at {config.carrier_hz / 1e6:g} MHz; "
            "add --transmit to allow that, or --emulate to rehearse"
        )


def fixed_ports(config: Config) -> tuple[int, ...]:
    """Give the ports of an emulator that the user starts with `mimoloop air`, one for each unit."""
    assert config.radio
    first = split_address(config.radio.emulator)[1]
    if not 0 < first <= 65536 - len(config.radio.units):
        raise ConfigError(
            "radio.emulator: needs a port from 1 up, with one more free after it for each other radio"
        )
    return tuple(range(first, first + len(config.radio.units)))
