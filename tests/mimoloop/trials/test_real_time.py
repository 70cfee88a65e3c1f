import ctypes.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import mimoloop
from benchmarks.kills import kill_and_read
from tests.conftest import require
from tests.mimoloop.lab.test_drivers import eventually
from tests.mimoloop.trials.cable import Cable
from tests.scenarios import stored_records

pytestmark = pytest.mark.slow

TRIAL = """
antennas: 2
clock: real-time
pace_ms: 10
warmup_slots: 0
slots: 100000
users: [{count: 2, predictor: hold, channel: {model: sinusoids, speed_kmh: 1}}]
network: {address: "ADDRESS", timeout_s: 120, keys: keys}
"""


def presence(folder, slots=30):
    """Of each UE over the last slots, as the records of a run that is going on show it."""
    try:
        with h5py.File(folder / "records.h5", locking=False) as file:
            return np.mean(~np.isnan(file["csi_age"][-slots:]), axis=0).tolist()
    except (OSError, KeyError):
        return None


def test_slots_are_paced_and_their_timing_is_reported(tmp_path):
    keys = {
        "clock": "real-time",
        "pace_ms": 8,
        "drops": 2,
        "warmup_slots": 20,
        "slots": 130,
        "users": [{"count": 2, "predictor": "esprit"}],
    }
    summary = mimoloop.run(mimoloop.load_config("paper-rayleigh", keys), out=tmp_path)
    records = stored_records(tmp_path)
    assert np.median(records["duration_s"]) == pytest.approx(0.008, rel=0.05)
    assert summary.deadline_misses == records["missed"][records["scored"] == 1].sum()
    assert summary.csi_age_slots.median == 1
    assert 0 < summary.latency_ms.median <= summary.latency_ms.p99 <= summary.latency_ms.worst
    assert "missed a deadline" in (tmp_path / "report.html").read_text()


def test_an_address_beyond_loopback_needs_keys_or_a_confession():
    with pytest.raises(
        mimoloop.ConfigError, match=r"is open to other hosts; set network\.keys .* or insecure: true"
    ):
        mimoloop.load_config("paper-fig5", {"network.address": "10.0.0.1:5555"})
    assert mimoloop.load_config(
        "paper-fig5", {"network": {"address": "10.0.0.1:5555", "insecure": True}}
    ).network.insecure
    with pytest.raises(mimoloop.ConfigError, match=r"radio\.emulator: is open to other hosts"):
        mimoloop.load_config("pluto-2x2", {"radio.emulator": "10.0.0.1:5555", "network.keys": "keys"})


@pytest.fixture
def hosts(tmp_path):
    """Three network namespaces of the test's own. The last is joined to the first by a bad cable."""
    names = [f"mimoloop-{os.getpid()}-{index}" for index in range(3)]
    started = []

    def ip(line):
        return subprocess.run(["ip", *line.split()], capture_output=True, check=False).returncode == 0

    def start(host, *arguments):
        command = ["ip", "netns", "exec", names[host], sys.executable, "-m", "mimoloop", *arguments]
        started.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL))
        return started[-1]

    require(shutil.which("ip"), "iproute2")
    try:
        if not all(ip(f"netns add {name}") for name in names):
            pytest.skip("needs the right to make network namespaces")
        devices = [f"mimo{os.getpid()}{end}" for end in "ab"]
        cable = Cable(*devices)
        assert ip(f"link set {devices[0]} netns {names[0]} name to2")
        assert ip(f"link set {devices[1]} netns {names[2]} name back")
        assert ip(f"-n {names[0]} link add to1 type veth peer name back netns {names[1]}")
        for host in (1, 2):
            for name, device, last in ((names[0], f"to{host}", 1), (names[host], "back", 2)):
                assert ip(f"-n {name} address add 10.77.{host}.{last}/24 dev {device}")
                assert ip(f"-n {name} link set {device} up")
            assert ip(f"-n {names[host]} route add 10.77.0.0/16 via 10.77.{host}.1")
        assert ip(f"netns exec {names[0]} sysctl net.ipv4.ip_forward=1")
        with cable:
            yield start, cable
    finally:
        for process in started:
            process.kill()
            process.wait()
        for name in names:
            ip(f"netns delete {name}")


def test_a_trial_on_three_hosts_outlasts_loss_delay_a_partition_and_a_crash(hosts, command, tmp_path):
    start, cable = hosts
    (tmp_path / "trial.yaml").write_text(TRIAL.replace("ADDRESS", "10.77.1.1:5555"))
    assert command("keys", "trial.yaml")[0] == 0
    folder = tmp_path / "run"

    def until_present(shares):
        eventually(lambda: presence(folder) == shares, 90)

    first = start(1, "ue", "trial.yaml", "--id", "0")
    controller = start(0, "controller", "trial.yaml", "--out", "run")
    until_present([1, 0])
    second = start(2, "ue", "trial.yaml", "--id", "1")
    until_present([1, 1])

    cable.delay_s, cable.loss = 0.015, 0.02
    eventually(lambda: cable.lost > 12, 90)
    cable.loss = 1
    until_present([1, 0])
    time.sleep(3.5)
    cable.delay_s = cable.loss = 0
    until_present([1, 1])

    first.kill()
    until_present([0, 1])
    start(1, "ue", "trial.yaml", "--id", "0")
    until_present([1, 1])
    controller.send_signal(signal.SIGTERM)
    assert (controller.wait(60), second.wait(10)) == (143, 1)

    records, summary = stored_records(folder), json.loads((folder / "summary.json").read_text())
    delayed = (records["csi_age"][:, 1] >= 3) & (records["csi_age"][:, 1] <= 5)
    assert delayed.sum() > 30
    assert not records["power"][:, 0][np.isnan(records["csi_age"])].any()
    assert (summary["complete"], min(user["rate"] for user in summary["users"]) > 0.5) == (False, True)
    secret = (tmp_path / "keys/controller.key_secret").read_bytes().rpartition(b'secret-key = "')[2][:40]
    assert not any(secret in path.read_bytes() for path in folder.iterdir())


def test_the_air_may_start_last_on_a_host_of_its_own(hosts, tmp_path):
    require(ctypes.util.find_library("iio"), "libiio0")
    start, _ = hosts
    keys = [
        "network={address: '10.77.2.1:5555', insecure: true, timeout_s: 120}",
        "warmup_slots=10",
        "slots=40",
    ]
    flags = ["pluto-2x2", *(f"--set={key}" for key in [*keys, "radio.emulator=10.77.1.2:30431"])]
    ues = [start(2, "ue", *flags, "--emulate", "--id", user) for user in "01"]
    controller = start(0, "controller", *flags, "--emulate", "--out", "run")
    time.sleep(5)
    start(1, "air", *flags)
    assert [process.wait(120) for process in (controller, *ues)] == [0, 0, 0]
    assert all(
        user["goodput_mbps"] > 0 for user in json.loads((tmp_path / "run/summary.json").read_text())["users"]
    )


@pytest.mark.parametrize("after_s", [0, 4.1])
def test_a_killed_run_leaves_a_folder_that_reports(after_s, tmp_path):
    assert kill_and_read(tmp_path / "run", after_s) is not None
    assert "The run is incomplete" in (tmp_path / "run/report.html").read_text()
