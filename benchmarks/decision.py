"""One whole ZFBF decision (selection, powers and beams), called from Python, beside plain NumPy."""

from collections.abc import Iterator

import numpy as np

from airlink.arrays import complex_normal
from benchmarks import plain_numpy
from benchmarks.measure import Ratio, median_seconds
from controller.zero_forcing import plan_zero_forcing

_POWER = 100.0
_REPEATS = 50


def measure() -> Iterator[Ratio]:
    yield _compare(antennas=4, users=8, cases=200)
    yield _compare(antennas=16, users=32, cases=20)


def _compare(antennas: int, users: int, cases: int) -> Ratio:
    rng = np.random.default_rng(1)
    problems = [(complex_normal(rng, 1, users, antennas), rng.uniform(0.5, 1.5, users)) for _ in range(cases)]
    for channels, weights in problems:
        chosen, _, powers = plain_numpy.greedy(channels[0], weights, _POWER)
        np.testing.assert_allclose(plan_zero_forcing(channels, weights, _POWER, False)[1][0, chosen], powers)

    def compiled() -> None:
        for channels, weights in problems * _REPEATS:
            plan_zero_forcing(channels, weights, _POWER, False)

    def plain() -> None:
        for channels, weights in problems:
            plain_numpy.greedy(channels[0], weights, _POWER)

    ours, theirs = (1e6 * seconds / cases for seconds in median_seconds(compiled, plain))
    ours /= _REPEATS
    work = f"Decision at (M, K) = ({antennas}, {users}): speed over NumPy with pinv"
    return Ratio(work, f"{ours:.1f} us and {theirs:,.0f} us", theirs / ours, least=100)
