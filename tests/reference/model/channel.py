"""The paper's channel: a sum of 20 sinusoids on each antenna (eq. 23, Tables I to III)."""

import numpy as np

ANTENNAS = 4
CARRIER_HZ = 2.6e9
SYMBOL_RATE_HZ = 15e3
SYMBOLS_PER_SLOT = 20
SPEED_OF_LIGHT_M_S = 299792458

# Each wavefront's angle of arrival less the user's direction of travel, in radians.
ANGLES = {
    "separated": np.array([
        4.8328, 5.2210, 5.4479, 5.6090, 5.7340, 5.8360, 5.9223, 5.9970, 6.0629, 6.1219,
        6.1765, 6.2356, 6.3015, 6.3762, 6.4625, 6.5644, 6.6895, 6.8505, 7.0774, 7.4657,
    ]) - 4.4780,
    "packed": np.array([
        3.7263, 3.6717, 3.7854, 3.6127, 3.8513, 3.5468, 3.9260, 3.4721, 4.0123, 3.3858,
        4.1142, 3.2838, 4.2393, 3.1588, 4.4003, 2.9977, 4.6272, 2.7708, 5.0155, 2.3826,
    ]) - 0.6939,
}  # fmt: skip


def doppler_shifts(angles, speed_kmh):
    """Give each wavefront's Doppler shift in cycles per slot, f = f_c (v / c) T_slot cos(angle).

    Args:
        angles: "separated" or "packed".

    Returns:
        (wavefronts,).
    """
    most_hz = CARRIER_HZ * speed_kmh / 3.6 / SPEED_OF_LIGHT_M_S
    return most_hz * SYMBOLS_PER_SLOT / SYMBOL_RATE_HZ * np.cos(ANGLES[angles])


def complex_normal(rng, *shape):
    """Draw CN(0, 1) values: first all the real parts, then all the imaginary parts."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def draw_channel(rng, shifts, slots):
    """Draw one user's channel, h[t] = sum_i a_i exp(2 pi j f_i t) / sqrt(wavefronts).

    The amplitudes a_i are CN(0, 1), and independent for each antenna.

    Args:
        shifts: (wavefronts,), the Doppler shifts f_i in cycles per slot.

    Returns:
        (slots, antennas).
    """
    sinusoids = np.exp(2j * np.pi * np.outer(np.arange(slots), shifts))
    return sinusoids @ complex_normal(rng, len(shifts), ANTENNAS) / np.sqrt(len(shifts))
