"""A UE at waveform level: the receiver in front of an agent."""

import functools
import math
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from airlink.arrays import ComplexArray
from airlink.datagrams import Outlet
from airlink.messages import Receipt, Report, Samples, Sounding
from airlink.modem.frame import Frame
from airlink.modem.header import frame_number
from airlink.modem.receiver import Receiver, Reception
from airlink.modem.uplink import UplinkPilot
from ue_agent.agent import UeAgent
from ue_agent.block_decoder import BlockDecoder
from ue_agent.csi import CsiPredictor
from ue_agent.doppler import DopplerMeter
from ue_agent.predictors import is_missing
from ue_agent.reassembly import Reassembler


class Terminal:
    """A UE at waveform level: it finds and decodes each frame, and hands the sounding to its agent.

    Args:
        new_csi: Builds the agent's predictor, given whether its soundings are of the uplink.
        carrier: The carrier frequency in subcarrier spacings.
        power: What the scheduler counts a tone of unit power as.
        is_paced: The frames are sent back to back.
        returns_payloads: Put what was decoded into the reports, so that a file can be checked.
        outlet: Takes the datagrams of a user that is sent real packets.
    """

    def __init__(
        self,
        agent: UeAgent,
        new_csi: Callable[[bool], CsiPredictor],
        frame: Frame,
        user: int,
        *,
        carrier: float,
        power: float,
        is_paced: bool,
        returns_payloads: bool,
        outlet: Outlet | None = None,
    ) -> None:
        self._agent = agent
        self._new_csi = new_csi
        self._is_paced = is_paced
        self._is_uplink = False
        self._frame = frame
        self._user = user
        self._carrier = carrier
        self._power = power
        self._returns_payloads = returns_payloads
        self._outlet = outlet
        self._pilot = UplinkPilot(frame, user) if frame.has_uplink else None
        self._lost = Sounding.lost(frame.subbands, frame.antennas)
        self._slot = -1
        self._begin_drop(0)

    def respond(self, heard: Samples) -> Report:
        """Receive one slot's samples from a simulated medium, and report on that slot."""
        self.begin(heard)
        follows_on, self._slot = heard.slot == self._slot + 1, heard.slot
        return self.report(heard, self.find(heard.slot, heard.samples[0], follows_on))

    def begin(self, heard: Samples) -> None:
        """Reset the receiver if this slot starts a new drop."""
        if heard.drop != self._drop:
            self._begin_drop(heard.drop)

    def find(self, slot: int, samples: ComplexArray, follows_on: bool) -> Reception | None:
        """Look in the samples for this slot's frame, which only the number in its header identifies."""
        if not follows_on:
            self._receiver.break_stream()
        return next(
            (found for found in self._receiver.push(samples) if found.header.number == frame_number(slot)),
            None,
        )

    def forget_the_channel(self) -> None:
        """Discard all that was learned of the channel, as after a radio was tuned."""
        self._agent.forget()

    def cyclic_pilot(self) -> ComplexArray | None:
        """Make the uplink pilots for a radio to repeat, or None until the downlink has been found."""
        return None if self._pilot is None or self._frequency is None else self._pilot.cyclic(self._frequency)

    def _begin_drop(self, drop: int) -> None:
        self._drop, self._slot = drop, -1
        self._receiver = Receiver(self._frame, self._carrier, self._is_paced)
        self._decoder = BlockDecoder(self._frame, self._user)
        self._reassembler = Reassembler(self._outlet) if self._outlet else None
        self._frequency: float | None = None
        self._doppler = DopplerMeter()

    def report(
        self, heard: Samples, reception: Reception | None, radio_events: dict[str, int] | None = None
    ) -> Report:
        """Decode a frame, if one was found, and build the report with its receipt.

        A UE with a radio gives its `radio_events`. Any other puts its uplink pilots into the receipt.
        """
        sounding, noise, receipt, bits = self._lost, math.nan, Receipt(), 0
        period = self._frame.pilot_period
        if reception:
            sounding, noise = reception.sounding.scaled(self._power**-0.5), reception.noise
            receipt, self._frequency = self._decoder.decode(reception), reception.capture.frequency
            bits = 8 * sum(map(len, receipt.payloads))
            if not is_missing(sounding.channel):
                self._doppler.step(heard.slot // period, sounding.channel, sounding.noise_variance)
        if self._is_uplink != (heard.sounding is not None):
            # The other direction's soundings have another instant, and another phase and timing.
            self._is_uplink = not self._is_uplink
            self._agent.predict_with(functools.partial(self._new_csi, self._is_uplink))
        sounding = heard.sounding or sounding
        shows_estimate = self._frame.has_uplink and not heard.sounding
        report = self._agent.report(
            heard.drop, heard.slot, sounding, noise, bits / self._frame.data_uses, shows_estimate
        )
        pilot, is_due = None, radio_events is None and self._frame.is_sounded(heard.slot + 1)
        # A UE that has not found the base station's frequency would only disturb the others.
        if self._pilot and self._frequency is not None and is_due:
            pilot = self._pilot.burst(self._frequency)[None]
        receipt = replace(
            receipt,
            payloads=receipt.payloads if self._returns_payloads else [],
            uplink=pilot,
            level_db=self._level_db(reception.capture.tones) if reception else math.nan,
            mishaps=radio_events or {},
            doppler_spread=self._doppler.spread / period,
            handed_out=self._reassembler.take(heard.slot, receipt.payloads) if self._reassembler else [],
        )
        return replace(report, receipt=receipt)

    def _level_db(self, tones: ComplexArray) -> float:
        return 10 * math.log10(np.vdot(tones, tones).real / (len(tones) * self._frame.subcarriers))
