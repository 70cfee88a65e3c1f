"""`mimoloop predict` on a million snapshots of 4 antennas, beside a hundred thousand: memory and time."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from airlink.arrays import complex_normal
from benchmarks.measure import Ratio, peak_megabytes
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids


def measure() -> Iterator[Ratio]:
    _predict(1000)  # Compiling would count as memory.
    (_, short_s), (long_mb, long_s) = _predict(100_000), _predict(1_000_000)
    yield Ratio("A million snapshots: peak memory in GB", f"{long_mb:.0f} MB", long_mb / 1000, most=1)
    yield Ratio(
        "Ten times the snapshots: time", f"{long_s:.0f} and {short_s:.1f} s", long_s / short_s, most=12
    )


def _predict(snapshots: int) -> tuple[float, float]:
    """The default predictors and the page, at one horizon: each further one repeats the same work."""
    rng = np.random.default_rng(1)
    channel = sinusoids(rng, 1, 4, PAPER_ANGLES["packed"], 0.1)
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.npy")
        # In pieces, since a child's peak memory is never reported below its parent's.
        pieces = [
            channel.generate(1000) + 0.1 * complex_normal(rng, 1000, 1, 4) for _ in range(snapshots // 1000)
        ]
        np.save(trace, np.concatenate(pieces))
        started = time.perf_counter()
        peak = peak_megabytes("predict", str(trace), "--horizon", "1", "--out", f"{folder}/out")
        return peak, time.perf_counter() - started
