from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from airlink.link import InProcessLink, PeerError
from airlink.messages import Hello, Observation, Report
from airlink.network.gate import Terms
from airlink.network.lockstep_hub import LockstepHub
from airlink.network.spoke import Joining, serve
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


def hub_for(users, timeout_s=10, address="127.0.0.1:0"):
    return LockstepHub(Terms(address, users, (1, 2), SETTINGS), timeout_s)


@pytest.fixture
def start():
    with ThreadPoolExecutor(8) as pool:
        yield lambda agent, user, address, settings=SETTINGS: pool.submit(
            serve, agent, Joining(user, address, settings, 10)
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
    with hub_for(3) as hub:
        ues = [start(Echo(), user, hub.address) for user in (2, 0, 1)]
        hub.admit(10)
        for slot in range(50):
            reports = hub.exchange(observations(3, slot))
            assert [(report.slot, report.delivered) for report in reports] == [
                (slot, 0),
                (slot, 1),
                (slot, 2),
            ]
    assert [ue.result() for ue in ues] == [None] * 3


def test_a_ue_may_start_before_the_controller(start):
    with hub_for(1) as hub:
        address = hub.address
    start(Echo(), 0, address)
    with hub_for(1, address=address) as hub:
        hub.admit(10)
        assert hub.exchange(observations(1))[0].slot == 0


def test_an_agent_that_raises_is_named_alike_on_both_transports(start):
    message = "^UE 1 failed: ZeroDivisionError: no channel$"
    with pytest.raises(PeerError, match=message):
        InProcessLink([Echo(), Broken()]).exchange(observations(2))
    with hub_for(2) as hub:
        start(Echo(), 0, hub.address)
        start(Broken(), 1, hub.address)
        hub.admit(10)
        with pytest.raises(PeerError, match=message):
            hub.exchange(observations(2))


def test_a_ue_that_never_comes_is_named_to_the_controller_and_the_other_ues(start):
    def wait():
        with hub_for(3) as hub:
            ues.append(start(Echo(), 1, hub.address))
            hub.admit(1)

    ues = []
    with pytest.raises(PeerError, match=r"^UE 0, UE 2 did not connect"):
        wait()
    assert "UE 0, UE 2 did not connect" in str(ues[0].exception())


def test_a_controller_that_never_comes_is_named():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as mute:
        port = mute.bind_to_random_port("tcp://127.0.0.1")
        with pytest.raises(PeerError, match=f"controller at 127.0.0.1:{port} did not answer"):
            serve(Echo(), Joining(0, f"127.0.0.1:{port}", SETTINGS, 0.3))


def test_a_different_config_is_named_at_both_ends(start):
    with hub_for(1) as hub:
        ue = start(Echo(), 0, hub.address, {"seed": "2"})
        with pytest.raises(
            PeerError, match="UE 0 has a different config: its seed is 2 and the controller's is 1"
        ):
            hub.admit(10)
    assert "its seed is 2" in str(ue.exception())


def test_a_different_protocol_version_is_named(bare_peer):
    with hub_for(5) as hub:
        bare_peer(hub.address, 4, hello=b"\x02later")
        with pytest.raises(PeerError, match="UE 4 speaks protocol version 2"):
            hub.admit(10)


def test_a_second_ue_with_the_same_id_is_sent_away(start):
    with hub_for(2) as hub:
        twins = [start(Echo(), 0, hub.address) for _ in range(2)]
        with pytest.raises(PeerError, match=r"^UE 1 did not connect"):
            hub.admit(1)
    assert sum("id 0 is taken" in str(twin.exception()) for twin in twins) == 1


def test_a_ue_that_dies_is_named_without_waiting_for_the_timeout(bare_peer):
    with hub_for(1, timeout_s=30) as hub:
        peer = bare_peer(hub.address, 0)
        hub.admit(10)
        peer.close(linger=0)
        with pytest.raises(PeerError, match="UE 0 died"):
            hub.exchange(observations(1))


def test_a_ue_that_hangs_is_named(bare_peer, start):
    with hub_for(2, timeout_s=1) as hub:
        start(Echo(), 0, hub.address)
        bare_peer(hub.address, 1)
        hub.admit(10)
        with pytest.raises(PeerError, match=r"^UE 1 sent no report on slot 0 within 1 s"):
            hub.exchange(observations(2))


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        (b"\x01\xc1", "malformed"),
        (encode(Echo().respond(observations(1, slot=3)[0])), "replayed"),
        (encode(Report(0, np.zeros((1, 3), complex), 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0)), "shape"),
    ],
)
def test_a_ue_whose_only_report_is_dropped_is_named_with_the_reason(frame, complaint, bare_peer):
    with hub_for(1, timeout_s=0.3) as hub:
        peer = bare_peer(hub.address, 0)
        hub.admit(10)
        peer.send(frame)
        with pytest.raises(PeerError, match=f"UE 0 .*{complaint}"):
            hub.exchange(observations(1))


def test_a_port_in_use_is_named():
    with hub_for(1) as hub, pytest.raises(OSError, match=f"cannot listen on {hub.address}"):
        hub_for(1, address=hub.address)
