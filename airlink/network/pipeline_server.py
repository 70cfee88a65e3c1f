"""The controller's end of a transport whose reports come in while later slots are already under way."""

import time
from collections import deque
from collections.abc import Callable

from airlink.messages import Report, Stalled, Stop
from airlink.network.report_socket import Incoming, Refusal, ServerSettings
from airlink.network.server import FeedbackServer

GONE_AFTER_SLOTS = 30
_MOST_NOTICES = 20


class PipelineServer(FeedbackServer):
    """Queues each UE's reports, and hands out the newest that is due.

    Attributes:
        notices: What UEs said as they left or stalled, and why any were sent away.
    """

    def __init__(
        self, settings: ServerSettings, is_real_time: bool, while_waiting: Callable[[], None]
    ) -> None:
        super().__init__(settings, while_waiting, is_real_time)
        self.notices: dict[str, None] = {}
        self._drop = -1
        self._queued: list[deque[Report]] = [deque() for _ in range(settings.users)]
        self._handed_out: list[Report | None] = [None] * settings.users
        self._overtaken: list[tuple[int, Report]] = []
        # The users whose reports on the slot `_wanted` are being waited for.
        self._awaited: set[int] = set()
        self._wanted = 0

    def overtaken(self) -> list[tuple[int, Report]]:
        """Give the reports that the last exchange passed over for newer ones, each with its user."""
        return self._overtaken

    def _begin_drop(self, drop: int) -> None:
        self._drop = drop
        for user in range(self._users):
            self._forget(user)

    def _forget(self, user: int) -> None:
        self._queued[user].clear()
        self._handed_out[user] = None
        self._awaited.discard(user)

    def _latest_slot(self, user: int) -> int | None:
        report = self._queued[user][-1] if self._queued[user] else self._handed_out[user]
        return report.slot if report else None

    def _await_those_present(self, wanted: int) -> None:
        self._wanted = wanted
        self._awaited = {
            user
            for user in range(self._users)
            if (latest := self._latest_slot(user)) is not None
            and wanted - GONE_AFTER_SLOTS <= latest < wanted
        }

    def _collect(self, until_s: float, is_done: Callable[[], bool]) -> None:
        """What is already there is taken even after the time is up, but a flood is not chased."""
        overtime = 4 * self._users
        while overtime and not is_done():
            left_s = until_s - time.monotonic()
            if self._socket.wait(left_s):
                self._take(self._socket.receive())
                if left_s <= 0:
                    overtime -= 1
            elif left_s <= 0:
                return

    def _hand_out(self, wanted: int) -> list[Report | None]:
        """Each UE's newest report on a slot up to the wanted one, or None if it is gone."""
        self._overtaken = []
        for user, queued in enumerate(self._queued):
            while queued and queued[0].slot <= wanted:
                self._handed_out[user] = report = queued.popleft()
                if queued and queued[0].slot <= wanted:
                    self._overtaken.append((user, report))
        newest = [one if one and one.slot >= wanted - GONE_AFTER_SLOTS else None for one in self._handed_out]
        if wanted % GONE_AFTER_SLOTS == 0:
            self._while_waiting()
            self._socket.vacant_users = {
                user for user, one in enumerate(newest) if one is None and wanted > 0
            }
        return newest

    def _take(self, incoming: Incoming | Refusal | None) -> None:
        match incoming:
            case Incoming(user, Report() as report) if report.drop == self._drop:
                self._queued[user].append(report)
                if report.slot >= self._wanted:
                    self._awaited.discard(user)
            case Incoming(user, Stop(error)):
                self._forget(user)
                self._notice(error and f"UE {user} failed: {error[:300]}")
            case Incoming(user, Stalled(reason)):
                self._notice(f"UE {user}: {reason}")
            case Refusal(reason):
                self._notice(reason)

    def _notice(self, text: str | None) -> None:
        if text and len(self.notices) < _MOST_NOTICES:
            self.notices[text] = None
