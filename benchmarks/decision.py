"""One whole ZFBF decision (selection, powers and beams), called from Python, beside NumPy and Sionna."""

from collections.abc import Iterator

import numpy as np

from airlink.arrays import complex_normal
from benchmarks import plain_numpy
from benchmarks.measure import Ratio, median_seconds
from benchmarks.sionna_peer import ask_sionna
from controller.zero_forcing import plan_zero_forcing

_POWER = 100.0
_REPEATS = 100
_SIONNA = """
from sionna.phy.mimo import rzf_precoding_matrix
channels = torch.randn(4, 4, dtype=torch.complex64)
print(seconds(lambda: rzf_precoding_matrix(channels), 5000))
"""


def measure() -> Iterator[Ratio]:
    for antennas, users, cases in ((64, 128, 1), (16, 32, 10), (4, 8, 100)):
        ours, theirs = _seconds(antennas, users, cases)
        work = f"Decision at (M, K) = ({antennas}, {users}): speed over NumPy with pinv"
        yield Ratio(work, f"{1e6 * ours:,.1f} and {1e6 * theirs:,.0f} us", theirs / ours, least=300)
    work = "The same: speed over Sionna's rzf_precoding_matrix at 4 by 4"
    if sionna := ask_sionna(_SIONNA, work):
        yield Ratio(work, f"{1e6 * ours:.1f} and {1e6 * sionna:.0f} us", sionna / ours, least=10)


def _seconds(antennas: int, users: int, cases: int) -> tuple[float, float]:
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

    ours, theirs = median_seconds(compiled, plain, rounds=min(3 * cases, 15))
    return ours / cases / _REPEATS, theirs / cases
