"""A child process that runs one of our modules, and never outlives its parent."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import IO, Any

# How long a UE may take to mute its radio.
MUTING_S = 8.0
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def usable_cores() -> int:
    """Count the cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ChildProcess:
    """A fresh interpreter, not a `multiprocessing` worker, so the caller's script needs no main guard.

    The module must call `exit_with_parent`. The other end of `connection` is its `parent_connection()`.
    """

    def __init__(self, module: str) -> None:
        # With -P and the parent's path, the child imports just what the parent would.
        search_path = os.pathsep.join(folder or os.curdir for folder in map(str, sys.path))
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the process)
        self.connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=self._output,
                stderr=self._output,
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": search_path},
                pass_fds=[theirs.fileno()],
                # Ctrl-C then reaches the parent alone, which ends its children in good order.
                start_new_session=True,
            )

    def send(self, message: object) -> None:
        """Send the child a message. If the child is dead, that shows when its answer is awaited."""
        with suppress(OSError):
            self.connection.send(message)

    def cause_of_death(self, wait_s: float = 5) -> str | None:
        """Wait for the child to end and say how it did, or return None if it lives on."""
        try:
            return describe_end(self._process.wait(wait_s), self._output)
        except subprocess.TimeoutExpired:
            return None

    def close(self, grace_s: float = 0) -> None:
        """Ask it to end, and after `grace_s` kill it with all that it has forked."""
        assert self._process.stdin is not None
        with self._output, self._process, self.connection:
            self._process.stdin.close()
            if self.cause_of_death(grace_s) is None:
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL)


def describe_end(status: int, output: IO[bytes]) -> str:
    """How a process ended, with the last line that it printed."""
    output.seek(0)
    last_line = output.read().decode(errors="replace").strip().splitlines()[-1:]
    how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
    return ": ".join([f"({how})", *last_line])


def parent_connection() -> "Connection[Any, Any]":
    """In the child, open the connection to its parent."""
    return Connection(int(sys.argv[1]))


def exit_with_parent(grace_s: float = 0) -> Future[None]:
    """In the child: exit as soon as standard input closes, as it does however the parent ends.

    With `grace_s`, first ask by SIGTERM, and wait that long. The result is done when the wait begins.
    """
    asked: Future[None] = Future()

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        if grace_s:
            os.kill(os.getpid(), signal.SIGTERM)
            asked.set_result(None)
            time.sleep(grace_s)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    return asked
