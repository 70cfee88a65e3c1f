"""A sample of the short stretches of a recording that have no gap."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airlink.arrays import ComplexArray

_MOST_WINDOWS = 30_000


def whole_windows(bursts: Sequence[ComplexArray], length: int) -> tuple[ComplexArray, int]:
    """Windows of single coefficients, (windows, length), in order, and at how many times they start.

    The links and tones of one time may be copies of each other, so only the times count as evidence.
    """
    rng = np.random.default_rng(0)
    found, times = [np.zeros((0, length), complex)], 0
    for burst in bursts:
        if len(burst) >= length:
            view = sliding_window_view(burst.reshape(len(burst), -1), length, axis=0)
            count, share = view.shape[0] * view.shape[1], max(_MOST_WINDOWS // len(bursts), 16)
            drawn = np.arange(count) if count <= share else np.unique(rng.integers(count, size=share))
            starts, signals = np.divmod(drawn, view.shape[1])
            windows = view[starts, signals]
            whole = ~np.isnan(windows).any(axis=1)
            found.append(windows[whole])
            times += len(np.unique(starts[whole]))
    return np.concatenate(found), times
