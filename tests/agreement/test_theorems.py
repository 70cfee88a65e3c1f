"""Theorems 1 and 2. Blind users can only take turns, so their rate region is known: sum_k R_k / s_k <= 1."""

import numpy as np
import pytest

from airlink.arrays import from_db
from controller.space_time import space_time_rate
from tests.scenarios import rates, rayleigh_users, simulate, stored_records

GAINS_DB = [0, 0, -10]
MIXED = [rayleigh_users(1, "blind"), rayleigh_users(4, "perfect")]
PAPER = {"selection": "exhaustive"}


def alone(mode="optimistic"):
    return np.array([space_time_rate(from_db(20 + gain), 4, mode == "outage").goodput for gain in GAINS_DB])


def backlogs_by_quarter(users, offered, model, tmp_path, **scheduler):
    users = [
        user | {"traffic": {"model": model, "rate": rate}} for user, rate in zip(users, offered, strict=True)
    ]
    summary = simulate(users, tmp_path, warmup_slots=4000, slots=20_000, scheduler=scheduler)
    return summary, stored_records(tmp_path)["queue"][4000:].reshape(4, -1, len(users)).mean(axis=1)


@pytest.mark.parametrize(("model", "mode"), [("constant", "optimistic"), ("poisson", "outage")])
@pytest.mark.parametrize("load", [0.96, 1.04])
def test_queues_are_bounded_just_inside_the_rate_region_and_grow_just_outside(load, model, mode, tmp_path):
    users = [rayleigh_users(1, "blind", gain_db=gain) for gain in GAINS_DB]
    offered = load * alone(mode) * [0.5, 0.2, 0.3]
    summary, backlogs = backlogs_by_quarter(users, offered, model, tmp_path, rates=mode)
    # The backlog, in the slots that it would take to clear.
    work = backlogs @ (1 / alone(mode))
    if load < 1:
        assert work.max() < 30
        assert rates(summary) == pytest.approx(offered, rel=0.02)
        assert summary.warnings == []
    else:
        assert np.mean(np.diff(work)) / 5000 == pytest.approx(load - 1, rel=0.3)
        assert "still growing" in summary.warnings[0]


@pytest.mark.parametrize("load", [0.96, 1.04])
def test_the_same_holds_at_the_boundary_that_max_min_fairness_finds_with_zfbf(load, tmp_path):
    boundary = simulate(MIXED, warmup_slots=4000, slots=8000, scheduler={"utility": "max-min"}).min_rate
    users = [rayleigh_users(1, "blind")] + [rayleigh_users(1, "perfect")] * 4
    _, backlogs = backlogs_by_quarter(users, [load * boundary] * 5, "poisson", tmp_path)
    growth = backlogs[-1].sum() / backlogs[0].sum()
    assert growth < 1.4 if load < 1 else growth > 2.2


@pytest.mark.parametrize("v", [None, 3, 30, 300])
@pytest.mark.parametrize("utility", ["proportional-fair", "max-min"])
def test_the_bounds_of_theorem_2_hold_around_the_known_optimum(utility, v):
    users = [rayleigh_users(1, "blind", gain_db=gain) for gain in GAINS_DB]
    theorem = simulate(users, slots=6000, scheduler={"utility": utility, "v": v, **PAPER}).theorem_2
    optimum = np.log(alone() / 3).sum() if utility == "proportional-fair" else 1 / np.sum(1 / alone())
    assert theorem.covered
    assert optimum - theorem.utility_gap_bound <= theorem.utility <= optimum + 0.03
    assert theorem.optimum_bound >= optimum
    assert theorem.weighted_queues <= theorem.weighted_queues_bound


def test_c_and_the_queue_bounds_are_the_closed_forms_of_the_paper(rng):
    c = 5 * (10**2 + np.mean(np.log2(1 + 100 * rng.gamma(4, size=10**6)) ** 2)) / 2
    fair, hard = (
        simulate(MIXED, scheduler={"utility": utility, "v": 200, "a_max": 10}).theorem_2
        for utility in ("proportional-fair", "max-min")
    )
    assert fair.c == pytest.approx(c, rel=0.003)
    assert hard.weighted_queues_bound == pytest.approx(hard.c + 200 * hard.utility, rel=1e-4)
    # At the best beta, the proportional-fair bound (C - V K log(beta)) / (1 - beta) equals V K / beta.
    beta = 200 * 5 / fair.weighted_queues_bound
    assert np.log(beta) + 1 / beta == pytest.approx(1 + fair.c / (5 * 200), rel=1e-3)
    assert not fair.covered


@pytest.mark.parametrize("utility", ["proportional-fair", "max-min"])
def test_utility_rises_with_v_and_queues_grow_in_proportion(utility):
    theorems = [
        simulate(
            MIXED, warmup_slots=3000, slots=6000, scheduler={"utility": utility, "v": v, **PAPER}
        ).theorem_2
        for v in (20, 100, 500, 1500)
    ]
    utilities, queues = np.array([(theorem.utility, theorem.weighted_queues) for theorem in theorems]).T
    assert (np.diff(utilities) > 0).all()
    assert queues[3] / queues[2] == pytest.approx(3, rel=0.1)
    assert all(theorem.weighted_queues <= theorem.weighted_queues_bound for theorem in theorems)
    assert all(utilities[-1] <= theorem.optimum_bound for theorem in theorems)
