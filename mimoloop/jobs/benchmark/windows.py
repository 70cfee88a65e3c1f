"""The benchmark's data: windows of 16 noisy pilots and the 4 clean ones that follow.

The figures are those of github.com/AI4OPT/CSI-4CAST, for TDD with white noise.
"""

import itertools
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, complex_normal, from_db
from mimoloop.data.results.benchmark import HORIZONS, SPEEDS_M_S
from sim_backend.channels.cdl.link import CdlLink
from sim_backend.channels.cdl.panel import Panel
from sim_backend.channels.cdl.profiles import load_profile
from sim_backend.channels.drift import Drift
from sim_backend.channels.wavefronts import wavelengths

_HISTORY = 16
_CARRIER_HZ = 2.4e9
_SUBCARRIERS, _SPACING_HZ = 300, 30e3
# Five slots of 14 symbols, each with a cyclic prefix of 6 samples in 750.
_PILOT_PERIOD_S = 5 * 14 * (1 + 6 / 750) / _SPACING_HZ
_PANEL = Panel(antennas=32, rows=4, is_cross_polarised=True)
_DELAY_SPREADS_NS = (30, 100, 300)
_SNRS_DB = (0, 5, 10, 15, 20, 25)
# CSI-4CAST has no drift. Ours is that of an urban microcell, for every delay spread.
_DRIFT = Drift(
    correlation_distance_m=15,
    scatterer_distance_m=15,
    carrier_hz=_CARRIER_HZ,
    sample_rate_hz=_SUBCARRIERS * _SPACING_HZ,
)
_DISTANCE_M = 100


class Conditions(NamedTuple):
    """What sets one window of a profile apart from the others, beside chance."""

    speed_m_s: float
    delay_spread_ns: float
    snr_db: float


class Window(NamedTuple):
    """The 16 noisy pilots and the 4 clean ones after them, both (pilots, subcarriers, antennas)."""

    history: ComplexArray
    future: ComplexArray


def conditions_of(seed: int, profile: str, index: int) -> Conditions:
    """Give the conditions of a profile's window. Every 54 windows in turn cover each combination once.

    The speeds alternate. The rest is shuffled, so that a count that ends within a round favours none of it.
    """
    turn, speed = divmod(index, len(SPEEDS_M_S))
    pairs = list(itertools.product(_DELAY_SPREADS_NS, _SNRS_DB))
    order = _stream(seed, ord(profile), 0, speed).permutation(len(pairs))
    return Conditions(SPEEDS_M_S[speed], *pairs[order[turn % len(pairs)]])


def draw_window(seed: int, profile: str, index: int, standard_doppler: bool, drift: bool) -> Window:
    """Draw a profile's window, which does not depend on how many others are drawn, or where.

    The noise is white, and the SNR is that of the history's mean power.
    """
    speed_m_s, delay_spread_ns, snr_db = conditions_of(seed, profile, index)
    rng = _stream(seed, ord(profile), 1, index)
    link = CdlLink(
        load_profile(profile),
        _PANEL,
        1e-9 * delay_spread_ns,
        direction_deg=rng.uniform(0, 360),
        heading_zenith_deg=rng.uniform(0, 180),
        doppler_from_departures=not standard_doppler,
    )
    noise = complex_normal(rng, _HISTORY, _SUBCARRIERS, _PANEL.antennas)
    step = wavelengths(speed_m_s * _PILOT_PERIOD_S, _CARRIER_HZ)
    frequencies_hz = _SPACING_HZ * (np.arange(_SUBCARRIERS, dtype=float) - _SUBCARRIERS // 2)
    channel = (
        link.draw_drifting(rng, step, frequencies_hz, _DRIFT, _DISTANCE_M)
        if drift
        else link.draw(rng, step, frequencies_hz)
    )
    history, future = np.split(channel.generate(_HISTORY + len(HORIZONS)), [_HISTORY])
    return Window(history + noise * np.sqrt(np.mean(np.abs(history) ** 2) / from_db(snr_db)), future)


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
