"""The UE processes of a run, and the fork server that starts them.

The server loads the libraries and kernels once, and forks a process for each UE, which is several times as
quick as an interpreter for each. It tells its parent how each UE ended, and the parent answers whether to
start it again.
"""

import gc
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from multiprocessing.connection import Connection, wait
from typing import IO, Any, NamedTuple

from airlink.link import PeerError
from mimoloop.config.schema import Config
from mimoloop.data.plugins.serialisation import pack, unpack
from mimoloop.errors import ConfigError, RunError
from mimoloop.running.processes.child import (
    MUTING_S,
    ChildProcess,
    describe_end,
    exit_with_parent,
    parent_connection,
)
from mimoloop.running.processes.tuning import collect_garbage_seldom
from mimoloop.running.radio_access import RadioAccess

_LEAVING_S = 2.0
# The parent decides how long start-up may take.
_START_TIMEOUT_S = 86_400
# A UE that fails by itself so often in a row, each time so soon after its start, would only fail again.
_MOST_EARLY_FAILURES, _EARLY_S = 3, 10.0


class _Death(NamedTuple):
    """How a UE ended, and whether it failed by itself soon after its start."""

    user: int
    cause: str
    is_early_failure: bool


class UeProcesses:
    """Starts, watches and ends the UE processes of a run, through a fork server.

    Attributes:
        is_restarting: While this is set, a UE that dies is started again, and the run needs only one UE.
        restarts: For each UE that was started again, how it had died each time.
    """

    def __init__(self) -> None:
        self.is_restarting = False
        self.restarts: dict[int, list[str]] = {}
        self._early_failures: Counter[int] = Counter()
        self._fork_server: ChildProcess | None = None
        self._grace_s = _LEAVING_S
        self._users = 0
        self._causes: dict[int, str | None] = {}

    def start(self, config: Config, address: str, access: RadioAccess) -> None:
        """Start a process for each UE, which joins the controller at `address`."""
        self._grace_s += MUTING_S if config.radio else 0
        self._users = len(config.each_user)
        order = (pack(config), self._users, address, access)
        self._fork_server = ChildProcess("mimoloop.running.processes.fork_server")
        self._fork_server.send(order)

    def check_alive(self) -> None:
        """Restart the UEs that have ended, or raise `PeerError` if the run cannot go on without them."""
        if self._fork_server is None:
            return
        try:
            while self._fork_server.connection.poll():
                self._fork_server.send(self._decide_restart(_Death(*self._fork_server.connection.recv())))
        except (EOFError, OSError):
            cause = self._fork_server.cause_of_death()
            self._causes |= {user: cause for user in range(self._users) if user not in self._causes}
        if len(self._causes) >= (self._users if self.is_restarting else 1):
            user, cause = next(iter(self._causes.items()))
            raise PeerError(f"UE {user} died {cause}")

    def close(self) -> None:
        """End all UEs, after time enough to mute their radios."""
        if self._fork_server:
            self._fork_server.close(self._grace_s)

    def _decide_restart(self, death: _Death) -> bool:
        user = death.user
        self._early_failures[user] = self._early_failures[user] + 1 if death.is_early_failure else 0
        if self.is_restarting and self._early_failures[user] < _MOST_EARLY_FAILURES:
            self.restarts[user] = [*self.restarts.get(user, []), death.cause]
            return True
        self._causes[user] = death.cause
        return False


def main() -> None:
    """Run as the fork server: start a process for each UE, and report how each ends."""
    collect_garbage_seldom()
    parent = parent_connection()
    packed_config, users, address, access = parent.recv()
    # Elsewhere the system's BLAS may not survive a fork once it has been used.
    if sys.platform == "linux":
        _preload()
    children: dict[int, tuple[int, IO[bytes], float]] = {}
    to_start = list(range(users))
    while to_start or children:
        for user in to_start:
            output: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 (kept until the UE has ended)
            if not (pid := os.fork()):
                parent.close()
                return _run_forked_ue(packed_config, user, address, access, output)
            children[pid] = user, output, time.monotonic()
        pid, status = os.wait()
        (user, output, started_s), code = children.pop(pid), os.waitstatus_to_exitcode(status)
        was_killed = code in (-signal.SIGKILL, -signal.SIGTERM, 128 + signal.SIGTERM)
        is_early_failure = not was_killed and time.monotonic() - started_s < _EARLY_S
        with output:
            death = _Death(user, describe_end(code, output), is_early_failure)
        to_start = [user] if _ask_to_restart(parent, death) else []
    # Taking the libraries down would only keep the parent waiting.
    os._exit(0)


def _ask_to_restart(parent: "Connection[Any, Any]", death: _Death) -> bool:
    """A parent that is ending gives no answer, but closes our standard input."""
    try:
        parent.send(tuple(death))
        return wait([parent, sys.stdin.fileno()]) == [parent] and bool(parent.recv())
    except (EOFError, OSError):
        return False


def _preload() -> None:
    import mimoloop.running.processes.ue  # noqa: F401
    from mimoloop.running.wiring.agents import load_kernels

    # Most of the time goes into the first kernel, whichever it is.
    load_kernels()
    # Pages that garbage collection leaves alone stay shared.
    gc.freeze()


def _run_forked_ue(
    packed_config: bytes, user: int, address: str, access: RadioAccess, output: IO[bytes]
) -> None:
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output.fileno(), stream.fileno())
    import numpy as np

    from mimoloop.running.processes.ue import run_ue

    # Plug-ins that use NumPy's global generator would otherwise all draw the same numbers.
    np.random.seed()  # noqa: NPY002
    config = unpack(packed_config)
    exit_with_parent(MUTING_S if config.radio else 0)
    try:
        run_ue(config, user, address, _START_TIMEOUT_S, access)
    except (ConfigError, RunError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
