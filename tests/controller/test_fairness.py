import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.fairness import AveragedRates, QueueTuning, VirtualQueues
from controller.utilities import MaxMin, ProportionalFair

UTILITIES = [(ProportionalFair(), lambda a: np.log(a).sum(axis=-1)), (MaxMin(), lambda a: a.min(axis=-1))]


@pytest.mark.parametrize(("utility", "g"), UTILITIES)
@given(queues=st.lists(st.floats(0, 100), min_size=3, max_size=3), v=st.floats(0.1, 300))
def test_arrivals_solve_eq_11(utility, g, queues, v):
    queues = np.array(queues)
    arrivals = utility.arrivals(queues, v, np.full(3, 5.0))
    rivals = np.random.default_rng(0).uniform(1e-6, 5, (2000, 3))
    assert ((arrivals >= 0) & (arrivals <= 5 + 1e-12)).all()
    assert v * g(arrivals) - arrivals @ queues >= np.max(v * g(rivals) - rivals @ queues) - 1e-9


def test_queues_follow_eq_8_and_15_whatever_was_expected(rng):
    queues = VirtualQueues(ProportionalFair(), QueueTuning(20.0, np.full(3, 4.0), np.ones(3)))
    expected = np.zeros(3)
    for _ in range(200):
        np.testing.assert_allclose(queues.weights(), expected)
        delivered = rng.exponential(3, 3) * rng.integers(0, 2, 3)
        queues.book(rng.exponential(3, 3))
        queues.acknowledge(delivered)
        arrivals = [min(20 / queue, 4) if queue else 4 for queue in expected]
        expected = np.maximum(expected - delivered, 0) + arrivals


def test_slots_in_flight_count_at_their_expected_rate_until_acknowledged():
    queues = VirtualQueues(MaxMin(), QueueTuning(1e9, np.full(2, 5.0), np.ones(2)))
    queues.book(np.zeros(2))
    queues.book(np.array([3.0, 0.0]))
    queues.acknowledge(np.zeros(2))
    np.testing.assert_array_equal(queues.weights(), [7, 10])
    queues.acknowledge(np.zeros(2))
    np.testing.assert_array_equal(queues.weights(), [10, 10])


def test_averaged_rates_follow_the_recursion_of_section_5():
    fairness = AveragedRates(2, averaging_slots=10)
    for _ in range(7):
        fairness.acknowledge(np.array([1.0, 4.0]))
    np.testing.assert_allclose(1 / fairness.weights(), np.array([1, 4]) * (1 - 0.9**7), rtol=1e-6)
