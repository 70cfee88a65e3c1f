"""A UE that reports on every frame of a stream."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from airlink.messages import Message, Report, Samples, Schedule, Searching, Sounding
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.receiver import Reception
from airlink.modem.uplink import UplinkPilot
from ue_agent.sample_recording import SampleRecording
from ue_agent.stream.frame_counter import CountedFrame, FrameCounter
from ue_agent.stream.reader import Reading, StreamReader
from ue_agent.terminal import Terminal

_NO_SAMPLES = np.zeros((1, 0), complex)
# Of a symbol. The radios' filters delay the downlink and the pilots, and there is silence before them.
_TIMING_ADVANCE = 1 / 3


class StreamTerminal:
    """A `StreamAgent`. With an uplink, it reports on a frame once the base station's sounding has come too.

    Args:
        new_terminal: Builds an untrained terminal for a feedback delay.
        search_samples: After so many without a frame, it tells the controller not to wait for it.
    """

    def __init__(
        self,
        new_terminal: Callable[[int], Terminal],
        reader: StreamReader,
        counter: FrameCounter,
        frame: Frame,
        user: int,
        search_samples: int,
        recording: SampleRecording,
    ) -> None:
        self._recording = recording
        self._new_terminal = new_terminal
        self._reader, self._counter = reader, counter
        self._frame = frame
        # Well into the silence, so that a drifting frame is still complete.
        self._heard_samples = round((frame.sent_symbols + 0.5) * frame.symbol_samples)
        self._pilot = UplinkPilot(frame, user)
        self._search_samples = search_samples
        self._drop: tuple[Schedule, Terminal] | None = None
        self._frames: deque[CountedFrame] = deque()
        self._soundings: deque[Samples] = deque()
        self._tunings = 1
        self._last_slot, self._first_elapsed, self._next_notice = -1, 0, search_samples

    @property
    def needs_message(self) -> bool:
        """Whether it is waiting for its first schedule, or for the sounding that goes with a frame."""
        return self._drop is None or bool(self._frames)

    def take(self, message: Schedule | Samples) -> list[Message]:
        """Take a schedule or an uplink sounding, and return the messages to send."""
        if isinstance(message, Samples):
            if self._drop and message.drop == self._drop[0].drop:
                self._soundings.append(message)
            return self._reports()
        self._counter.recent_frame = message.recent_frame
        if self._drop and message.drop == self._drop[0].drop:
            if message.tunings != self._drop[0].tunings:
                self._drop[1].forget_the_channel()
            self._drop = message, self._drop[1]
            return []
        self._drop, self._last_slot = (message, self._new_terminal(message.feedback_delay)), -1
        self._frames.clear()
        self._soundings.clear()
        self._reader.start()
        return [message]

    def listen(self, timeout_s: float) -> list[Message]:
        """Take the next block, if it comes in time, and return the reports on the frames it completes."""
        if self._drop is None or (reading := self._reader.take(timeout_s)) is None:
            return []
        messages: list[Message] = [Searching(self._reader.events)] if self._has_lost_timing(reading) else []
        if reading.tunings != self._tunings:
            self._tunings = reading.tunings
            self._drop[1].forget_the_channel()
        if reading.block:
            self._recording.add(reading.block.samples, reading.block.position)
        for frame in self._counter.push(reading.block) if reading.block else ():
            if frame.reception:
                self._reader.frame_end = round(frame.reception.start) + self._heard_samples
            if frame.number >= self._drop[0].first_frame:
                self._frames.append(frame)
        return messages + self._reports()

    def _has_lost_timing(self, reading: Reading) -> bool:
        if has_restarted := reading.block is None:
            self._counter.restart()
        searched = self._counter.searched or 0
        if is_due := has_restarted or searched >= self._next_notice:
            self._next_notice = searched + self._search_samples
        return is_due

    def _reports(self) -> list[Message]:
        reports: list[Message] = []
        while self._drop and self._frames:
            slot, sounding = self._frames[0].number - self._drop[0].first_frame, None
            if self._frame.has_uplink:
                while self._soundings and self._soundings[0].slot < slot:
                    self._soundings.popleft()
                if not self._soundings:
                    break
                if self._soundings[0].slot > slot:
                    self._frames.popleft()
                    continue
                sounding = self._soundings[0].sounding
            report = self._report(*self._drop, self._frames.popleft(), sounding)
            # A frame that comes after it was counted as unheard still trains the predictor.
            if slot > self._last_slot:
                self._last_slot = slot
                reports.append(self._recording.attach_to(replace(report, drop=self._drop[0].drop, slot=slot)))
        return reports

    def _report(
        self, schedule: Schedule, terminal: Terminal, frame: CountedFrame, sounding: Sounding | None
    ) -> Report:
        if self._last_slot < 0:
            self._first_elapsed = frame.elapsed
        # The pilots at the end of a frame are the sounding of the next.
        is_due = self._frame.is_sounded(frame.number + schedule.pilot_lead + 1)
        if self._frame.has_uplink and frame.reception and is_due:
            self._send_pilots(frame.reception, schedule.pilot_lead)
        heard = Samples(0, frame.elapsed - self._first_elapsed, _NO_SAMPLES, sounding)
        return terminal.report(heard, frame.reception, self._reader.events)

    def _send_pilots(self, reception: Reception, frames_ahead: int) -> None:
        frame = self._frame
        end = reception.start + (frames_ahead + 1) * frame.samples * (1 + reception.capture.drift)
        delay, start = math.modf(end - (UPLINK_SYMBOLS + _TIMING_ADVANCE) * frame.symbol_samples)
        self._reader.send_at(int(start), self._pilot.delayed_burst(reception.capture.frequency, delay))
