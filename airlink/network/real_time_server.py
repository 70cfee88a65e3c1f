"""The `Link` that keeps to its own clock, and goes on without whoever is late."""

import math
import time
from collections.abc import Callable, Sequence

from airlink.link import SlotTiming
from airlink.messages import Pilots, Report, Stimulus
from airlink.network.pipeline_server import GONE_AFTER_SLOTS, PipelineServer
from airlink.network.report_socket import Incoming, Refusal, ServerSettings


class RealTimeServer(PipelineServer):
    """A `Link` over ZeroMQ that starts a slot every `period_s` seconds, and waits for no late report.

    Args:
        lag: Give the reports on a slot so many further slots to come in.

    Attributes:
        timing: The timing of the last slot.
    """

    def __init__(
        self,
        settings: ServerSettings,
        period_s: float,
        lag: int,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(settings, True, while_waiting)
        self.timing = SlotTiming(period_s, math.nan, False)
        self._period_s = period_s
        self._lag = lag
        self._sent_s: dict[int, float] = {}
        self._order: Pilots | None = None
        self._unconfirmed: set[int] = set()
        self._due_s = self._began_s = self._returned_s = self._work_s = self._latency_s = 0.0

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report | None]:
        """Send the observations when their slot is due, and return each UE's newest report, if any."""
        drop, slot = observations[0].drop, observations[0].slot
        arrived_s = time.monotonic()
        if drop != self._drop:
            self._begin_drop(drop)
            self._due_s = self._returned_s = arrived_s
            self._began_s = arrived_s - self._period_s
            self._sent_s.clear()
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
        for user, observation in enumerate(observations):
            if self._socket.send(user, observation) is None:
                self._forget(user)
        self._await_those_present(slot - self._lag)
        self._collect(self._due_s - self._work_s, lambda: not self._awaited)

        newest = self._hand_out(slot - self._lag)
        self.timing = SlotTiming(
            now_s - self._began_s, self._latency_s if self._latency_s > 0 else math.nan, has_overrun
        )
        self._began_s, self._returned_s = now_s, time.monotonic()
        return newest

    def command(self, order: Pilots) -> None:
        """Tell every UE to start or stop its uplink pilots, and wait up to a quarter of a slot."""
        self._order = order
        self._unconfirmed = {
            user
            for user in range(self._users)
            if self._socket.send(user, order) and self._latest_slot(user) is not None
        }
        self._collect(time.monotonic() + self._period_s / 4, lambda: not self._unconfirmed)

    def _take(self, incoming: Incoming | Refusal | None) -> None:
        super()._take(incoming)
        match incoming:
            case Incoming(_, Report() as report) if report.drop == self._drop:
                self._latency_s = max(
                    self._latency_s, time.monotonic() - self._sent_s.get(report.slot, math.inf)
                )
            case Incoming(user, Pilots() as answer) if answer == self._order:
                self._unconfirmed.discard(user)
