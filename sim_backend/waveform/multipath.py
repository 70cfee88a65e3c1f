"""The channel models as paths, each with a delay and gains that vary in continuous time.

A response here is conj(h(-f)) of the channel level's h(f): the same channel, with the subbands in reverse
order.
"""

from typing import Protocol

import numpy as np
import scipy.special

from airlink.arrays import ComplexArray, FloatArray
from sim_backend.channels import Channel
from sim_backend.channels.clusters import FixedClusters
from sim_backend.channels.drift import DriftingClusters
from sim_backend.channels.wavefronts import Wavefronts

# A drifting delay is interpolated from this many taps on each side, with a Kaiser window of this shape.
_TAPS_EACH_SIDE, _KAISER_BETA = 4, 6.2


class Multipath(Protocol):
    """A channel as a set of paths, each with a fixed delay and with gains that vary in time.

    Attributes:
        delays_s: (paths,).
        doppler: The largest Doppler shift within a slot, in cycles a slot.
    """

    delays_s: FloatArray
    doppler: float

    def gains(self, instants: FloatArray) -> ComplexArray:
        """Give the gains, (instants, paths, antennas), at times in slots. Slot t has its pilots at time t."""


def as_multipath(channel: Channel) -> Multipath:
    """View a channel model that has one subband, at the carrier, as paths."""
    if isinstance(channel, DriftingClusters):
        return _TappedDelayLine(channel)
    if isinstance(channel, FixedClusters):
        return _Clustered(channel)
    return _Continuous(channel) if isinstance(channel, Wavefronts) else _Blocks(channel)


class _Continuous:
    """Wavefronts of equal delay make one path, whose gains are known at any instant."""

    def __init__(self, channel: Wavefronts) -> None:
        self._channel = channel
        delays = np.zeros(len(channel.angles)) if channel.delays_s is None else channel.delays_s
        self.delays_s, paths = np.unique(delays, return_inverse=True)
        self.doppler = channel.step
        is_on_path = paths[:, None] == np.arange(len(self.delays_s))
        self._amplitudes = np.where(is_on_path[:, :, None], channel.amplitudes, 0)

    def gains(self, instants: FloatArray) -> ComplexArray:
        gains = self._channel.phasors(instants) @ self._amplitudes.reshape(len(self._amplitudes), -1)
        return np.asarray(gains.conj().reshape(len(instants), *self._amplitudes.shape[1:]))


class _Clustered:
    """Each cluster is one path."""

    def __init__(self, channel: FixedClusters) -> None:
        self._channel = channel
        self.delays_s, self.doppler = channel.delays_s, channel.step

    def gains(self, instants: FloatArray) -> ComplexArray:
        return self._channel.gains(instants).conj()


class _TappedDelayLine:
    """Clusters whose delays drift are spread over fixed taps, half a sample apart, by a windowed sinc."""

    def __init__(self, channel: DriftingClusters) -> None:
        self._channel = channel
        self._spacing_s = 0.5 / channel.drift.sample_rate_hz
        first, last = np.floor(np.divide(channel.delay_range_s, self._spacing_s)) + 1
        self.delays_s = self._spacing_s * np.arange(first - _TAPS_EACH_SIDE, last + _TAPS_EACH_SIDE)
        self.doppler = channel.step

    def gains(self, instants: FloatArray) -> ComplexArray:
        return self._channel.response(instants, self._weights).conj()

    def _weights(self, delays_s: FloatArray) -> FloatArray:
        taps_away = (self.delays_s[:, None] - delays_s[..., None, :]) / self._spacing_s
        weights, is_near = np.zeros(taps_away.shape), np.abs(taps_away) < _TAPS_EACH_SIDE
        near = taps_away[is_near]
        window = scipy.special.i0(_KAISER_BETA * np.sqrt(1 - (near / _TAPS_EACH_SIDE) ** 2))
        weights[is_near] = np.sinc(near) * window / scipy.special.i0(_KAISER_BETA)
        return weights


class _Blocks:
    """A model that has only one value a slot is one path, which holds still for the slot."""

    def __init__(self, channel: Channel) -> None:
        self.delays_s, self.doppler = np.zeros(1), 0.0
        self._channel = channel
        self._slot, self._now = 0, channel.generate(1)

    def gains(self, instants: FloatArray) -> ComplexArray:
        # Uplink pilots can lie just halfway between two slots, and belong to the later one.
        if (slot := round(instants.mean() + 1e-6)) > self._slot:
            self._slot, self._now = slot, self._channel.generate(slot - self._slot)[-1:]
        return np.repeat(self._now.conj(), len(instants), axis=0)
