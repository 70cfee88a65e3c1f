"""The transport of a config, at the controller's end."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from airlink.link import InProcessLink, Link
from airlink.zeromq_hub import ZeroMqHub
from mimoloop.config.schema import Config
from mimoloop.lab.permit import Permit
from mimoloop.processes.interpreter import usable_cores
from mimoloop.processes.launcher import UeProcesses
from mimoloop.processes.ue import shared_settings
from mimoloop.wiring.agents import build_agent, open_agent


def in_process_link(config: Config) -> Link:
    return InProcessLink([build_agent(config, user) for user in range(len(config.each_user))])


@contextmanager
def open_link(
    config: Config, permit: Permit, while_waiting: Callable[[], None], announce: Callable[[str], None] | None
) -> Iterator[Link]:
    """Connect to every UE.

    Args:
        while_waiting: Called while the UEs are quiet. It may raise to end the wait.
        announce: If given, the user starts the UEs, and this is told the address that they must join.
    """
    users, network = len(config.each_user), config.network
    if config.transport == "in-process" and announce is None:
        with ExitStack() as agents:
            yield InProcessLink(
                [agents.enter_context(open_agent(config, user, permit)) for user in range(users)]
            )
        return

    def check() -> None:
        while_waiting()
        processes.check_alive()

    with (
        closing(UeProcesses()) as processes,
        ZeroMqHub(
            network.address,
            users,
            (config.subbands, config.antennas),
            shared_settings(config),
            network.timeout_s,
            check,
        ) as hub,
    ):
        if announce:
            announce(hub.address)
            hub.admit(network.timeout_s)
        else:
            processes.start(config, hub.address, permit)
            # Interpreters that share a core start that much more slowly.
            hub.admit(network.timeout_s * math.ceil(users / (4 * usable_cores())))
        yield hub
