"""The base station's radio as a `Medium`. The UEs listen on radios of their own."""

from collections.abc import Sequence

import numpy as np

from airlink.arrays import ComplexArray
from airlink.link import Link
from airlink.messages import Pilots
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.radio.interface import TRANSMIT_SCALE
from airlink.radio.supervised import SupervisedRadio


class RadioMedium:
    """The `Medium` of a base station that has a radio.

    A frame stays on the air until the next, so a slot lasts as long as the slowest UE needs to find it.
    """

    def __init__(self, radio: SupervisedRadio, link: Link, frame: Frame) -> None:
        self._radio = radio
        self._link = link
        self._frame = frame

    @property
    def tunings(self) -> int:
        """How often the radio has been tuned."""
        return self._radio.tunings

    def send(self, samples: ComplexArray) -> list[ComplexArray]:
        """Put a frame, (antennas, samples), on the air. The UEs are handed no samples: they have radios."""
        self._radio.send(TRANSMIT_SCALE * samples)
        return [np.zeros(0, complex)] * self._frame.users

    def listen(self, bursts: Sequence[ComplexArray | None]) -> ComplexArray:
        """Fall silent and capture the UEs' pilots, since the two directions share one frequency."""
        self._radio.stop()
        self._link.command(Pilots(on=True))
        samples = self._radio.capture(UPLINK_SYMBOLS * self._frame.symbol_samples)
        self._link.command(Pilots(on=False))
        assert samples is not None, "the base station's radio raises when it is lost"
        return samples
