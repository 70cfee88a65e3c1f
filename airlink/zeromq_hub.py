"""The controller's end of the ZeroMQ transport: one ROUTER socket for all UEs."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from types import TracebackType
from typing import Self

import zmq

from airlink.link import PeerError
from airlink.messages import (
    Hello,
    Message,
    MessageError,
    Pilots,
    Ping,
    Report,
    Stimulus,
    Stop,
    VersionError,
    decode,
    encode,
)

POLL_MS = 100
MAX_MESSAGE_BYTES = 2**24


class ZeroMqHub:
    """A `Link` to agents in other processes. Use it as a context manager, and call `admit` first.

    Args:
        address: "host:port" to listen on. Port 0 takes a free one; see `self.address`.
        shape: Of a reported channel: (subbands, antennas).
        settings: The flattened config that every UE must share.
        timeout_s: How long a UE that is connected may stay silent.
        while_waiting: Called whenever the UEs have been quiet for a moment. It may raise to end the wait.
    """

    def __init__(
        self,
        address: str,
        users: int,
        shape: tuple[int, int],
        settings: Mapping[str, str],
        timeout_s: float,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        self._while_waiting = while_waiting
        self._users = users
        self._shape = shape
        self._settings = settings
        self._timeout_s = timeout_s
        self._peer_of: dict[int, bytes] = {}
        self._user_of: dict[bytes, int] = {}
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        # Sending to a peer that has gone then fails, which is how a death is seen.
        self._socket.router_mandatory = True
        self._socket.rcvtimeo = POLL_MS
        self._socket.sndtimeo = 0
        self._socket.maxmsgsize = MAX_MESSAGE_BYTES
        try:
            self._socket.bind(f"tcp://{address}")
        except zmq.ZMQError as error:
            self._context.destroy(linger=0)
            raise OSError(f"cannot listen on {address} ({error}); choose another network.address") from error
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT).removeprefix("tcp://")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        reason = None if error is None else str(error) or "it was interrupted"
        for peer in self._user_of:
            self._dismiss(peer, reason)
        self._context.destroy(linger=5 * POLL_MS)

    def admit(self, timeout_s: float) -> None:
        """Shake hands with every UE."""
        quiet_polls = 0
        while absent := [user for user in range(self._users) if user not in self._peer_of]:
            if received := self._receive():
                self._greet(*received)
                continue
            self._probe(self._peer_of)
            # Counting polls, not seconds, lets a run that was suspended go on.
            quiet_polls += 1
            if quiet_polls * POLL_MS >= 1000 * timeout_s:
                raise PeerError(
                    f"{_names(absent)} did not connect to {self.address} within {timeout_s:g} s; "
                    "start every UE, or raise network.timeout_s"
                )

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report]:
        slot = observations[0].slot
        answers = self._ask(observations, f"report on slot {slot}")
        return [_checked_report(user, answer, slot, self._shape) for user, answer in enumerate(answers)]

    def command(self, order: Pilots) -> None:
        for user, answer in enumerate(self._ask([order] * self._users, "answer about its pilots")):
            if answer != order:
                raise PeerError(f"UE {user} sent something other than the answer about its pilots")

    def _ask(self, questions: Sequence[Message], wanted: str) -> list[Message]:
        for user, question in enumerate(questions):
            self._send(user, question)
        answers: dict[int, Message] = {}
        quiet_polls = 0
        while len(answers) < self._users:
            if (received := self._receive()) is None:
                silent = [user for user in range(self._users) if user not in answers]
                self._probe(silent)
                quiet_polls += 1
                if quiet_polls * POLL_MS >= 1000 * self._timeout_s:
                    raise PeerError(
                        f"{_names(silent)} sent no {wanted} within {self._timeout_s:g} s; "
                        "if the machine is just slow, raise network.timeout_s"
                    )
            elif received[0] in self._user_of:
                user = self._user_of[received[0]]
                answers[user] = _read_answer(user, received[1])
            else:
                self._dismiss(received[0], "the run has already started")
        return [answers[user] for user in range(self._users)]

    def _greet(self, peer: bytes, frame: bytes) -> None:
        try:
            hello = decode(frame)
        except VersionError as error:
            if named := re.match(rb"ue-(\d+)/", peer):
                raise self._refusal(peer, f"UE {int(named[1])} {error}") from error
            return
        except MessageError:
            return
        if not isinstance(hello, Hello):
            return
        if difference := _first_difference(hello.settings, self._settings):
            raise self._refusal(peer, f"UE {hello.user} has a different config: {difference}")
        if hello.user in self._peer_of or not 0 <= hello.user < self._users:
            self._dismiss(peer, f"id {hello.user} is taken or not in its config")
            return
        self._peer_of[hello.user] = peer
        self._user_of[peer] = hello.user
        self._send(hello.user, Ping())

    def _refusal(self, peer: bytes, reason: str) -> PeerError:
        self._dismiss(peer, reason)
        return PeerError(reason)

    def _dismiss(self, peer: bytes, reason: str | None) -> None:
        with suppress(zmq.ZMQError):
            self._socket.send_multipart([peer, encode(Stop(reason))])

    def _probe(self, users: Iterable[int]) -> None:
        for user in users:
            self._send(user, Ping())

    def _send(self, user: int, message: Message) -> None:
        try:
            self._socket.send(self._peer_of[user], zmq.SNDMORE)
            self._socket.send(encode(message))
        except zmq.Again as error:
            raise PeerError(f"UE {user} has stopped reading its messages") from error
        except zmq.ZMQError as error:
            raise PeerError(f"UE {user} died or lost its connection") from error

    def _receive(self) -> tuple[bytes, bytes] | None:
        try:
            frames = self._socket.recv_multipart()
        except zmq.Again:
            self._while_waiting()
            return None
        return frames[0], frames[-1]


def _read_answer(user: int, frame: bytes) -> Message:
    try:
        answer = decode(frame)
    except MessageError as error:
        raise PeerError(f"UE {user} {error}") from error
    if isinstance(answer, Stop):
        raise PeerError(f"UE {user} failed: {answer.error}")
    return answer


def _checked_report(user: int, report: Message, slot: int, shape: tuple[int, int]) -> Report:
    if not isinstance(report, Report) or report.slot != slot:
        raise PeerError(f"UE {user} sent something other than its report on slot {slot}")
    if report.channel.shape != shape:
        raise PeerError(f"UE {user} reported a channel of shape {report.channel.shape}, not {shape}")
    return report


def _first_difference(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str | None:
    for key in {**ours, **theirs}:
        if theirs.get(key) != ours.get(key):
            return (
                f"its {key} is {theirs.get(key, 'not set')} and the controller's is "
                f"{ours.get(key, 'not set')}; give both the same file"
            )
    return None


def _names(users: Iterable[int]) -> str:
    return ", ".join(f"UE {user}" for user in users)
