"""Pilots from the UEs to the base station.

Each UE repeats one OFDM symbol, without a prefix, on its own comb of tones. Any window of that holds the
whole symbol, so the UEs need not agree on the time: an offset only delays all of a UE's antennas together.
"""

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.messages import Sounding
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.grid import Grid
from airlink.modem.sounding import CombEstimator

_CYCLIC_PERIODS = 64


class UplinkPilot:
    """Its power is that of a downlink frame: as if each tone had unit power."""

    def __init__(self, frame: Frame, user: int) -> None:
        grid, spacing = Grid(frame), frame.users + 1
        self._period = grid.to_samples(
            np.sqrt(spacing) * grid.pilots * (grid.positions % spacing == user + 1)
        )
        self._burst_samples = UPLINK_SYMBOLS * frame.symbol_samples

    def burst(self, frequency: float) -> ComplexArray:
        """Shifted by the `frequency`, in subcarriers, that the downlink had, so as to arrive on tune."""
        return self._shifted(frequency, self._burst_samples)

    def cyclic(self, frequency: float) -> ComplexArray:
        """The same for a buffer that goes round, and so must hold a whole number of turns."""
        return self._shifted(
            round(frequency * _CYCLIC_PERIODS) / _CYCLIC_PERIODS, _CYCLIC_PERIODS * len(self._period)
        )

    def _shifted(self, frequency: float, count: int) -> ComplexArray:
        return np.asarray(
            np.resize(self._period, count)
            * np.exp(2j * np.pi * frequency / len(self._period) * np.arange(count))
        )


class UplinkReceiver:
    """The comb through DC is left empty, to measure the noise on."""

    def __init__(self, frame: Frame) -> None:
        self._grid = Grid(frame)
        self._spacing = frame.users + 1
        self._empty, *self._combs = (
            np.flatnonzero(self._grid.positions % self._spacing == comb) for comb in range(self._spacing)
        )
        self._estimators = [
            CombEstimator(self._grid, [tones] * frame.antennas, self._spacing) for tones in self._combs
        ]

    def measure(self, samples: ComplexArray) -> list[Sounding | None]:
        """From (antennas, samples), each user's channel for a tone of unit power, or None if unheard."""
        grid, spacing = self._grid, self._spacing
        begin = (samples.shape[1] - grid.frame.subcarriers) // 2
        pilots = (
            grid.to_tones(samples[:, begin : begin + grid.frame.subcarriers])
            * grid.pilots.conj()
            / np.sqrt(spacing)
        )
        noise = float(np.mean(np.abs(pilots[:, self._empty]) ** 2) + 1e-12 * np.mean(np.abs(pilots) ** 2))
        soundings: list[Sounding | None] = []
        for tones, estimator in zip(self._combs, self._estimators, strict=True):
            comb, positions = pilots[:, tones], grid.positions[tones]
            if not np.mean(np.abs(comb) ** 2) > 2 * noise:
                soundings.append(None)
                continue
            soundings.append(
                estimator.estimate(
                    list(comb * _without_delay(comb, positions, grid.frame.subcarriers)), noise
                ).sounding
            )
        return soundings


def _without_delay(comb: ComplexArray, positions: IntArray, subcarriers: int) -> ComplexArray:
    """The turn of each tone that undoes the delay, which may be anywhere in the symbol."""
    profile = np.zeros((len(comb), 8 * subcarriers), complex)
    profile[:, positions] = comb
    peak = np.sum(np.abs(np.fft.ifft(profile)) ** 2, axis=0).argmax()
    turns: ComplexArray = np.exp(2j * np.pi * positions * peak / profile.shape[1])
    return turns
