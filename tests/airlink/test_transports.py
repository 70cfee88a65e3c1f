import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from airlink.link import InProcessLink, PeerError
from airlink.messages import Hello, Observation, Report
from airlink.network.client import ClientSettings, serve
from airlink.network.lockstep_server import LockstepServer
from airlink.network.report_socket import ServerSettings
from airlink.wire import encode

SETTINGS = {"seed": "1"}


class Echo:
    def respond(self, observation):
        return Report(
            observation.slot, observation.pilots, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, observation.delivered
        )


class Broken:
    def respond(self, observation):
        raise ZeroDivisionError("no channel")


def observations(users, slot=0):
    return [Observation(0, slot, np.full((1, 2), user + 0j), 1.0, float(user)) for user in range(users)]


def server_for(users, timeout_s=10, address="127.0.0.1:0"):
    return LockstepServer(ServerSettings(address, users, (1, 2), SETTINGS), timeout_s)


@pytest.fixture
def start():
    with ThreadPoolExecutor(8) as pool:
        yield lambda agent, user, address, settings=SETTINGS: pool.submit(
            serve, agent, ClientSettings(user, address, settings, 10)
        )


@pytest.fixture
def bare_peer():
    """Connects a socket that says hello, and after that only what the test makes it say."""
    context, sockets = zmq.Context(), []

    def connect(address, user, hello=None):
        sockets.append(socket := context.socket(zmq.DEALER))
        socket.routing_id = f"ue-{user}/test".encode()
        socket.connect(f"tcp://{address}")
        socket.send(hello or encode(Hello(user, SETTINGS)))
        return socket

    yield connect
    context.destroy(linger=0)


def test_reports_come_back_in_the_order_of_the_users(start):
    with server_for(3) as server:
        ues = [start(Echo(), user, server.address) for user in (2, 0, 1)]
        server.admit(10)
        for slot in range(50):
            reports = server.exchange(observations(3, slot))
            assert [(report.slot, report.delivered) for report in reports] == [
                (slot, 0),
                (slot, 1),
                (slot, 2),
            ]
    assert [ue.result() for ue in ues] == [None] * 3


def test_a_ue_may_start_before_the_controller(start):
    with server_for(1) as server:
        address = server.address
    start(Echo(), 0, address)
    with server_for(1, address=address) as server:
        server.admit(10)
        assert server.exchange(observations(1))[0].slot == 0


@pytest.mark.slow
def test_the_controller_closes_even_if_its_ues_vanish_at_that_moment():
    def close_often():
        for pause_s in np.linspace(0, 2e-4, 400):
            with zmq.Context() as context, server_for(4) as server:
                peers = [context.socket(zmq.DEALER) for _ in range(4)]
                for user, peer in enumerate(peers):
                    peer.connect(f"tcp://{server.address}")
                    peer.send(encode(Hello(user, SETTINGS)))
                server.admit(60)
                for peer in peers:
                    peer.close(linger=0)
                until_s = time.perf_counter() + pause_s
                while time.perf_counter() < until_s:
                    pass
        done.set()

    done = threading.Event()
    threading.Thread(target=close_often, daemon=True).start()
    assert done.wait(120)


def test_an_agent_that_raises_is_named_alike_on_both_transports(start):
    message = "^UE 1 failed: ZeroDivisionError: no channel$"
    with pytest.raises(PeerError, match=message):
        InProcessLink([Echo(), Broken()]).exchange(observations(2))
    with server_for(2) as server:
        start(Echo(), 0, server.address)
        start(Broken(), 1, server.address)
        server.admit(10)
        with pytest.raises(PeerError, match=message):
            server.exchange(observations(2))


def test_a_ue_that_never_comes_is_named_to_the_controller_and_the_other_ues(start):
    def wait():
        with server_for(3) as server:
            ues.append(start(Echo(), 1, server.address))
            server.admit(1)

    ues = []
    with pytest.raises(PeerError, match=r"^UE 0, UE 2 did not connect"):
        wait()
    assert "UE 0, UE 2 did not connect" in str(ues[0].exception())


def test_a_controller_that_never_comes_is_named():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as mute:
        port = mute.bind_to_random_port("tcp://127.0.0.1")
        with pytest.raises(PeerError, match=f"controller at 127.0.0.1:{port} did not answer"):
            serve(Echo(), ClientSettings(0, f"127.0.0.1:{port}", SETTINGS, 0.3))


def test_a_different_config_is_named_at_both_ends(start):
    with server_for(1) as server:
        ue = start(Echo(), 0, server.address, {"seed": "2"})
        with pytest.raises(
            PeerError, match="UE 0 has a different config: its seed is 2 and the controller's is 1"
        ):
            server.admit(10)
    assert "its seed is 2" in str(ue.exception())


def test_a_different_protocol_version_is_named(bare_peer):
    with server_for(5) as server:
        bare_peer(server.address, 4, hello=b"\x02later")
        with pytest.raises(PeerError, match="UE 4 speaks protocol version 2"):
            server.admit(10)


def test_a_second_ue_with_the_same_id_is_sent_away(start):
    with server_for(2) as server:
        twins = [start(Echo(), 0, server.address) for _ in range(2)]
        with pytest.raises(PeerError, match=r"^UE 1 did not connect"):
            server.admit(1)
    assert sum("id 0 is taken" in str(twin.exception()) for twin in twins) == 1


def test_a_ue_that_dies_is_named_without_waiting_for_the_timeout(bare_peer):
    with server_for(1, timeout_s=30) as server:
        peer = bare_peer(server.address, 0)
        server.admit(10)
        peer.close(linger=0)
        with pytest.raises(PeerError, match="UE 0 died"):
            server.exchange(observations(1))


def test_a_ue_that_hangs_is_named(bare_peer, start):
    with server_for(2, timeout_s=1) as server:
        start(Echo(), 0, server.address)
        bare_peer(server.address, 1)
        server.admit(10)
        with pytest.raises(PeerError, match=r"^UE 1 sent no report on slot 0 within 1 s"):
            server.exchange(observations(2))


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        (b"\x01\xc1", "malformed"),
        (encode(Echo().respond(observations(1, slot=3)[0])), "replayed"),
        (encode(Report(0, np.zeros((1, 3), complex), 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)), "shape"),
    ],
)
def test_a_ue_whose_only_report_is_dropped_is_named_with_the_reason(frame, complaint, bare_peer):
    with server_for(1, timeout_s=0.3) as server:
        peer = bare_peer(server.address, 0)
        server.admit(10)
        peer.send(frame)
        with pytest.raises(PeerError, match=f"UE 0 .*{complaint}"):
            server.exchange(observations(1))


def test_a_port_in_use_is_named():
    with server_for(1) as server, pytest.raises(OSError, match=f"cannot listen on {server.address}"):
        server_for(1, address=server.address)
