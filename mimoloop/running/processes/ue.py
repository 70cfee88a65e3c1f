"""One UE in a process of its own."""

from contextlib import ExitStack

from airlink.link import Agent, StreamAgent, describe
from airlink.network.client import serve
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.running.processes.background import background
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.tuning import frozen_heap, one_blas_thread, short_thread_switches
from mimoloop.running.progress import waiting_reporter
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring.agents import load_kernels, open_agent
from mimoloop.running.wiring.network import client_settings
from ue_agent.predictors.deferral import at_once


def run_ue(
    config: Config, user: int, address: str, timeout_s: float, access: RadioAccess, progress: bool = False
) -> None:
    """Answer the controller at `address` until its run ends. With `progress`, tell how the opening goes."""
    users, is_real_time = config.each_user, access.has_deadlines(config)
    if not 0 <= user < len(users):
        raise ConfigError(
            f"--id {user}: the config has {len(users)} users; use an id from 0 to {len(users) - 1}"
        )
    if is_real_time:
        timeout_s += access.extra_wait_s(config)
    settings = client_settings(config, user, address, timeout_s, is_real_time)
    try:
        with one_blas_thread(), deferred_interrupts() as check, as_run_errors(), ExitStack() as stack:
            load_kernels()
            defer = stack.enter_context(background()) if is_real_time else at_once
            report = waiting_reporter(check, progress)
            agent: Agent | StreamAgent
            if config.streams:
                from mimoloop.running.wiring.stream_agent import open_stream_agent

                agent = stack.enter_context(open_stream_agent(config, user, access, defer, report))
            else:
                agent = stack.enter_context(open_agent(config, user, access, defer, report))
            if is_real_time:
                stack.enter_context(short_thread_switches())
            stack.enter_context(frozen_heap())
            serve(agent, settings, check)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error
