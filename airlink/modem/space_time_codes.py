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
    """An orthogonal code that sends so many `symbols` in so many channel `uses`, from 1 to 4 `ports`.

    Each port sends unit mean power.
    """

    def __init__(self, ports: int) -> None:
        design = _DESIGNS[ports]
        self.ports = ports
        self.symbols, self.uses = int(np.abs(design).max()), len(design)
        self._gain = design.size / np.count_nonzero(design)
        numbers = np.arange(1, self.symbols + 1)[:, None, None]
        # (symbols, tones, ports): where each symbol is sent as it is, and where conjugated.
        self._plain, self._conjugated = (
            np.where(np.abs(part) == numbers, np.sqrt(self._gain) * np.sign(part), 0j)
            for part in (design.real, design.imag)
        )

    def encode(self, symbols: ComplexArray) -> ComplexArray:
        """Encode a whole number of codewords' symbols as what each port sends, (tones, ports)."""
        count = self.symbols
        groups = symbols.reshape(-1, count)
        sent = groups @ self._plain.reshape(count, -1) + groups.conj() @ self._conjugated.reshape(count, -1)
        return np.asarray(sent.reshape(-1, self.ports))

    def combine(self, received: ComplexArray, gains: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """Undo the code by maximum-ratio combining, with the gains averaged over each codeword.

        Args:
            received: (tones,).
            gains: (tones, ports). What a unit symbol from each port arrives as.

        Returns:
            The equalised symbols, and the received power of each, which is in proportion to sum |gain|^2.
        """
        groups = received.reshape(-1, 1, self.uses)
        gains = gains.reshape(-1, self.uses, self.ports).sum(axis=1) / self.uses
        plain, conjugated = (
            (gains @ part.reshape(-1, self.ports).T).reshape(len(gains), -1, self.uses)
            for part in (self._plain, self._conjugated)
        )
        powers = self._gain * np.vecdot(gains, gains).real + 1e-300
        symbols = (np.vecdot(plain, groups) + np.vecdot(groups, conjugated)) / powers[:, None]
        return symbols.ravel(), np.repeat(powers, self.symbols)


@functools.cache
def code_for(antennas: int) -> SpaceTimeCode:
    """Return the code that an array of so many antennas uses."""
    return SpaceTimeCode(min(antennas, MOST_PORTS))
