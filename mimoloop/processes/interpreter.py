"""A child process that runs one of our modules, and never outlives its parent."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

# How long a UE may take to mute its radio.
MUTING_S = 8.0
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Interpreter:
    """A fresh interpreter, not a `multiprocessing` worker, so the caller's script needs no main guard.

    The module must call `exit_with_parent`.
    """

    def __init__(self, module: str, *arguments: object, pass_fds: Sequence[int] = ()) -> None:
        # With -P and the parent's path, the child imports just what the parent would.
        search_path = os.pathsep.join(folder or os.curdir for folder in map(str, sys.path))
        self._output = tempfile.TemporaryFile()  # noqa: SIM115 (closed with the process)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *map(str, arguments)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": search_path},
            pass_fds=pass_fds,
            # Ctrl-C then reaches the parent alone, which ends its children in good order.
            start_new_session=True,
        )

    def tell(self, line: str) -> None:
        """Write a line to its standard input, unless it is dead already."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            self._process.stdin.write(f"{line}\n".encode())

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def cause_of_death(self, wait_s: float = 0) -> str | None:
        """How it ended, with the last line that it printed, or None if it lives."""
        try:
            status = self._process.wait(wait_s)
        except subprocess.TimeoutExpired:
            return None
        self._output.seek(0)
        last_words = self._output.read().decode(errors="replace").strip().splitlines()[-1:]
        how = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
        return ": ".join([f"({how})", *last_words])

    def dismiss(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()

    def close(self, grace_s: float = 0) -> None:
        with self._output, self._process:
            self.cause_of_death(grace_s)
            self._process.kill()


def exit_with_parent(grace_s: float = 0) -> None:
    """In the child: exit as soon as standard input closes, as it does however the parent ends.

    With `grace_s`, first ask by SIGTERM, and wait that long.
    """

    def watch() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        if grace_s:
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(grace_s)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
