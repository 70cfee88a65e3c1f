"""The squared generalised cosine similarity (SGCS), by which 3GPP's TR 38.843 compares channel directions."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray


def receivers_of_links(samples: ComplexArray) -> IntArray:
    """Give the receiver of each link that `live_links` keeps of (snapshots, tones, receivers, antennas)."""
    return np.nonzero(~np.isnan(samples).all(axis=(0, 1)))[0]


def sgcs(predicted: ComplexArray, true: ComplexArray, receivers: IntArray) -> FloatArray:
    """Find |p^H h|^2 / (|p|^2 |h|^2) over the transmit antennas, for each snapshot, tone and receiver.

    That is the share of the beamforming gain that a beam along the prediction p keeps on the channel h. No
    factor that the antennas share changes it. A prediction of zero scores 0.

    Args:
        predicted, true: (snapshots, tones, links). An antenna that is NaN in `true` counts in neither.
        receivers: (links,), rising. The receiver of each link.

    Returns:
        (beams,), from 0 to 1. A channel that is zero or has under two antennas has no entry.

    >>> sgcs(np.array([[[2j, 0j]]]), np.array([[[1, 1j]]]), np.array([0, 0]))
    array([0.5])
    """
    starts, present = np.flatnonzero(np.diff(receivers, prepend=-1)), ~np.isnan(true)
    predicted, true = np.where(present, predicted, 0), np.where(present, true, 0)
    overlaps, predicted_powers, true_powers, antennas = (
        np.abs(np.add.reduceat(values, starts, axis=2))
        for values in (
            predicted.conj() * true,
            np.abs(predicted) ** 2,
            np.abs(true) ** 2,
            present.astype(int),
        )
    )
    kept = (antennas > 1) & (true_powers > 0)
    powers = predicted_powers[kept] * true_powers[kept]
    return np.asarray(np.minimum(overlaps[kept] ** 2 / np.where(powers > 0, powers, 1), 1.0))
