"""Signs that an array is a data set of short windows, so that `predict` can suggest its `--axes`."""

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

# Shorter axes are far more often antennas.
_LEAST_LENGTH = 8
# Two snapshots of one channel overlap by nearly 1, even with a random phase between them.
_UNRELATED = 0.5


def find_window_axes(values: ComplexArray, lengths: tuple[int, ...]) -> list[tuple[int, int]]:
    """Find the axes that could be a data set's windows and its time, in pairs, the likeliest first.

    Neighbouring windows are unrelated, and the time within them is short.

    Args:
        values: The array, or its start along each axis.
        lengths: Those of the whole array.
    """
    short = [index for index, length in enumerate(lengths) if _LEAST_LENGTH <= length < MIN_SNAPSHOTS]
    # NumPy and PyTorch stack windows first, and MATLAB last.
    ends = [index for index in (0, len(lengths) - 1) if lengths[index] >= _LEAST_LENGTH]
    overlaps = {index: _overlap(values, index) for index in ends}
    window = min(overlaps, key=overlaps.__getitem__, default=None)
    if window is None or overlaps[window] > _UNRELATED:
        return []
    # An array has 8 or 16 antennas more often than a window has that many snapshots.
    times = sorted(set(short) - {window}, key=lambda index: lengths[index].bit_count() == 1)
    return [(window, time) for time in times]


def _overlap(values: ComplexArray, axis: int) -> float:
    """The mean of |a^H b| / (|a| |b|) over neighbours along an axis, weighted by their power."""
    rows = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
    sizes = np.linalg.norm(rows, axis=1)
    most = float(sizes[:-1] @ sizes[1:])
    return float(np.abs(np.vecdot(rows[:-1], rows[1:])).sum()) / most if most else 1.0
