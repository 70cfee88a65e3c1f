"""A UE at waveform level: the receiver in front of an agent."""

import math

import numpy as np
from msgspec.structs import replace

from airlink.arrays import ComplexArray
from airlink.messages import Receipt, Report, Samples, Sounding
from airlink.modem.frame import Frame
from airlink.modem.header import frame_number
from airlink.modem.receiver import Receiver, Reception
from airlink.modem.sounding import power_across
from airlink.modem.uplink import UplinkPilot
from ue_agent.agent import UeAgent
from ue_agent.block_decoder import BlockDecoder
from ue_agent.predictors import is_missing

_MOTION_SLOTS = 100


class Terminal:
    """
    Args:
        carrier: The carrier frequency in subcarrier spacings.
        power: What the scheduler counts a tone of unit power as.
        is_paced: A slot is one frame long, so the move from one to the next tells the motion within one.
        returns_payloads: Put what was decoded into the reports, so that a file can be checked.
    """

    def __init__(
        self,
        agent: UeAgent,
        frame: Frame,
        user: int,
        carrier: float,
        power: float,
        is_paced: bool,
        returns_payloads: bool,
    ) -> None:
        self._agent = agent
        self._frame = frame
        self._user = user
        self._carrier = carrier
        self._power = power
        self._returns_payloads = returns_payloads
        self._pilot = UplinkPilot(frame, user) if frame.has_uplink else None
        self._lost = Sounding.lost(frame.subbands, frame.antennas)
        # A beam is aimed at the instant of the pilots. This is the data's mean squared slots from it.
        instant = frame.sounding_symbol
        self._staleness = (
            is_paced * float(np.mean((np.array(frame.data_symbols) - instant) ** 2)) / frame.symbols**2
        )
        self._slot = -1
        self._begin_drop(0)

    def respond(self, heard: Samples) -> Report:
        self.begin(heard)
        follows_on, self._slot = heard.slot == self._slot + 1, heard.slot
        return self.report(heard, self.find(heard.slot, heard.samples[0], follows_on))

    def begin(self, heard: Samples) -> None:
        if heard.drop != self._drop:
            self._begin_drop(heard.drop)

    def find(self, slot: int, samples: ComplexArray, follows_on: bool) -> Reception | None:
        """Only the number in its header tells a slot's frame from a stale one."""
        if not follows_on:
            self._receiver.break_stream()
        return next(
            (found for found in self._receiver.push(samples) if found.header.number == frame_number(slot)),
            None,
        )

    def forget_the_channel(self) -> None:
        self._agent.forget()
        self._last = self._lost.channel

    def cyclic_pilot(self) -> ComplexArray | None:
        return None if self._pilot is None or self._frequency is None else self._pilot.cyclic(self._frequency)

    def _begin_drop(self, drop: int) -> None:
        self._drop, self._slot = drop, -1
        self._receiver = Receiver(self._frame, self._carrier)
        self._decoder = BlockDecoder(self._frame, self._user)
        self._frequency: float | None = None
        self._last = self._lost.channel
        self._motion, self._motion_slots = 0.0, 0

    def report(self, heard: Samples, reception: Reception | None) -> Report:
        sounding, noise, receipt, bits = self._lost, math.nan, Receipt(), 0
        if reception:
            sounding, noise = reception.sounding.scaled(self._power**-0.5), reception.noise
            receipt, self._frequency = self._decoder.decode(reception), reception.capture.frequency
            bits = 8 * sum(map(len, receipt.payloads))
        sounding = self._with_motion(heard.sounding or sounding)
        shows_estimate = self._frame.has_uplink and not heard.sounding
        report = self._agent.report(
            heard.drop, heard.slot, sounding, noise, bits / self._frame.data_uses, shows_estimate
        )
        # A UE that has not found the base station's frequency would only disturb the others.
        pilot = (
            self._pilot.burst(self._frequency)[None] if self._pilot and self._frequency is not None else None
        )
        level_db = (
            math.nan
            if reception is None
            else 10
            * math.log10(
                np.mean(np.abs(reception.capture.tones) ** 2) * self._frame.tones / self._frame.subcarriers
            )
        )
        payloads = receipt.payloads if self._returns_payloads else []
        return replace(report, receipt=replace(receipt, payloads=payloads, uplink=pilot, level_db=level_db))

    def _with_motion(self, sounding: Sounding) -> Sounding:
        """Add to the blur how far the channel moves within a slot, judging by its move from the last one."""
        if not (is_missing(sounding.channel) or is_missing(self._last)):
            moved = power_across(sounding.channel, self._last) - 2 * sounding.noise_variance
            self._motion_slots = min(self._motion_slots + 1, _MOTION_SLOTS)
            self._motion += (moved - self._motion) / self._motion_slots
        self._last = sounding.channel
        return replace(sounding, blur=sounding.blur + self._staleness * max(self._motion, 0))
