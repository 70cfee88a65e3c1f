import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mimoloop
from controller.space_time import space_time_rate
from tests.scenarios import rates, rayleigh_users, simulate

EXAMPLES = Path(__file__).parents[2] / "examples"
SHORT = {"warmup_slots": 300, "slots": 300}


def returning(method, answer):
    """A plug-in class whose method gives `answer(its argument)`."""
    return type(
        "Faulty", (), {"__init__": lambda self, **context: None, method: lambda self, given: answer(given)}
    )


def test_the_examples_work_and_give_one_result_in_process_over_zeromq_and_in_a_sweep():
    config = mimoloop.load_config(EXAMPLES / "plugins.yaml", SHORT)
    remote, local = (
        mimoloop.run(config),
        mimoloop.run(mimoloop.load_config(config, {"transport": "in-process"})),
    )
    swept = mimoloop.sweep(config, {"scheduler.policy_options.streams": [1, 3]}, repeats=1)
    one_stream, three = (row["mean"] for row in swept.rows if row["metric"] == "sum_rate")
    assert remote.sum_rate == local.sum_rate == three > 1.3 * one_stream
    holding = mimoloop.run(
        mimoloop.load_config(config, {"transport": "in-process", "users.0.predictor": "hold"})
    )
    assert local.users[0].predictor == "RotatingHold"
    assert local.users[0].nmse_db < holding.users[0].nmse_db - 2


def test_classes_of_a_script_reach_the_ue_processes(tmp_path):
    (tmp_path / "study.py").write_text(
        "import mimoloop\n"
        "class Zero:\n"
        "    def __init__(self, delay): pass\n"
        "    def step(self, estimate): return 0 * estimate\n"
        "keys = {'users': [{'predictor': Zero}], 'drops': 1, 'slots': 9}\n"
        "print(mimoloop.run(mimoloop.load_config('paper-fig5', keys)).users[0].nmse_db)\n"
    )
    assert subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True) == "0.0\n"


def test_a_channel_and_a_space_time_policy_give_their_closed_form():
    class Faded:
        def __init__(self, rng, shape, slot_s, level):
            self.rng, self.shape, self.level = rng, shape, level * slot_s * 750

        def generate(self, slots):
            return self.rng.normal(0, self.level, (slots, *self.shape, 2)) @ [1, 1j]

    code = space_time_rate(50.0, 4, outage=True)
    policy = returning("plan", lambda state: {"space_time_powers": [[100]], "rates": [[code.rate]]})
    users = [{"channel": {"model": Faded, "options": {"level": "0.5"}}, "predictor": "hold"}]
    user = simulate(users, slots=5000, scheduler={"policy": policy, "rates": "outage"}).users[0]
    assert (user.rate, user.stc_share, user.channel) == (pytest.approx(code.goodput, rel=0.02), 1, "Faded")


def test_default_rates_are_those_that_exact_csi_can_carry():
    policy = returning(
        "plan", lambda state: 5 * state.channels / (np.linalg.norm(state.channels, axis=2)[..., None] + 1e-9)
    )
    optimistic, outage = (
        simulate([rayleigh_users(3, "perfect")], **SHORT, scheduler={"policy": policy, "rates": mode})
        for mode in ("optimistic", "outage")
    )
    assert rates(outage) == pytest.approx(rates(optimistic))


@pytest.mark.parametrize("solves_eq_11", [False, True])
def test_a_utility_class_may_bring_its_own_arrivals(solves_eq_11):
    class Tilted:
        def __init__(self, users, tilt):
            self.weights = np.linspace(1, tilt, users)

        def value(self, rates):
            return self.weights @ np.log(rates)

    class Solved(Tilted):
        def arrivals(self, queues, v, a_max):
            return np.minimum(v * self.weights / (queues + 1e-9), a_max)

    scheduler = {"utility": Solved if solves_eq_11 else Tilted, "utility_options": {"tilt": 3}}
    light, heavy = rates(simulate([rayleigh_users(2, "blind")], slots=1500, scheduler=scheduler))
    assert heavy / light == pytest.approx(3, rel=0.06)


@pytest.mark.parametrize(
    ("role", "plugin", "complaint"),
    [
        (
            "predictor",
            returning("step", lambda h: 1 / 0),
            "failed: ZeroDivisionError: division by zero (<lambda>, line",
        ),
        ("predictor", returning("step", lambda h: h[0]), "returned prediction of shape (4,), not (1, 4)"),
        ("predictor", returning("step", lambda h: h * np.nan), "returned NaN or infinity"),
        ("predictor", returning("step", lambda h: None), "returned a NoneType"),
        ("predictor", returning("predict", abs), "has no method step()"),
        ("predictor", type("Faulty", (), {}), "failed: TypeError"),
        (
            "policy",
            returning("plan", lambda s: np.full((1, 2, 4), 10)),
            "spent a power of 800 on a subband, but has only 100",
        ),
        (
            "policy",
            returning("plan", lambda s: s.channels[0]),
            "returned precoders of shape (2, 4), not (1, 2, 4)",
        ),
        (
            "policy",
            returning("plan", lambda s: {"rates": [[1, np.nan]]}),
            "returned NaN or infinity in its rates",
        ),
        (
            "policy",
            returning("plan", lambda s: {"space_time_powers": [[-1, 1]]}),
            "returned a negative number",
        ),
        ("policy", returning("plan", lambda s: {"beams": s.channels}), "returned the key 'beams'"),
        ("policy", returning("plan", lambda s: sys.exit(0)), "failed: SystemExit"),
        ("channel", returning("generate", lambda slots: np.ones((slots, 4))), "returned channel of shape"),
        ("utility", returning("value", lambda rates: np.inf), "gave inf"),
    ],
)
def test_a_faulty_plugin_is_named(role, plugin, complaint):
    user, scheduler = ({role: plugin}, {}) if role in ("predictor", "channel") else ({}, {role: plugin})
    with pytest.raises(mimoloop.RunError, match=f"the {role} \\S+:Faulty {re.escape(complaint)}"):
        simulate([{"count": 2, "predictor": "hold"} | user], **SHORT, scheduler=scheduler)


def test_a_fault_in_a_ue_process_is_named_in_one_line(command, tmp_path):
    (tmp_path / "own.py").write_text(
        "class Late:\n"
        "    def __init__(self, delay): self.slots = 0\n"
        "    def step(self, estimate):\n"
        "        self.slots += 1\n"
        "        return estimate if self.slots < 50 else {}['oops']\n"
    )
    (tmp_path / "a.yaml").write_text(
        "{antennas: 2, transport: zeromq, users: [{predictor: hold}, {predictor: 'own:Late'}]}"
    )
    status, _, errors = command("run", "a.yaml")
    assert status == 1
    assert re.search(
        r"^error: UE 1 failed: the predictor \S+own.py:Late failed: KeyError: 'oops' \(step, line 5\)$",
        errors,
        re.M,
    )


def test_a_plugin_that_changes_its_inputs_harms_nothing():
    def vandal(estimate):
        kept = estimate.copy()
        estimate[:] = np.nan
        return kept

    ours, hold = (
        simulate([{"predictor": name}], **SHORT).users[0] for name in (returning("step", vandal), "hold")
    )
    assert (ours.rate, ours.reported_nmse_db) == (hold.rate, hold.reported_nmse_db)


def test_a_sweep_resumes_only_while_its_plugins_are_unchanged(command, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "own")
    arguments = ["sweep", "own/plugins.yaml", "--set", "slots=9", "--repeats", "1", "--out", "s", "--json"]
    assert '"reused": 0' in command(*arguments)[1]
    assert '"reused": 1' in command(*arguments)[1]
    source = tmp_path / "own/regularised.py"
    source.write_text(source.read_text().replace("(1 / self.power", "(2 / self.power"))
    assert "another config" in command(*arguments)[2]


def test_opening_a_run_folder_imports_no_plugin(command, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "own")
    assert (
        command("run", "own/plugins.yaml", "--set", "slots=9", "--set", "transport=in-process", "--out", "a")[
            0
        ]
        == 0
    )
    for source in tmp_path.glob("own/*.py"):
        source.write_text("open('imported', 'w').close()")
    assert [command("report", *runs)[0] for runs in (["a"], ["a", "a"])] == [0, 0]
    assert not (tmp_path / "imported").exists()
