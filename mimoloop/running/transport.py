"""The transport of a config, at the controller's end."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager

from airlink.link import InProcessLink
from airlink.network.lockstep_server import LockstepServer
from airlink.network.real_time_server import RealTimeServer
from airlink.network.server import names
from airlink.network.stream_server import StreamServer
from mimoloop.config.schema import Config
from mimoloop.running.processes.child import usable_cores
from mimoloop.running.processes.fork_server import UeProcesses
from mimoloop.running.radio_access import RadioAccess, opening_s
from mimoloop.running.wiring.agents import build_agent, open_agent
from mimoloop.running.wiring.network import server_settings

Transport = InProcessLink | LockstepServer | RealTimeServer | StreamServer


def in_process_link(config: Config) -> InProcessLink:
    """Build every UE's agent for a simulated air, behind a link that calls them directly."""
    return InProcessLink([build_agent(config, user) for user in range(len(config.each_user))])


@contextmanager
def open_link(
    config: Config,
    access: RadioAccess,
    while_waiting: Callable[[], None],
    report: Callable[[str], None],
    announce: Callable[[str], None] | None,
    processes: UeProcesses,
) -> Iterator[Transport]:
    """Connect to every UE or, in real time with UEs that the user starts, to the first.

    Args:
        while_waiting: Called while the UEs are quiet. It may raise to end the wait.
        report: Is told what the start is waiting for, again and again.
        announce: If given, the user starts the UEs, and this is told the address that they must join.
        processes: Starts the UEs otherwise, and in real time starts those that die again.
    """
    users, network = len(config.each_user), config.network
    if config.transport == "in-process" and announce is None:
        with ExitStack() as agents:
            yield InProcessLink(
                [
                    agents.enter_context(open_agent(config, user, access, report=report))
                    for user in range(users)
                ]
            )
        return
    is_real_time = access.has_deadlines(config)

    def check() -> None:
        while_waiting()
        processes.check_alive()

    def show_absent(absent: list[int]) -> None:
        if config.radio:
            report(f"Waiting for the radio of {names(absent)}")

    settings = server_settings(config)
    server: StreamServer | RealTimeServer | LockstepServer
    if config.streams:
        server = StreamServer(settings, None if is_real_time else network.timeout_s, check)
    elif is_real_time:
        server = RealTimeServer(settings, config.pace_s, config.report_lag, check)
    else:
        server = LockstepServer(settings, network.timeout_s, check)
    with closing(processes), server:
        if announce:
            announce(server.address)
            server.admit(network.timeout_s + opening_s(config), 1 if is_real_time else users, show_absent)
        else:
            processes.start(config, server.address, access)
            # Interpreters that share a core start that much more slowly.
            starting_s = network.timeout_s * math.ceil(users / (4 * usable_cores()))
            server.admit(starting_s + opening_s(config), users, show_absent)
        processes.is_restarting = is_real_time
        yield server
