import itertools

import numpy as np
import pytest

from controller.fairness import AveragedRates, Queues, QueueTuning
from controller.utilities.closed_forms import MaxMin, ProportionalFair


def test_queues_follow_eq_8_and_15_whatever_was_expected(rng):
    queues = Queues(ProportionalFair(np.ones(3)), QueueTuning(20.0, np.full(3, 4.0), np.ones(3)), {})
    expected = np.zeros(3)
    for _ in range(200):
        np.testing.assert_allclose(queues.weights(), expected)
        delivered = rng.exponential(3, 3) * rng.integers(0, 2, 3)
        queues.record_plan(rng.exponential(3, 3))
        queues.acknowledge(delivered)
        arrivals = [min(20 / queue, 4) if queue else 4 for queue in expected]
        expected = np.maximum(expected - delivered, 0) + arrivals


def test_slots_in_flight_count_at_their_expected_rate_until_acknowledged():
    queues = Queues(MaxMin(np.ones(2)), QueueTuning(1e9, np.full(2, 5.0), np.ones(2)), {})
    queues.record_plan(np.zeros(2))
    queues.record_plan(np.array([3.0, 0.0]))
    queues.acknowledge(np.zeros(2))
    np.testing.assert_array_equal(queues.weights(), [7, 10])
    queues.acknowledge(np.zeros(2))
    np.testing.assert_array_equal(queues.weights(), [10, 10])


def test_averaged_rates_follow_the_recursion_of_section_5():
    fairness = AveragedRates(np.ones(2), averaging_slots=10)
    for _ in range(7):
        fairness.acknowledge(np.array([1.0, 4.0]))
    np.testing.assert_allclose(1 / fairness.weights(), np.array([1, 4]) * (1 - 0.9**7), rtol=1e-6)


def test_real_arrivals_are_unknown_until_their_slot_has_passed():
    queues = Queues(
        MaxMin(np.ones(1)), QueueTuning(1e9, np.full(1, 5.0), np.ones(1)), {0: itertools.count(1.0)}
    )
    for _ in range(3):
        queues.record_plan(np.zeros(2))
    assert queues.weights() == pytest.approx([0, 15])
    assert queues.acknowledge(np.zeros(2)).arrivals == pytest.approx([1, 5])
    assert queues.weights() == pytest.approx([1, 15])
