"""The series that follow from a run's records."""

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.results.records import Records


def per_user_series(records: Records) -> dict[str, FloatArray]:
    """What is averaged over slots, in the summary and in the report's curves. Each is (slots, users)."""
    active = records.power > 0
    present = ~np.isnan(records.csi_age)
    lost = active & (records.delivered == 0) & (records.codeword_rate > 0)
    return {
        "rate": records.served,
        "arrivals": records.arrivals,
        "active": active.mean(axis=1),
        "space_time": records.space_time.mean(axis=1),
        "lost": lost.mean(axis=1),
        "predictable": records.predictable.astype(float),
        "queue": records.queue,
        "present": present.astype(float),
        "late": records.late.astype(float),
        "channel_power": records.channel_power * present,
        "squared_error": records.squared_error * present,
        "reported_channel_power": records.reported_channel_power,
        "reported_error_variance": records.reported_error_variance,
    }


def mode_series(records: Records) -> FloatArray:
    """The share of each slot's subbands in ZFBF and in space-time coding, (slots, 2)."""
    space_time = records.space_time.any(axis=2)
    zero_forcing = (records.power > 0).any(axis=2) & ~space_time
    return np.stack([zero_forcing.mean(axis=1), space_time.mean(axis=1)], axis=1)
