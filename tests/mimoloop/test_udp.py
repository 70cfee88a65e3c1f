"""Real packets through whole runs, between sockets of the tests' own on the loopback interface."""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest

import mimoloop
from airlink.link import InProcessLink
from mimoloop.data.metrics.packets import PacketTotals
from mimoloop.data.metrics.scoring import score_slots
from mimoloop.data.results.records import PacketRecords
from mimoloop.running.loop import run_drop
from mimoloop.running.udp import open_inlets
from mimoloop.running.wiring.agents import build_agent
from tests.conftest import require
from tests.mimoloop.test_processes import read_until

HOST = "127.0.0.1"
WALKING = {"model": "scm", "scenario": "urban-micro", "speed_kmh": 3}
SIZES = [1, 65_507, 0, 1470, 12, 9000, *range(100, 1500, 70)]


def bound(port=0):
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
    try:
        opened.bind((HOST, port))
    except (OSError, OverflowError):
        opened.close()
        raise
    return opened


@pytest.fixture
def port():
    """The first of four in a row that are free: two to listen at, and two to send to."""
    while True:
        try:
            with ExitStack() as sockets:
                first = sockets.enter_context(bound()).getsockname()[1]
                for step in (1, 2, 3):
                    sockets.enter_context(bound(first + step))
        except (OSError, OverflowError):
            continue
        return first


def udp_group(port, count=1, **keys):
    traffic = {"model": "udp", "listen": port, "send_to": port + 2, **keys}
    return {"count": count, "channel": WALKING, "traffic": traffic}


def load(*users, **keys):
    return mimoloop.load_config("waveform-2x2", {"users": list(users), "warmup_slots": 0, **keys})


class Trial:
    """An endless run from the command line."""

    def __init__(self, launch, folder, preset, keys, *flags):
        keys = {"warmup_slots": 0, "slots": 10**7, "network.timeout_s": 120} | keys
        sets = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
        self.folder, self.process = folder, launch("run", preset, "--out", folder, *sets, *flags)
        self.announcement = read_until(self.process, "send UDP datagrams")

    def wait_for(self, condition):
        deadline = time.monotonic() + 300
        while not condition(
            summary := mimoloop.Summary.from_json((self.folder / "summary.json").read_text())
        ):
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return summary

    def settled(self, user, offered):
        """Wait until at least so many datagrams have come, and the fate of each is known."""

        def is_settled(summary):
            one = summary.users[user]
            return (
                offered
                <= one.packets_offered
                == one.packets_delivered + one.packets_dropped + one.packets_lost
            )

        return self.wait_for(is_settled).users[user]

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        self.process.communicate()
        return mimoloop.load_run(self.folder)


def waiting_in(receiver):
    receiver.setblocking(False)
    datagrams = []
    try:
        while True:
            datagrams.append(receiver.recv(2**16))
    except BlockingIOError:
        return datagrams


def is_in_order_among(received, sent):
    rest = iter(sent)
    return all(datagram in rest for datagram in received)


@pytest.mark.parametrize(
    ("preset", "keys", "flags"),
    [
        pytest.param("waveform-2x2", {}, [], id="in-process"),
        pytest.param(
            "pluto-2x2",
            {"radio.mode": "repeat", "feedback_delay": 1},
            ["--emulate"],
            id="repeat",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_datagrams_of_any_size_come_out_byte_for_byte(
    preset, keys, flags, port, launch, tmp_path, rng, request
):
    if flags:
        request.getfixturevalue("radio_libraries")
    users = [udp_group(port, 2, queue_bytes="1 MB"), *([] if flags else [{"channel": WALKING}])]
    datagrams = [rng.bytes(size) for size in SIZES if size < 10_000 or not flags]
    with bound(port + 2) as first, bound(port + 3) as second, bound() as sender:
        trial = Trial(launch, tmp_path / "out", preset, {"users": users, **keys}, *flags)
        assert re.findall(rf"{HOST}:(\d+)", trial.announcement) == [str(port), str(port + 2)]
        trial.wait_for(lambda summary: summary.slots >= 30)
        missing, offered, received = [datagrams, datagrams[::-1]], [0, 0], [[], []]
        # Which frames carry a datagram depends on the host, so any may meet one that the air loses.
        for _ in range(5):
            for user in range(2):
                offered[user] += len(missing[user])
                for datagram in missing[user]:
                    sender.sendto(datagram, (HOST, port + user))
            for user, receiver in enumerate((first, second)):
                counts, new = trial.settled(user, offered[user]), waiting_in(receiver)
                assert is_in_order_among(new, missing[user])
                received[user] += new
                assert len(received[user]) == counts.packets_delivered == offered[user] - counts.packets_lost
                missing[user] = [datagram for datagram in missing[user] if datagram not in new]
    assert missing == [[], []]
    run = trial.stop()
    assert run.records["bits"].sum(axis=0)[:2].tolist() == [8 * sum(map(len, datagrams))] * 2
    assert [user.packets_offered for user in run.summary.users[2:]] == [None] * (len(users) - 1)


@pytest.mark.slow
def test_datagrams_flow_again_after_a_ue_is_restarted(port, launch, tmp_path):
    keys = {"users": [udp_group(port, 2)], "clock": "real-time", "pace_ms": 15, "feedback_delay": 3}
    with bound(port + 2) as receiver, bound(port + 3), bound() as sender:
        trial, sent, received = Trial(launch, tmp_path / "out", "waveform-2x2", keys), [], []

        def has_got_more_than(count):
            sent.append(len(sent).to_bytes(4) * 300)
            sender.sendto(sent[-1], (HOST, port))
            received.extend(waiting_in(receiver))
            return len(received) > count

        trial.wait_for(lambda _: has_got_more_than(10))
        (fork_server,) = psutil.Process(trial.process.pid).children()
        min(fork_server.children(), key=lambda child: (child.create_time(), child.pid)).kill()
        trial.wait_for(lambda summary: has_got_more_than(0) and summary.users[0].restarts == 1)
        before = len(received)
        trial.wait_for(lambda _: has_got_more_than(before + 10))
        counts = trial.settled(0, len(sent))
        received.extend(waiting_in(receiver))
    trial.stop()
    assert is_in_order_among(received, sent)
    assert 20 <= counts.packets_delivered <= len(received)


def test_the_records_follow_eq_8_under_loss_and_each_drop_starts_afresh(port, rng):
    keys = {"slots": 300, "snr_db": 15, "waveform.transmissions": 1, "network.report_loss": 0.05}
    config, received = load(udp_group(port, queue_bytes="1 MB"), {"channel": WALKING}, **keys), []
    link = InProcessLink(
        [build_agent(config, 0, outlet=lambda one: received.append(one) or True), build_agent(config, 1)]
    )
    with open_inlets(config) as inlets, bound() as sender:
        for drop in range(2):
            sent, slots = [rng.bytes(300) for _ in range(100)], []
            received.clear()
            for number, slot in enumerate(run_drop(config, drop, link, inlets=inlets)):
                slots.append(slot)
                if number < len(sent):
                    sender.sendto(sent[number], (HOST, port))
            data = {
                name: values[:, 0]
                for name, values in score_slots(slots, config, drop, 0).datasets().items()
                if values.ndim == 2
            }
            assert is_in_order_among(received, sent)
            assert (
                50
                < len(received)
                == data["packets_delivered"].sum()
                == 100 - data["packets_lost"].sum()
                < 100
            )
            per_byte = 8 / config.frame.data_uses
            assert data["arrivals"].sum() == pytest.approx(100 * 302 * per_byte)
            # What else leaves the queue is the block of the slot before, if that was not acknowledged.
            given_up = (data["queue"] - data["served"] + data["arrivals"])[:-1] - data["queue"][1:]
            failed_before = np.roll(data["block_failed"], 1)[:-1]
            assert given_up[~failed_before] == pytest.approx(0, abs=1e-9)
            assert given_up.min() > -1e-9
            assert data["queue"][-1] == 0


@pytest.mark.parametrize("cut", [2, 3, 5])
def test_the_totals_follow_from_the_scored_records_however_they_are_batched(cut):
    delivered = np.array([[9], [0], [1], [0], [3], [0]])
    records = PacketRecords(
        packets_offered=np.full((6, 1), 2),
        packets_dropped=np.array([[5], [0], [0], [3], [0], [0]]),
        packets_lost=np.array([[5], [0], [0], [0], [0], [1]]),
        packets_delivered=delivered,
        packet_delay_slots=np.array([[99], [0], [2], [0], [10], [0]]),
        worst_packet_delay_slots=np.array([[20], [0], [2], [0], [6], [0]]),
        packet_delay_s=0.25 * delivered,
        wall_duration_s=np.array([7, 7, 7, 0.5, 1.5, 7]),
    )
    totals = PacketTotals(load({"traffic": "udp"}))
    for rows in (slice(cut), slice(cut, None)):
        totals.add(
            records._make(one[rows] for one in records), 10**6 * delivered[rows], np.arange(6)[rows] > 0
        )
    assert totals.metrics(0) == pytest.approx(
        {"packets_offered": 10, "packets_dropped": 3, "packets_lost": 1, "packets_delivered": 4}
        | {"packet_loss": 0.5, "packet_delay_ms": 3 * 1.5, "worst_packet_delay_ms": 6 * 1.5}
        | {"wall_packet_delay_ms": 250, "wall_goodput_mbps": 4 / 2}
    )
    assert "dropped 3 of 10 datagrams" in totals.warnings()[0]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of a socket's drops")
def test_what_the_kernel_drops_is_counted(port):
    with open_inlets(load(udp_group(port))) as inlets, bound() as sender:
        for _ in range(1000):
            sender.sendto(bytes(20_000), (HOST, port))
        intakes = [inlets[0]() for _ in range(3)]
    assert intakes[0].dropped > 0
    assert sum(len(intake.datagrams) + intake.dropped for intake in intakes) == 1000


@pytest.mark.parametrize(
    ("users", "keys", "words"),
    [
        (
            [{"traffic": "udp"}],
            {"air": "channel", "impairments": "none"},
            "traffic: works only with air: waveform",
        ),
        ([{"traffic": "udp", "file": __file__}], {}, "file: cannot go to a user with udp traffic"),
        (
            [udp_group(7000, 2), udp_group(7001)],
            {},
            r"users\.1\.traffic\.listen: two users would listen at port 7001",
        ),
        ([udp_group(7000), udp_group(7100, listen="0.0.0.0:7000")], {}, "two users would listen"),
        ([udp_group(7000, 3)], {}, "send_to: 127.0.0.1:7002 is where the base station listens"),
        ([udp_group(65533, 2)], {}, "send_to: each user takes the next port, up to 65535"),
        ([udp_group(7000, listen=0)], {}, "needs a port from 1 to 65535"),
        ([udp_group(7000, send_to="localhost:7001")], {}, "is not a numeric address"),
        ([udp_group(7000, send_to="0.0.0.0:7001")], {}, "is no destination"),
    ],
)
def test_a_config_that_cannot_work_is_refused(users, keys, words):
    with pytest.raises(mimoloop.ConfigError, match=words):
        load(*users, **keys)


def test_the_sockets_are_on_loopback_by_default_and_a_group_counts_its_ports_up():
    traffic = load({}, {"count": 2, "traffic": "udp"}).udp_users
    assert {user: (one.listen, one.send_to) for user, one in traffic.items()} == {
        1: ("127.0.0.1:5600", "127.0.0.1:5700"),
        2: ("127.0.0.1:5601", "127.0.0.1:5701"),
    }


def test_a_port_in_use_and_a_sweep_are_refused_before_anything_is_stored(port, tmp_path):
    config = load(udp_group(port, 2))
    with (
        bound(port + 1),
        pytest.raises(mimoloop.ConfigError, match=f"UE 1's datagrams at {HOST}:{port + 1} .*in use"),
    ):
        mimoloop.run(config, out=tmp_path / "run")
    bound(port).close()
    with pytest.raises(mimoloop.ConfigError, match="would share the ports"):
        mimoloop.sweep(config, {"snr_db": [10, 20]}, out=tmp_path / "sweep")
    assert list(tmp_path.iterdir()) == []


def iperf_through(trial, user, port, rate):
    """Send for eight seconds, and return the seconds, bytes and bit/s that iperf's server measured."""
    serve = f"iperf -s -u -B {HOST} -p {port + user + 2} -P 1 -w 2M -f b"
    send, sent = f"iperf -c {HOST} -p {port + user} -u -b {rate} --no-udp-fin", 0
    with subprocess.Popen(serve.split(), stdout=subprocess.PIPE, text=True) as server:
        try:
            trial.wait_for(lambda _: psutil.Process(server.pid).net_connections("udp"))
            # If the air loses the datagram that ends the flow, the end of a very short one stands in for it.
            for amount in ("-t 8", "-n 1", "-n 1", "-n 1"):
                log = subprocess.check_output(f"{send} {amount}".split(), text=True)
                sent += int(re.search(r"Sent (\d+) datagrams", log)[1]) - 1
                trial.settled(user, sent)
                with suppress(subprocess.TimeoutExpired):
                    report = server.communicate(timeout=20)[0]
                    return map(
                        float, re.search(r"-\s*([\d.]+) sec +(\d+) Bytes +(\d+) bits/sec", report).groups()
                    )
        finally:
            server.kill()
    return pytest.fail("iperf's server never saw the end of the flow")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "flags"),
    [("waveform-2x2", []), ("usrp-b210-2x2", ["--emulate"])],
    ids=["simulated", "streaming"],
)
def test_iperf_measures_our_goodput_under_and_over_capacity(preset, flags, port, launch, tmp_path, request):
    require(shutil.which("iperf"), "iperf")
    if flags:
        request.getfixturevalue("radio_libraries")
    trial = Trial(launch, tmp_path / "out", preset, {"users": [udp_group(port, 2)], "compare": []}, *flags)
    trial.wait_for(lambda summary: summary.slots >= 100)
    measured = [iperf_through(trial, user, port, rate) for user, rate in enumerate(("200k", "20M"))]
    run = trial.stop()
    air_s = run.summary.slots * run.config.slot_s
    for user, (seconds, size, bit_rate) in zip(run.summary.users, measured, strict=True):
        assert size == 1470 * user.packets_delivered > 0
        assert user.goodput_mbps == pytest.approx(8e-6 * size / air_s)
        # We see the ends of the flow only by the slots around them, which a busy host can make any length.
        first, *_, last = np.flatnonzero(run.records["packets_delivered"][:, user.id])
        durations_s = run.records["wall_duration_s"]
        ends_s = (
            run.records["packet_delay_s"][first, user.id] / run.records["packets_delivered"][first, user.id]
        )
        ends_s += durations_s[last - run.config.feedback_delay : last + 1].sum()
        assert user.wall_goodput_mbps == pytest.approx(1e-6 * bit_rate, rel=max(0.05, 2 * ends_s / seconds))
        assert 1000 * run.config.slot_s <= user.packet_delay_ms <= user.worst_packet_delay_ms
    assert run.summary.users[1].packet_loss > 0.5
    assert any("UE 1" in warning and "queue_bytes" in warning for warning in run.summary.warnings)
