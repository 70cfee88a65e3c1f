"""The paced server, with peers that are late, wrong, loud or unknown. All are the test's own sockets."""

import contextlib
import math
import threading

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from airlink.link import PeerError
from airlink.messages import Hello, Observation, Ping, Receipt, Report
from airlink.network.client import ClientSettings, serve
from airlink.network.curve import KeyFileError, controller_keys, make_keys, ue_keys
from airlink.network.pipeline_server import GONE_AFTER_SLOTS
from airlink.network.real_time_server import RealTimeServer
from airlink.network.report_checks import discard_reason
from airlink.network.report_socket import ServerSettings
from airlink.wire import MessageError, decode, encode
from controller.feedback import Feedback

GOOD = Report(0, np.ones((1, 2), complex), 0.1, 1.0, 0.1, 0.1, 1.0, 1.0, 0.5, 0.0)


def server_for(users, period_s=0.2, keys=None, lag=0):
    return RealTimeServer(ServerSettings("127.0.0.1:0", users, (1, 2), {}, keys), period_s, lag)


def observations(users, slot):
    return [Observation(0, slot, np.ones((1, 2), complex), 1.0, 0.0)] * users


class Prompt:
    def respond(self, observation):
        return replace(GOOD, slot=observation.slot)


@pytest.fixture
def peer():
    context, sockets = zmq.Context(), []

    def connect(server, user, keys=None):
        sockets.append(socket := context.socket(zmq.DEALER))
        if keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = keys
        socket.connect(f"tcp://{server.address}")
        socket.send(encode(Hello(user, {})))
        return socket

    yield connect
    context.destroy(linger=0)


def serving(server, user, keys=None):
    thread = threading.Thread(
        target=serve, args=(Prompt(), ClientSettings(user, server.address, {}, 10, True, keys))
    )
    thread.start()
    return thread


def test_bad_messages_are_discarded_and_counted_and_the_good_one_gets_through(peer):
    bad = {
        "malformed": [b"", b"\x01\xc1", encode(Ping()), b"\x07"],
        "oversized": [bytes(300_000)],
        "replayed": [encode(replace(GOOD, slot=slot)) for slot in (0, 99, -5)],
        "not_finite": [
            encode(replace(GOOD, slot=1, **flaw))
            for flaw in (
                {"channel": np.full((1, 2), np.nan + 0j)},
                {"noise_variance": 0.0},
                {"trust": math.inf},
                {"variation": np.full((3, 2), np.nan + 0j)},
            )
        ],
        "wrong_shape": [
            encode(replace(GOOD, slot=1, **{field: np.ones((2, 1), complex)}))
            for field in ("channel", "variation")
        ],
    }
    with server_for(1) as server:
        socket = peer(server, 0)
        server.admit(10)
        server.exchange(observations(1, 0))
        socket.send(encode(GOOD))
        server.exchange(observations(1, 1))
        for frame in (frame for frames in bad.values() for frame in frames):
            socket.send(frame)
        socket.send(encode(replace(GOOD, slot=1, delivered=7.0)))
        (report,) = [server.exchange(observations(1, slot)) for slot in (2, 3)][-1]
    assert (report.slot, report.delivered) == (1, 7)
    assert server.discarded == {kind: len(frames) for kind, frames in bad.items()}


def test_a_silent_ue_is_never_waited_for_and_is_soon_gone(peer):
    with server_for(2, period_s=0.02) as server:
        ue, mute = serving(server, 0), peer(server, 1)
        server.admit(10)
        server.exchange(observations(2, 0))
        mute.send(encode(GOOD))
        slots = [server.exchange(observations(2, slot)) for slot in range(1, GONE_AFTER_SLOTS + 5)]
    ue.join()
    assert (slots[10][1].slot, slots[-1][1]) == (0, None)
    assert slots[-1][0].slot > GONE_AFTER_SLOTS - 5


def test_a_flood_starves_no_one(peer):
    with server_for(2, period_s=0.03) as server:
        ue, loud, is_over = serving(server, 0), peer(server, 1), threading.Event()
        server.admit(10)
        loud.sndtimeo = 50

        def flood():
            while not is_over.is_set():
                with contextlib.suppress(zmq.Again):
                    loud.send(bytes(2000))

        (flooder := threading.Thread(target=flood)).start()
        ages = [
            slot - (report.slot if (report := server.exchange(observations(2, slot))[0]) else -9)
            for slot in range(40)
        ]
        is_over.set()
        flooder.join()
    ue.join()
    assert (np.median(ages), server.discarded["malformed"] > 1000) == (0, True)


def test_a_longer_feedback_delay_gives_reports_that_much_time(peer):
    with server_for(1, period_s=0.05, lag=2) as server:
        slow, found = peer(server, 0), []
        server.admit(10)
        for slot in range(8):
            found += server.exchange(observations(1, slot))
            slow.send(encode(replace(GOOD, slot=max(slot - 1, 0))))
    assert [report.slot for report in found[3:]] == [1, 2, 3, 4, 5]


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys", 3)
    return tmp_path / "keys"


def test_an_unknown_key_gets_nothing_and_no_ue_can_pass_for_another(keys, peer, tmp_path):
    make_keys(tmp_path / "other", 2)
    unknown = ue_keys(tmp_path / "other", 1)._replace(controller=ue_keys(keys, 0).controller)
    with server_for(2, 0.05, controller_keys(keys, 2)) as server:
        outsiders = [peer(server, 1, unknown), peer(server, 1, ue_keys(keys, 2)), peer(server, 1)]
        impostor, ue = peer(server, 1, ue_keys(keys, 0)), serving(server, 0, ue_keys(keys, 0))
        with pytest.raises(PeerError, match=r"^UE 1 did not connect .* unknown key was turned away"):
            server.admit(1)
        for slot in range(5):
            impostor.send(encode(replace(GOOD, slot=max(slot - 1, 0))))
            reports = server.exchange(observations(2, slot))
    ue.join()
    assert (reports[0].slot >= 2, reports[1], server.discarded["impostor"]) == (True, None, 1)
    assert "not that of UE 1" in decode(impostor.recv()).error
    assert [outsider.poll(20) for outsider in outsiders] == [0, 0, 0]


def test_keys_are_private_never_replaced_and_refused_once_exposed(keys):
    before = {path: path.read_bytes() for path in keys.iterdir()}
    assert {path.stat().st_mode & 0o077 for path in [keys, *before]} == {0}
    assert make_keys(keys, 4) == ["ue3"]
    assert {path: path.read_bytes() for path in before} == before
    (keys / "ue0.key_secret").chmod(0o644)
    with pytest.raises(KeyFileError, match="can be read by others"):
        ue_keys(keys, 0)
    with pytest.raises(KeyFileError, match=r"ue7\.key_secret: is missing"):
        ue_keys(keys, 7)


WHOLE = encode(replace(GOOD, estimate=GOOD.channel, receipt=Receipt(0.1, symbols=np.ones((1, 16), complex))))
FIGURES = st.floats() | st.floats(0, 10)


@given(
    st.binary(max_size=60)
    | st.builds(
        lambda at, junk: WHOLE[:at] + junk + WHOLE[at + len(junk) :],
        st.integers(0, 250),
        st.binary(max_size=9),
    )
)
def test_any_bytes_are_a_message_that_can_be_screened_or_a_message_error(frame):
    try:
        message = decode(frame)
    except MessageError:
        return
    assert not isinstance(message, Report) or discard_reason(message, (1, 2), 0) in (
        None,
        "not_finite",
        "wrong_shape",
    )


@given(
    st.complex_numbers() | st.complex_numbers(max_magnitude=10),
    st.lists(st.floats(0, 10), min_size=8, max_size=8),
    st.integers(0, 7),
    FIGURES,
    st.integers(0, 30),
)
def test_whatever_passes_the_screen_gives_finite_csi(coefficient, figures, index, odd_one, age):
    figures[index] = odd_one
    report = Report(0, np.full((1, 2), coefficient), *figures)
    if discard_reason(report, (1, 2), 0) is None:
        csi, credits = Feedback(1, 1, 2).gather([report], age)
        assert all(np.isfinite(values).all() for values in (*csi[:7], csi.shrinkages, credits))
