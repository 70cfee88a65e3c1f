"""Workers on this machine.

The standard process pools need a main guard, and lose every pending task when one worker dies.
"""

from collections import deque
from collections.abc import Generator, Mapping
from multiprocessing.connection import wait

from mimoloop.jobs.sweeps.task import Outcome, perform
from mimoloop.running.processes.child import ChildProcess, exit_with_parent, parent_connection
from mimoloop.running.processes.tuning import collect_garbage_seldom
from mimoloop.running.progress import print_warning


class _Worker:
    """One worker process, and the task that it is running."""

    def __init__(self) -> None:
        self._process = ChildProcess("mimoloop.jobs.sweeps.local_pool")
        self.connection, self.close = self._process.connection, self._process.close
        self.task_name = ""
        self.alive = True

    def start(self, name: str, task: bytes) -> None:
        self.task_name = name
        self._process.send(task)

    def collect(self) -> Outcome | str:
        """Take the task's outcome, or a warning while it goes on."""
        try:
            outcome: Outcome | str = self.connection.recv()
        except (EOFError, OSError):
            self.alive = False
            return Outcome(None, f"its worker died {self._process.cause_of_death()}")
        return outcome


def run_locally(tasks: Mapping[str, bytes], workers: int) -> Generator[tuple[str, Outcome], None, None]:
    """Run tasks in up to `workers` processes, as a `Pool`. One that dies fails its task, and is replaced."""
    waiting = deque(tasks.items())
    busy: list[_Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                busy.append(_Worker())
                busy[-1].start(*waiting.popleft())
            ready = wait([worker.connection for worker in busy])
            for worker in [worker for worker in busy if worker.connection in ready]:
                if isinstance(outcome := worker.collect(), str):
                    print_warning(outcome)
                    continue
                finished = (worker.task_name, outcome)
                if worker.alive and waiting:
                    worker.start(*waiting.popleft())
                else:
                    busy.remove(worker)
                    worker.close()
                yield finished
    finally:
        for worker in busy:
            worker.close()


def main() -> None:
    """Run as a sweep's worker process: carry out each task that the parent sends."""
    collect_garbage_seldom()
    exit_with_parent()
    parent = parent_connection()
    while True:
        parent.send(perform(parent.recv(), warn=parent.send))


if __name__ == "__main__":
    main()
