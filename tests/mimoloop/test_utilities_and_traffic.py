import numpy as np
import pytest

import mimoloop
from airlink.arrays import from_db
from controller.space_time import space_time_rate
from tests.scenarios import rates, rayleigh_users, simulate, stored_records

GAINS_DB, WEIGHTS = np.array([10, 0, -10]), np.array([1, 3, 2])
ALONE = np.array([space_time_rate(from_db(20 + gain), 4, outage=False).goodput for gain in GAINS_DB])
BLIND = [
    rayleigh_users(1, "blind", gain_db=gain, weight=w) for gain, w in zip(GAINS_DB, WEIGHTS, strict=True)
]


def taking_turns(shares):
    return ALONE * shares / np.sum(shares)


@pytest.mark.parametrize(
    ("scheduler", "expected"),
    [
        ({"utility": "proportional-fair"}, taking_turns(WEIGHTS)),
        ({"utility": "max-min"}, taking_turns(WEIGHTS / ALONE)),
        ({"utility": "sum-rate"}, taking_turns([0, 1, 0])),
        ({"utility": "alpha-fair", "alpha": 0}, taking_turns([0, 1, 0])),
        *(
            (
                {"utility": "alpha-fair", "alpha": alpha},
                taking_turns((WEIGHTS * ALONE) ** (1 / alpha) / ALONE),
            )
            for alpha in (0.5, 1, 2, 10)
        ),
        ({"utility": lambda r: -np.sum(1 / r)}, taking_turns(ALONE**-0.5)),
        ({"utility": np.min}, taking_turns(1 / ALONE)),
    ],
)
def test_each_utility_reaches_its_closed_form_optimum(scheduler, expected):
    assert rates(simulate(BLIND, slots=4000, scheduler=scheduler)) == pytest.approx(
        expected, rel=0.04, abs=0.01
    )


def test_a_function_of_many_users_matches_the_built_in_utility():
    users = [rayleigh_users(2, "blind"), rayleigh_users(18, "perfect")]
    own = simulate(users, slots=1000, scheduler={"utility": lambda r: np.log(r).sum()})
    assert own.sum_log_rate == pytest.approx(simulate(users, slots=1000).sum_log_rate, abs=0.2)


def test_weights_also_steer_the_mismatched_policy():
    users = [rayleigh_users(1, "perfect", weight=weight) for weight in (1, 3)]
    light, heavy = simulate(users, antennas=1, scheduler={"policy": "mismatched"}).users
    assert heavy.rate > 2 * light.rate


@pytest.mark.parametrize("reference", ["goals.py:rooted", "goals:rooted"])
def test_a_utility_file_is_found_beside_the_config_and_runs_over_zeromq(reference, tmp_path):
    (tmp_path / "goals.py").write_text(
        "import numpy as np\ndef rooted(rates):\n    return np.sqrt(rates).sum()\n"
    )
    path = tmp_path / "a.yaml"
    path.write_text(
        f"{{antennas: 2, users: 2, slots: 99, warmup_slots: 0, scheduler: {{utility: '{reference}'}}}}"
    )
    summary = mimoloop.run(mimoloop.load_config(path, {"transport": "zeromq"}), out=tmp_path / "run")
    assert summary.theorem_2.utility == pytest.approx(np.sqrt(rates(summary)).sum())
    again = mimoloop.run(mimoloop.load_config(tmp_path / "run/config.yaml", {"transport": "in-process"}))
    np.testing.assert_array_equal(rates(again), rates(summary))


@pytest.mark.parametrize(
    ("utility", "complaint"),
    [
        (lambda r: r[9], "failed: IndexError"),
        (lambda r: np.nan, "gave nan"),
        (lambda r: r, "failed: TypeError"),
    ],
)
def test_a_faulty_utility_is_named(utility, complaint):
    with pytest.raises(mimoloop.RunError, match=f"the utility .*<lambda> {complaint}"):
        simulate(BLIND, scheduler={"utility": utility})


@pytest.mark.parametrize("delay", [1, 5])
@pytest.mark.parametrize("policy", ["expected-rate", "two-class", "mismatched", "round-robin"])
def test_traffic_is_conserved_and_its_delay_is_that_of_first_in_first_out(policy, delay, tmp_path):
    models = [
        {"model": "constant"},
        {"model": "poisson", "packet": 4},
        {"model": "on-off", "on_slots": 5, "off_slots": 9},
    ]
    users = [rayleigh_users(1, "perfect", traffic=model | {"rate": 1.2}) for model in models]
    scheduler = {"policy": policy, "rates": "outage"}
    summary = simulate(users, tmp_path, warmup_slots=0, slots=3000, feedback_delay=delay, scheduler=scheduler)
    records = stored_records(tmp_path)
    arrived, left = records["arrivals"].cumsum(axis=0), records["served"].cumsum(axis=0)
    np.testing.assert_allclose(records["queue"][1:], (arrived - left)[:-1], atol=1e-7)
    for index, user in enumerate(summary.users):
        bits = np.linspace(0.01, left[-1, index] - 0.01, 50_000)
        waits = np.searchsorted(left[:, index], bits) - np.searchsorted(arrived[:, index], bits)
        assert user.delay_slots == pytest.approx(waits.mean(), rel=0.02)
        assert user.delay_ms == pytest.approx(user.delay_slots * 20 / 15)
        assert user.rate == pytest.approx(user.offered_rate, rel=0.02)
    assert summary.theorem_2 is None
    assert "<h2>Traffic</h2>" in (tmp_path / "report.html").read_text()


def test_traffic_is_carried_beside_users_with_an_infinite_backlog():
    caller = rayleigh_users(1, "blind", traffic={"model": "constant", "rate": 1})
    summary = simulate([caller, rayleigh_users(2, "blind")], slots=4000)
    assert rates(summary) == pytest.approx([1, (ALONE[1] - 1) / 2, (ALONE[1] - 1) / 2], rel=0.03)
    assert summary.users[0].delay_slots < 40
    assert np.isnan(summary.users[1].delay_slots)


def test_a_backlog_left_over_from_the_warm_up_is_warned_of():
    # Until ESPRIT has its first block, only space-time coding is possible, which cannot carry this load.
    users = [{"count": 4, "predictor": "esprit", "traffic": {"model": "constant", "rate": 4}}]
    assert "still draining" in simulate(users, warmup_slots=450, slots=500).warnings[0]
