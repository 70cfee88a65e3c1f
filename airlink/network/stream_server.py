"""The `Link` to UEs whose radios stream. They report unasked, and the stream's frames set the deadlines."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from airlink.air import FrameStream
from airlink.link import PeerError
from airlink.messages import Pilots, Ping, Report, Schedule, Searching, Stimulus, Stop
from airlink.network.pipeline_server import PipelineServer
from airlink.network.report_socket import Incoming, Refusal, ServerSettings

_SCHEDULE_EVERY_S = 0.25
# A UE that hears nothing counts the frames itself, and after a gap in the stream it is ahead.
_MOST_SLOTS_AHEAD = 64
# These steps settle at the time that the controller's work stays under in nine slots of ten.
_WORK_STEPS = (1.045, 0.995)
# For this process to wake, and for the frame to reach the sender's.
_HAND_OVER_S = 2e-4


class Pipeline(NamedTuple):
    """The depths of a streaming loop, in slots.

    Attributes:
        feedback_delay: From a frame to the one that its reports are meant to steer.
        report_lag: The reports on a slot are taken after the frame that is so many later has been planned.
        sounding_lag: Likewise its uplink soundings are sent to the UEs. None without an uplink.
    """

    feedback_delay: int
    report_lag: int
    sounding_lag: int | None


class StreamServer(PipelineServer):
    """A `Link` over ZeroMQ for streaming radios. Call `begin` for each drop.

    Args:
        timeout_s: Given only if the sample clock waits. A UE that is not searching is waited for so long.

    Attributes:
        loop_s: The longest that a report of the last exchange needed, by the sample clock, from its own frame
            being due to the frame that it steers being ready. The feedback delay must cover that.
        radio_events: What the radio of each UE that was searching had survived by then.
    """

    _stream: FrameStream
    _pipeline: Pipeline

    def __init__(
        self, settings: ServerSettings, timeout_s: float | None, while_waiting: Callable[[], None]
    ) -> None:
        super().__init__(settings, timeout_s is None, while_waiting)
        self.loop_s = math.nan
        self.radio_events: dict[int, dict[str, int]] = {}
        self._timeout_s = timeout_s
        self._searching: set[int] = set()
        self._returned_s, self._work_s, self._next_schedule_s = math.inf, 1e-3, 0.0
        self._has_waited = False

    def begin(self, stream: FrameStream, pipeline: Pipeline) -> None:
        """Tell the UEs of the next drop. If the clock waits, return once all of them listen."""
        self._stream, self._pipeline, self._returned_s = stream, pipeline, math.inf
        self._begin_drop(self._drop + 1)
        self._send_schedule()
        if self._timeout_s is not None:
            self._wanted, self._awaited = -1, set(range(self._users))
            self._wait_for_all(self._timeout_s, "answer to the schedule")

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report | None]:
        """Pass on any uplink soundings, and return each UE's newest report by the time the plan is due."""
        slot, stream, (_, report_lag, sounding_lag) = observations[0].slot, self._stream, self._pipeline
        work_s = stream.handed_s - self._returned_s
        # A frame that was given up after a wait for its reports shows that the wait was too long.
        if work_s > self._work_s or (work_s < 0 and self._has_waited):
            self._work_s *= _WORK_STEPS[0]
        elif work_s > 0:
            self._work_s *= _WORK_STEPS[1]
        self._socket.begin_slot(self._drop, max(slot, stream.current_slot) + _MOST_SLOTS_AHEAD)
        if sounding_lag is not None and slot >= sounding_lag:
            for user, observation in enumerate(observations):
                self._socket.send(user, replace(observation, drop=self._drop, slot=slot - sounding_lag))
        if time.monotonic() > self._next_schedule_s:
            self._send_schedule()
        self.loop_s, self._wanted = math.nan, slot - report_lag
        if self._wanted >= 0 and self._timeout_s is None:
            self._wait_until(stream.due_s(slot + 1) - self._work_s - _HAND_OVER_S)
        elif self._wanted >= 0 and self._timeout_s is not None:
            latest = {user: self._latest_slot(user) for user in set(range(self._users)) - self._searching}
            self._awaited = {user for user, last in latest.items() if last is None or last < self._wanted}
            self._wait_for_all(self._timeout_s, f"report on slot {self._wanted}")
        newest = self._hand_out(self._wanted)
        self._returned_s = time.monotonic()
        return newest

    def command(self, order: Pilots) -> None:
        """Do nothing, since streaming UEs time their own pilots."""

    def _wait_until(self, deadline_s: float) -> None:
        self._has_waited = time.monotonic() < deadline_s
        self._await_those_present(self._wanted)
        if self._wanted == 0:
            self._awaited = {user for user in range(self._users) if self._latest_slot(user) is None}
        # Without any UE, only the deadlines keep the controller in step with the stream.
        is_alone = not self._awaited and all(
            (self._latest_slot(user) or 0) < self._wanted for user in range(self._users)
        )
        self._collect(deadline_s, lambda: not (self._awaited or is_alone))
        if len(self._socket.vacant_users) > 0:
            # Nobody waits for a UE that is gone, so its return would go unread.
            self._collect(0.0, lambda: False)

    def _wait_for_all(self, timeout_s: float, wanted: str) -> None:
        arrivals = self._incoming(timeout_s)
        while self._awaited:
            match next(arrivals, TimeoutError):
                case Incoming(user, Stop(error)):
                    raise PeerError(f"UE {user} failed: {error}")
                case Incoming() | Refusal() as incoming:
                    self._take(incoming)
                case None:
                    self._stream.poll()
                    self._overdue = sorted(self._awaited)
                    for user in self._overdue:
                        if self._socket.send(user, Ping()) is None:
                            raise PeerError(f"UE {user} died or lost its connection")
                case _:
                    raise self._timeout(sorted(self._awaited), wanted, timeout_s)
        self._overdue = ()
        if self._searching:
            self._collect(0.0, lambda: False)

    def _send_schedule(self) -> None:
        """It is repeated for UEs that join late, and shows the others that the controller lives."""
        stream, self._next_schedule_s = self._stream, time.monotonic() + _SCHEDULE_EVERY_S
        schedule = Schedule(
            drop=self._drop,
            first_frame=stream.first_frame,
            feedback_delay=self._pipeline.feedback_delay,
            pilot_lead=self._pipeline.report_lag + 1,
            tunings=stream.tunings,
            recent_frame=stream.first_frame + stream.current_slot,
        )
        for user in range(self._users):
            if self._socket.send(user, schedule) is None:
                self._forget(user)

    def _take(self, incoming: Incoming | Refusal | None) -> None:
        super()._take(incoming)
        match incoming:
            case Incoming(user, Report() as report) if report.drop == self._drop:
                self._searching.discard(user)
                if speed := self._stream.speed:
                    loop_s = speed * (
                        time.monotonic() + self._work_s + _HAND_OVER_S - self._stream.due_s(report.slot)
                    )
                    self.loop_s = loop_s if math.isnan(self.loop_s) else max(self.loop_s, loop_s)
            case Incoming(user, Searching(events)):
                self._searching.add(user)
                self.radio_events[user] = events
                if self._wanted >= 0:
                    self._awaited.discard(user)
            case Incoming(user, Schedule(drop)) if drop == self._drop and self._wanted < 0:
                self._awaited.discard(user)
