"""Sweeps on a real Dask scheduler and workers, all on loopback."""

import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import distributed
import numpy as np
import pytest

import mimoloop

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, and its process and the two workers', each in an empty folder of its own."""
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=tmp_path / name, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
            return process

        contact = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "scheduler", "--port", "0", "--scheduler-file", contact)
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        options = ["--no-nanny", "--local-directory", "."]
        # The second has two threads, which must not change the numbers either.
        workers = [
            start(name, "worker", address, "--name", name, "--nthreads", name, *options) for name in "12"
        ]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield address, client, scheduler, workers


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cluster, tmp_path):
    address, client, _, workers = cluster
    (tmp_path / "own.py").write_text("import numpy as np\ndef fair(rates):\n    return np.log(rates).sum()\n")
    overrides = {"users.1.count": 2, "drops": 1, "warmup_slots": 300, "slots": 300}
    config = mimoloop.load_config("paper-fig5", overrides | {"scheduler.utility": f"{tmp_path}/own.py:fair"})
    # The workers now cannot read the utility from any disk.
    (tmp_path / "own.py").unlink()
    vary, out = {"snr_db": [0, 10, 20, 30], "users.*.predictor": ["esprit", "rls"]}, tmp_path / "sweep"

    def first_worker_is_busy():
        return client.run_on_scheduler(
            lambda dask_scheduler: any(
                w.processing for w in dask_scheduler.workers.values() if str(w.name) == "1"
            )
        )

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(mimoloop.sweep, config, vary, repeats=2, out=out, cluster=address)
        wait_until(lambda: len(list(out.glob("runs/*.json"))) >= 2 and first_worker_is_busy())
        workers[0].kill()
        assert len(list(out.glob("runs/*.json"))) < 16
        remote = running.result(timeout=240)
    assert remote.failures == []
    np.testing.assert_equal(remote.rows, mimoloop.sweep(config, vary, repeats=2).rows)
    assert not [path for name in "12" for path in (tmp_path / name).rglob("*.json")]


def test_a_scheduler_that_dies_is_named_and_the_finished_runs_are_kept(cluster, launch, tmp_path):
    address, client, scheduler, _ = cluster
    client.close()
    process = launch(
        "sweep", "paper-rayleigh", "--set", "slots=99", "--repeats", "200", "--cluster", address, "--out", "a"
    )
    wait_until(lambda: list(tmp_path.glob("a/runs/*.json")))
    scheduler.kill()
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert f"error: the connection to the Dask scheduler at {address} was lost" in errors
    assert "The finished runs are in a" in errors
    assert "Traceback" not in errors


def test_a_scheduler_that_is_not_there_is_named(monkeypatch):
    monkeypatch.setattr("mimoloop.jobs.sweeps.dask_pool._CONNECT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(mimoloop.RunError, match=f"no Dask scheduler answered at {address}"):
            mimoloop.sweep(mimoloop.load_config("paper-fig5"), {}, cluster=address)


def test_without_dask_the_install_command_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mimoloop.ConfigError, match=r"pip install '\.\[cluster\]'"):
        mimoloop.sweep(mimoloop.load_config("paper-fig5"), {}, cluster="tcp://127.0.0.1:1")
