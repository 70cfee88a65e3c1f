"""The base station's streaming radio in a process of its own, which mutes it however the controller ends."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from airlink.radio.interface import RadioError
from airlink.radio.supervised_stream import SupervisedStream
from controller.stream.medium import StreamMedium
from controller.stream.sender import STOP, FrameSender
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.plugins.serialisation import pack, unpack
from mimoloop.running.processes.child import MUTING_S, ChildProcess, exit_with_parent, parent_connection
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.tuning import collect_garbage_seldom, frozen_heap, short_thread_switches
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring.radios import open_radio


@contextmanager
def open_stream(
    config: Config, access: RadioAccess, connect_timeout_s: float, check: Callable[[], None]
) -> Iterator[tuple[StreamMedium, Callable[[], None]]]:
    """Open the base station's radio. Yields its medium, and a function that takes it off the air early."""
    child, is_open = ChildProcess("mimoloop.running.processes.sender"), True

    def close() -> None:
        nonlocal is_open
        if is_open:
            is_open = False
            with suppress(OSError):
                child.connection.send_bytes(STOP)
            child.close(MUTING_S)

    try:
        child.send((pack(config), access, connect_timeout_s))
        speed = access.clock_speed(config)
        yield (
            StreamMedium(child.connection, config.frame, config.slot_s, speed, check, child.cause_of_death),
            close,
        )
    finally:
        close()


def main() -> None:
    """Run as the sender's process: stream until the controller stops or dies."""
    collect_garbage_seldom()
    parent = parent_connection()
    packed_config, access, connect_timeout_s = parent.recv()
    config = unpack(packed_config)
    exit_with_parent(MUTING_S)
    frame, lead, speed = config.frame, config.lead_frames, access.clock_speed(config)
    try:
        with (
            deferred_interrupts() as check,
            open_radio(config, BASE_STATION, access, connect_timeout_s) as radio,
            closing(
                SupervisedStream(radio, lambda opened: opened.transmit_stream(frame.samples, lead))
            ) as stream,
            frozen_heap(),
            short_thread_switches(),
        ):
            FrameSender(stream, frame, lead, config.slot_s / speed if speed else None, parent).run(check)
    except RadioError as error:
        with suppress(OSError):
            parent.send(error)


if __name__ == "__main__":
    main()
