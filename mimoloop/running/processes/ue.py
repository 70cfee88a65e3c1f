"""One UE in a process of its own."""

import functools
from contextlib import ExitStack

from airlink.link import Agent, StreamAgent, describe
from airlink.network.client import report_stall, serve
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.running.memory.check import require_memory, ue_process
from mimoloop.running.processes.background import background
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.plugin_watchdog import plugin_watchdog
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
    require_memory(config, ue_process(config, user), f"UE {user}")
    if is_real_time:
        timeout_s += access.extra_wait_s(config)
    settings = client_settings(config, user, address, timeout_s, is_real_time)
    try:
        with one_blas_thread(), as_run_errors(), ExitStack() as outer:
            load_kernels()
            defer = outer.enter_context(background()) if is_real_time else at_once
            watchdog = outer.enter_context(
                plugin_watchdog(config, isinstance(users[user].predictor.name, Plugin))
            )
            check = outer.enter_context(deferred_interrupts())
            stack = outer.enter_context(watchdog.resources)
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
            watchdog.listeners.append(functools.partial(report_stall, settings))
            serve(agent, settings, check)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error
