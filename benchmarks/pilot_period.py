"""What is left of prediction and of the nulls when pilots come only in every n-th slot."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import mimoloop
from airlink.arrays import FloatArray
from benchmarks.measure import Ratio
from sim_backend.channels.wavefronts import wavelengths

_CHANNELS: dict[str, dict[str, Any]] = {
    "separated": {"model": "sinusoids", "angles": "separated"},
    "packed": {"model": "sinusoids", "angles": "packed"},
    "scm": {"model": "scm"},
}
# The period, the feedback delay, and the largest Doppler shift in cycles a pilot.
_PATTERNS = ((2, 3, 0.4), (4, 4, 0.3), (5, 12, 0.15), (10, 4, 0.3), (20, 10, 0.1))
_USERS, _WARMUP_PILOTS, _SCORED_PILOTS = 4, 1200, 400
_SYMBOL_RATE_HZ, _SYMBOLS, _CARRIER_HZ, _SNR_DB = 15_000, 20, 2.6e9, 20


def measure_channel_level() -> Iterator[Ratio]:
    """Compare with slots that are a period long, which have the same pilots but only whole horizons."""
    for (name, model), (period, delay, cycles) in itertools.product(_CHANNELS.items(), _PATTERNS):
        speed_kmh = 3.6 * cycles / wavelengths(period * _SYMBOLS / _SYMBOL_RATE_HZ, _CARRIER_HZ)
        channel, work = model | {"speed_kmh": speed_kmh}, f"{name}, period {period}, delay {delay}"
        horizons = (delay + (np.arange(period) - delay) % period) / period
        true, reported = _errors_db(channel, period, delay, _SYMBOLS)

        wholes = range(max(delay // period, 1), math.ceil(horizons.max()) + 1)
        references = [_errors_db(channel, 1, whole, period * _SYMBOLS)[0, 0] for whole in wholes]
        behind = (true - np.interp(horizons, wholes, references))[horizons >= 1]
        detail = f"NMSE {true.min():.1f} to {true.max():.1f} dB at {speed_kmh:.3g} km/h"
        yield Ratio(f"{work}: most dB behind whole horizons", detail, behind.max(), most=1.5)

        gaps = reported - true
        # An error this far below the noise cannot be measured, whatever the period.
        most = math.inf if true.max() < -_SNR_DB - 10 else 1.5
        detail = f"over the slots of a period, {gaps.min():+.1f} to {gaps.max():+.1f}"
        yield Ratio(f"{work}: dB between the reported and the true error", detail, max(abs(gaps)), most=most)


def measure_waveform() -> Iterator[Ratio]:
    for name, speed_kmh, period in (("separated", 20, 4), ("scm", 10, 5), ("scm", 3, 10)):
        channel = _CHANNELS[name] | {"speed_kmh": speed_kmh}
        channel |= {"scenario": "urban-micro"} if name == "scm" else {}
        every, auto, hold = (
            _through_the_modem(channel, *case) for case in ((1, "auto"), (period, "auto"), (period, "hold"))
        )
        work = f"{name} at {speed_kmh} km/h, period {period}, pluto-like"
        detail = "; ".join(
            f"{label}: {run.sum_rate:.1f} bit, nulls of {run.null_depth_db:.1f} dB"
            for label, run in (("auto", auto), ("hold", hold), ("period 1", every))
        )
        yield Ratio(f"{work}: sum rate over that of hold", detail, auto.sum_rate / hold.sum_rate, least=1.2)
        gaps = [abs(user.reported_nmse_db - user.nmse_db) for user in auto.users]
        detail = "worst user; NMSE " + ", ".join(f"{user.nmse_db:.1f}" for user in auto.users)
        # On separated angles the error is again too far below the noise to be measured.
        most = math.inf if name == "separated" else 1.5
        yield Ratio(f"{work}: dB between the reported and the true error", detail, max(gaps), most=most)


def _through_the_modem(channel: dict[str, Any], period: int, predictor: str) -> mimoloop.Summary:
    keys = {
        "carrier_hz": 2.44e9,
        "scheduler.policy": "mismatched",
        "pilot_period": period,
        "feedback_delay": 2,
        # Without a predictor to train, a few pilots do.
        "warmup_slots": (100 if predictor == "hold" else _WARMUP_PILOTS) * period,
        "slots": _SCORED_PILOTS * period,
        "users.0.channel": channel,
        "users.0.predictor": predictor,
    }
    return mimoloop.run(mimoloop.load_config("waveform-2x2", keys))


def _errors_db(channel: dict[str, Any], period: int, delay: int, symbols: int) -> FloatArray:
    """The true and the reported NMSE in each slot of the period, (2, period)."""
    keys = {
        "antennas": 4,
        "snr_db": _SNR_DB,
        "carrier_hz": _CARRIER_HZ,
        "symbol_rate_hz": _SYMBOL_RATE_HZ,
        "symbols_per_slot": symbols,
        "pilot_period": period,
        "feedback_delay": delay,
        "warmup_slots": _WARMUP_PILOTS * period,
        "slots": _SCORED_PILOTS * period,
        "users": [{"count": _USERS, "channel": channel}],
    }
    records = mimoloop.run(mimoloop.load_config(keys), records=True).records
    true, reported, power = (
        records[name][_WARMUP_PILOTS * period :].reshape(-1, period, _USERS).mean(axis=0)
        for name in ("squared_error", "reported_error_variance", "channel_power")
    )
    return np.asarray(10 * np.log10(np.mean([true / power, reported / power], axis=2)))
