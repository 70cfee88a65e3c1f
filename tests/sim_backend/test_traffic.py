import itertools

import numpy as np
import pytest

from sim_backend import traffic


def take(source):
    return np.array(list(itertools.islice(source, 200_000)))


def test_poisson_packets_have_the_mean_and_variance_of_their_law(rng):
    arrivals = take(traffic.poisson(rng, rate=0.6, packet=3))
    assert (arrivals.mean(), arrivals.var()) == pytest.approx((0.6, 0.6 * 3), rel=0.03)
    assert not (arrivals % 3).any()


def test_on_off_bursts_have_their_mean_lengths_and_rate(rng):
    arrivals = take(traffic.on_off(rng, rate=0.5, on_slots=5, off_slots=15))
    spells = [(level, len(list(slots))) for level, slots in itertools.groupby(arrivals)]
    assert [np.mean([n for level, n in spells if level == wanted]) for wanted in (2, 0)] == pytest.approx(
        [5, 15], rel=0.04
    )
    assert arrivals.mean() == pytest.approx(0.5, rel=0.04)
