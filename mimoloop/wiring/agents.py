"""The UE agents of a config. Only a process whose predictor has kernels pays for importing Numba."""

import functools

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.link import Agent
from mimoloop.config.predictors import EspritPredictor, PluginPredictor, RlsPredictor, SubspacePredictor
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.plugins.predictor import PluggedPredictor
from mimoloop.wiring import pilot_power
from ue_agent.agent import UeAgent
from ue_agent.predictors import Predictor
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.hold import Hold
from ue_agent.predictors.subspace import Subspace, Tones


def build_agent(config: Config, index: int) -> Agent:
    user, delay, has_waveform = config.each_user[index], config.feedback_delay, config.air == "waveform"
    new_predictor = functools.partial(_steadied_predictor if has_waveform else build_predictor, user, delay)
    # Loads any kernel now, and not in the first slots.
    if user.predictor.name in ("auto", "rls"):
        rehearsal = new_predictor()
        for estimate in complex_normal(np.random.default_rng(0), 16, config.subbands, config.antennas):
            rehearsal.step(estimate)
    calibration_slots = config.calibration_slots if config.sounding == "uplink" else 0
    estimate_slots = config.slots_per_drop if config.record.estimates else calibration_slots
    agent = UeAgent(
        new_predictor, delay, pilot_power(config), config.feedback_bits, estimate_slots, has_waveform
    )
    if not has_waveform:
        return agent
    from ue_agent.terminal import Terminal

    carrier = config.carrier_hz / config.symbol_rate_hz
    return Terminal(agent, config.frame, index, carrier, from_db(config.snr_db), user.file is not None)


def build_predictor(user: UserGroup, delay: int) -> Predictor:
    """One that rides over missing pilots."""
    if user.predictor.name == "auto":
        from ue_agent.predictors.auto import Auto

        return Auto(delay)
    return GapFiller(_plain_predictor(user, delay), delay)


def _steadied_predictor(user: UserGroup, delay: int) -> Predictor:
    from ue_agent.predictors.steadied import Steadied

    return Steadied(build_predictor(user, delay), delay)


def _plain_predictor(user: UserGroup, delay: int) -> Predictor:
    match user.predictor:
        case EspritPredictor(block=block):
            return BlockEsprit(delay, block)
        case SubspacePredictor(name=name, order=order, memory=memory):
            return (Tones if name == "tones" else Subspace)(delay, order, memory)
        case RlsPredictor(order=order, forgetting=forgetting):
            from ue_agent.predictors.rls import Rls

            return Rls(delay, order, forgetting)
        case PluginPredictor(name=plugin, options=options):
            return PluggedPredictor(plugin, options, delay)
        case _:
            # Also for perfect and blind, whose genie leaves the predictor unused.
            return Hold()
