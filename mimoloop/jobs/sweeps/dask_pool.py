"""Workers of a Dask cluster, which need mimoloop installed but share no disk with this machine."""

import logging
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from airlink.extras import install_hint
from airlink.link import describe
from mimoloop.errors import ConfigError, RunError
from mimoloop.jobs.sweeps.task import Outcome, perform

_CONNECT_S = 10


def require_dask() -> Any:
    """Import Dask's `distributed`, or raise `ConfigError` with the install command."""
    try:
        import distributed
    except ImportError as error:
        raise ConfigError(f"a cluster needs Dask; {install_hint('cluster')}") from error
    return distributed


def run_on_cluster(
    tasks: Mapping[str, bytes], address: str, show_stage: Callable[[str], None]
) -> Generator[tuple[str, Outcome], None, None]:
    """Run tasks on a Dask cluster, as a `Pool`.

    Dask runs the tasks of a worker that dies again, and fails a task that kills several workers.
    """
    distributed = require_dask()
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except ValueError as error:
        raise ConfigError(
            f"{address}: is not a scheduler's address ({error}); write tcp://HOST:PORT"
        ) from error
    except OSError as error:
        raise RunError(f"no Dask scheduler answered at {address} within {_CONNECT_S} s; start it") from error
    # Dask logs a traceback for each broken connection, which the errors below put in a line.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), client:
        if not client.nthreads():
            show_stage("Waiting for a worker to join the cluster")
        names = dict(zip(client.map(perform, list(tasks.values()), pure=False), tasks, strict=True))
        for future in distributed.as_completed(names, loop=client.loop):
            try:
                outcome = future.result()
            except (CancelledError, OSError) as error:
                raise RunError(f"the connection to the Dask scheduler at {address} was lost") from error
            except Exception as error:
                outcome = Outcome(None, describe(error))
            # The cluster can then forget the result, and will not compute it again if its worker dies.
            name = names.pop(future)
            future.release()
            yield name, outcome
