"""A UE's end of the transport: one DEALER socket to the controller."""

import secrets
from collections import deque
from collections.abc import Callable, Mapping
from typing import NamedTuple

import zmq

from airlink.link import Agent, PeerError, RadioAgent, describe
from airlink.messages import Hello, Message, Observation, Pilots, Samples, Stimulus, Stop
from airlink.network.keys import UeKeys
from airlink.network.sockets import AT_ONCE, POLL_S, QUEUE_MESSAGES, watch_the_peer
from airlink.wire import MessageError, decode, encode

_MOST_BYTES = 2**24
_POLLS_A_HELLO = 10
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_QUESTIONS = (Observation, Samples, Pilots)


class Joining(NamedTuple):
    """
    Attributes:
        address: The controller's "host:port".
        timeout_s: How long it may take to answer at first, and in real time how long it may be out of reach.
        most_behind: How many messages may wait in real time.
    """

    user: int
    address: str
    settings: Mapping[str, str]
    timeout_s: float
    is_real_time: bool = False
    keys: UeKeys | None = None
    most_behind: int = 30


def serve(agent: Agent, joining: Joining, check: Callable[[], None] = lambda: None) -> None:
    """Join the controller and answer its slots until the run ends. `check` may raise to leave.

    Raises:
        PeerError: The controller did not answer, refused this UE, failed or died.
    """
    context = zmq.Context()
    try:
        # Kept in a name, so that its sockets are closed below and not by the garbage collector.
        spoke = _Spoke(context.socket(zmq.DEALER), agent, joining, check)
        spoke.serve()
    finally:
        context.destroy(linger=200)


class _Spoke:
    def __init__(
        self, socket: zmq.SyncSocket, agent: Agent, joining: Joining, check: Callable[[], None]
    ) -> None:
        self._socket = socket
        self._agent = agent
        self._joining = joining
        self._check = check
        self._controller = f"the controller at {joining.address}"
        self._has_answered = False
        self._inbox: deque[bytes] = deque()
        # The id in the name lets the controller name a UE whose messages it cannot read.
        socket.routing_id = f"ue-{joining.user}/{secrets.token_hex(8)}".encode()
        socket.rcvtimeo, socket.maxmsgsize, socket.sndhwm = round(1000 * POLL_S), _MOST_BYTES, QUEUE_MESSAGES
        watch_the_peer(socket, joining.is_real_time)
        if keys := joining.keys:
            socket.curve_publickey, socket.curve_secretkey, socket.curve_serverkey = keys
        self._disconnections = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        socket.connect(f"tcp://{joining.address}")

    def serve(self) -> None:
        # A DEALER holds this back until the connection stands, so either end may start first.
        self._say_hello()
        while not isinstance(message := self._next_message(), Stop):
            if isinstance(message, _QUESTIONS):
                self._answer(message)
                self._check()
            else:
                self._idle()
        if message.error is not None:
            raise PeerError(f"{self._controller} sent UE {self._joining.user} away: {message.error}")

    def _next_message(self) -> Message:
        quiet_polls = 0
        while not self._inbox:
            try:
                self._inbox.append(self._socket.recv())
            except zmq.Again:
                quiet_polls += 1
                self._bear_silence(quiet_polls)
        self._has_answered = True
        if self._joining.is_real_time:
            self._catch_up()
        try:
            return decode(self._inbox.popleft())
        except MessageError as error:
            raise PeerError(f"{self._controller} {error}") from error

    def _catch_up(self) -> None:
        """A UE that is far behind skips to the newest slot, since so late a report would be of no use."""
        while int(self._socket.get(_EVENTS)) & _READABLE:
            self._inbox.append(self._socket.recv())
            if len(self._inbox) > self._joining.most_behind:
                self._inbox = deque([self._inbox[-1]])

    def _bear_silence(self, quiet_polls: int) -> None:
        joining = self._joining
        self._idle()
        if self._has_answered and not joining.is_real_time:
            # A controller that is connected may take as long as it likes: it could be in a debugger.
            if self._disconnections.poll(0) and not self._socket.poll(0):
                raise PeerError(f"{self._controller} died or lost its connection")
        elif quiet_polls * POLL_S >= joining.timeout_s:
            cure = (
                "check the network"
                if self._has_answered
                else "start it, check the keys"
                if joining.keys
                else "start it"
            )
            raise PeerError(
                f"{self._controller} did not answer within {joining.timeout_s:g} s; "
                f"{cure}, or raise network.timeout_s"
            )
        elif quiet_polls % _POLLS_A_HELLO == 0:
            self._say_hello()

    def _idle(self) -> None:
        self._check()
        if isinstance(self._agent, RadioAgent):
            self._agent.idle()

    def _answer(self, question: Stimulus | Pilots) -> None:
        try:
            if isinstance(question, Pilots) and isinstance(self._agent, RadioAgent):
                self._agent.obey(question)
            self._send(question if isinstance(question, Pilots) else self._agent.respond(question))
        except Exception as error:
            self._send(Stop(describe(error)))
            raise

    def _say_hello(self) -> None:
        self._send(Hello(self._joining.user, dict(self._joining.settings)))

    def _send(self, message: Message) -> None:
        try:
            self._socket.send(encode(message), AT_ONCE)
        except zmq.Again:
            # The link is down or full, and a report that waited for it would be too old.
            return
