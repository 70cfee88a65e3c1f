"""The noise and the SNR of one of our own recordings, as the base station's classifier defines them."""

import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import from_db
from mimoloop.data.traces.own_recording import OwnRecording
from mimoloop.jobs.validation.spectrum import noise_floor
from mimoloop.running.wiring import pilot_power

# The range of `--snr-db`. It also keeps a recording without any noise finite.
_LEAST_SNR, _MOST_SNR = from_db(-50), from_db(100)
# The noise is an estimate, and must leave some of the power to the channel.
_MOST_SHARE = 0.9


class Noise(NamedTuple):
    """The noise of a recording, on the scale of its estimates.

    Attributes:
        receiver: The power on one tone.
        estimate: The variance of one estimated coefficient, which is lower since it averages several pilots.
        share: That variance over the estimates' mean power.
        snr_db: The mean of |h|^2 over the antennas and subbands, over `receiver`.
        source: Where that SNR came from, in words.
    """

    receiver: float
    estimate: float
    share: float
    snr_db: float
    source: str


def measure_noise(recording: OwnRecording) -> Noise | None:
    """Find the noise of a recording, or return None if it has too many gaps to tell."""
    config, estimates = recording.config, recording.estimates
    heard = np.isfinite(estimates).all(axis=(1, 2))
    if not heard.any():
        return None
    power = float(np.mean(np.abs(estimates[heard]) ** 2))
    # The antennas share out the tones of a subband for their pilots.
    pilots = config.frame.tones / (config.subbands * config.antennas) if config.air == "waveform" else 1.0
    if config.radio is None:
        receiver = 1 / from_db(config.snr_db)
        estimate = 1 / (pilot_power(config) * pilots)
        source = "the config's snr_db times the recorded channel's power"
    elif recording.noise_powers is not None:
        receiver = float(np.mean(recording.noise_powers[heard]))
        estimate, source = receiver / pilots, "measured by the UE's receiver during the recording"
    else:
        estimate = _noise_in_magnitudes(recording)
        receiver, source = estimate * pilots, "estimated from the scatter of the recorded magnitudes"
    if not math.isfinite(receiver):
        return None
    receiver = max(receiver, power / _MOST_SNR)
    snr_db = 10 * math.log10(max((power - estimate) / receiver, _LEAST_SNR))
    return Noise(receiver, estimate, min(estimate / power, _MOST_SHARE), snr_db, source)


def _noise_in_magnitudes(recording: OwnRecording) -> float:
    """The estimates' noise N, by the lesser of two measures that no oscillator's phase disturbs.

    |h|^2 has a white part of variance 2 N P, where P is its mean, but a few broken frames raise that. The
    median squared step of |h| is N whatever those frames do, but motion raises it.
    """
    magnitudes = np.abs(recording.estimates)
    powers, length = magnitudes**2, recording.burst_slots
    bursts = np.split(powers.astype(complex), range(length, len(powers), length))
    by_floor = noise_floor(bursts) * np.nanmean(powers**2) / (2 * np.nanmean(powers))
    steps = np.mean(np.diff(magnitudes, axis=0) ** 2, axis=(1, 2))
    return float(np.fmin(by_floor, np.nanmedian(steps))) if np.isfinite(steps).any() else math.nan
