"""The UE agents of a config."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.datagrams import Outlet
from airlink.link import Agent
from airlink.messages import Observation, Sounding
from airlink.modem.frame import Frame
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.data.storage.responses import response_period
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.udp import open_outlet
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.predictors import build_predictor
from ue_agent.agent import UeAgent
from ue_agent.csi import ConstantCsi, CsiPredictor
from ue_agent.gap_restart import RestartedAfterGaps
from ue_agent.periodic.constant_csi import PeriodicConstantCsi
from ue_agent.periodic.slot_predictor import PilotPattern
from ue_agent.predictors import Hold
from ue_agent.predictors.blend import BLOCK_SLOTS
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.esprit import doppler_shifts, extrapolate
from ue_agent.predictors.true_time import InTrueTime

if TYPE_CHECKING:
    from ue_agent.terminal import Terminal

_COMPILING_SLOTS = 60
_WITH_KERNELS = ("auto", "angle-delay", "rls")


@contextmanager
def open_agent(
    config: Config,
    index: int,
    access: RadioAccess,
    defer: Defer = at_once,
    report: Callable[[str], None] = lambda waiting_for: None,
) -> Iterator[Agent]:
    """Build a UE's agent, and keep any radio and socket open meanwhile. `report` is told of the opening."""
    if config.radio is None:
        with open_outlet(config, index) as outlet:
            yield build_agent(config, index, defer, outlet)
        return
    from mimoloop.running.wiring.radios import open_radio
    from ue_agent.radio_terminal import CaptureTime, RadioTerminal
    from ue_agent.sample_recording import SampleRecording

    capture_time = CaptureTime()
    recording = SampleRecording(config.iq_slots, config.frame.samples)
    with open_outlet(config, index) as outlet:
        terminal = build_terminal(config, index, defer, lambda: capture_time.seconds, outlet)
        with open_radio(config, index, access, report) as radio:
            yield RadioTerminal(terminal, radio, config.frame, capture_time, recording)


def build_agent(config: Config, index: int, defer: Defer = at_once, outlet: Outlet | None = None) -> Agent:
    """Build a UE's agent for a simulated air, at channel or at waveform level."""
    if config.air == "waveform":
        return build_terminal(config, index, defer, outlet=outlet)
    user = config.each_user[index]
    return _ue_agent(config, user, functools.partial(build_csi, config, user, defer=defer))


def build_terminal(
    config: Config,
    index: int,
    defer: Defer,
    clock: Callable[[], float] | None = None,
    outlet: Outlet | None = None,
) -> "Terminal":
    """Build a UE at waveform level. With a `clock`, slots are of uneven length."""
    from ue_agent.terminal import Terminal

    user = config.each_user[index]
    new_csi = functools.partial(build_csi, config, user, defer=defer, clock=clock)
    _load_waveform_kernels()
    return Terminal(
        _ue_agent(config, user, new_csi),
        new_csi,
        config.frame,
        index,
        carrier=config.carrier_hz / config.symbol_rate_hz,
        power=from_db(config.snr_db),
        is_paced=not clock,
        returns_payloads=user.file is not None,
        outlet=outlet,
    )


def build_csi(
    config: Config,
    user: UserGroup,
    is_uplink: bool = False,
    defer: Defer = at_once,
    clock: Callable[[], float] | None = None,
) -> CsiPredictor:
    """Build what turns a user's soundings into its reports.

    Only the waveform level tells the uplink's soundings apart, or has a `clock` for slots of uneven length.
    """
    delay, holds = config.delay_slots, user.predictor.name == "hold"
    new_predictor = functools.partial(build_predictor, user, defer=defer)
    if config.air == "channel":
        if config.pilot_period == 1:
            return ConstantCsi(new_predictor(delay), delay, config.feedback_bits)
        pattern = PilotPattern(config.pilot_period, delay, holds)
        return PeriodicConstantCsi(new_predictor, pattern, config.feedback_bits)
    from ue_agent.periodic.varying_csi import PeriodicVaryingCsi
    from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

    settings = CsiSettings(
        config.frame,
        delay,
        config.feedback_bits,
        is_paced=not clock,
        holds_still=not config.streams and user.channel.model not in ("scm", "cdl", "sinusoids"),
        reports_variation=config.waveform.beam_tracking,
        blends=user.predictor.name == "auto",
    )

    def new_csi() -> CsiPredictor:
        if config.pilot_period > 1:
            return PeriodicVaryingCsi(new_predictor, settings, holds, is_uplink, defer)
        predictor = InTrueTime(new_predictor, delay, clock) if clock and not holds else new_predictor(delay)
        return VaryingCsi(predictor, settings, is_uplink, defer)

    return RestartedAfterGaps(new_csi, delay, config.pilot_period)


def _ue_agent(config: Config, user: UserGroup, new_csi: Callable[[], CsiPredictor]) -> UeAgent:
    name = str(user.predictor.name)
    load_kernels(name if name in _WITH_KERNELS else "hold")
    return UeAgent(
        new_csi,
        pilot_power(config),
        config.feedback_bits,
        is_recorded=config.record.estimates or bool(config.compare),
        has_uplink=config.sounding == "uplink",
        estimate_period=response_period(config) if config.air == "waveform" else None,
    )


@functools.cache
def load_kernels(predictor: str = "hold") -> None:
    """Load the kernels of an agent with this predictor now, and not in its first slots."""
    user = UserGroup.model_validate({"predictor": predictor})
    throwaway = UeAgent(lambda: ConstantCsi(build_predictor(user, 1), 1), 1.0)
    estimates = complex_normal(np.random.default_rng(0), BLOCK_SLOTS, 1, 1)
    for slot, estimate in enumerate(estimates):
        throwaway.respond(Observation(0, slot, estimate, 1.0, 0.0))
    extrapolate(estimates[:, 0], doppler_shifts(estimates[:, 0]), 1, 1)


@functools.cache
def _load_waveform_kernels() -> None:
    """Those of the phase tracker, which only a channel with phase noise calls."""
    from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

    frame, rng = Frame(subcarriers=128, symbols=20, antennas=2, users=1, subbands=2), np.random.default_rng(0)
    throwaway, channel = VaryingCsi(Hold(), CsiSettings(frame, 1, blends=True)), complex_normal(rng, 2, 2)
    for phase in rng.random(_COMPILING_SLOTS):
        throwaway.step(Sounding(channel * np.exp(1j * phase) + complex_normal(rng, 2, 2) / 100, 0.0), 0.0)
