"""Seeded channels of unit power, (snapshots, tones, antennas), and what recorders do to them."""

import math

import numpy as np
from scipy.signal import lfilter

import mimoloop
from airlink.arrays import complex_normal, from_db


def gauss_markov(rng, correlation, *shape):
    innovations = complex_normal(rng, *shape)
    innovations[1:] *= math.sqrt(1 - correlation**2)
    return lfilter([1], [1, -correlation], innovations, axis=0)


def clarke(rng, doppler, length, *shape, paths=24):
    """Each coefficient has paths of its own. `doppler` is the largest shift, in cycles a snapshot."""
    shifts = doppler * np.cos(rng.uniform(0, np.pi, (*shape, paths)))
    phases = np.multiply.outer(np.arange(length), shifts) + rng.random((*shape, paths))
    return np.exp(2j * np.pi * phases).sum(axis=-1) / math.sqrt(paths)


def over_tones(taps, tones):
    """Turn the second axis from a few delays into tones."""
    return np.fft.fft(taps, 2 * tones, axis=1)[:, :tones] / math.sqrt(taps.shape[1])


def with_noise(rng, channel, snr_db):
    return channel + complex_normal(rng, *channel.shape) / math.sqrt(from_db(snr_db))


def with_random_phase(rng, samples):
    phases, slopes = rng.uniform(-np.pi, np.pi, (2, len(samples), 1, 1))
    return samples * np.exp(1j * (phases + 0.05 * slopes * np.arange(samples.shape[1])[:, None]))


def with_drift(rng, samples, step):
    return samples * np.exp(1j * step * rng.normal(size=(len(samples), 1, 1)).cumsum(axis=0))


def predict(samples, **flags):
    return mimoloop.predict(
        samples, **{"predictors": "hold", "horizons": [1], "axes": "time,tone,tx"} | flags
    )


def score_of(version, predictor, horizon=1):
    return next(one for one in version.results if (one.predictor, one.horizon) == (predictor, horizon))
