"""Totals that do not depend on how the slots were cut into batches, which goes by the clock."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import FloatArray


def add_rows(total: FloatArray, rows: NDArray[Any]) -> FloatArray:
    """Strictly one row after another.

    >>> rows = np.random.default_rng(0).random((99, 1))
    >>> bool(add_rows(add_rows(np.zeros(1), rows[:40]), rows[40:]) == add_rows(np.zeros(1), rows))
    True
    """
    return np.array(np.add.accumulate(np.concatenate([total[None], rows]))[-1])
