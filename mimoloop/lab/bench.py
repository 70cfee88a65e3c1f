"""All the radios of a config in one process, with a frame of pilots to send between them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from airlink.arrays import ComplexArray
from airlink.modem.header import Grant, Header, frame_number
from airlink.modem.receiver import Receiver
from airlink.modem.transmitter import Transmitter
from airlink.radio.interface import TRANSMIT_SCALE
from mimoloop.config.schema import Config
from mimoloop.lab.permit import Permit
from mimoloop.processes.air import own_emulator
from mimoloop.wiring.radios import load_libraries


@contextmanager
def granted(config: Config, transmit: bool, emulate: bool) -> Iterator[Permit]:
    """The permit that the flags give, with an emulator running if they ask for one."""
    with ExitStack() as stack:
        if config.radio and emulate:
            load_libraries(config, config.radio.roles, emulate)
        yield stack.enter_context(own_emulator(config)) if emulate else Permit(transmit)


def pilot_frame(config: Config, number: int) -> ComplexArray:
    """A frame without data, at the level at which a run sends one."""
    frame = config.frame
    header = Header(
        frame_number(number), (False,) * frame.subbands, ((),) * frame.subbands, (Grant(),) * frame.users
    )
    beams = np.zeros((frame.subbands, frame.users, frame.antennas), complex)
    return TRANSMIT_SCALE * Transmitter(frame).modulate(header, beams, beams.real[:, :, 0], [])


def new_receiver(config: Config, is_paced: bool) -> Receiver:
    return Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz, is_paced)
