"""Orthogonal space-time block codes, laid across neighbouring tones.

Alamouti's code serves 2 antennas. The rate-3/4 code serves 4, and without its last column 3. A larger array
sends that code from 4 of its antennas, which change from one subband to the next.
"""

import functools

import numpy as np

from airlink.arrays import ComplexArray, FloatArray

MOST_PORTS = 4
# Rows are tones and columns antennas. An entry is a symbol's number, times 1j if it is conjugated.
_RATE_3_4 = np.array([[1, 2, 3, 0], [-2j, 1j, 0, 3], [-3j, 0, 1j, -2], [0, -3j, 2j, 1]])
_DESIGNS = {1: np.array([[1 + 0j]]), 2: _RATE_3_4[:2, :2], 3: _RATE_3_4[:, :3], 4: _RATE_3_4}


class SpaceTimeCode:
    """Each of its `ports` sends unit mean power."""

    def __init__(self, ports: int) -> None:
        design = _DESIGNS[ports]
        self.ports = ports
        self._tones = len(design)
        self._gain = design.size / np.count_nonzero(design)
        numbers = np.arange(1, np.abs(design).max() + 1)[:, None, None]
        # (symbols, tones, ports): where each symbol is sent as it is, and where conjugated.
        self._plain, self._conjugated = (
            np.sqrt(self._gain) * np.sign(part) * (np.abs(part) == numbers) + 0j
            for part in (design.real, design.imag)
        )

    def encode(self, symbols: ComplexArray) -> ComplexArray:
        """(tones, ports)."""
        count = len(self._plain)
        groups = symbols.reshape(-1, count)
        sent = groups @ self._plain.reshape(count, -1) + groups.conj() @ self._conjugated.reshape(count, -1)
        return np.asarray(sent.reshape(-1, self.ports))

    def combine(self, received: ComplexArray, gains: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """From (tones,) and each port's gain, (tones, ports): the symbols, and the power of each."""
        groups = received.reshape(-1, 1, self._tones)
        gains = gains.reshape(-1, self._tones, self.ports).sum(axis=1) / self._tones
        plain, conjugated = (
            (gains @ part.reshape(-1, self.ports).T).reshape(len(gains), -1, self._tones)
            for part in (self._plain, self._conjugated)
        )
        powers = self._gain * np.vecdot(gains, gains).real + 1e-300
        symbols = (np.vecdot(plain, groups) + np.vecdot(groups, conjugated)) / powers[:, None]
        return symbols.ravel(), np.repeat(powers, len(self._plain))


@functools.cache
def code_for(antennas: int) -> SpaceTimeCode:
    return SpaceTimeCode(min(antennas, MOST_PORTS))
