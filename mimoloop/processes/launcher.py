"""Starting, watching and ending the UE processes of a run."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from typing import IO, Self

from airlink.link import PeerError
from mimoloop.config.schema import Config

_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class UeProcesses:
    """A context manager that no child outlives.

    The children are fresh interpreters, not `multiprocessing` workers, so the caller's script is never
    imported again and needs no main guard.
    """

    def __init__(self) -> None:
        self._children: list[tuple[subprocess.Popen[bytes], IO[bytes]]] = []
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def start(self, config: Config, address: str) -> None:
        # With -P and the parent's path, a child imports just what the parent would.
        search_path = os.pathsep.join(folder or os.curdir for folder in map(str, sys.path))
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": search_path}
        for user in range(len(config.each_user)):
            output = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "mimoloop.processes.child", str(user), address],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=environment,
                # Ctrl-C then reaches the parent alone, which ends the run in good order.
                start_new_session=True,
            )
            self._cleanup.enter_context(child)
            self._cleanup.callback(child.kill)
            self._children.append((child, output))
        line = config.model_dump_json(by_alias=True).encode() + b"\n"
        for child, _ in self._children:
            # A child that is dead already is reported by `check_alive`.
            with suppress(BrokenPipeError):
                assert child.stdin is not None
                child.stdin.write(line)

    def check_alive(self) -> None:
        """Raise `PeerError` if a child has ended."""
        for user, (child, output) in enumerate(self._children):
            if (status := child.poll()) is not None:
                output.seek(0)
                last_words = output.read().decode(errors="replace").strip().splitlines()[-1:]
                how = (
                    f"signal {-status}, {signal.strsignal(-status)}"
                    if status < 0
                    else f"exit status {status}"
                )
                raise PeerError(": ".join([f"UE {user} died ({how})", *last_words]))
