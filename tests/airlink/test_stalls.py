"""In real time, either end may stall, be suspended or vanish, and the other must outlast it."""

import itertools
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from airlink.messages import Observation
from airlink.network import client, report_socket
from airlink.network.client import ClientSettings
from airlink.network.real_time_server import RealTimeServer
from airlink.network.report_socket import ServerSettings
from tests.airlink.test_transports import SETTINGS, Echo, bare_peer  # noqa: F401

# In a process of its own, since libzmq aborts. It stalls in each slot whose `delivered` is set, for so long.
UE = """
import sys, time
from airlink.link import PeerError
from airlink.network.client import ClientSettings, serve
from airlink.messages import Report

class Agent:
    def respond(self, heard):
        time.sleep(heard.delivered)
        return Report(heard.slot, heard.pilots, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)

timeout_s = float(sys.argv[2]) if sys.argv[2:] else 120
try:
    serve(Agent(), ClientSettings(0, sys.argv[1], {}, timeout_s, is_real_time=True, opening_s=120))
except PeerError as error:
    sys.exit(3 if "did not answer" in str(error) else 1)
"""
CONTROLLER = """
import itertools, sys, time
import numpy as np
from airlink.messages import Observation
from airlink.network.real_time_server import RealTimeServer
from airlink.network.report_socket import ServerSettings

with RealTimeServer(ServerSettings("127.0.0.1:0", 1, (1, 2), {}), 0.002, 0) as server:
    print(server.address, flush=True)
    server.admit(120)
    slots = itertools.count()
    for line in sys.stdin:
        time.sleep(float(line))
        for slot in slots:
            [report] = server.exchange([Observation(0, slot, np.ones((1, 2), complex), 1.0, 0.0)])
            if report and report.slot == slot:
                break
        print("present", flush=True)
"""


class Trial:
    """A controller with one UE."""

    def __init__(self, period_s=0.001, address="127.0.0.1:0"):
        self.server = RealTimeServer(ServerSettings(address, 1, (1, 2), SETTINGS), period_s, 0)
        self._slots = itertools.count()

    def exchange(self, stall_s=0.0):
        heard = Observation(0, next(self._slots), np.ones((1, 2), complex), 1.0, stall_s)
        return self.server.exchange([heard])[0]

    def until(self, is_present):
        limit_s = time.monotonic() + 90
        while (self.exchange() is not None) != is_present:
            assert time.monotonic() < limit_s

    def run_for(self, seconds):
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            self.exchange()


@pytest.fixture
def python():
    started = []

    def start(*arguments):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        root = Path(__file__).parents[2]
        started.append(subprocess.Popen([sys.executable, *arguments], cwd=root, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.mark.slow
def test_a_stalled_ue_outlasts_a_connection_that_breaks_while_its_queue_is_full(python):
    trial = Trial(period_s=0.0005)
    with trial.server:
        ue = python("-c", UE, trial.server.address, "10")
        trial.server.admit(60)
        trial.until(is_present=True)
        trial.exchange(stall_s=6)
        for _ in range(2000):
            trial.exchange()
    # It finds the controller's stop after the stall or, if the full queue lost that, times out.
    assert ue.wait(120) in (0, 3)


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["stalled", "suspended", "plain"])
def test_a_ue_that_stands_still_for_seconds_is_gone_and_then_returns(python, agent):
    trial = Trial()
    with trial.server:
        plain = ["examples/plain_agent.py", trial.server.address, "0", "20"]
        ue = python(*plain) if agent == "plain" else python("-c", UE, trial.server.address)
        trial.server.admit(60)
        trial.until(is_present=True)
        trial.exchange(stall_s=4) if agent == "stalled" else ue.send_signal(signal.SIGSTOP)
        trial.until(is_present=False)
        trial.run_for(3.5)
        ue.send_signal(signal.SIGCONT)
        trial.until(is_present=True)
    assert ue.wait(60) == 0


@pytest.mark.slow
@pytest.mark.parametrize("is_suspended", [False, True])
def test_a_ue_outlasts_a_controller_that_stands_still(python, is_suspended):
    controller = python("-c", CONTROLLER)
    ue = python("-c", UE, controller.stdout.readline().strip())
    print(0, file=controller.stdin, flush=True)
    assert controller.stdout.readline() == "present\n"
    if is_suspended:
        controller.send_signal(signal.SIGSTOP)
    time.sleep(4)
    controller.send_signal(signal.SIGCONT)
    assert controller.communicate("0\n", timeout=60)[0] == "present\n"
    assert (controller.returncode, ue.wait(60)) == (0, 0)


class Relay:
    """Carries TCP connections on loopback. `cut` makes those that stand swallow all, without closing them."""

    def __init__(self, address):
        host, port = address.split(":")
        self._target, self._listener = (host, int(port)), socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._ends, self._cut = [self._listener], set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._cut = set(self._ends)

    def close(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._ends += (pair := [self._listener.accept()[0], socket.create_connection(self._target)])
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self._cut:
                    sink.sendall(data)


def test_a_ue_leaves_a_connection_that_has_gone_silent_and_rejoins(monkeypatch):
    monkeypatch.setattr(client, "_POLLS_A_CONNECTION", 10)
    trial = Trial(period_s=0.005)
    relay = Relay(trial.server.address)
    settings = ClientSettings(0, relay.address, SETTINGS, 20, is_real_time=True)
    ue = threading.Thread(target=client.serve, args=(Echo(), settings))
    with trial.server:
        ue.start()
        trial.server.admit(60)
        trial.until(is_present=True)
        relay.cut()
        trial.until(is_present=False)
        trial.until(is_present=True)
    ue.join()
    relay.close()


def test_the_place_of_a_silent_ue_is_free_after_seconds_however_few_slots_have_passed(monkeypatch, bare_peer):  # noqa: F811
    monkeypatch.setattr(report_socket, "UNANSWERED_S", 0.2)
    trial = Trial(period_s=0.3)
    settings = ClientSettings(0, trial.server.address, SETTINGS, 20, is_real_time=True)
    successor = threading.Thread(target=client.serve, args=(Echo(), settings))
    with trial.server:
        bare_peer(trial.server.address, 0)
        trial.server.admit(60)
        assert [trial.exchange(), trial.exchange()] == [None, None]
        successor.start()
        assert any(trial.exchange() for _ in range(25))
    successor.join()
    assert not trial.server.discarded
