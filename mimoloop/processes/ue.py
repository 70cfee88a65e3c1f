"""One UE in a process of its own."""

from airlink.link import PeerError, describe
from airlink.zeromq_spoke import serve
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError
from mimoloop.processes.blas import one_blas_thread
from mimoloop.wiring.agents import build_agent

_LOCAL_KEYS = ("name", "network", "transport")


def run_ue(config: Config, user: int, address: str, timeout_s: float) -> None:
    """Answer the controller at `address` until its run ends."""
    users = config.each_user
    if not 0 <= user < len(users):
        raise ConfigError(
            f"--id {user}: the config has {len(users)} users; use an id from 0 to {len(users) - 1}"
        )
    try:
        with one_blas_thread():
            serve(build_agent(config, user), user, address, shared_settings(config), timeout_s)
    except PeerError as error:
        raise RunError(str(error)) from error
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error


def shared_settings(config: Config) -> dict[str, str]:
    """By dotted key, all that the controller and a UE must agree on."""
    return {key: value for key, value in config.flattened().items() if key.split(".")[0] not in _LOCAL_KEYS}
