"""Frames that carry pilots and a header, but no data."""

import numpy as np

from airlink.arrays import ComplexArray
from airlink.modem.frame import Frame
from airlink.modem.header import Grant, Header, frame_number
from airlink.modem.transmitter import Transmitter
from airlink.radio.interface import TRANSMIT_SCALE


class PilotFrames:
    """Modulates the frames that `doctor` and `sound` send, and that a stream carries when it has no plan."""

    def __init__(self, frame: Frame) -> None:
        self._transmitter = Transmitter(frame)
        self._header = Header(0, (False,) * frame.subbands, ((),) * frame.subbands, (Grant(),) * frame.users)
        self._beams = np.zeros((frame.subbands, frame.users, frame.antennas), complex)

    def numbered(self, number: int, is_sounded: bool = True) -> ComplexArray:
        """Make the frame of this number, (antennas, samples), at the level at which a radio sends one."""
        header = self._header._replace(number=frame_number(number))
        shares = self._beams.real[:, :, 0]
        return TRANSMIT_SCALE * self._transmitter.modulate(header, self._beams, shares, [], None, is_sounded)
