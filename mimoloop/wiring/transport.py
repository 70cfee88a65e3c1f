"""The transport of a config, at the controller's end."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from airlink.link import InProcessLink
from airlink.network.lockstep_hub import LockstepHub
from airlink.network.paced_hub import PacedHub
from mimoloop.config.schema import Config
from mimoloop.lab.permit import Permit
from mimoloop.processes.interpreter import usable_cores
from mimoloop.processes.launcher import UeProcesses
from mimoloop.wiring.agents import build_agent, open_agent
from mimoloop.wiring.network import terms_of

Transport = InProcessLink | LockstepHub | PacedHub


def in_process_link(config: Config) -> InProcessLink:
    return InProcessLink([build_agent(config, user) for user in range(len(config.each_user))])


@contextmanager
def open_link(
    config: Config, permit: Permit, while_waiting: Callable[[], None], announce: Callable[[str], None] | None
) -> Iterator[Transport]:
    """Connect to every UE or, in real time with UEs that the user starts, to the first.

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
    is_real_time, tolerated = config.clock == "real-time", 0

    def check() -> None:
        while_waiting()
        processes.check_alive(tolerated)

    terms = terms_of(config)
    hub = (
        PacedHub(terms, config.pace_s, config.report_lag, check)
        if is_real_time
        else LockstepHub(terms, network.timeout_s, check)
    )
    with closing(UeProcesses()) as processes, hub:
        if announce:
            announce(hub.address)
            hub.admit(network.timeout_s, 1 if is_real_time else users)
        else:
            processes.start(config, hub.address, permit)
            # Interpreters that share a core start that much more slowly.
            hub.admit(network.timeout_s * math.ceil(users / (4 * usable_cores())))
        tolerated = users - 1 if is_real_time else 0
        yield hub
