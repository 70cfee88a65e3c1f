"""What the lockstep and the paced end of the transport share."""

import time
from collections.abc import Callable, Iterable, Iterator
from types import TracebackType
from typing import Self

from airlink.link import PeerError
from airlink.messages import Stop
from airlink.network.gate import Arrival, Gate, Refusal, Terms
from airlink.network.sockets import POLL_S


class Hub:
    """Use it as a context manager, and call `admit` first.

    Args:
        while_waiting: Called now and then during a wait. It may raise to end it.
    """

    is_real_time = False

    def __init__(self, terms: Terms, while_waiting: Callable[[], None]) -> None:
        self._gate = Gate(terms, self.is_real_time)
        self._users = terms.users
        self._while_waiting = while_waiting
        self.address, self.drops = self._gate.address, self._gate.drops

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        self._gate.close(None if error is None else str(error) or "it was interrupted")

    def admit(self, timeout_s: float, needed: int | None = None) -> None:
        """Shake hands with so many UEs, or with all."""
        for arrival in self._arrivals(timeout_s):
            if isinstance(arrival, Refusal):
                raise PeerError(arrival.reason)
            if arrival and isinstance(arrival.message, Stop):
                raise PeerError(f"UE {arrival.user} failed: {arrival.message.error}")
            if len(self._gate.peers) >= (needed or self._users):
                return
        absent = [user for user in range(self._users) if user not in self._gate.peers]
        turned_away = ", and a peer with an unknown key was turned away" * bool(self.drops["stranger"])
        raise PeerError(
            f"{names(absent)} did not connect to {self.address} within {timeout_s:g} s{turned_away}; "
            "start every UE, or raise network.timeout_s"
        )

    def _arrivals(self, timeout_s: float) -> Iterator[Arrival | Refusal | None]:
        """Until the time is up, with a None for each poll. Counting polls lets a suspended run go on."""
        polls, next_poll = 0, time.monotonic() + POLL_S
        while polls * POLL_S < timeout_s:
            if (has_come := self._gate.poll()) and (arrival := self._gate.receive()):
                yield arrival
            if (now := time.monotonic()) >= next_poll or not has_come:
                polls, next_poll = polls + 1, now + POLL_S
                self._while_waiting()
                yield None


def names(users: Iterable[int]) -> str:
    return ", ".join(f"UE {user}" for user in users)
