"""The program that starts the UEs of `mimoloop run`, in an `Interpreter`.

It loads the libraries and kernels once, and forks a process for each UE, which is several times as quick as
an interpreter for each. It tells its parent how each UE ended.
"""

import gc
import os
import sys
import tempfile
from contextlib import suppress
from typing import IO

from mimoloop.errors import ConfigError, RunError
from mimoloop.lab.permit import Permit
from mimoloop.processes.garbage import collect_garbage_seldom
from mimoloop.processes.interpreter import MUTING_S, describe_end, exit_with_parent, parent_connection

# The parent decides how long start-up may take.
_PATIENCE_S = 86_400


def main() -> None:
    collect_garbage_seldom()
    parent = parent_connection()
    packed_config, users, address, permit = parent.recv()
    # Elsewhere the system's BLAS may not survive a fork once it has been used.
    if sys.platform == "linux":
        _preload()
    children: dict[int, tuple[int, IO[bytes]]] = {}
    for user in range(users):
        output: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115 (kept until the UE has ended)
        if not (pid := os.fork()):
            parent.close()
            return _be_ue(packed_config, user, address, permit, output)
        children[pid] = user, output
    while children:
        pid, status = os.wait()
        user, output = children.pop(pid)
        with output, suppress(OSError):
            parent.send((user, describe_end(os.waitstatus_to_exitcode(status), output)))
    # Taking the libraries down would only keep the parent waiting.
    os._exit(0)


def _preload() -> None:
    import mimoloop.processes.ue  # noqa: F401
    from mimoloop.wiring.agents import load_kernels

    # Most of the time goes into the first kernel, whichever it is.
    load_kernels(with_auto=False)
    # Pages that garbage collection leaves alone stay shared.
    gc.freeze()


def _be_ue(packed_config: bytes, user: int, address: str, permit: Permit, output: IO[bytes]) -> None:
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output.fileno(), stream.fileno())
    import numpy as np

    from mimoloop.plugins.shipping import unpack
    from mimoloop.processes.ue import run_ue

    # Plug-ins that use NumPy's global generator would otherwise all draw the same numbers.
    np.random.seed()  # noqa: NPY002
    config = unpack(packed_config)
    exit_with_parent(MUTING_S if config.radio else 0)
    try:
        run_ue(config, user, address, _PATIENCE_S, permit)
    except (ConfigError, RunError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
