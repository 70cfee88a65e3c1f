"""One UE in a process of its own."""

from contextlib import ExitStack

from airlink.link import describe
from airlink.network.spoke import serve
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.lab.permit import Permit
from mimoloop.processes.background import background
from mimoloop.processes.blas import one_blas_thread
from mimoloop.processes.garbage import settled_heap
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.processes.real_time import prompt_interpreter
from mimoloop.wiring.agents import load_kernels, open_agent
from mimoloop.wiring.network import joining_of
from ue_agent.predictors.deferral import at_once


def run_ue(config: Config, user: int, address: str, timeout_s: float, permit: Permit) -> None:
    """Answer the controller at `address` until its run ends."""
    users, is_real_time = config.each_user, config.clock == "real-time"
    if not 0 <= user < len(users):
        raise ConfigError(
            f"--id {user}: the config has {len(users)} users; use an id from 0 to {len(users) - 1}"
        )
    joining = joining_of(config, user, address, timeout_s)
    try:
        with one_blas_thread(), deferred_interrupts() as check, as_run_errors(), ExitStack() as stack:
            load_kernels(with_auto=False)
            defer = stack.enter_context(background()) if is_real_time else at_once
            agent = stack.enter_context(open_agent(config, user, permit, defer))
            if is_real_time:
                stack.enter_context(prompt_interpreter())
            stack.enter_context(settled_heap())
            serve(agent, joining, check)
    except (ConfigError, RunError):
        raise
    except Exception as error:
        raise RunError(f"UE {user} failed: {describe(error)}") from error
