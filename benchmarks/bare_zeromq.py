"""Processes that only echo, over the sockets that mimoloop uses. The yardstick of its transport."""

import select
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import zmq

# About the size of a report on 4 antennas.
_MESSAGE = bytes(160)
_MORE = int(zmq.SNDMORE)
_ECHO = """
import sys, zmq
socket = zmq.Context().socket(zmq.DEALER)
socket.connect(sys.argv[1])
socket.send(b"")
while True:
    socket.send(socket.recv())
"""


class Echoes:
    def __init__(self, socket: zmq.SyncSocket, count: int) -> None:
        self._socket = socket
        self._peers = [socket.recv_multipart()[0] for _ in range(count)]

    def lockstep_seconds(self, rounds: int) -> float:
        """The mean time of a round that waits for every echo."""
        started = time.perf_counter()
        for _ in range(rounds):
            self._round()
        return (time.perf_counter() - started) / rounds

    def missed_share(self, rounds: int, period_s: float) -> float:
        """Of paced rounds, those that began over half a period late or were not complete at its end."""
        missed, due_s = 0, time.monotonic()
        for _ in range(rounds):
            time.sleep(max(due_s - time.monotonic(), 0))
            now_s = time.monotonic()
            has_overrun = now_s - due_s > period_s / 2
            due_s = (now_s if has_overrun else due_s) + period_s
            self._round()
            ended_s = time.monotonic()
            missed += has_overrun or ended_s > due_s
        return missed / rounds

    def lacking_share(self, rounds: int, period_s: float, delay: int) -> float:
        """Of paced rounds, those whose echoes were not all in when the round `delay` later was due."""
        echoes, lacking, due_s = dict.fromkeys(self._peers, 0), 0, time.monotonic()
        for index in range(rounds):
            now_s = time.monotonic()
            due_s = (now_s if now_s - due_s > period_s / 2 else due_s) + period_s
            self._send_to_all()
            while (left_s := due_s - time.monotonic()) > 0 or self._is_readable():
                if self._is_readable():
                    echoes[self._socket.recv_multipart()[0]] += 1
                else:
                    select.select([self._socket.fileno()], [], [], max(left_s, 0))
            lacking += min(echoes.values()) < index + 2 - delay
        for _ in range(rounds * len(echoes) - sum(echoes.values())):
            self._socket.recv_multipart()
        return lacking / rounds

    def _is_readable(self) -> bool:
        return bool(int(self._socket.get(zmq.EVENTS)) & zmq.POLLIN)

    def _send_to_all(self) -> None:
        for peer in self._peers:
            self._socket.send(peer, _MORE)
            self._socket.send(_MESSAGE)

    def _round(self) -> None:
        self._send_to_all()
        for _ in range(2 * len(self._peers)):
            self._socket.recv()


@contextmanager
def echoes(count: int) -> Iterator[Echoes]:
    with ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        socket = stack.enter_context(context.socket(zmq.ROUTER))
        socket.linger, socket.rcvtimeo = 0, 60_000
        address = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        for _ in range(count):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", _ECHO, address]))
            stack.callback(process.kill)
        yield Echoes(socket, count)
