"""The emulator in a process of its own: `python -m mimoloop.processes.air PIPE`.

Standard input brings the packed config. The radios' ports go back through the pipe with that number.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from mimoloop.config.schema import Config
from mimoloop.errors import RunError
from mimoloop.lab.permit import Permit
from mimoloop.plugins.shipping import pack, unpack
from mimoloop.processes.interpreter import Interpreter, exit_with_parent


@contextmanager
def own_emulator(config: Config) -> Iterator[Permit]:
    """Run one on free ports, and yield the permit to use it."""
    reading, writing = os.pipe()
    with os.fdopen(reading) as pipe:
        try:
            child = Interpreter("mimoloop.processes.air", writing, pass_fds=[writing])
        finally:
            os.close(writing)
        with closing(child):
            child.tell(pack(config).hex())
            if not (ports := tuple(map(int, pipe.readline().split()))):
                raise RunError(f"the emulator died {child.cause_of_death(5)}")
            yield Permit(True, ports)


def main() -> None:
    from mimoloop.wiring.emulator import emulated_radios

    config = unpack(bytes.fromhex(sys.stdin.readline()))
    exit_with_parent()
    with emulated_radios(config, [0] * (1 + len(config.each_user))) as (ports, _):
        os.write(int(sys.argv[1]), " ".join(map(str, ports)).encode() + b"\n")
        threading.Event().wait()


if __name__ == "__main__":
    main()
