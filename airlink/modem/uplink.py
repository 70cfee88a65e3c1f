"""Pilots from the UEs to the base station.

Each UE repeats one OFDM symbol, without a prefix, on its own comb of tones. Any window of that holds the
whole symbol, so the UEs need not agree on the time: an offset only delays all of a UE's antennas together.
"""

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.messages import Sounding
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.grid import Grid
from airlink.modem.reference import FrameClock
from airlink.modem.sounding import CombEstimator

_CYCLIC_PERIODS = 64
_DELAYS_A_SAMPLE = 8


class UplinkPilot:
    """The pilots of one UE. Their power is that of a downlink frame, as if each tone had unit power."""

    def __init__(self, frame: Frame, user: int) -> None:
        grid, spacing = Grid(frame), frame.users + 1
        self._grid = grid
        self._tones = np.where(grid.positions % spacing == user + 1, np.sqrt(spacing) * grid.pilots, 0)
        self._period = grid.to_samples(self._tones)
        self._burst_samples = UPLINK_SYMBOLS * frame.symbol_samples

    def burst(self, frequency: float) -> ComplexArray:
        """Make one slot's pilots, shifted by the downlink's `frequency` in subcarriers to arrive on tune.

        The shift has phase zero in the middle of the burst, so that a new frequency adds no phase there.
        """
        return self._shifted(frequency, self._burst_samples)

    def delayed_burst(self, frequency: float, delay: float) -> ComplexArray:
        """Make the `burst` as it would be if it began later by `delay`, a fraction of a sample."""
        cycles, count = 1 / len(self._period), self._burst_samples
        period = self._grid.to_samples(
            self._tones * np.exp(-2j * np.pi * cycles * delay * self._grid.positions)
        )
        shift = np.exp(2j * np.pi * frequency * cycles * (np.arange(count) - count / 2 - delay))
        return np.asarray(np.resize(period, count) * shift)

    def cyclic(self, frequency: float) -> ComplexArray:
        """Make pilots as `burst` does, but for a cyclic buffer, which must hold a whole number of cycles."""
        return self._shifted(
            round(frequency * _CYCLIC_PERIODS) / _CYCLIC_PERIODS, _CYCLIC_PERIODS * len(self._period)
        )

    def _shifted(self, frequency: float, count: int) -> ComplexArray:
        return np.asarray(
            np.resize(self._period, count)
            * np.exp(2j * np.pi * frequency / len(self._period) * (np.arange(count) - count / 2))
        )


class UplinkReceiver:
    """Measures every UE's channel. The comb through DC is left empty, to measure the noise on.

    Args:
        is_paced: The pilots come at the same place in every slot, so each UE's soundings can share one
            `FrameClock`. Otherwise each is timed by its strongest path.
    """

    def __init__(self, frame: Frame, is_paced: bool = False) -> None:
        self._is_paced = is_paced
        self._clocks: dict[int, FrameClock] = {}
        self._grid = Grid(frame)
        self._spacing = frame.users + 1
        self._empty, *self._combs = (
            np.flatnonzero(self._grid.positions % self._spacing == comb) for comb in range(self._spacing)
        )
        self._estimators = [
            CombEstimator(self._grid, [tones] * frame.antennas, self._spacing) for tones in self._combs
        ]

    def measure(self, samples: ComplexArray) -> list[Sounding | None]:
        """Estimate each user's channel from (antennas, samples), with None for a user that is unheard.

        The channel is that which a tone of unit power sees.
        """
        grid, spacing = self._grid, self._spacing
        begin = (samples.shape[1] - grid.frame.subcarriers) // 2
        pilots = (
            grid.to_tones(samples[:, begin : begin + grid.frame.subcarriers])
            * grid.pilots.conj()
            / np.sqrt(spacing)
        )
        noise = float(np.mean(np.abs(pilots[:, self._empty]) ** 2) + 1e-12 * np.mean(np.abs(pilots) ** 2))
        soundings: list[Sounding | None] = []
        for user, (tones, estimator) in enumerate(zip(self._combs, self._estimators, strict=True)):
            comb, positions = pilots[:, tones], grid.positions[tones]
            if np.mean(np.abs(comb) ** 2) > 2 * noise:
                radians = 2 * np.pi / grid.frame.subcarriers * self._delay(user, comb, positions)
                response = estimator.estimate(
                    np.ascontiguousarray(comb * np.exp(1j * radians * positions)), noise
                )
                soundings.append(response.sounding(grid.frame))
            else:
                soundings.append(None)
        return soundings

    def _delay(self, user: int, comb: ComplexArray, positions: IntArray) -> float:
        """The delay in samples to refer this UE's pilots, (antennas, tones), to."""
        frame, clock = self._grid.frame, self._clocks.get(user)
        near = clock.arrival if clock else _strongest_delay(comb, positions, frame.subcarriers)
        if not self._is_paced:
            return near
        radians = 2 * np.pi / frame.subcarriers * self._spacing
        measured = near - np.angle(np.vdot(comb[:, :-1], comb[:, 1:]) * np.exp(1j * radians * near)) / radians
        if clock:
            return clock.advance(measured, frames=1)
        self._clocks[user] = FrameClock(measured, period=0.0, most_fading=frame.prefix_samples / 2)
        return float(measured)


def _strongest_delay(comb: ComplexArray, positions: IntArray, subcarriers: int) -> float:
    """In samples. It may be anywhere in the symbol."""
    profile = np.zeros((len(comb), _DELAYS_A_SAMPLE * subcarriers), complex)
    profile[:, positions] = comb
    return float(np.sum(np.abs(np.fft.ifft(profile)) ** 2, axis=0).argmax() / _DELAYS_A_SAMPLE)
