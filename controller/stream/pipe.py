"""The connection between the controller and its `FrameSender`, on which neither ever waits for the other."""

import select
import socket
import struct
import time
from collections import deque

_LENGTH = struct.Struct("<I")
_BUFFER_BYTES = 2**20


class MessagePipe:
    """One end of a stream socket that carries whole messages. It needs no thread, whose waking is slow.

    What the socket has no room for is kept, and goes out with later calls.
    """

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._unsent: deque[memoryview] = deque()
        self._arrived = bytearray()
        self._scratch = memoryview(bytearray(_BUFFER_BYTES))

    def send(self, message: bytes | bytearray) -> None:
        """Queue a copy of a message. If the other end has gone, only `receive` shows that."""
        self._unsent.append(memoryview(_LENGTH.pack(len(message)) + message))
        self._flush()

    def receive(self, timeout_s: float) -> list[bytearray]:
        """Give the messages that have come, after waiting up to so long for any part of one.

        Raises:
            EOFError: The other end has gone, and all its messages have been given.
        """
        self._flush()
        if timeout_s:
            select.select([self._socket], [self._socket] if self._unsent else [], [], timeout_s)
        try:
            count = self._socket.recv_into(self._scratch)
        except BlockingIOError:
            return []
        except ConnectionError:
            count = 0
        if not count:
            raise EOFError
        arrived, messages = self._arrived, []
        arrived += self._scratch[:count]
        while len(arrived) >= _LENGTH.size and len(arrived) >= (
            end := _LENGTH.size + _LENGTH.unpack_from(arrived)[0]
        ):
            messages.append(arrived[_LENGTH.size : end])
            del arrived[:end]
        return messages

    def finish(self, timeout_s: float) -> None:
        """Wait up to so long for all that is queued to go out."""
        deadline_s = time.monotonic() + timeout_s
        while self._unsent and (left_s := deadline_s - time.monotonic()) > 0:
            select.select([], [self._socket], [], left_s)
            self._flush()

    def _flush(self) -> None:
        try:
            while self._unsent:
                if rest := self._unsent[0][self._socket.send(self._unsent[0]) :]:
                    self._unsent[0] = rest
                else:
                    self._unsent.popleft()
        except BlockingIOError:
            return
        except ConnectionError:
            self._unsent.clear()
