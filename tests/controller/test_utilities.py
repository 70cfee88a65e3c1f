import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from controller.utilities.alpha_fair import AlphaFair
from controller.utilities.closed_forms import MaxMin, ProportionalFair, SumRate
from controller.utilities.cutting_planes import ConcaveFunction

WEIGHTS, A_MAX = np.array([1.0, 2.0, 0.5]), np.array([5.0, 4.0, 6.0])
UTILITIES = [ProportionalFair(WEIGHTS), MaxMin(WEIGHTS), SumRate(WEIGHTS)]
UTILITIES += [AlphaFair(WEIGHTS, alpha) for alpha in (0.05, 0.5, 2, 50)]


def objective(utility, arrivals, queues, v):
    return v * utility.value(arrivals) - arrivals @ queues


def test_values_are_the_documented_functions():
    rates = np.array([1.0, 4.0, 2.0])
    values = [utility.value(rates) for utility in (*UTILITIES[:3], AlphaFair(WEIGHTS, 2))]
    assert values == pytest.approx([4.5 * np.log(2), 1, 10, -3.5 * np.log(1.75 / 3.5)])
    assert AlphaFair(WEIGHTS, 1.00001).value(rates) == pytest.approx(values[0], rel=1e-4)


@pytest.mark.parametrize("utility", UTILITIES, ids=repr)
@given(queues=st.lists(st.floats(0, 100), min_size=3, max_size=3), v=st.floats(0.1, 300))
def test_no_nearby_or_distant_point_beats_the_arrivals_in_eq_11(utility, queues, v):
    queues, rng = np.array(queues), np.random.default_rng(0)
    arrivals = utility.arrivals(queues, v, A_MAX)
    assert ((arrivals >= 0) & (arrivals <= A_MAX + 1e-12)).all()
    rivals = [
        *rng.uniform(0, A_MAX, (15, 3)),
        *np.minimum(arrivals * rng.uniform(0.98, 1.02, (15, 3)), A_MAX),
    ]
    best_rival = max(objective(utility, rival, queues, v) for rival in rivals)
    assert objective(utility, arrivals, queues, v) >= best_rival - 1e-6 * v


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("known", UTILITIES[:3] + UTILITIES[4:6], ids=repr)
def test_cutting_planes_reach_the_closed_forms(known, scale, rng):
    solver = ConcaveFunction(lambda rates: scale * known.value(rates), 3)
    for queues in rng.uniform(1, 12, (3, 3)):
        for _ in range(120):
            arrivals = solver.arrivals(queues, 10 / scale, A_MAX)
        best = objective(known, known.arrivals(queues, 10, A_MAX), queues, 10)
        assert objective(known, arrivals, queues, 10) == pytest.approx(best, abs=0.1)


def test_cutting_planes_find_an_optimum_on_a_kink():
    solver = ConcaveFunction(lambda a: 3 * np.log(min(a[0], 2 * a[1])) + np.sqrt(a[2]), 3)
    queues = np.array([4.0, 12.0, 3.0])
    for _ in range(400):
        arrivals = solver.arrivals(queues, 10, A_MAX)
    # On the kink a0 = 2 a1 the problem is smooth.
    smooth = minimize(lambda a: 10 * a[0] + 3 * a[1] - 10 * (3 * np.log(a[0]) + np.sqrt(a[1])), [2, 2]).x
    assert arrivals == pytest.approx([smooth[0], smooth[0] / 2, smooth[1]], rel=0.05)
