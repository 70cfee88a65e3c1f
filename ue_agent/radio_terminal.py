"""A UE whose radio captures each repeated frame afresh."""

import time
from dataclasses import dataclass

from airlink.messages import Pilots, Report, Samples
from airlink.modem.frame import Frame
from airlink.modem.receiver import Reception
from airlink.radio.interface import TRANSMIT_SCALE
from airlink.radio.supervised import SupervisedRadio
from ue_agent.sample_recording import SampleRecording
from ue_agent.terminal import Terminal

_CAPTURES = 3
_LONGEST_PILOTS_S = 1.0


@dataclass
class CaptureTime:
    """When the newest estimate was captured, for a predictor that works in true time."""

    seconds: float = 0.0


class RadioTerminal:
    """A UE on a radio. It is told only that a slot has begun, and looks for the frame with that number."""

    def __init__(
        self,
        terminal: Terminal,
        radio: SupervisedRadio,
        frame: Frame,
        capture_time: CaptureTime,
        recording: SampleRecording,
    ) -> None:
        self._recording = recording
        self._terminal = terminal
        self._radio = radio
        self._frame = frame
        self._capture_time = capture_time
        self._tunings = (0, 0)
        self._pilots_since: float | None = None

    def respond(self, heard: Samples) -> Report:
        """Capture the slot's frame, and report on it and on the radio's events."""
        self._terminal.begin(heard)
        reception = self._find(heard)
        return self._recording.attach_to(self._terminal.report(heard, reception, dict(+self._radio.events)))

    def set_pilots(self, order: Pilots) -> None:
        """Start or stop the uplink pilots. A UE that has not found the downlink stays silent."""
        pilot = self._terminal.cyclic_pilot() if order.on else None
        self._pilots_since = None if pilot is None else time.monotonic()
        if pilot is None:
            self._radio.stop()
        else:
            self._radio.send(TRANSMIT_SCALE * pilot[None])

    def idle(self) -> None:
        """Stop pilots that have been on for long, since the controller has hung or been cut off."""
        if self._pilots_since is not None and time.monotonic() - self._pilots_since > _LONGEST_PILOTS_S:
            self.set_pilots(Pilots(on=False))

    def _find(self, heard: Samples) -> Reception | None:
        for _ in range(_CAPTURES):
            # Wherever it starts, this holds one whole frame.
            samples = self._radio.capture(2 * self._frame.samples + 3 * self._frame.symbol_samples)
            self._capture_time.seconds = time.monotonic()
            if self._tunings != (tunings := (heard.tunings, self._radio.tunings)):
                self._tunings = tunings
                self._terminal.forget_the_channel()
            if samples is None:
                break
            self._recording.add(samples)
            if reception := self._terminal.find(heard.slot, samples[0], follows_on=False):
                return reception
        return None
