"""The emulator in an `Interpreter` of its own, which takes the packed config and answers with the ports."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from mimoloop.config.schema import Config
from mimoloop.errors import RunError
from mimoloop.lab.permit import Permit
from mimoloop.plugins.shipping import pack, unpack
from mimoloop.processes.garbage import collect_garbage_seldom
from mimoloop.processes.interpreter import Interpreter, exit_with_parent, parent_connection


@contextmanager
def own_emulator(config: Config) -> Iterator[Permit]:
    """Run one on free ports, and yield the permit to use it."""
    with closing(Interpreter("mimoloop.processes.air")) as child:
        child.send(pack(config))
        try:
            ports = child.connection.recv()
        except (EOFError, OSError):
            raise RunError(f"the emulator died {child.cause_of_death()}") from None
        yield Permit(True, ports)


def main() -> None:
    collect_garbage_seldom()
    from mimoloop.wiring.emulator import emulated_radios

    parent = parent_connection()
    config = unpack(parent.recv())
    exit_with_parent()
    with emulated_radios(config, [0] * (1 + len(config.each_user))) as (ports, _):
        parent.send(ports)
        threading.Event().wait()


if __name__ == "__main__":
    main()
