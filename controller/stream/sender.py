"""Keeping the base station's radio fed, in a process of its own, whatever the controller is busy with.

The controller sends `START`, and then each frame as its number and its samples. The sender answers with a
pickled `Progress` for each frame, and with an `UplinkCapture` for each if there is an uplink. Before
that, its process sends a string for each thing that the opening of the radio waits for.
"""

import math
import pickle
import struct
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.pilot_frames import PilotFrames
from airlink.radio.streams import Block, Samples32, TransmitStream
from airlink.radio.supervised_stream import SupervisedStream
from controller.stream.pipe import MessagePipe

NUMBER = struct.Struct("<q")
START = b"start"
_POLL_S = 0.1
# Of a frame, in each frame. With it, the estimate can follow a radio's clock that is slower than the host's.
_CLOCK_LEAK = 0.01


class Progress(NamedTuple):
    """A frame is being handed to the radio.

    Attributes:
        is_planned: It is the controller's. Otherwise that was late, and it holds only pilots.
        origin_s: The host's time at which frame 0 was due, by the radio's pace so far. NaN at first.
        events: What the radio has survived so far.
    """

    frame: int
    is_planned: bool
    origin_s: float
    tunings: int
    events: dict[str, int]


class UplinkCapture(NamedTuple):
    """The samples, (antennas, samples), of the uplink pilots just before a frame. Zero if they were lost."""

    frame: int
    samples: Samples32


class FrameSender:
    """Sends each frame once, a fixed lead ahead, and pilots in place of one that is not there in time.

    Args:
        period_s: The host's time that a frame takes. None if the sample clock waits, and then so does this.
        check: Called now and then. It may raise to end the stream.
    """

    def __init__(
        self,
        stream: SupervisedStream[TransmitStream],
        frame: Frame,
        lead_frames: int,
        period_s: float | None,
        pipe: MessagePipe,
        check: Callable[[], None],
    ) -> None:
        self._stream = stream
        self._frame = frame
        self._lead_frames = lead_frames
        self._period_s = period_s
        self._pipe, self._check = pipe, check
        self._pilots = PilotFrames(frame)
        self._planned: deque[tuple[int, Samples32]] = deque()
        self._has_started = False
        self._next_frame = self._starts = self._since_start = 0
        self._origin_s = math.inf
        self._received = Block(0, np.zeros((frame.antennas, 0), np.complex64))
        # With an uplink the transmitter is off at the end of each frame, which frees the antennas.
        self._sent_samples = frame.sent_symbols * frame.symbol_samples if frame.has_uplink else frame.samples

    def run(self) -> None:
        """Stream until `check` raises, the stream is cancelled, or the controller has gone (`EOFError`)."""
        self._pilots.numbered(0)
        self._stream.transfer(lambda stream: None)
        self._report(-1, False)
        self._wait_for(lambda: self._has_started)
        while True:
            self._stream.transfer(self._send_next)
            self._check()

    def _send_next(self, stream: TransmitStream) -> None:
        self._keep_time(stream)
        number, planned = self._next_frame, self._take_planned()
        self._report(number, planned is not None)
        if planned is None:
            planned = self._pilots.numbered(number, self._frame.is_sounded(number)).astype(np.complex64)
        blocks = stream.write(planned[:, : self._sent_samples])
        self._next_frame += 1
        for block in blocks if self._frame.has_uplink else ():
            self._capture_uplink(
                Block(block.position + self._next_frame * self._frame.samples, block.samples)
            )

    def _keep_time(self, stream: TransmitStream) -> None:
        """Skip the numbers of frames whose time has passed, so that the numbers go on counting time."""
        if self._period_s is None:
            return
        now_s = time.monotonic()
        late_frames = max((now_s - self._origin_s) / self._period_s - self._next_frame, 0.0)
        is_new, self._starts = self._starts != self._stream.starts, self._stream.starts
        skipped = round(late_frames) if is_new else stream.catch_up(late_frames)
        self._next_frame += skipped
        if is_new or skipped:
            # The radio's pace must be found again.
            self._since_start, self._origin_s = 0, math.inf
        self._since_start += 1
        # The radio paces a write only once its queue is full. The host can then be late, but never early.
        if self._since_start > self._lead_frames + 1:
            measured_s = now_s - self._next_frame * self._period_s
            self._origin_s = min(self._origin_s + _CLOCK_LEAK * self._period_s, measured_s)

    def _take_planned(self) -> Samples32 | None:
        """The frame stays queued, in case the transfer has to be tried again."""
        planned, number = self._planned, self._next_frame
        self._read_messages(0)
        if self._period_s is None:
            self._wait_for(lambda: bool(planned) and planned[-1][0] >= number)
        while planned and planned[0][0] < number:
            planned.popleft()
        return planned[0][1] if planned and planned[0][0] == number else None

    def _capture_uplink(self, block: Block) -> None:
        length, count, before = (
            self._frame.samples,
            UPLINK_SYMBOLS * self._frame.symbol_samples,
            self._received,
        )
        kept = before.samples[:, -count:] if before.end == block.position else before.samples[:, :0]
        self._received = joined = Block(block.position - kept.shape[1], np.hstack([kept, block.samples]))
        for frame in range(before.end // length + 1, block.end // length + 1):
            end, lost = frame * length - joined.position, np.zeros((len(kept), count), np.complex64)
            samples = joined.samples[:, end - count : end] if end >= count else lost
            self._pipe.send(pickle.dumps(UplinkCapture(frame, samples)))

    def _report(self, number: int, is_planned: bool) -> None:
        radio, origin_s = self._stream.radio, self._origin_s if self._origin_s < math.inf else math.nan
        self._pipe.send(
            pickle.dumps(Progress(number, is_planned, origin_s, radio.tunings, dict(radio.events)))
        )

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._read_messages(_POLL_S)
            self._check()

    def _read_messages(self, timeout_s: float) -> None:
        for message in self._pipe.receive(timeout_s):
            self._has_started = True
            if message != START:
                samples = np.frombuffer(message, np.complex64, offset=NUMBER.size)
                self._planned.append(
                    (NUMBER.unpack_from(message)[0], samples.reshape(-1, self._frame.samples))
                )
