"""The controller's end of the ZeroMQ transport, as far as lockstep and real time share it."""

import time
from collections.abc import Callable, Iterable, Iterator
from types import TracebackType
from typing import Self

from airlink.link import PeerError
from airlink.messages import Stop
from airlink.network.report_socket import Incoming, Refusal, ReportSocket, ServerSettings
from airlink.network.sockets import POLL_S


class FeedbackServer:
    """Listens for the UEs. Use it as a context manager, and call `admit` first.

    Args:
        while_waiting: Called now and then during a wait. It may raise to end it.
    """

    def __init__(
        self, settings: ServerSettings, while_waiting: Callable[[], None], is_real_time: bool = False
    ) -> None:
        self._socket = ReportSocket(settings, is_real_time)
        self._users = settings.users
        self._while_waiting = while_waiting
        self.address, self.discarded = self._socket.address, self._socket.discarded

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._socket.close(None if error is None else str(error) or "it was interrupted")

    def admit(
        self,
        timeout_s: float,
        needed: int | None = None,
        show_absent: Callable[[list[int]], None] = lambda users: None,
    ) -> None:
        """Wait until the `needed` number of UEs have joined, by default all, or raise `PeerError`."""
        absent = list(range(self._users))
        for incoming in self._incoming(timeout_s):
            if isinstance(incoming, Refusal):
                raise PeerError(incoming.reason)
            if incoming and isinstance(incoming.message, Stop):
                raise PeerError(f"UE {incoming.user} failed: {incoming.message.error}")
            if len(self._socket.peers) >= (needed or self._users):
                return
            absent = [user for user in range(self._users) if user not in self._socket.peers]
            show_absent(absent)
        turned_away = ", and a peer with an unknown key was turned away" if self.discarded["stranger"] else ""
        raise PeerError(
            f"{names(absent)} did not connect to {self.address} within {timeout_s:g} s{turned_away}; "
            "start every UE, or raise network.timeout_s"
        )

    def _incoming(self, timeout_s: float) -> Iterator[Incoming | Refusal | None]:
        """Until the time is up, with a None for each poll. Counting polls lets a suspended run go on."""
        polls, next_poll = 0, time.monotonic() + POLL_S
        while polls * POLL_S < timeout_s:
            if (has_come := self._socket.poll()) and (incoming := self._socket.receive()):
                yield incoming
            if (now := time.monotonic()) >= next_poll or not has_come:
                polls, next_poll = polls + 1, now + POLL_S
                self._while_waiting()
                yield None


def names(users: Iterable[int]) -> str:
    """List users for a message, as in "UE 0, UE 3"."""
    return ", ".join(f"UE {user}" for user in users)
