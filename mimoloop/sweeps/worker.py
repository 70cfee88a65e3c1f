"""The program of a local worker: `python -m mimoloop.sweeps.worker FD`, where FD is its connection."""

import sys
from multiprocessing.connection import Connection

from mimoloop.processes.interpreter import exit_with_parent
from mimoloop.sweeps.task import perform


def main() -> None:
    exit_with_parent()
    connection: Connection[object, object] = Connection(int(sys.argv[1]))
    while True:
        connection.send(perform(connection.recv_bytes()))


if __name__ == "__main__":
    main()
