"""The controller's one ROUTER socket: who may come in, and which of their messages get through."""

import re
import select
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import zmq

from airlink.messages import Hello, Message, Pilots, Ping, Report, Stop
from airlink.network.doorman import Doorman
from airlink.network.keys import ControllerKeys
from airlink.network.screening import flaw_in
from airlink.network.sockets import AT_ONCE, MORE_AT_ONCE, POLL_S, QUEUE_MESSAGES, watch_the_peer
from airlink.wire import MessageError, VersionError, decode, encode

DROP_KINDS = ("malformed", "oversized", "replayed", "not_finite", "wrong_shape", "impostor", "stranger")


class Terms(NamedTuple):
    """
    Attributes:
        address: "host:port" to listen on. Port 0 takes a free one.
        shape: Of a reported channel: (subbands, antennas).
        settings: The flattened config that every UE must share.
        uplink_samples: The length of a UE's burst of pilots.
    """

    address: str
    users: int
    shape: tuple[int, int]
    settings: Mapping[str, str]
    keys: ControllerKeys | None = None
    uplink_samples: int = 0


class Refusal(NamedTuple):
    """A UE was sent away for a reason that the user must mend."""

    reason: str


class Arrival(NamedTuple):
    user: int
    message: Hello | Report | Pilots | Stop


class Gate:
    """
    Attributes:
        drops: What was not let through, by kind.
        vacancies: The users whose places a newcomer may take, although they have had a peer.
    """

    def __init__(self, terms: Terms, is_real_time: bool) -> None:
        self.drops: Counter[str] = Counter()
        self.last_drops: dict[int, str] = {}
        self.vacancies: set[int] = set()
        self.peers: dict[int, bytes] = {}
        self._terms = terms
        self._sender = b""
        self._users: dict[bytes, int] = {}
        self._now, self._newest = (0, -1), [(0, -1)] * terms.users
        self._most_bytes = 2**18 + 48 * terms.shape[0] * terms.shape[1]
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        # Sending to a peer that has gone then fails, which is how a death is seen.
        socket.router_mandatory = socket.router_handover = True
        socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
        socket.rcvtimeo = round(1000 * POLL_S)
        # A peer that goes beyond this too is cut off by ZeroMQ, before the message is even read.
        socket.maxmsgsize = 4 * self._most_bytes
        watch_the_peer(socket, is_real_time)
        self._doorman = Doorman(self._context, socket, terms.keys, self.drops) if terms.keys else None
        try:
            socket.bind(f"tcp://{terms.address}")
        except zmq.ZMQError as error:
            self.close(None)
            raise OSError(
                f"cannot listen on {terms.address} ({error}); choose another network.address"
            ) from error
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")
        self._descriptor = [int(socket.getsockopt(zmq.FD))]

    def close(self, reason: str | None) -> None:
        for peer in self._users:
            self._dismiss(peer, reason)
        if self._doorman:
            self._doorman.stop()
        self._context.destroy(linger=500)

    def begin_slot(self, drop: int, slot: int) -> None:
        self._now = (drop, slot)

    def send(self, user: int, message: Message) -> bool | None:
        """Never waits. False if the UE's queue is full, and None if it is not connected."""
        try:
            self._socket.send(self.peers[user], MORE_AT_ONCE)
        except zmq.Again:
            return False
        except (zmq.ZMQError, KeyError):
            return None
        self._socket.send(encode(message), AT_ONCE)
        return True

    def poll(self) -> bool:
        """Whether a message has come within `POLL_S`, which must then be received."""
        return bool(self._take_sender(0))

    def wait(self, seconds: float) -> bool:
        """Likewise, for a time that is too short for ZeroMQ's own waits."""
        if not self._take_sender(AT_ONCE) and seconds > 0:
            select.select(self._descriptor, [], [], seconds)
            self._take_sender(AT_ONCE)
        return bool(self._sender)

    def receive(self) -> Arrival | Refusal | None:
        """Take the message that `wait` saw, or drop it. Peers take turns, however much one sends."""
        peer, frame = self._sender, self._socket.recv(copy=False)
        user = self._users.get(peer)
        if frame.more:
            while self._socket.recv(copy=False).more:
                pass
            return self._drop("malformed", user)
        if len(frame) > self._most_bytes:
            return self._drop("oversized", user)
        keys = self._terms.keys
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
                self._refuse(peer, f"UE {int(named[1])} {error}") if named else self._drop("malformed", user)
            )
        if isinstance(message, Hello):
            return self._greet(peer, message, owner)
        if user is None or owner not in (None, user):
            return self._drop("stranger" if user is None else "impostor", None)
        if isinstance(message, Report):
            return self._screen(user, message)
        return Arrival(user, message) if isinstance(message, Pilots | Stop) else self._drop("malformed", user)

    def _take_sender(self, flags: int) -> bytes:
        try:
            self._sender = self._socket.recv(flags)
        except zmq.Again:
            self._sender = b""
        return self._sender

    def _screen(self, user: int, report: Report) -> Arrival | None:
        if not self._newest[user] < (report.drop, report.slot) <= self._now:
            return self._drop("replayed", user)
        if flaw := flaw_in(report, self._terms.shape, self._terms.uplink_samples):
            return self._drop(flaw, user)
        self._newest[user] = (report.drop, report.slot)
        return Arrival(user, report)

    def _greet(self, peer: bytes, hello: Hello, owner: int | None) -> Arrival | Refusal | None:
        user = hello.user
        if owner not in (None, user) or self._users.get(peer, user) != user:
            self._dismiss(peer, f"its key or connection is not that of UE {user}")
            return self._drop("impostor", None)
        if difference := _first_difference(hello.settings, self._terms.settings):
            return self._refuse(peer, f"UE {user} has a different config: {difference}")
        is_taken = (
            self.peers.get(user, peer) != peer
            and user not in self.vacancies
            and self.send(user, Ping()) is not None
        )
        if is_taken or not 0 <= user < self._terms.users:
            self._dismiss(peer, f"id {user} is taken or not in its config")
            return self._drop("impostor", None)
        if (earlier := self.peers.get(user, peer)) != peer:
            self._dismiss(earlier, "another process has taken its place")
            del self._users[earlier]
        self.peers[user], self._users[peer] = peer, user
        self.send(user, Ping())
        return Arrival(user, hello)

    def _drop(self, kind: str, user: int | None) -> Arrival | None:
        self.drops[kind] += 1
        if user is not None:
            self.last_drops[user] = kind
        return None

    def _refuse(self, peer: bytes, reason: str) -> Refusal:
        self._dismiss(peer, reason)
        return Refusal(reason)

    def _dismiss(self, peer: bytes, reason: str | None) -> None:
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
