"""A UE's end of the ZeroMQ transport: one DEALER socket to the controller."""

import math
import secrets
from collections.abc import Callable, Mapping

import zmq

from airlink.link import Agent, PeerError, RadioAgent, describe
from airlink.messages import Hello, Message, MessageError, Pilots, Stimulus, Stop, decode, encode
from airlink.zeromq_hub import MAX_MESSAGE_BYTES, POLL_MS


def serve(
    agent: Agent,
    user: int,
    address: str,
    settings: Mapping[str, str],
    timeout_s: float,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Join the controller at "host:port" and answer its slots until the run ends. `check` may raise to leave.

    Raises:
        PeerError: The controller did not answer within `timeout_s`, refused this UE, failed or died.
    """
    context = zmq.Context()

    def idle() -> None:
        check()
        if isinstance(agent, RadioAgent):
            agent.idle()

    try:
        socket = context.socket(zmq.DEALER)
        # The id in the name lets the controller name a UE whose messages it cannot read.
        socket.routing_id = f"ue-{user}/{secrets.token_hex(4)}".encode()
        socket.rcvtimeo = POLL_MS
        socket.maxmsgsize = MAX_MESSAGE_BYTES
        disconnections = socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        socket.connect(f"tcp://{address}")
        # A DEALER holds this back until the connection stands, so either end may start first.
        socket.send(encode(Hello(user, dict(settings))))
        for _ in range(math.ceil(1000 * timeout_s / POLL_MS)):
            if socket.poll(POLL_MS):
                break
            check()
        else:
            raise PeerError(
                f"the controller at {address} did not answer within {timeout_s:g} s; "
                "start it, or raise network.timeout_s"
            )
        while not isinstance(message := _next_message(socket, disconnections, address, idle), Stop):
            if isinstance(message, Stimulus | Pilots):
                _answer(socket, agent, message)
                check()
            else:
                idle()
        if message.error is not None:
            raise PeerError(f"the controller at {address} sent UE {user} away: {message.error}")
    finally:
        context.destroy(linger=2 * POLL_MS)


def _next_message(
    socket: zmq.SyncSocket, disconnections: zmq.SyncSocket, address: str, idle: Callable[[], None]
) -> Message:
    # A controller that is connected may take as long as it likes: it could be in a debugger.
    while True:
        try:
            return decode(socket.recv())
        except MessageError as error:
            raise PeerError(f"the controller at {address} {error}") from error
        except zmq.Again:
            idle()
            if disconnections.poll(0) and not socket.poll(0):
                raise PeerError(f"the controller at {address} died or lost its connection") from None


def _answer(socket: zmq.SyncSocket, agent: Agent, question: Stimulus | Pilots) -> None:
    try:
        if isinstance(question, Pilots) and isinstance(agent, RadioAgent):
            agent.obey(question)
        frame = encode(question if isinstance(question, Pilots) else agent.respond(question))
    except Exception as error:
        socket.send(encode(Stop(describe(error))))
        raise
    socket.send(frame)
