"""The radio emulator as a child process, which takes the packed config and answers with its ports."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from mimoloop.config.schema import Config
from mimoloop.data.plugins.serialisation import pack, unpack
from mimoloop.errors import RunError
from mimoloop.running.processes.child import ChildProcess, exit_with_parent, parent_connection
from mimoloop.running.processes.tuning import collect_garbage_seldom, frozen_heap, short_thread_switches
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring.radios import load_libraries


@contextmanager
def open_radio_access(config: Config, transmit: bool, emulate: bool, drop: int = 0) -> Iterator[RadioAccess]:
    """Yield the access that the flags give. With `emulate`, an emulator runs meanwhile, as this drop."""
    if not emulate:
        yield RadioAccess(transmit)
        return
    assert config.radio
    load_libraries(config, config.radio.roles, emulate)
    with closing(ChildProcess("mimoloop.running.processes.emulator")) as child:
        child.send((pack(config), drop))
        try:
            ports = child.connection.recv()
        except (EOFError, OSError):
            raise RunError(f"the emulator died {child.cause_of_death()}") from None
        yield RadioAccess(True, ports)


def main() -> None:
    """Run as the emulator's process: serve the radios until the parent ends."""
    collect_garbage_seldom()
    from mimoloop.running.wiring.emulator import emulated_radios

    parent = parent_connection()
    packed_config, drop = parent.recv()
    config = unpack(packed_config)
    exit_with_parent()
    with (
        emulated_radios(config, drop=drop) as (ports, _),
        frozen_heap(),
        short_thread_switches(),
    ):
        parent.send(ports)
        threading.Event().wait()


if __name__ == "__main__":
    main()
