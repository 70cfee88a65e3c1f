"""Folders with files that are named like our packages, and systems that are not POSIX."""

import subprocess
import sys

import numpy as np
import pytest

RUN = """
import mimoloop
keys = {"users": 2, "drops": 1, "warmup_slots": 0, "slots": 10}
print(mimoloop.run(mimoloop.load_config("paper-fig5", keys)).slots)
"""
# The libraries look at these as they load, so they go first.
WITHOUT_POSIX = """
import concurrent.futures.thread, multiprocessing.connection, os, random, signal, subprocess, sys
import matplotlib.figure, numba, scipy.optimize, threadpoolctl, zmq
for name in ("SIGHUP", "SIGKILL", "SIGALRM", "SIGCHLD", "SIGPIPE", "SIGQUIT", "SIGUSR1", "alarm"):
    delattr(signal, name)
for name in [
    *("fork", "killpg", "nice", "setsid", "getuid", "getpgid", "wait", "register_at_fork", "statvfs_result"),
    *(name for name in dir(os) if name.startswith("sched_")),
]:
    delattr(os, name)
from mimoloop.cli import main
main()
"""
BRIEF = ["--set", "drops=1", "--set", "warmup_slots=50", "--set", "slots=100"]


def python(folder, *arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def test_a_script_may_be_called_controller_py_and_sit_beside_our_other_names(tmp_path):
    (tmp_path / "controller.py").write_text(RUN)
    for name in ("airlink", "sim_backend", "ue_agent"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    assert python(tmp_path, "controller.py")[:2] == (0, "10\n")


@pytest.mark.parametrize(
    ("call", "printed"),
    [
        ("precoding.waterfill([1, 1], 2)", "[1. 1.]"),
        ("predict(np.exp(1j * np.arange(64)), predictors='hold').coherent", "True"),
    ],
)
def test_the_other_functions_work_beside_a_controller_py_too(call, printed, tmp_path):
    (tmp_path / "controller.py").write_text(f"import mimoloop, numpy as np; print(mimoloop.{call})")
    assert python(tmp_path, "controller.py")[:2] == (0, f"{printed}\n")


@pytest.mark.parametrize("imports", ["controller, mimoloop", "mimoloop, controller"])
def test_a_controller_py_that_the_user_imports_stays_theirs_and_is_named_by_a_run(imports, tmp_path):
    (tmp_path / "controller.py").write_text("GAIN = 7")
    (tmp_path / "study.py").write_text(f"import {imports}\nprint(controller.GAIN)\n{RUN}")
    status, output, errors = python(tmp_path, "study.py")
    assert (status, output) == (1, "7\n")
    assert f"{tmp_path / 'controller.py'}: is imported as 'controller'" in errors.splitlines()[-1]


@pytest.mark.slow
def test_in_process_runs_predict_and_report_need_no_posix(tmp_path):
    np.save(tmp_path / "trace.npy", np.exp(0.3j * np.arange(200)))
    for arguments, page in [
        (["run", "paper-fig5", *BRIEF, "--set", "transport=in-process", "--out", "a"], "a/report.html"),
        (["run", "waveform-2x2", *BRIEF, "--set", "transport=in-process", "--out", "b"], "b/report.html"),
        (["predict", "trace.npy", "--out", "c"], "c/report.html"),
        (["report", "a", "b", "--out", "both.html"], "both.html"),
    ]:
        status, _, errors = python(tmp_path, "-c", WITHOUT_POSIX, *arguments)
        assert status == 0, errors
        assert (tmp_path / page).stat().st_size


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "paper-fig5"],
        ["run", "pluto-2x2", "--emulate", "--out", "out"],
        ["sweep", "paper-rayleigh", "--out", "out"],
        ["paper", "--out", "out"],
        ["ue", "paper-fig5", "--id=0", "--set=network.keys=keys", "--set=network.address=127.0.0.1:1"],
    ],
    ids=" ".join,
)
def test_what_needs_posix_says_so_and_names_wsl(arguments, tmp_path):
    status, _, errors = python(tmp_path, "-c", WITHOUT_POSIX, *arguments)
    assert status == 2
    assert "needs a POSIX system" in errors
    assert "WSL" in errors
    assert not [*tmp_path.glob("out"), *tmp_path.glob("runs/*")]
