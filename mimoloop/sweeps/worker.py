"""The program of a local worker, in an `Interpreter`."""

from mimoloop.processes.garbage import collect_garbage_seldom
from mimoloop.processes.interpreter import exit_with_parent, parent_connection
from mimoloop.sweeps.task import perform


def main() -> None:
    collect_garbage_seldom()
    exit_with_parent()
    parent = parent_connection()
    while True:
        parent.send(perform(parent.recv()))


if __name__ == "__main__":
    main()
