"""One UE in a process of its own."""

from airlink.link import describe
from airlink.zeromq_spoke import serve
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.lab.permit import Permit
from mimoloop.processes.blas import one_blas_thread
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.wiring.agents import open_agent

_LOCAL_KEYS = ("name", "network", "transport", "radio")


def run_ue(config: Config, user: int, address: str, timeout_s: float, permit: Permit) -> None:
    """Answer the controller at `address` until its run ends."""
    users = config.each_user
    if not 0 <= user < len(users):
        raise ConfigError(
            f"--id {user}: the config has {len(users)} users; use an id from 0 to {len(users) - 1}"
        )
    try:
        with (
            one_blas_thread(),
            deferred_interrupts() as check,
            as_run_errors(),
            open_agent(config, user, permit) as agent,
        ):
            serve(agent, user, address, shared_settings(config), timeout_s, check)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error


def shared_settings(config: Config) -> dict[str, str]:
    """By dotted key, all that the controller and a UE must agree on."""
    return {key: value for key, value in config.flattened().items() if key.split(".")[0] not in _LOCAL_KEYS}
