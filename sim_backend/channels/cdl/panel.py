"""The base station's planar array, and its antenna element (TR 38.901, Section 7.3)."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import ComplexArray, FloatArray

_BEAMWIDTH_DEG, _MOST_ATTENUATION_DB = 65, 30


def element_pattern(azimuths_deg: FloatArray, zeniths_deg: FloatArray) -> FloatArray:
    """The power gain of the element of Table 7.3-1, relative to its broadside.

    >>> 10 * np.log10(element_pattern(np.array([32.5, 327.5, 180]), np.array([90, 122.5, 90])))
    array([ -3.,  -6., -30.])
    """
    off_broadside_deg = np.hypot((azimuths_deg + 180) % 360 - 180, zeniths_deg - 90)
    return 10 ** (-np.minimum(12 * (off_broadside_deg / _BEAMWIDTH_DEG) ** 2, _MOST_ATTENUATION_DB) / 10)


@dataclass(frozen=True)
class Panel:
    """An upright planar array, whose broadside is at azimuth 0 and zenith 90 degrees.

    The antennas are numbered in the order (columns, rows, polarisations), and fill as many columns as they
    need.

    Attributes:
        is_cross_polarised: Each place has two antennas, slanted by -45 and 45 degrees, not one vertical.
        column_spacing, row_spacing: In wavelengths.
        has_pattern: The elements have the standard's pattern. Otherwise they are isotropic.
    """

    antennas: int
    rows: int = 1
    is_cross_polarised: bool = False
    column_spacing: float = 0.5
    row_spacing: float = 0.5
    has_pattern: bool = True

    @property
    def positions(self) -> tuple[FloatArray, FloatArray]:
        """The horizontal and the vertical position of each antenna in wavelengths, both (antennas,)."""
        columns, rows = np.divmod(np.arange(self.antennas) // (1 + self.is_cross_polarised), self.rows)
        return self.column_spacing * columns, self.row_spacing * rows

    @property
    def polarisations(self) -> FloatArray:
        """The vertical and the horizontal field of each antenna, (2, antennas), by eq. 7.3-4 and 7.3-5."""
        slants = np.resize(np.radians([-45, 45] if self.is_cross_polarised else [0]), self.antennas)
        return np.array([np.cos(slants), np.sin(slants)])

    def power_gains(self, azimuths_deg: FloatArray, zeniths_deg: FloatArray) -> FloatArray:
        """Give an element's power gain in each direction."""
        return element_pattern(azimuths_deg, zeniths_deg) if self.has_pattern else np.ones(azimuths_deg.shape)

    def steering(self, azimuths_deg: FloatArray, zeniths_deg: FloatArray) -> ComplexArray:
        """Give exp(2j pi (y sin(zenith) sin(azimuth) + z cos(zenith))) at each antenna, (..., antennas)."""
        azimuths, zeniths = np.radians(azimuths_deg)[..., None], np.radians(zeniths_deg)[..., None]
        horizontal, vertical = self.positions
        cycles = horizontal * np.sin(zeniths) * np.sin(azimuths) + vertical * np.cos(zeniths)
        return np.asarray(np.exp(2j * np.pi * cycles))
