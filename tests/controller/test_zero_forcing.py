import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airlink.arrays import complex_normal, from_db
from benchmarks import plain_numpy
from controller.waterfilling import waterfill
from controller.zero_forcing import _serve, plan_zero_forcing, zero_forcing_beams


@st.composite
def problems(draw, awkward=True):
    """Channels (1, users, antennas), weights and a power budget."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    users, antennas = draw(st.integers(1, 7)), draw(st.integers(1, 5))
    channels = complex_normal(rng, 1, users, antennas) * 10 ** rng.uniform(-1, 1, (users, 1))
    weights = 10 ** rng.uniform(-1, 1, users)
    if awkward:
        some = st.lists(st.integers(0, users - 1), max_size=2)
        channels[0, draw(some)] = channels[0, 0] * (1 + draw(st.sampled_from([0, 1e-9, 1j])))
        channels[0, draw(some)] *= draw(st.sampled_from([0, 1e-8]))
        weights[draw(some)] = 0
    return channels, weights, from_db(draw(st.floats(-20, 60)))


def value(problem, exhaustive):
    return plan_zero_forcing(*problem, exhaustive)[2][0] @ problem[1]


@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (2, 4), (4, 4), (16, 16), (40, 64)])
def test_beams_are_the_normalised_pseudo_inverse(users, antennas, rng):
    channels = complex_normal(rng, users, antennas)
    columns = channels.T @ np.linalg.inv(channels.conj() @ channels.T)
    norms = np.linalg.norm(columns, axis=0)
    beams, costs = zero_forcing_beams(channels)
    np.testing.assert_allclose(beams, (columns / norms).T, atol=1e-10)
    np.testing.assert_allclose(costs, norms**2)


@given(problems(), st.booleans())
def test_a_plan_nulls_the_other_users_and_keeps_to_the_budget(problem, exhaustive):
    channels, weights, power = problem
    beams, powers, rates = (part[0] for part in plan_zero_forcing(channels, weights, power, exhaustive))
    served = powers > 0
    assert (powers >= 0).all()
    assert powers.sum() <= power * (1 + 1e-12)
    assert served.sum() <= channels.shape[2]
    assert not served[weights == 0].any()
    np.testing.assert_allclose(np.linalg.norm(beams, axis=1), served)
    received = np.abs(channels[0].conj() @ beams.T) ** 2
    np.testing.assert_allclose(rates, np.log2(1 + powers * received.diagonal()), atol=1e-9)
    np.fill_diagonal(received, 0)
    assert (received[served].sum(axis=1) <= 1e-18 * np.linalg.norm(channels[0, served], axis=1) ** 2).all()


@given(problems())
def test_greedy_never_beats_exhaustive(problem):
    assert value(problem, exhaustive=False) <= value(problem, exhaustive=True) * (1 + 1e-9) + 1e-12


@given(problems(awkward=False))
def test_exhaustive_finds_the_best_of_all_sets(problem):
    channels, weights, power = problem
    _, users, antennas = channels.shape
    sets = (chosen for size in range(antennas) for chosen in itertools.combinations(range(users), size + 1))
    best = max(plain_numpy.evaluate(channels[0], weights, power, list(chosen))[0] for chosen in sets)
    assert value(problem, exhaustive=True) == pytest.approx(best, rel=1e-8)


@given(problems(awkward=False))
def test_greedy_picks_what_a_search_with_pinv_picks(problem):
    channels, weights, power = problem
    chosen, _, powers = plain_numpy.greedy(channels[0], weights, power)
    assert set(np.flatnonzero(plan_zero_forcing(*problem, False)[1])) == set(np.array(chosen)[powers > 0])


def test_a_user_that_later_picks_leave_dry_loses_its_null():
    # User 0 is the best alone, but lies almost in the plane of the other two, who are better together.
    channels = np.array([[0.75, 0.75, 0.05], [1, 0, 0], [0, 1, 0]], complex)
    chosen, beams, powers, rates = np.arange(3), np.zeros((3, 3), complex), np.zeros(3), np.zeros(3)
    _serve(channels, np.ones(3), 100.0, chosen, beams, powers, rates)
    np.testing.assert_allclose(powers, [0, 50, 50])
    np.testing.assert_allclose(rates, [0, np.log2(51), np.log2(51)])


@pytest.mark.parametrize("exhaustive", [False, True])
def test_of_identical_users_one_gets_everything(exhaustive, rng):
    channels = np.repeat(complex_normal(rng, 1, 1, 4), 6, axis=1)
    weights = np.array([1.0, 1, 3, 1, 1, 1])
    assert plan_zero_forcing(channels, weights, 10.0, exhaustive)[1][0] == pytest.approx([0, 0, 10, 0, 0, 0])


@pytest.mark.parametrize("exhaustive", [False, True])
def test_an_all_zero_channel_serves_no_one(exhaustive):
    assert not any(
        part.any() for part in plan_zero_forcing(np.zeros((1, 8, 4), complex), np.ones(8), 1.0, exhaustive)
    )


def test_subbands_are_planned_independently(rng):
    channels, weights = complex_normal(rng, 3, 8, 4), rng.uniform(1, 2, 8)
    together = plan_zero_forcing(channels, weights, 100.0, False)
    for subband in range(3):
        alone = plan_zero_forcing(channels[subband : subband + 1], weights, 100.0, False)
        for whole, part in zip(together, alone, strict=True):
            np.testing.assert_array_equal(whole[subband], part[0])


@given(
    st.lists(st.tuples(st.floats(1e-3, 1e3), st.floats(1e-2, 1e2)), min_size=1, max_size=12),
    st.floats(1e-2, 1e4),
)
def test_waterfilling_meets_the_karush_kuhn_tucker_conditions(users, power):
    costs, weights = np.array(users).T.copy()
    powers = waterfill(costs, weights, power)
    slopes = weights / (costs + powers)
    assert (powers >= 0).all()
    assert powers.sum() == pytest.approx(power, rel=1e-8)
    np.testing.assert_allclose(slopes[powers > 0], slopes.max(), rtol=1e-8)
