"""The `Link` that keeps to its own clock, and goes on without whoever is late."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence

from airlink.link import SlotTiming
from airlink.messages import Pilots, Report, Stimulus, Stop
from airlink.network.report_socket import Incoming, Refusal, ServerSettings
from airlink.network.server import FeedbackServer

GONE_AFTER_SLOTS = 30
_MOST_NOTICES = 20


class RealTimeServer(FeedbackServer):
    """A `Link` over ZeroMQ that starts a slot every `period_s` seconds, and waits for no late report.

    Args:
        lag: Give the reports on a slot so many further slots to come in.

    Attributes:
        timing: The timing of the last slot.
        notices: What UEs said as they left, and why any were sent away.
    """

    is_real_time = True

    def __init__(
        self,
        settings: ServerSettings,
        period_s: float,
        lag: int,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(settings, while_waiting)
        self.timing = SlotTiming(period_s, math.nan, False)
        self.notices: dict[str, None] = {}
        self._period_s = period_s
        self._lag = lag
        self._drop = -1
        self._reports: list[deque[Report]] = [deque(maxlen=lag + 2) for _ in range(settings.users)]
        self._sent_s: dict[int, float] = {}
        self._awaited: set[int] = set()
        self._wanted: int | Pilots = 0
        self._due_s = self._began_s = self._returned_s = self._work_s = self._latency_s = 0.0

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report | None]:
        """Send the observations when their slot is due, and return each UE's newest report, if any."""
        drop, slot = observations[0].drop, observations[0].slot
        arrived_s = time.monotonic()
        if drop != self._drop:
            self._begin_drop(drop, arrived_s)
        # What the controller does between two exchanges must fit in before the next slot.
        self._work_s += (min(arrived_s - self._returned_s, self._period_s / 2) - self._work_s) / 20
        self._latency_s = -math.inf
        self._collect(self._due_s, lambda: False)
        now_s = time.monotonic()
        # A slot that is lost altogether is not made up for, since that would leave the UEs no time at all.
        has_overrun = now_s - self._due_s > self._period_s / 2
        self._due_s = (now_s if has_overrun else self._due_s) + self._period_s

        self._socket.begin_slot(drop, slot)
        self._sent_s[slot] = now_s
        self._sent_s.pop(slot - self._lag - 100 * GONE_AFTER_SLOTS, None)
        self._wanted = wanted = slot - self._lag
        for user, observation in enumerate(observations):
            if self._socket.send(user, observation) is None:
                self._reports[user].clear()
        self._awaited = {
            user
            for user, reports in enumerate(self._reports)
            if reports and wanted - GONE_AFTER_SLOTS <= reports[-1].slot < wanted
        }
        self._collect(self._due_s - self._work_s, lambda: not self._awaited)

        newest = [
            next((one for one in reversed(reports) if wanted - GONE_AFTER_SLOTS <= one.slot <= wanted), None)
            for reports in self._reports
        ]
        if slot % GONE_AFTER_SLOTS == 0:
            self._while_waiting()
            self._socket.vacant_users = {
                user for user, report in enumerate(newest) if report is None and slot > 0
            }
        self.timing = SlotTiming(
            now_s - self._began_s, self._latency_s if self._latency_s > 0 else math.nan, has_overrun
        )
        self._began_s, self._returned_s = now_s, time.monotonic()
        return newest

    def command(self, order: Pilots) -> None:
        """Tell every UE to start or stop its uplink pilots, and wait up to a quarter of a slot."""
        self._wanted = order
        self._awaited = {
            user for user in range(self._users) if self._socket.send(user, order) and self._reports[user]
        }
        self._collect(time.monotonic() + self._period_s / 4, lambda: not self._awaited)

    def _begin_drop(self, drop: int, now_s: float) -> None:
        self._drop = drop
        self._due_s = self._returned_s = now_s
        self._began_s = now_s - self._period_s
        self._sent_s.clear()
        for reports in self._reports:
            reports.clear()

    def _collect(self, until_s: float, is_done: Callable[[], bool]) -> None:
        """What is already there is taken even after the time is up, but a flood is not chased."""
        overtime = 2 * self._users
        while overtime and not is_done():
            left_s = until_s - time.monotonic()
            if self._socket.wait(left_s):
                self._take(self._socket.receive())
                if left_s <= 0:
                    overtime -= 1
            elif left_s <= 0:
                return

    def _take(self, incoming: Incoming | Refusal | None) -> None:
        match incoming:
            case Incoming(user, Report() as report) if report.drop == self._drop:
                self._reports[user].append(report)
                self._latency_s = max(
                    self._latency_s, time.monotonic() - self._sent_s.get(report.slot, math.inf)
                )
                if isinstance(self._wanted, int) and report.slot >= self._wanted:
                    self._awaited.discard(user)
            case Incoming(user, Pilots() as answer) if answer == self._wanted:
                self._awaited.discard(user)
            case Incoming(user, Stop(error)):
                self._reports[user].clear()
                self._awaited.discard(user)
                self._notice(error and f"UE {user} failed: {error[:300]}")
            case Refusal(reason):
                self._notice(reason)

    def _notice(self, text: str | None) -> None:
        if text and len(self.notices) < _MOST_NOTICES:
            self.notices[text] = None
