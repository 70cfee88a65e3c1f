"""The UE agents of a config."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.link import Agent
from airlink.messages import Observation, Sounding
from airlink.modem.frame import Frame
from mimoloop.config.predictors import EspritPredictor, PluginPredictor, RlsPredictor, SubspacePredictor
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.lab.permit import Permit
from mimoloop.plugins.predictor import PluggedPredictor
from mimoloop.wiring import pilot_power
from ue_agent.agent import UeAgent
from ue_agent.csi import ConstantCsi, CsiPredictor
from ue_agent.predictors import Predictor
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.blend import BLOCK_SLOTS
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.hold import Hold
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.signal_subspace import signal_subspace
from ue_agent.predictors.subspace import Subspace, Tones
from ue_agent.predictors.true_time import InTrueTime

if TYPE_CHECKING:
    from ue_agent.terminal import Terminal

_REHEARSED_SLOTS = 60


@contextmanager
def open_agent(config: Config, index: int, permit: Permit, defer: Defer = at_once) -> Iterator[Agent]:
    """With its radio open, if it has one."""
    if config.radio is None:
        yield build_agent(config, index, defer)
        return
    from mimoloop.wiring.radios import open_radio
    from ue_agent.radio_terminal import Moment, RadioTerminal

    moment = Moment()
    terminal = _terminal(config, index, defer, lambda: moment.seconds)
    with open_radio(config, index, permit, config.network.timeout_s * bool(permit.ports)) as radio:
        yield RadioTerminal(terminal, radio, config.frame, moment)


def build_agent(config: Config, index: int, defer: Defer = at_once) -> Agent:
    """For a simulated air."""
    if config.air == "waveform":
        return _terminal(config, index, defer, None)
    user, delay = config.each_user[index], config.feedback_delay
    return _ue_agent(
        config, user, lambda: ConstantCsi(build_predictor(user, delay, defer), delay, config.feedback_bits)
    )


def _terminal(config: Config, index: int, defer: Defer, clock: Callable[[], float] | None) -> "Terminal":
    """With a `clock`, slots are of uneven length."""
    from ue_agent.terminal import Terminal
    from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

    user, delay = config.each_user[index], config.feedback_delay
    settings = CsiSettings(
        config.frame,
        delay,
        config.feedback_bits,
        is_paced=not clock,
        holds_still=user.channel.model not in ("scm", "sinusoids"),
        reports_variation=config.waveform.beam_tracking,
        blends=user.predictor.name == "auto",
    )

    def new_csi(is_uplink: bool = False) -> CsiPredictor:
        predictor = (
            InTrueTime(functools.partial(build_predictor, user, defer=defer), delay, clock)
            if clock and user.predictor.name != "hold"
            else build_predictor(user, delay, defer)
        )
        return VaryingCsi(predictor, settings, is_uplink, defer)

    _load_waveform_kernels()
    agent, carrier = _ue_agent(config, user, new_csi), config.carrier_hz / config.symbol_rate_hz
    return Terminal(
        agent, new_csi, config.frame, index, carrier, from_db(config.snr_db), not clock, user.file is not None
    )


def _ue_agent(config: Config, user: UserGroup, new_csi: Callable[[], CsiPredictor]) -> UeAgent:
    load_kernels(user.predictor.name in ("auto", "rls"))
    return UeAgent(
        new_csi,
        pilot_power(config),
        config.feedback_bits,
        is_recorded=config.record.estimates,
        has_uplink=config.sounding == "uplink",
    )


@functools.cache
def load_kernels(with_auto: bool) -> None:
    """Now, and not in the first slots or at the first fit. Those of `auto` include those of RLS."""
    rehearsal = UeAgent(lambda: ConstantCsi(Auto(1) if with_auto else Hold(), 1), 1.0)
    estimates = complex_normal(np.random.default_rng(0), BLOCK_SLOTS, 1, 1)
    for slot, estimate in enumerate(estimates):
        rehearsal.respond(Observation(0, slot, estimate, 1.0, 0.0))
    signal_subspace(estimates[:, 0], 2)


@functools.cache
def _load_waveform_kernels() -> None:
    """Those of the phase tracker, which only a channel with phase noise calls."""
    from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

    frame, rng = Frame(subcarriers=128, symbols=20, antennas=2, users=1, subbands=2), np.random.default_rng(0)
    rehearsal, channel = VaryingCsi(Hold(), CsiSettings(frame, 1, blends=True)), complex_normal(rng, 2, 2)
    for phase in rng.random(_REHEARSED_SLOTS):
        rehearsal.step(Sounding(channel * np.exp(1j * phase) + complex_normal(rng, 2, 2) / 100, 0.0), 0.0)


def build_predictor(user: UserGroup, delay: int, defer: Defer = at_once) -> Predictor:
    """One that rides over missing pilots."""
    if user.predictor.name == "auto":
        return Auto(delay, defer)
    return GapFiller(_plain_predictor(user, delay, defer), delay)


def _plain_predictor(user: UserGroup, delay: int, defer: Defer) -> Predictor:
    match user.predictor:
        case EspritPredictor(block=block):
            return BlockEsprit(delay, block, defer)
        case SubspacePredictor(name=name, order=order, memory=memory):
            return (Tones if name == "tones" else Subspace)(delay, order, memory, defer=defer)
        case RlsPredictor(order=order, forgetting=forgetting):
            return Rls(delay, order, forgetting)
        case PluginPredictor(name=plugin, options=options):
            return PluggedPredictor(plugin, options, delay)
        case _:
            # Also for perfect and blind, whose genie leaves the predictor unused.
            return Hold()
