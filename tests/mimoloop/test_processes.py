"""Runs with real UE processes."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import mimoloop
from mimoloop.config.loading import load_with_flags
from tests.scenarios import rates, rayleigh_users, simulate, stored_records

ENDLESS = ["paper-fig5", "--set", "users=3", "--set", "slots=1e9", "--out", "run"]
BRIEF = ["paper-fig5", "--set", "users=2", "--set", "slots=50", "--set", "warmup_slots=0", "--set", "drops=1"]


def read_until(process, words):
    for line in process.stderr:
        if words in line:
            return line
    pytest.fail(f"{words!r} never came")


@pytest.fixture
def running(launch):
    """An endless run that has recorded some slots, and its UE processes by id."""
    process = launch("run", *ENDLESS)
    read_until(process, "Slots:")
    (fork_server,) = psutil.Process(process.pid).children()
    ues = sorted(fork_server.children(), key=lambda child: (child.create_time(), child.pid))
    assert len(ues) == 3
    return process, ues


def survivors(processes):
    """An orphan that has exited may stay a zombie where nothing reaps it."""
    _, left = psutil.wait_procs(processes, timeout=5)
    return [process for process in left if process.status() != psutil.STATUS_ZOMBIE]


@pytest.mark.parametrize(("delay", "subbands", "mode"), [(1, 1, "optimistic"), (3, 2, "outage")])
def test_both_transports_give_the_same_records(delay, subbands, mode, tmp_path):
    users = [{"predictor": name} for name in ("esprit", "rls", "hold")]
    users += [{"predictor": "auto", "pilot_loss": 0.1}]
    users += [rayleigh_users(1, "perfect", gain_db=-7.3), rayleigh_users(1, "blind")]
    users += [{"channel": "scm", "predictor": "rls", "traffic": {"model": "poisson", "rate": 0.3}}]
    for transport in ("in-process", "zeromq"):
        keys = {
            "drops": 2,
            "warmup_slots": 300,
            "slots": 300,
            "feedback_delay": delay,
            "scheduler": {"rates": mode, "policy": "expected-rate" if delay > 1 else "two-class"},
        }
        simulate(users, tmp_path / transport, transport=transport, subbands=subbands, **keys)
    np.testing.assert_equal(stored_records(tmp_path / "zeromq"), stored_records(tmp_path / "in-process"))
    assert not psutil.Process().children()


def test_two_runs_share_a_machine_from_threads():
    def run(seed, transport="zeromq"):
        return rates(simulate(2, seed=seed, warmup_slots=300, slots=300, transport=transport))

    with ThreadPoolExecutor(2) as pool:
        np.testing.assert_array_equal(
            list(pool.map(run, [1, 2])), [run(1, "in-process"), run(2, "in-process")]
        )


def test_a_script_needs_no_main_guard_and_may_sit_beside_a_controller_py(tmp_path):
    (tmp_path / "scripts").mkdir()
    (tmp_path / "controller.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "airlink.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "scripts/study.py").write_text(
        "import mimoloop\n"
        "print('once')\n"
        "config = mimoloop.load_config('paper-fig5', {'users': 2, 'drops': 1, 'slots': 10})\n"
        "print(mimoloop.run(config).slots)\n"
    )
    assert (
        subprocess.check_output([sys.executable, "scripts/study.py"], cwd=tmp_path, text=True) == "once\n10\n"
    )


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_every_process_and_keeps_the_slots_so_far(number, status, running, tmp_path):
    process, ues = running
    os.killpg(process.pid, number)
    errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors
    assert process.returncode == status
    assert not any(ue.is_running() for ue in ues)
    assert json.loads((tmp_path / "run/summary.json").read_text())["complete"] is False
    assert f"The {len(stored_records(tmp_path / 'run')['slot']):,} slots so far" in errors


def test_no_ue_outlives_a_controller_that_is_killed(running):
    process, ues = running
    process.kill()
    assert not survivors(ues)


def test_a_ue_that_is_killed_is_named(running):
    process, ues = running
    ues[1].kill()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "error: UE 1 died" in errors
    assert "slots so far are in run" in errors
    assert not any(ue.is_running() for ue in ues)


def test_a_ue_that_cannot_start_is_named_with_its_last_words(tmp_path, monkeypatch):
    (tmp_path / "broken/zmq").mkdir(parents=True)
    (tmp_path / "broken/zmq/__init__.py").write_text("raise ImportError('no libzmq')")
    simulate(1, slots=1)
    monkeypatch.syspath_prepend(tmp_path / "broken")
    with pytest.raises(mimoloop.RunError, match=r"UE 0 died \(exit status 1\): ImportError: no libzmq"):
        simulate(1, tmp_path / "run", transport="zeromq")
    assert not (tmp_path / "run").exists()


def announced_ue_command(controller):
    return shlex.split(read_until(controller, "--id K"))[1:-1]


def test_roles_started_by_hand_give_the_numbers_of_run(launch):
    controller = launch("controller", *BRIEF, "--set", "network.timeout_s=60", "--json")
    ue_command = announced_ue_command(controller)
    ues = [launch(*ue_command, str(user)) for user in range(2)]
    by_hand = json.loads(controller.communicate(timeout=60)[0])
    assert [ue.wait(timeout=10) for ue in ues] == [0, 0]
    started_for_us = mimoloop.run(load_with_flags(BRIEF[0], BRIEF[2::2]))
    assert by_hand["users"] == json.loads(started_for_us.to_json())["users"]


def test_an_agent_written_from_the_protocol_page_does_as_well_as_hold(launch):
    keys = {
        "users": [{"predictor": "hold", "count": 2, "channel": {"model": "sinusoids", "speed_kmh": 1}}],
        "drops": 1,
    }
    keys |= {"scheduler.policy": "mismatched", "slots": 200, "warmup_slots": 200, "network.timeout_s": 60}
    flags = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    controller = launch("controller", "paper-fig5", *flags, "--json")
    address = re.search(r"127\.0\.0\.1:\d+", " ".join(announced_ue_command(controller)))[0]
    script = Path(__file__).parents[2] / "examples/plain_agent.py"
    agents = [subprocess.Popen([sys.executable, script, address, user, "20"]) for user in "01"]
    plain = json.loads(controller.communicate(timeout=60)[0])
    assert [agent.wait(10) for agent in agents] == [0, 0]
    ours = mimoloop.run(mimoloop.load_config("paper-fig5", keys | {"transport": "in-process"}))
    assert [user["nmse_db"] for user in plain["users"]] == pytest.approx([one.nmse_db for one in ours.users])
    assert plain["sum_rate"] == pytest.approx(ours.sum_rate, rel=0.01)


def test_a_ue_with_another_config_is_named_with_the_key(launch, command):
    controller = launch("controller", *BRIEF, "--set", "network.timeout_s=60")
    status, _, ue_errors = command(
        *announced_ue_command(controller), "1", "--set", "users.0.channel.speed_kmh=5"
    )
    message = "UE 1 has a different config: its users.0.channel.speed_kmh is 5 and the controller's is 75"
    assert message in ue_errors
    assert message in controller.communicate(timeout=60)[1]
    assert (status, controller.returncode) == (1, 1)


def test_a_ue_started_by_hand_names_a_controller_that_dies(launch):
    controller = launch("controller", *ENDLESS, "--set", "users=1", "--set", "network.timeout_s=60")
    ue = launch(*announced_ue_command(controller), "0")
    read_until(controller, "Slots:")
    controller.kill()
    assert re.fullmatch(r"error: the controller at 127\.0\.0\.1:\d+ died .*\n", ue.communicate(timeout=20)[1])
