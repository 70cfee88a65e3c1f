"""The predictor of a user."""

from typing import assert_never

from mimoloop.config.predictors import (
    EspritPredictor,
    PlainPredictor,
    PluginPredictor,
    RlsPredictor,
    SubspacePredictor,
)
from mimoloop.config.users import UserGroup
from mimoloop.data.plugins.models import PluggedPredictor
from ue_agent.predictors import Hold, Predictor
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.ensemble import Ensemble
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.subspace import Subspace


def build_predictor(user: UserGroup, delay: int, defer: Defer = at_once) -> Predictor:
    """Build a user's predictor for so many slots ahead. It bridges missing pilots."""
    match user.predictor:
        case PlainPredictor():
            return _plain_predictor(user.predictor, delay, defer)
        case EspritPredictor(block=block):
            return GapFiller(BlockEsprit(delay, block, defer), delay)
        case SubspacePredictor(name=name, order=order, memory=memory):
            return GapFiller(Subspace(delay, order, memory, by_sinusoids=name == "tones", defer=defer), delay)
        case RlsPredictor(order=order, forgetting=forgetting):
            return GapFiller(Rls(delay, order, forgetting), delay)
        case PluginPredictor(name=plugin, options=options):
            return GapFiller(PluggedPredictor(plugin, options, delay), delay)
        case _:
            assert_never(user.predictor)


def _plain_predictor(chosen: PlainPredictor, delay: int, defer: Defer) -> Predictor:
    match chosen.name:
        case "auto":
            return Auto(delay, defer)
        case "angle-delay":
            return Ensemble(delay, defer, with_shared_filters=False)
        # The genie of perfect and blind leaves the predictor unused.
        case "hold" | "perfect" | "blind":
            return GapFiller(Hold(), delay)
        case _:
            assert_never(chosen.name)
