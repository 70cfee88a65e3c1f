"""The UE agents of a config."""

import functools

import numpy as np

from mimoloop.config.predictors import EspritPredictor, RlsPredictor
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.wiring import pilot_power
from ue_agent.agent import UeAgent
from ue_agent.predictors import Predictor
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.hold import Hold


def build_agent(config: Config, user: UserGroup) -> UeAgent:
    new_predictor = functools.partial(_build_predictor, user, config.feedback_delay)
    # Loads any kernel now, and not in slot 0.
    new_predictor().step(np.zeros((config.subbands, config.antennas), complex))
    return UeAgent(new_predictor, config.feedback_delay, pilot_power(config))


def _build_predictor(user: UserGroup, delay: int) -> Predictor:
    match user.predictor:
        case EspritPredictor(block=block):
            return BlockEsprit(delay, block)
        case RlsPredictor(order=order, forgetting=forgetting):
            # Only a process that runs RLS pays for importing Numba.
            from ue_agent.predictors.rls import Rls

            return Rls(delay, order, forgetting)
        case _:
            # Also for perfect and blind, whose genie leaves the predictor unused.
            return Hold()
