"""Which users are predictable (Section IV), judged by the error that each one reports."""

import math
from collections.abc import Sequence

import numpy as np

from airlink.arrays import BoolArray, FloatArray, from_db
from airlink.kernel import kernel
from controller.csi import Csi

# At low SNR interference does no harm, and a prediction helps as long as it is clearly better than none.
_USELESS_NMSE = 0.75


@kernel
def break_even_nmse(snr: float, streams: int) -> float:
    """Find the NMSE e at which a ZFBF slot with all its streams carries as much as a space-time coded one.

    Each stream suffers interference from the others, so e solves

        streams log(1 + 1 / ((streams - 1) e)) = log(1 + snr).

    >>> round(10 * math.log10(break_even_nmse(100.0, 4)), 1)
    -8.1
    """
    interference = (streams - 1) * math.expm1(math.log1p(snr) / streams)
    return 1 / interference if interference * _USELESS_NMSE > 1 else _USELESS_NMSE


class Classifier:
    """Classes each user as predictable or not, by its reported NMSE. A user starts as non-predictable.

    Args:
        pinned: For each user True (predictable), False (non-predictable) or None (by its error).
        streams: The most users that one slot can serve.
        threshold_db: The NMSE between the classes. None takes each user's `break_even_nmse`.
        hysteresis_db: The width of the band around the threshold in which a user keeps its class.
    """

    def __init__(
        self,
        pinned: Sequence[bool | None],
        power: float,
        streams: int,
        threshold_db: float | None,
        hysteresis_db: float,
    ) -> None:
        self._free = np.array([pin is None for pin in pinned])
        self._predictable = np.array([bool(pin) for pin in pinned])
        threshold = math.nan if threshold_db is None else from_db(threshold_db)
        self._rule = (power, streams, threshold, from_db(hysteresis_db / 2))

    def classify(self, csi: Csi) -> BoolArray:
        """Update the classes, and return which users are predictable, (users,)."""
        self._predictable = self._predictable.copy()
        _classify(self._predictable, self._free, csi.error_variances, csi.channel_powers, self._rule)
        return self._predictable


@kernel
def _classify(
    predictable: BoolArray,
    free: BoolArray,
    error_variances: FloatArray,
    channel_powers: FloatArray,
    rule: tuple[float, int, float, float],
) -> None:
    power, streams, threshold, margin = rule
    for user in range(len(predictable)):
        if free[user]:
            nmse = (
                break_even_nmse(power * channel_powers[user], streams) if np.isnan(threshold) else threshold
            )
            nmse = nmse * margin if predictable[user] else nmse / margin
            predictable[user] = error_variances[user] <= nmse * channel_powers[user]
