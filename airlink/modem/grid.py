"""The tones of a frame: where they lie, and the known values on them."""

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray
from airlink.modem.frame import Frame
from airlink.modem.sequences import PILOT_SEED, PREAMBLE_SEED, known_symbols

_MOST_PREAMBLE_ANTENNAS = 4


class Grid:
    """The tones of an OFDM symbol, and the known values that pilots and the preamble put on them.

    A tone of unit power in every place gives samples of power 3/4, since the transform is unitary.

    Attributes:
        positions: (tones,), in subcarrier spacings from the carrier.
        pilots: (tones,). The values of every kind of pilot.
        preamble: (tones,). Only the even positions are used, so that the symbol has two equal halves.
        preamble_antennas: (tones,). Each of up to four antennas sends a part, lest one be in a fade.
        comb_antennas: (tones,). Which antenna sends each tone of the header and of the sounding pilots.
        header_pilots: (tones,). In a frame that is not sounded, they take the place of the sounding pilots.
            They and the header then come from the `preamble_antennas`, so no tone shows two antennas.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        order = np.arange(frame.tones)
        self.positions = np.delete(np.arange(-(frame.tones // 2), frame.tones // 2 + 1), frame.tones // 2)
        self.pilots = known_symbols(PILOT_SEED, frame.tones)
        self.preamble = np.where(
            self.positions % 2 == 0, np.sqrt(2) * known_symbols(PREAMBLE_SEED, frame.tones), 0
        )
        self.preamble_antennas = order * min(frame.antennas, _MOST_PREAMBLE_ANTENNAS) // frame.tones
        self.comb_antennas = order % frame.antennas
        self.header_pilots = known_symbols(PILOT_SEED, 2 * frame.tones)[frame.tones :]

    def to_samples(self, tones: ComplexArray) -> ComplexArray:
        """Transform (..., tones) to samples, (..., subcarriers), without the cyclic prefix."""
        half = self.frame.tones // 2
        bins = np.zeros((*tones.shape[:-1], self.frame.subcarriers), complex)
        bins[..., -half:], bins[..., 1 : half + 1] = tones[..., :half], tones[..., half:]
        return np.asarray(scipy.fft.ifft(bins, norm="ortho", overwrite_x=True))

    def to_tones(self, samples: ComplexArray) -> ComplexArray:
        """Transform samples without their cyclic prefix, (..., subcarriers), to (..., tones)."""
        return np.fft.fft(samples, norm="ortho").take(self.positions, axis=-1)
