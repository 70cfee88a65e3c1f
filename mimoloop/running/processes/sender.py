"""The base station's streaming radio in a process of its own, which mutes it however the controller ends."""

import os
import pickle
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection
from typing import Any

from airlink.radio.interface import RadioError
from airlink.radio.supervised_stream import SupervisedStream
from controller.stream.medium import StreamMedium
from controller.stream.pipe import MessagePipe
from controller.stream.sender import FrameSender
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.plugins.serialisation import pack, unpack
from mimoloop.running.processes.child import MUTING_S, ChildProcess, exit_with_parent, parent_connection
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.tuning import (
    collect_garbage_seldom,
    frozen_heap,
    leave_the_parents_core,
    real_time_priority,
)
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring.radios import open_radio


@contextmanager
def open_stream(
    config: Config, access: RadioAccess, check: Callable[[], None], report: Callable[[str], None]
) -> Iterator[tuple[StreamMedium, Callable[[], None]]]:
    """Open the base station's radio. Yields its medium, and a function that takes it off the air early.

    Args:
        check: Called now and then during a wait. It may raise to end it.
        report: Is told how the opening goes.
    """
    with ExitStack() as stack:
        child = ChildProcess("mimoloop.running.processes.sender")
        stack.callback(child.close, MUTING_S)
        child.send((pack(config), access))
        pipe = MessagePipe(stack.enter_context(_socket_of(child.connection)))
        speed = access.clock_speed(config)
        medium = StreamMedium(pipe, config.frame, config.slot_s, speed, check, child.cause_of_death)
        medium.await_radio(report)
        yield medium, stack.close


def main() -> None:
    """Run as the sender's process: stream until the controller stops or dies."""
    collect_garbage_seldom()
    parent = parent_connection()
    packed_config, access = parent.recv()
    config, pipe = unpack(packed_config), MessagePipe(_socket_of(parent))
    asked_to_end = exit_with_parent(MUTING_S)
    frame, lead, speed = config.frame, config.lead_frames, access.clock_speed(config)
    if speed:
        leave_the_parents_core()

    def report(waiting_for: str) -> None:
        pipe.send(pickle.dumps(waiting_for))
        check()

    try:
        with (
            suppress(CancelledError, EOFError),
            deferred_interrupts() as check,
            open_radio(config, BASE_STATION, access, report) as radio,
            closing(
                SupervisedStream(radio, lambda opened: opened.transmit_stream(frame.samples, lead))
            ) as stream,
            frozen_heap(),
            real_time_priority() if speed else nullcontext(),
        ):
            # A transfer may wait for ever on a waiting clock.
            asked_to_end.add_done_callback(lambda _: stream.cancel())
            FrameSender(stream, frame, lead, config.slot_s / speed if speed else None, pipe, check).run()
    except RadioError as error:
        pipe.send(pickle.dumps(error))
        pipe.finish(MUTING_S)


def _socket_of(connection: "Connection[Any, Any]") -> socket.socket:
    return socket.socket(fileno=os.dup(connection.fileno()))


if __name__ == "__main__":
    main()
