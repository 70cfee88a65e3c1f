"""A whole config, and the quantities that follow from its keys, which `top_level.py` defines."""

import math
from typing import Self

import yaml
from pydantic import model_validator

from mimoloop.config.checks import check_together
from mimoloop.config.plugins import Plugin
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.top_level import TopLevel
from mimoloop.config.udp import UdpTraffic
from mimoloop.config.users import UserGroup, udp_users

# The depth at which `feedback_delay: auto` measures the loop.
PROBING_DELAY = 16


class Config(TopLevel, defer_build=False):
    """The checked settings of a run. Get one from `load_config`.

    Each key of the YAML file is an attribute, and a key that was left out has its default. A config cannot
    be changed: to vary one, pass it to `load_config` with overrides.

    >>> import mimoloop
    >>> config = mimoloop.load_config("paper-fig5")
    >>> config.antennas, config.scheduler.policy, config.users[0].channel.speed_kmh
    (4, 'two-class', 75.0)
    """

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        check_together(self)
        return self

    @property
    def each_user(self) -> list[UserGroup]:
        """The settings of UE 0, UE 1, and so on."""
        return [group for group in self.users for _ in range(group.count)]

    @property
    def udp_users(self) -> dict[int, UdpTraffic]:
        """By user, the traffic of those that are sent real packets, each with its own ports."""
        return udp_users(self.users)

    @property
    def iq_slots(self) -> range:
        """The slots whose samples are recorded."""
        return range(self.warmup_slots, self.warmup_slots + self.record.iq_slots)

    @property
    def slot_s(self) -> float:
        """The length of a slot in seconds. At waveform level it includes the cyclic prefixes."""
        if self.air == "waveform":
            return self.frame.samples / self.sample_rate_hz
        return self.symbols_per_slot / self.symbol_rate_hz

    @property
    def pace_s(self) -> float:
        """The seconds of wall-clock time that a slot is given in real time."""
        return self.slot_s if self.pace_ms is None else self.pace_ms / 1000

    @property
    def emulator_speed(self) -> float | None:
        """The share of the wall clock's speed at which emulated radios run, or None if their clock waits."""
        if not self.streams:
            return 1.0
        assert self.radio
        return self.radio.emulator_speed or (self.slot_s / self.pace_s if self.clock == "real-time" else None)

    @property
    def lead_frames(self) -> int:
        """The number of frames by which a streaming base station feeds its radio ahead."""
        assert self.radio
        lead_ms = self.radio.lead_ms
        return self.slots_in(self.radio.streaming(BASE_STATION).lead_s if lead_ms is None else lead_ms / 1000)

    def slots_in(self, seconds: float) -> int:
        """Count the slots that cover a time."""
        return math.ceil(seconds / self.slot_s - 1e-9)

    @property
    def delay_slots(self) -> int:
        """The feedback delay as a number. For `auto` that is the depth at which the loop is measured."""
        return PROBING_DELAY if self.feedback_delay == "auto" else self.feedback_delay

    @property
    def pilot_age_slots(self) -> float:
        """The mean age of the newest pilot when a report is made, which adds to the feedback delay."""
        return (self.pilot_period - 1) / 2

    @property
    def report_lag(self) -> int:
        """The number of further slots that a report may take to arrive.

        Under a clock, reports may use up a longer feedback delay. A repeating radio has one frame at a time.
        """
        is_pipelined = self.streams or (self.clock == "real-time" and self.radio is None)
        return self.delay_slots - 1 if is_pipelined else 0

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate at waveform level."""
        return self.waveform.subcarriers * self.symbol_rate_hz

    @property
    def has_outages(self) -> bool:
        """Whether a codeword arrives whole or not at all, as a real one does whatever the rates."""
        return self.scheduler.rates == "outage" or self.air == "waveform"

    def plugins(self) -> list[Plugin]:
        """All code of the user's that this config names."""
        named: list[object] = [self.scheduler.policy, self.scheduler.utility]
        named += [part for user in self.users for part in (user.channel.model, user.predictor.name)]
        named += [predictor.name for predictor in self.compare]
        return [part for part in named if isinstance(part, Plugin)]

    def to_yaml(self) -> str:
        """Write the config as YAML text, defaults included. Loading that text gives an equal config."""
        return yaml.safe_dump(
            self.model_dump(mode="json", by_alias=True), sort_keys=False, allow_unicode=True
        )
