"""The predictor of a user."""

from mimoloop.config.predictors import EspritPredictor, PluginPredictor, RlsPredictor, SubspacePredictor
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
    if user.predictor.name == "auto":
        return Auto(delay, defer)
    if user.predictor.name == "angle-delay":
        return Ensemble(delay, defer, with_shared_filters=False)
    return GapFiller(_plain_predictor(user, delay, defer), delay)


def _plain_predictor(user: UserGroup, delay: int, defer: Defer) -> Predictor:
    match user.predictor:
        case EspritPredictor(block=block):
            return BlockEsprit(delay, block, defer)
        case SubspacePredictor(name=name, order=order, memory=memory):
            return Subspace(delay, order, memory, by_sinusoids=name == "tones", defer=defer)
        case RlsPredictor(order=order, forgetting=forgetting):
            return Rls(delay, order, forgetting)
        case PluginPredictor(name=plugin, options=options):
            return PluggedPredictor(plugin, options, delay)
        case _:
            # Also for perfect and blind, whose genie leaves the predictor unused.
            return Hold()
