"""A UE's end of the transport: one DEALER socket to the controller."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import zmq

from airlink.link import Agent, PeerError, RadioAgent, StreamAgent, describe
from airlink.messages import Hello, Message, Observation, Pilots, Samples, Schedule, Stalled, Stop
from airlink.network.curve import UeKeys
from airlink.network.sockets import (
    AT_ONCE,
    POLL_S,
    QUEUE_MESSAGES,
    STALLED_SUFFIX,
    UNANSWERED_S,
    enable_keepalive,
)
from airlink.wire import MessageError, decode, encode

_MOST_BYTES = 2**24
_POLLS_A_HELLO = 10
_POLLS_A_CONNECTION = round(UNANSWERED_S / POLL_S)
_LINGER_MS = 200
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_REQUESTS = (Observation, Samples, Pilots)


class ClientSettings(NamedTuple):
    """What a UE needs to join a controller.

    Attributes:
        address: The controller's "host:port".
        timeout_s: How long it may take to answer at first, and in real time how long it may be out of reach.
        opening_s: How much longer it may take at first, since radios have to be opened.
        most_behind: How many messages may wait in real time.
        token: Ends the routing id. By default it is random.
    """

    user: int
    address: str
    shared_config: Mapping[str, str]
    timeout_s: float
    is_real_time: bool = False
    keys: UeKeys | None = None
    most_behind: int = 30
    opening_s: float = 0.0
    token: str | None = None


def serve(
    agent: Agent | StreamAgent, settings: ClientSettings, check: Callable[[], None] = lambda: None
) -> None:
    """Join the controller and answer its slots until the run ends. `check` may raise to leave.

    Raises:
        PeerError: The controller did not answer, refused this UE, failed or died.
    """
    context = zmq.Context()
    context.setsockopt(zmq.LINGER, _LINGER_MS)
    try:
        # Kept in a name, so that its sockets are closed below and not by the garbage collector.
        client = _FeedbackClient(context.socket(zmq.DEALER), settings, check)
        client.serve(agent)
    finally:
        context.destroy()


def report_stall(settings: ClientSettings, reason: str) -> None:
    """Tell the controller why the UE with these settings and their `token` is silent.

    Any thread may call this, since it makes a connection of its own.
    """
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = round(1000 * UNANSWERED_S / 3)
        _identify(socket, settings, STALLED_SUFFIX)
        socket.connect(f"tcp://{settings.address}")
        socket.send(encode(Stalled(reason)))


def _identify(socket: zmq.SyncSocket, settings: ClientSettings, suffix: bytes = b"") -> None:
    # The id in the name lets the controller name a UE whose messages it cannot read.
    socket.routing_id = f"ue-{settings.user}/{settings.token or secrets.token_hex(8)}".encode() + suffix
    if keys := settings.keys:
        socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = keys


class _FeedbackClient:
    """Answers the controller's messages on one DEALER socket, and notices when the controller is gone."""

    def __init__(self, socket: zmq.SyncSocket, settings: ClientSettings, check: Callable[[], None]) -> None:
        self._socket = socket
        self._radio_agent: RadioAgent | None = None
        self._settings = settings
        self._check = check
        self._controller = f"the controller at {settings.address}"
        self._has_answered = False
        self._inbox: deque[bytes] = deque()
        _identify(socket, settings)
        socket.rcvtimeo, socket.maxmsgsize, socket.sndhwm = round(1000 * POLL_S), _MOST_BYTES, QUEUE_MESSAGES
        enable_keepalive(socket)
        self._disconnections = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        socket.connect(f"tcp://{settings.address}")

    def serve(self, agent: Agent | StreamAgent) -> None:
        # A DEALER holds this back until the connection stands, so either end may start first.
        self._say_hello()
        try:
            stop = (
                self._follow_stream(agent) if isinstance(agent, StreamAgent) else self._answer_requests(agent)
            )
        except PeerError:
            raise
        except Exception as error:
            self._send(Stop(describe(error)))
            raise
        if stop.error is not None:
            raise PeerError(f"{self._controller} sent UE {self._settings.user} away: {stop.error}")

    def _answer_requests(self, agent: Agent) -> Stop:
        self._radio_agent = agent if isinstance(agent, RadioAgent) else None
        while not isinstance(message := self._next_message(), Stop):
            if isinstance(message, _REQUESTS):
                if isinstance(message, Pilots) and self._radio_agent:
                    self._radio_agent.set_pilots(message)
                self._send(message if isinstance(message, Pilots) else agent.respond(message))
                self._check()
            else:
                self._idle()
        return message

    def _follow_stream(self, agent: StreamAgent) -> Stop:
        quiet_polls, next_poll_s = 0, time.monotonic() + POLL_S
        while True:
            self._check()
            if self._socket.poll(round(1000 * POLL_S)) if agent.needs_message else self._is_readable():
                quiet_polls, next_poll_s = 0, time.monotonic() + POLL_S
                if isinstance(message := self._read(self._socket.recv()), Stop):
                    return message
                answers = agent.take(message) if isinstance(message, Schedule | Samples) else []
            else:
                answers = [] if agent.needs_message else agent.listen(POLL_S)
            for answer in answers:
                self._send(answer)
            if time.monotonic() >= next_poll_s:
                quiet_polls, next_poll_s = quiet_polls + 1, time.monotonic() + POLL_S
                self._handle_silence(quiet_polls)

    def _is_readable(self) -> bool:
        return bool(int(self._socket.get(_EVENTS)) & _READABLE)

    def _next_message(self) -> Message:
        quiet_polls = 0
        while not self._inbox:
            try:
                self._inbox.append(self._socket.recv())
            except zmq.Again:
                quiet_polls += 1
                self._handle_silence(quiet_polls)
        if self._settings.is_real_time:
            self._catch_up()
        return self._read(self._inbox.popleft())

    def _read(self, frame: bytes) -> Message:
        self._has_answered = True
        try:
            return decode(frame)
        except MessageError as error:
            raise PeerError(f"{self._controller} {error}") from error

    def _catch_up(self) -> None:
        """A UE that is far behind skips to the newest slot, since so late a report would be of no use."""
        while self._is_readable():
            self._inbox.append(self._socket.recv())
            if len(self._inbox) > self._settings.most_behind:
                self._inbox = deque([self._inbox[-1]])

    def _handle_silence(self, quiet_polls: int) -> None:
        settings = self._settings
        timeout_s = settings.timeout_s + (0 if self._has_answered else settings.opening_s)
        self._idle()
        if self._has_answered and not settings.is_real_time:
            # A controller that is connected may take as long as it likes: it could be in a debugger.
            if self._disconnections.poll(0) and not self._socket.poll(0):
                raise PeerError(f"{self._controller} died or lost its connection")
        elif quiet_polls * POLL_S >= timeout_s:
            cure = (
                "check the network"
                if self._has_answered
                else "start it, check the keys"
                if settings.keys
                else "start it"
            )
            raise PeerError(
                f"{self._controller} did not answer within {timeout_s:g} s; "
                f"{cure}, or raise network.timeout_s"
            )
        elif quiet_polls % _POLLS_A_HELLO == 0:
            if settings.is_real_time and quiet_polls % _POLLS_A_CONNECTION == 0:
                self._reconnect()
            self._say_hello()

    def _reconnect(self) -> None:
        """After a partition, TCP's backoff could keep the old connection silent for minutes."""
        socket, endpoint = self._socket, f"tcp://{self._settings.address}"
        # What waits to be sent is too old, and a lingering connection could displace the new one.
        socket.linger = 0
        socket.disconnect(endpoint)
        socket.linger = _LINGER_MS
        socket.connect(endpoint)

    def _idle(self) -> None:
        self._check()
        if self._radio_agent:
            self._radio_agent.idle()

    def _say_hello(self) -> None:
        self._send(Hello(self._settings.user, dict(self._settings.shared_config)))

    def _send(self, message: Message) -> None:
        try:
            self._socket.send(encode(message), AT_ONCE)
        except zmq.Again:
            # The link is down or full, and a report that waited for it would be too old.
            return
