"""The frame of pilots that `doctor` and `sound` send, and a receiver for it."""

import numpy as np

from airlink.arrays import ComplexArray
from airlink.modem.header import Grant, Header, frame_number
from airlink.modem.receiver import Receiver
from airlink.modem.transmitter import Transmitter
from airlink.radio.interface import TRANSMIT_SCALE
from mimoloop.config.schema import Config


def pilot_frame(config: Config, number: int) -> ComplexArray:
    """Modulate a frame without data, (antennas, samples), at the level at which a run sends one."""
    frame = config.frame
    header = Header(
        frame_number(number), (False,) * frame.subbands, ((),) * frame.subbands, (Grant(),) * frame.users
    )
    beams = np.zeros((frame.subbands, frame.users, frame.antennas), complex)
    return TRANSMIT_SCALE * Transmitter(frame).modulate(header, beams, beams.real[:, :, 0], [])


def new_receiver(config: Config, is_paced: bool) -> Receiver:
    """Make a receiver for a config's frames. `is_paced` says that they are sent back to back."""
    return Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz, is_paced)
