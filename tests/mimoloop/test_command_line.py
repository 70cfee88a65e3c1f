import json
import re
import subprocess
import sys

import pytest

from mimoloop import load_config
from mimoloop.config.presets import PRESETS

SHORT = ["--set", "slots=200", "--set", "warmup_slots=500", "--set", "drops=1"]


def test_run_shows_progress_and_a_table_and_writes_a_folder(command, tmp_path):
    status, output, errors = command("run", "paper-fig5", *SHORT)
    assert status == 0
    assert "700 of 700" in errors
    assert len(re.findall(r"^ +\d +(packed|separated), 75 km/h +esprit +\d", output, re.MULTILINE)) == 8
    assert (tmp_path / re.search(r"Report: (.*)", output)[1]).is_file()


def test_json_is_all_that_standard_output_holds(command, tmp_path):
    status, output, errors = command(
        "run", "paper-rayleigh", *SHORT, "--set", "scheduler.v=1e5", "--json", "--out", "a"
    )
    assert status == 0
    assert json.loads(output) == json.loads((tmp_path / "a/summary.json").read_text())
    assert "warning: The run was too short to settle" in errors


def test_each_threshold_that_is_missed_is_named_and_fails_the_command(command, tmp_path):
    bounds = ["--at-least=sum_rate=5", "--at-least=min_rate=9", "--at-most=users.*.stc_share=0.5"]
    status, output, errors = command(
        "run", "paper-rayleigh", *SHORT, *bounds, "--at-most=latency_ms.p99=1", "--json"
    )
    assert status == 1
    assert re.findall(r"^error: (.*)", errors, re.MULTILINE) == [
        f"min_rate must be at least 9, but is {json.loads(output)['min_rate']:.6g}",
        "users.0.stc_share must be at most 0.5, but is 1",
        "users.1.stc_share must be at most 0.5, but is 1",
        "latency_ms.p99 must be at most 1, but this run has no such figure",
    ]
    assert len(list(tmp_path.glob("runs/*/report.html"))) == 1


@pytest.mark.parametrize("preset", PRESETS)
def test_init_writes_a_commented_preset_and_never_overwrites(preset, command, tmp_path):
    path = tmp_path / f"{preset}.yaml"
    assert command("init", preset)[0] == 0
    assert load_config(path) == load_config(preset)
    assert path.read_text().startswith("#")
    path.write_text("edited")
    assert command("init", preset)[0] == 2
    assert path.read_text() == "edited"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml: no such file or preset"),
        (["run", "paper-fig5", "--set", "antenas=2", "--json"], "did you mean 'antennas'"),
        (["run", "paper-fig5", "--at-least", "sumrate=17"], "did you mean 'sum_rate'"),
        (["run", "paper-fig5", "--at-least", "sum_rate=17,5"], "write it as FIGURE=NUMBER"),
        (["run", "paper-fig5", "--at-most", "users.8.rate=1"], "no such number"),
        (["init", "fig5"], "did you mean 'paper-fig5'"),
        (["ue", "paper-fig5", "--id", "0"], "network.address"),
        (["ue", "paper-fig5", "--id", "8", "--set", "network.address=127.0.0.1:1"], "id from 0 to 7"),
    ],
)
def test_wrong_input_gets_one_line_and_status_2_and_starts_nothing(arguments, message, command, tmp_path):
    status, output, errors = command(*arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_debug_adds_the_traceback(command):
    assert "Traceback" in command("run", "absent.yaml", "--debug")[2]


@pytest.mark.parametrize("arguments", [["--help"], ["run", "paper-fig5", "--set", "antenas=2"]])
def test_help_and_config_errors_load_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mimoloop", *arguments]
    imported = set(
        re.findall(
            r"\| +(\w+)$", subprocess.run(command, capture_output=True, text=True).stderr, re.MULTILINE
        )
    )
    assert imported & {"typer", "numpy", "numba", "matplotlib", "zmq"} == {"typer"}
