"""The controller's ROUTER socket, which receives all reports and validates each before it is used."""

import re
import select
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple

import zmq

from airlink.messages import Hello, Message, Pilots, Ping, Report, Schedule, Searching, Stalled, Stop
from airlink.network.curve import ControllerKeys, CurveAuthenticator
from airlink.network.report_checks import discard_reason
from airlink.network.sockets import (
    AT_ONCE,
    MORE_AT_ONCE,
    POLL_S,
    QUEUE_MESSAGES,
    STALLED_SUFFIX,
    UNANSWERED_S,
    enable_keepalive,
)
from airlink.wire import MessageError, VersionError, decode, encode

DISCARD_REASONS = ("malformed", "oversized", "replayed", "not_finite", "wrong_shape", "impostor", "stranger")
_LINGER_MS = 500
_MOST_REASON = 500


class ServerSettings(NamedTuple):
    """Where the controller listens, and what it expects of the UEs.

    Attributes:
        address: "host:port" to listen on. Port 0 takes a free one.
        shape: Of a reported channel: (subbands, antennas).
        shared_config: The flattened config that every UE must share.
        uplink_samples: The length of a UE's burst of pilots.
        recorded_samples: The most received samples that a report may carry.
        plugins: Names the code of the user's that a UE runs, as in "the predictor mine:Kalman".
        warn: Is told at once when a UE first says that it has stalled.
    """

    address: str
    users: int
    shape: tuple[int, int]
    shared_config: Mapping[str, str]
    keys: ControllerKeys | None = None
    uplink_samples: int = 0
    recorded_samples: int = 0
    plugins: Mapping[int, str] = {}
    warn: Callable[[str], None] = lambda text: None


class Refusal(NamedTuple):
    """A UE was sent away for a reason that the user must mend."""

    reason: str


class Incoming(NamedTuple):
    """A valid message, and the UE that sent it."""

    user: int
    message: Hello | Report | Pilots | Schedule | Searching | Stalled | Stop


class ReportSocket:
    """One socket for all UEs. It admits peers, and discards every message that is not valid.

    Attributes:
        discarded: How many messages were discarded, for each of the `DISCARD_REASONS`.
        last_discarded: The latest such reason for each UE.
        vacant_users: The users whose places a newcomer may take, although they have had a peer.
    """

    def __init__(self, settings: ServerSettings, is_real_time: bool) -> None:
        self.discarded: Counter[str] = Counter()
        self.last_discarded: dict[int, str] = {}
        self.vacant_users: set[int] = set()
        self.peers: dict[int, bytes] = {}
        self._settings = settings
        self._is_real_time = is_real_time
        # When each UE was first sent something since it was last heard.
        self._asked_s: dict[int | None, float] = {}
        # For each UE that has said that it stalled: its newest report by then, and the reason.
        self._stalls: dict[int, tuple[tuple[int, int], str]] = {}
        self._sender = b""
        self._users: dict[bytes, int] = {}
        self._now, self._newest = (0, -1), [(0, -1)] * settings.users
        self._most_bytes = 2**18 + 48 * settings.shape[0] * settings.shape[1] + 16 * settings.recorded_samples
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        # Sending to a peer that has gone then fails, which is how a death is seen.
        socket.router_mandatory = socket.router_handover = True
        # Before the bind: a connection that breaks during the close keeps the linger that the bind had, and
        # by default would wait for ever to deliver its last message.
        socket.linger = _LINGER_MS
        socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
        socket.rcvtimeo = round(1000 * POLL_S)
        # A peer that goes beyond this too is cut off by ZeroMQ, before the message is even read.
        socket.maxmsgsize = 4 * self._most_bytes
        enable_keepalive(socket)
        self._authenticator = (
            CurveAuthenticator(self._context, socket, settings.keys, self.discarded)
            if settings.keys
            else None
        )
        try:
            socket.bind(f"tcp://{settings.address}")
        except zmq.ZMQError as error:
            self.close(None)
            raise OSError(
                f"cannot listen on {settings.address} ({error}); choose another network.address"
            ) from error
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        self._descriptor = [int(socket.getsockopt(zmq.FD))]

    def close(self, reason: str | None) -> None:
        """Tell every UE to stop, with the `reason` if the run failed, and close the socket."""
        for peer in self._users:
            self._send_stop(peer, reason)
        if self._authenticator:
            self._authenticator.stop()
        self._context.destroy()

    def begin_slot(self, drop: int, slot: int) -> None:
        """Accept reports up to this slot from now on."""
        self._now = (drop, slot)

    def send(self, user: int, message: Message) -> bool | None:
        """Send without waiting. Returns False if the UE's queue is full, and None if it is out of reach.

        A UE is out of reach if it is not connected or, in real time, has not answered for `UNANSWERED_S`.
        """
        try:
            self._socket.send(self.peers[user], MORE_AT_ONCE)
            self._socket.send(encode(message), AT_ONCE)
            is_sent = True
        except zmq.Again:
            is_sent = False
        except (zmq.ZMQError, KeyError):
            return None
        if self._is_real_time:
            now_s = time.monotonic()
            if now_s - self._asked_s.setdefault(user, now_s) > UNANSWERED_S:
                return None
        return is_sent

    def stall_of(self, user: int) -> str | None:
        """Say which plug-in keeps a UE silent, by its own word or else by the config, if it runs any."""
        newest, reason = self._stalls.get(user, (None, None))
        if newest == self._newest[user]:
            return f"in UE {user}, {reason}"
        plugin = self._settings.plugins.get(user)
        return plugin and f"in UE {user}, {plugin} may hang"

    def poll(self) -> bool:
        """Wait up to `POLL_S` for a message, and tell whether one came. It must then be received."""
        return bool(self._take_sender(0))

    def wait(self, seconds: float) -> bool:
        """Wait for a message as `poll` does, but for a time too short for ZeroMQ's own timers."""
        if not self._take_sender(AT_ONCE) and seconds > 0:
            select.select(self._descriptor, [], [], seconds)
            self._take_sender(AT_ONCE)
        return bool(self._sender)

    def receive(self) -> Incoming | Refusal | None:
        """Take the message that has come, or discard it. Peers take turns, however much one sends."""
        peer, frame = self._sender, self._socket.recv(copy=False)
        user = self._users.get(peer)
        self._asked_s.pop(user, None)
        if frame.more:
            while self._socket.recv(copy=False).more:
                pass
            return self._discard("malformed", user)
        if len(frame) > self._most_bytes:
            return self._discard("oversized", user)
        keys = self._settings.keys
        owner = keys.users[str(frame.get("User-Id")).encode()] if keys else None
        try:
            message = decode(frame.bytes)
        except MessageError as error:
            named = (
                re.match(rb"ue-(\d{1,6})/", peer)
                if isinstance(error, VersionError) and user is None
                else None
            )
            return (
                self._refuse(peer, f"UE {int(named[1])} {error}")
                if named
                else self._discard("malformed", user)
            )
        if isinstance(message, Hello):
            return self._accept_hello(peer, message, owner)
        if user is None and isinstance(message, Stalled):
            user = self._users.get(peer.removesuffix(STALLED_SUFFIX))
        if user is None or owner not in (None, user):
            return self._discard("stranger" if user is None else "impostor", None)
        if isinstance(message, Report):
            return self._check_report(user, message)
        if isinstance(message, Stalled):
            return self._note_stall(user, message)
        return (
            Incoming(user, message)
            if isinstance(message, Pilots | Schedule | Searching | Stop)
            else self._discard("malformed", user)
        )

    def _take_sender(self, flags: int) -> bytes:
        try:
            self._sender = self._socket.recv(flags)
        except zmq.Again:
            self._sender = b""
        return self._sender

    def _check_report(self, user: int, report: Report) -> Incoming | None:
        if not self._newest[user] < (report.drop, report.slot) <= self._now:
            return self._discard("replayed", user)
        if reason := discard_reason(report, self._settings.shape, self._settings.uplink_samples):
            return self._discard(reason, user)
        self._newest[user] = (report.drop, report.slot)
        return Incoming(user, report)

    def _note_stall(self, user: int, message: Stalled) -> Incoming:
        reason = "".join(filter(str.isprintable, message.reason[:_MOST_REASON]))
        if user not in self._stalls:
            self._settings.warn(f"UE {user}: {reason}")
        self._stalls[user] = (self._newest[user], reason)
        return Incoming(user, Stalled(reason))

    def _accept_hello(self, peer: bytes, hello: Hello, owner: int | None) -> Incoming | Refusal | None:
        user = hello.user
        if owner not in (None, user) or self._users.get(peer, user) != user:
            self._send_stop(peer, f"its key or connection is not that of UE {user}")
            return self._discard("impostor", None)
        if difference := _first_difference(hello.settings, self._settings.shared_config):
            return self._refuse(peer, f"UE {user} has a different config: {difference}")
        is_taken = (
            self.peers.get(user, peer) != peer
            and user not in self.vacant_users
            and self.send(user, Ping()) is not None
        )
        if is_taken or not 0 <= user < self._settings.users:
            self._send_stop(peer, f"id {user} is taken or not in its config")
            return self._discard("impostor", None)
        if (earlier := self.peers.get(user, peer)) != peer:
            self._send_stop(earlier, "another process has taken its place")
            del self._users[earlier]
        self.peers[user], self._users[peer] = peer, user
        self._asked_s.pop(user, None)
        self.send(user, Ping())
        return Incoming(user, hello)

    def _discard(self, kind: str, user: int | None) -> Incoming | None:
        self.discarded[kind] += 1
        if user is not None:
            self.last_discarded[user] = kind
        return None

    def _refuse(self, peer: bytes, reason: str) -> Refusal:
        self._send_stop(peer, reason)
        return Refusal(reason)

    def _send_stop(self, peer: bytes, reason: str | None) -> None:
        with suppress(zmq.ZMQError):
            self._socket.send_multipart([peer, encode(Stop(reason))], zmq.DONTWAIT)


def _first_difference(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str | None:
    """An agent of the user's own may leave out the settings altogether."""
    for key in {**ours, **theirs} if theirs else ():
        if theirs.get(key) != ours.get(key):
            return (
                f"its {key[:80]} is {theirs.get(key, 'not set')[:80]} and the controller's is "
                f"{ours.get(key, 'not set')}; give both the same file"
            )
    return None
