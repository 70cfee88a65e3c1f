"""Scoring windows in this process, or in several beside it."""

import os
import pickle
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from multiprocessing.connection import wait

import cloudpickle

from airlink.link import ExplainedError, describe
from mimoloop.errors import RunError
from mimoloop.jobs.benchmark.request import BenchmarkRequest
from mimoloop.jobs.benchmark.scoring import WindowNmse, score_window
from mimoloop.running.processes.child import ChildProcess, exit_with_parent, parent_connection, usable_cores
from mimoloop.running.processes.tuning import collect_garbage_seldom, one_blas_thread

# A profile, and the index of one of its windows.
Task = tuple[str, int]


def score_all(request: BenchmarkRequest, tasks: Sequence[Task]) -> Generator[tuple[Task, WindowNmse]]:
    """Yield each window's scores as they come. They do not depend on the workers. Closing stops the work."""
    workers = min(request.workers or usable_cores(), len(tasks))
    if workers > 1 and hasattr(os, "killpg") and (packed := _packed(request)):
        yield from _score_in_workers(packed, tasks, workers)
        return
    with one_blas_thread():
        for task in tasks:
            yield task, score_window(request, *task)


def _packed(request: BenchmarkRequest) -> bytes | None:
    """None if a plug-in refers to something, such as an open file, that cannot go to another process."""
    try:
        return bytes(cloudpickle.dumps(request))
    except Exception:
        return None


def _score_in_workers(packed: bytes, tasks: Sequence[Task], count: int) -> Generator[tuple[Task, WindowNmse]]:
    waiting = iter(tasks)
    with ExitStack() as stack:
        busy = {}
        for _ in range(count):
            worker = ChildProcess(__name__)
            stack.callback(worker.close)
            busy[worker.connection] = worker
        for worker, task in zip(busy.values(), waiting, strict=False):
            worker.send(packed)
            worker.send(task)
        while busy:
            ready = wait(list(busy))
            for worker in [worker for connection, worker in busy.items() if connection in ready]:
                yield _answer_of(worker)
                if following := next(waiting, None):
                    worker.send(following)
                else:
                    del busy[worker.connection]


def _answer_of(worker: ChildProcess) -> tuple[Task, WindowNmse]:
    try:
        answer: tuple[Task, WindowNmse] | str = worker.connection.recv()
    except (EOFError, OSError):
        raise RunError(f"a worker died {worker.cause_of_death()}; --workers 1 runs without any") from None
    if isinstance(answer, str):
        raise RunError(answer)
    return answer


def main() -> None:
    """Run as a worker: score each window that the parent names, or say why that failed."""
    collect_garbage_seldom()
    exit_with_parent()
    parent = parent_connection()
    request = pickle.loads(parent.recv())
    while True:
        task = parent.recv()
        try:
            parent.send((task, score_window(request, *task)))
        except Exception as error:
            parent.send(str(error) if isinstance(error, ExplainedError) else describe(error))


if __name__ == "__main__":
    main()
