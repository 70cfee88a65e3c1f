"""The agent of a UE whose radio streams."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import numpy as np

from airlink.messages import Samples
from airlink.modem.allocation import Allocation
from airlink.modem.header import Grant, Header
from airlink.modem.receiver import Receiver
from airlink.modem.transmitter import Transmitter
from airlink.radio.supervised_stream import SupervisedStream
from mimoloop.config.schema import Config
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.udp import open_outlet
from mimoloop.running.wiring.agents import build_terminal
from mimoloop.running.wiring.radios import open_radio
from mimoloop.running.wiring.streams import block_samples, lead_in_frames
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.sample_recording import SampleRecording
from ue_agent.stream.frame_counter import FrameCounter
from ue_agent.stream.reader import StreamReader
from ue_agent.stream.terminal import StreamTerminal
from ue_agent.terminal import Terminal

# A UE that is so many frames behind skips them, since their reports would come too late to use.
_MOST_FRAMES_BEHIND = 30
# Of the lead-in: these may still be on their way when a waiting clock has the controller wait for slot 0.
_FRAMES_IN_FLIGHT = 8
_LOADING_FRAMES = 8


@contextmanager
def open_stream_agent(
    config: Config, user: int, access: RadioAccess, defer: Defer, report: Callable[[str], None]
) -> Iterator[StreamTerminal]:
    """Build a UE's agent, and keep its radio open meanwhile. `report` is told of the opening."""
    frame, block = config.frame, block_samples(config, user)
    _load_receiver_kernels(config, user)

    def new_terminal(delay: int) -> Terminal:
        return build_terminal(config.model_copy(update={"feedback_delay": delay}), user, defer, outlet=outlet)

    most_behind = _MOST_FRAMES_BEHIND if access.has_deadlines(config) else None
    counter = FrameCounter(frame, Receiver(frame, config.carrier_hz / config.symbol_rate_hz))
    search_samples = (lead_in_frames(config) - _FRAMES_IN_FLIGHT) * frame.samples
    with open_outlet(config, user) as outlet, open_radio(config, user, access, report) as radio:
        stream = SupervisedStream(radio, lambda opened: opened.receive_stream(block))
        with closing(StreamReader(stream, frame.samples, most_behind)) as reader:
            recording = SampleRecording(config.iq_slots, frame.samples)
            yield StreamTerminal(new_terminal, reader, counter, frame, user, search_samples, recording)


def _load_receiver_kernels(config: Config, user: int) -> None:
    """Receive a few frames aside, since the stream will not wait while the kernels load."""
    frame, terminal = config.frame, build_terminal(config, user, at_once)
    beams = np.ones((frame.subbands, frame.users, frame.antennas), complex)
    for slot in range(_LOADING_FRAMES):
        modes, members = (slot % 2 == 0,) * frame.subbands, ((user,),) * frame.subbands
        allocation = Allocation.of(
            user, header := Header(slot, modes, members, (Grant(),) * frame.users), frame
        )
        symbols = [(allocation, np.ones(allocation.symbols, complex))]
        samples = Transmitter(frame).modulate(header, beams, beams.real[:, :, 0], symbols)
        terminal.respond(Samples(0, slot, samples.sum(axis=0, keepdims=True)))
