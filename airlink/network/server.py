"""The controller's end of the ZeroMQ transport, as far as lockstep and real time share it."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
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
        # The UEs that a wait under way has had nothing from for over a poll.
        self._overdue: Sequence[int] = ()
        self.address, self.discarded = self._socket.address, self._socket.discarded

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None or isinstance(error, Exception):
            self._socket.close(None if error is None else str(error) or "it failed")
            return
        if stall := self._stall_among(self._overdue):
            error.add_note(f"The run was waiting for {names(self._overdue)}; {stall}.")
        self._socket.close("it was interrupted")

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

    def _timeout(self, silent: Sequence[int], wanted: str, timeout_s: float) -> PeerError:
        """Make the error for UEs that are connected, but did not send what was `wanted`."""
        discarded = self._socket.last_discarded
        if reasons := sorted({discarded[user] for user in silent if user in discarded}):
            cure = f"what it did send was discarded as {', '.join(reasons)}"
        elif stall := self._stall_among(silent):
            cure = f"{stall}; if it is just slow, raise network.timeout_s"
        else:
            cure = "if the machine is just slow, raise network.timeout_s"
        return PeerError(f"{names(silent)} sent no {wanted} within {timeout_s:g} s; {cure}")

    def _stall_among(self, silent: Iterable[int]) -> str | None:
        return next(filter(None, map(self._socket.stall_of, silent)), None)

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
