"""A run that cannot fit in memory is refused before it starts, and one that fits never is."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import mimoloop
from airlink.air import Transmission
from mimoloop.running import record_writer
from mimoloop.running.memory import check
from mimoloop.running.memory.limits import Limit, memory_limits
from mimoloop.running.wiring.world import build_air
from sim_backend import channel_air
from ue_agent.predictors.rls import Rls

LONG_RLS = {"antennas": 4, "users": [{"count": 1024, "predictor": {"name": "rls", "order": 1024}}]}
WIDE = {"antennas": 16, "subbands": 64, "users": 8}


def needed(config, **roles):
    return sum(need.size + need.reserved for needs in check.run_processes(config, **roles) for need in needs)


@pytest.fixture
def leave(monkeypatch):
    def leave(size, is_per_process=False):
        monkeypatch.setattr(check, "memory_limits", lambda: [Limit(size, "here", is_per_process)])

    return leave


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"antennas": 256, "users": 1024}, "users (1,024), antennas (256), users.0.predictor"),
        ({"antennas": 4, "subbands": 256, "users": 256}, "users (256), subbands (256)"),
        (LONG_RLS, "users.0.predictor.order"),
    ],
)
def test_the_largest_configs_are_refused_under_a_cap_before_a_folder_is_made(tmp_path, keys, named):
    (tmp_path / "large.yaml").write_text(json.dumps(keys))
    capped = ["sh", "-c", 'ulimit -v 7812500; exec "$@"', "sh", sys.executable, "-m", "mimoloop"]
    result = subprocess.run(
        [*capped, "run", "large.yaml"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert result.returncode == 2
    assert "GB is left under ulimit -v" in result.stderr
    assert named in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["large.yaml"]


@pytest.mark.parametrize(
    ("user", "keys"),
    [
        ({"predictor": "hold", "channel": "rayleigh"}, {"slots": 300, "feedback_delay": 100}),
        ({"predictor": "perfect", "channel": "cdl"}, {"slots": 130}),
        ({"predictor": "auto"}, {"slots": 150}),
        ({"predictor": "angle-delay", "channel": "scm"}, {"slots": 150, "pilot_period": 4}),
        ({"predictor": {"name": "rls", "order": 256}}, {"slots": 260, "subbands": 1}),
        ({"predictor": {"name": "esprit", "block": 40}}, {"slots": 130, "compare": ["hold"]}),
        ({"predictor": {"name": "subspace", "order": 8, "memory": 100}}, {"slots": 150}),
    ],
)
def test_the_estimate_is_below_the_peak_and_over_half_of_it(monkeypatch, user, keys):
    # As in a large run, whose blocks are a few slots.
    monkeypatch.setattr(record_writer, "_BLOCK_SLOTS", 1)
    usual = {"antennas": 32, "subbands": 16, "warmup_slots": 0, "scheduler": {"policy": "round-robin"}}
    config = mimoloop.load_config(usual | {"users": [user | {"count": 6}]} | keys)
    # So that no kernel is loaded while the memory is traced.
    mimoloop.run(mimoloop.load_config(config, {"users.0.count": 1}))
    tracemalloc.start()
    try:
        mimoloop.run(config)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / 2 < needed(config) <= peak


def test_a_run_too_short_to_fill_its_histories_is_not_refused(leave):
    leave(500e6)
    short = mimoloop.load_config(LONG_RLS, {"warmup_slots": 0, "slots": 1000})
    check.require_memory(short, check.run_processes(short))
    with pytest.raises(mimoloop.ConfigError, match="500 MB is left here"):
        mimoloop.run(mimoloop.load_config(LONG_RLS))


def test_a_limit_of_each_process_counts_ues_apart_and_only_those_that_are_started(leave):
    config = mimoloop.load_config(WIDE, {"transport": "zeromq"})
    controller = needed(config, starts_ues=False)
    leave(controller, is_per_process=True)
    check.require_memory(config, check.run_processes(config))
    leave(controller)
    check.require_memory(config, check.run_processes(config, starts_ues=False))
    check.require_memory(config, check.ue_process(config, 7))
    with pytest.raises(mimoloop.ConfigError, match="for the predictors"):
        check.require_memory(config, check.run_processes(config))


def test_a_sweep_takes_the_workers_that_fit_and_refuses_more(leave, tmp_path):
    config = mimoloop.load_config(WIDE)
    leave(2.5 * needed(config))
    assert check.workers_that_fit([config], 8, is_chosen=False) == 2
    with pytest.raises(mimoloop.ConfigError, match=r"workers: 3 runs at once .* at most 2 workers"):
        mimoloop.sweep(config, {"snr_db": [0, 10]}, repeats=2, workers=3, out=tmp_path / "sweep")
    with pytest.raises(mimoloop.ConfigError, match=r"a run of this sweep needs .* antennas \(256\)"):
        mimoloop.sweep(config, {"antennas": [4, 256]}, out=tmp_path / "sweep")
    assert not (tmp_path / "sweep").exists()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/a/b",
            {"a/memory.max": "5000", "a/memory.stat": "anon 1000\nfile 3000", "a/b/memory.max": "max"},
        ),
        ("4:memory:/a", {"memory/memory.limit_in_bytes": "5000", "memory/memory.stat": "total_rss 1000"}),
    ],
)
def test_the_limits_of_control_groups_are_found_at_any_level(tmp_path, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": membership, "proc/meminfo": "MemAvailable:  100 kB\nSwapFree:  0 kB"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [limit.left for limit in memory_limits(tmp_path) if not limit.is_per_process] == [4000, 102_400]


def test_memory_that_runs_out_all_the_same_is_explained():
    class Greedy:
        def __init__(self, delay):
            np.empty(2**58, np.uint8)

    with pytest.raises(mimoloop.RunError, match=r"out of memory \(Unable to allocate .*; use fewer users"):
        mimoloop.run(mimoloop.load_config({"antennas": 2, "users": [{"predictor": Greedy}]}))


def test_rls_allocates_only_what_its_slots_so_far_need():
    estimate = np.ones((4, 4), complex)
    tracemalloc.start()
    predictor = Rls(1, 1024, 0.999)
    for _ in range(100):
        predictor.step(estimate)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * estimate.nbytes


@pytest.mark.parametrize("channel", ["rayleigh", "sinusoids", "scm"])
def test_smaller_chunks_give_the_same_pilots(monkeypatch, channel):
    config = mimoloop.load_config({"antennas": 2, "users": [{"count": 3, "channel": channel}]})

    def pilots():
        air = build_air(config, 0)
        return [[one.pilots for one in air.carry(Transmission.silence(1, 3, 2))] for _ in range(150)]

    usual = pilots()
    monkeypatch.setattr(channel_air, "_CHUNK_COEFFICIENTS", 6 * 16)
    np.testing.assert_allclose(pilots(), usual, rtol=1e-12)
