"""One UE in a process of its own."""

import json
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from airlink.link import PeerError, describe
from airlink.zeromq_spoke import serve
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError
from mimoloop.wiring.agents import build_agent


def run_ue(config: Config, user: int, address: str, timeout_s: float) -> None:
    """Answer the controller at `address` until its run ends."""
    users = config.each_user
    if not 0 <= user < len(users):
        raise ConfigError(
            f"--id {user}: the config has {len(users)} users; use an id from 0 to {len(users) - 1}"
        )
    agent = build_agent(config, users[user])
    try:
        with threadpool_limits(1):
            serve(agent, user, address, shared_settings(config), timeout_s)
    except PeerError as error:
        raise RunError(str(error)) from error
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error


def shared_settings(config: Config) -> dict[str, str]:
    """By dotted key, all that the controller and a UE must agree on."""
    return dict(_flatten("", config.model_dump(by_alias=True, exclude={"name", "network", "transport"})))


def _flatten(key: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | tuple):
        for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(f"{key}.{name}" if key else str(name), entry)
    else:
        yield key, f"{value:.17g}" if isinstance(value, float) and value.is_integer() else json.dumps(value)
