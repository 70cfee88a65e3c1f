"""Where a UE does its fits in real time.

A thread would hold the interpreter's lock, and with it the slot, whenever the system set that thread aside.
So on Linux they go to a forked process that gets only the time that nothing else wants.
"""

import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from airlink.link import ExplainedError, describe
from mimoloop.running.processes.tuning import leave_the_parents_core
from ue_agent.predictors.deferral import Defer


@contextmanager
def background() -> Iterator[Defer]:
    """Yield a function that runs work beside the slots. The work must be fit to pickle.

    Enter this before any socket or radio is opened, since it forks.
    """
    with ExitStack() as stack:
        # The thread only waits for the process, if there is one.
        thread = ThreadPoolExecutor(1)
        stack.callback(thread.shutdown, wait=False, cancel_futures=True)
        if hasattr(os, "sched_setscheduler"):
            helper = stack.enter_context(_forked_helper())
            yield lambda work: thread.submit(_ask, helper, work)
        else:
            yield thread.submit


@contextmanager
def _forked_helper() -> Iterator["Connection[Any, Any]"]:
    ours, theirs = Pipe()
    if not (pid := os.fork()):
        ours.close()
        _help(theirs)
    theirs.close()
    try:
        yield ours
    finally:
        os.kill(pid, signal.SIGKILL)


def _help(connection: "Connection[Any, Any]") -> NoReturn:
    """Until the UE's end closes, as it does however the UE ends."""
    try:
        # Whoever reads the UE's output must not wait for a process that may get no time to exit.
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        leave_the_parents_core()
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        while True:
            work = connection.recv()
            try:
                connection.send((work(), None))
            except Exception as error:
                connection.send((None, describe(error)))
    finally:
        os._exit(0)


def _ask(connection: "Connection[Any, Any]", work: Callable[[], Any]) -> Any:
    try:
        connection.send(work)
        outcome, error = connection.recv()
    except (EOFError, OSError):
        raise ExplainedError("the process that does its fits died") from None
    if error:
        raise ExplainedError(error)
    return outcome
