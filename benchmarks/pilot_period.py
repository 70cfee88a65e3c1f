"""What is left of prediction and of the nulls when pilots come only in every n-th slot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

import mimoloop
from airlink.arrays import FloatArray, from_db
from benchmarks.measure import Ratio
from mimoloop.running.wiring.channels import build_channel
from sim_backend.channels.wavefronts import Wavefronts, wavelengths

_CHANNELS = {
    "separated": {"model": "sinusoids", "angles": "separated"},
    "packed": {"model": "sinusoids", "angles": "packed"},
    "scm": {"model": "scm"},
}
# The period, the feedback delay, and the largest Doppler shift in cycles a pilot.
_PATTERNS = ((2, 1, 0.4), (4, 4, 0.3), (5, 12, 0.15), (10, 4, 0.3), (20, 4, 0.1))
_USERS, _WARMUP_PILOTS, _SCORED_PILOTS = 4, 1200, 400
# As many pilots as `auto` remembers.
_WIENER_TAPS = 1200


def measure_channel_level() -> Iterator[Ratio]:
    for name, channel in _CHANNELS.items():
        for period, delay, cycles in _PATTERNS:
            config = _config(channel, period, delay, cycles)
            records, work = (
                mimoloop.run(config, records=True).records,
                f"{name}, period {period}, delay {delay}",
            )
            true, reported = (
                _by_age(records[key], config) / _by_age(records["channel_power"], config).mean(axis=0)
                for key in ("squared_error", "reported_error_variance")
            )
            ours, wiener = _db(true.mean()), _db(np.mean([_wiener(config, user) for user in range(_USERS)]))
            detail = f"{ours:.1f} dB beside {wiener:.1f}, at {cycles} cycles a pilot"
            yield Ratio(
                f"{work}: dB behind the Wiener filter of {_WIENER_TAPS} pilots", detail, ours - wiener
            )
            gaps = 10 * np.log10(reported.mean(axis=1) / true.mean(axis=1))
            # An error this far below the noise cannot be measured, whatever the period.
            most = np.inf if ours < -config.snr_db - 10 else 1.5
            detail = f"the worst slot of the period; from {gaps.min():+.1f} to {gaps.max():+.1f}"
            yield Ratio(
                f"{work}: dB between the reported and the true error", detail, abs(gaps).max(), most=most
            )


def measure_waveform() -> Iterator[Ratio]:
    for name, speed_kmh, period in (("separated", 20, 4), ("scm", 10, 5), ("scm", 3, 10)):
        keys = {"carrier_hz": 2.44e9, "scheduler.policy": "mismatched", "feedback_delay": 2, "slots": 1000}
        channel = {"users.0.channel.speed_kmh": speed_kmh}
        keys |= channel if name == "scm" else {"users.0.channel": _CHANNELS[name] | {"speed_kmh": speed_kmh}}
        every, auto, hold = (
            mimoloop.run(
                mimoloop.load_config(
                    "waveform-2x2",
                    keys
                    | {"pilot_period": slots, "warmup_slots": pilots * slots, "users.0.predictor": predictor},
                )
            )
            for slots, pilots, predictor in ((1, 1000, "auto"), (period, 700, "auto"), (period, 100, "hold"))
        )
        work = f"{name} at {speed_kmh} km/h, period {period}, pluto-like"
        detail = "; ".join(
            f"{label}: {run.sum_rate:.1f} bit, nulls of {run.null_depth_db:.1f} dB"
            for label, run in (("auto", auto), ("hold", hold), ("period 1", every))
        )
        yield Ratio(f"{work}: sum rate over that of hold", detail, auto.sum_rate / hold.sum_rate, least=1.2)
        gaps = [abs(user.reported_nmse_db - user.nmse_db) for user in auto.users]
        detail = "worst user; NMSE " + ", ".join(f"{user.nmse_db:.1f}" for user in auto.users)
        yield Ratio(f"{work}: dB between the reported and the true error", detail, max(gaps), most=1.5)


def _config(channel: dict[str, str], period: int, delay: int, cycles: float) -> mimoloop.Config:
    keys: dict[str, Any] = {"antennas": 4, "pilot_period": period, "feedback_delay": delay}
    keys |= {"warmup_slots": _WARMUP_PILOTS * period, "slots": _SCORED_PILOTS * period}
    plain = mimoloop.load_config(keys | {"users": 1})
    speed_kmh = cycles / wavelengths(period * plain.slot_s / 3.6, plain.carrier_hz)
    return mimoloop.load_config(
        keys | {"users": [{"count": _USERS, "channel": channel | {"speed_kmh": speed_kmh}}]}
    )


def _by_age(series: FloatArray, config: mimoloop.Config) -> FloatArray:
    """The mean of (slots, users) over the scored periods, (period, users)."""
    return np.asarray(series[config.warmup_slots :].reshape(_SCORED_PILOTS, config.pilot_period, -1).mean(0))


def _wiener(config: mimoloop.Config, user: int) -> float:
    """The mean NMSE over a period, 1 - c^H (R + N I)^-1 c, of the filter that knows the true spectrum.

    It is the bound for a linear filter of that length on each coefficient alone.
    """
    channel, period = build_channel(config, user, 0), config.pilot_period
    assert isinstance(channel, Wavefronts)
    ages = period * np.arange(_WIENER_TAPS)
    lags = np.add.outer(ages, config.delay_slots + np.arange(period))
    powers = np.mean(np.abs(channel.amplitudes) ** 2, axis=(1, 2))
    correlation = channel.phasors(np.arange(lags.max() + 1.0)) @ powers
    among = scipy.linalg.toeplitz(correlation[ages]) + np.eye(_WIENER_TAPS) / from_db(config.snr_db)
    explained = np.vecdot(correlation[lags], np.linalg.solve(among, correlation[lags]), axis=0).real
    return float(1 - explained.mean() / powers.sum())


def _db(ratio: float) -> float:
    return float(10 * np.log10(ratio))
