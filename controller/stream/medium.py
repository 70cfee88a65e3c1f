"""The controller's end of the `FrameSender`."""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from airlink.arrays import ComplexArray
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.radio.interface import TRANSMIT_SCALE, RadioError
from controller.stream.pipe import MessagePipe
from controller.stream.sender import NUMBER, START, Progress, UplinkCapture

_POLL_S = 0.1
_MODULATION_GAIN = 0.05


class StreamMedium:
    """The `Medium` and `FrameStream` of a base station whose radio streams. Call `begin` for each drop.

    Args:
        speed: Of the sample clock, over the host's. None if it waits.
        check: Called now and then during a wait. It may raise to end it.
        cause_of_death: Says how the sender's process ended.

    Attributes:
        events: What the radio has survived so far.
    """

    def __init__(
        self,
        pipe: MessagePipe,
        frame: Frame,
        slot_s: float,
        speed: float | None,
        check: Callable[[], None],
        cause_of_death: Callable[[], str | None],
    ) -> None:
        self.speed, self.first_frame, self.handed_s = speed, 0, 0.0
        self.tunings, self.events = 0, dict[str, int]()
        self._pipe = pipe
        self._frame = frame
        self._period_s = slot_s / (speed or 1)
        self._check, self._cause_of_death = check, cause_of_death
        self._message = bytearray(NUMBER.size + 8 * frame.antennas * frame.samples)
        self._samples = np.frombuffer(self._message, np.complex64, offset=NUMBER.size).reshape(
            frame.antennas, -1
        )
        self._parts = self._samples.view(np.float32)
        self._slot = self.sounding_lag = 0
        self._current_frame, self._origin_s = -1, math.nan
        # The planned frames that the radio was given, and those during which it reported trouble.
        self._sent: deque[int] = deque()
        self._in_doubt: set[int] = set()
        self._captures: deque[UplinkCapture] = deque()
        self._is_too_late, self._began_s, self._modulation_s = False, 0.0, 0.0
        self._report: Callable[[str], None] = lambda waiting_for: None

    @property
    def current_slot(self) -> int:
        """The slot that the radio was last given, as far as is known."""
        return self._current_frame - self.first_frame

    def await_radio(self, report: Callable[[str], None]) -> None:
        """Wait until the sender has opened its radio, and pass on what it says of that."""
        self._report = report
        self._wait_for(lambda: self.tunings > 0)

    def begin(self, lead_in_frames: int, sounding_lag: int) -> None:
        """Place a drop's slot 0 after so many frames of pilots, in which the UEs can find the stream.

        `listen` then gives the uplink pilots before the slot that is `sounding_lag` before the last one sent.
        """
        if self.speed:
            self._pipe.send(START)
            self._wait_for(lambda: not math.isnan(self._origin_s))
        now = (time.monotonic() - self._origin_s) / self._period_s if self.speed else 0
        earliest = max(self.first_frame + self._slot, math.ceil(now)) + lead_in_frames
        # The sender, which knows nothing of drops, must sound the same frames as the controller.
        self.first_frame = earliest + -earliest % self._frame.pilot_period
        self._slot, self.sounding_lag = 0, sounding_lag

    def poll(self) -> None:
        """Take in the sender's messages, or raise `RadioError` if the radio is lost."""
        self._take_messages(0)

    def due_s(self, slot: int) -> float:
        """Give the host's time by which a slot's frame must be handed over."""
        return self._origin_s + (self.first_frame + slot) * self._period_s

    def is_overdue(self) -> bool:
        """Tell whether the time of the next frame has already passed."""
        return bool(self.speed) and time.monotonic() > self.due_s(self._slot)

    def is_too_late(self) -> bool:
        """Tell whether the next frame would miss its time even if it were modulated now."""
        self.poll()
        self._began_s = time.monotonic()
        self._is_too_late = bool(self.speed) and self._began_s + self._modulation_s > self.due_s(self._slot)
        return self._is_too_late

    def send(self, samples: ComplexArray) -> list[ComplexArray]:
        """Hand over the next frame, (antennas, samples), unless it is too late. No UE's samples return."""
        if not self._is_too_late:
            NUMBER.pack_into(self._message, 0, self.first_frame + self._slot)
            self._samples[:] = samples
            self._parts *= TRANSMIT_SCALE
            self._pipe.send(self._message)
            self.handed_s = time.monotonic()
        # A stall is no guide to the next frame, and a frame that is given up lowers the estimate.
        taken_s = min(time.monotonic() - self._began_s, self._period_s)
        self._modulation_s += _MODULATION_GAIN * (taken_s - self._modulation_s)
        self._slot += 1
        return [np.zeros(0, complex)] * self._frame.users

    def listen(self, bursts: Sequence[ComplexArray | None]) -> ComplexArray:
        """Wait for the next uplink pilots, (antennas, samples). They are all zero if the radio lost them."""
        captures, frame = self._captures, self.first_frame + self._slot - 1 - self.sounding_lag
        if frame > self.first_frame:
            self._wait_for(lambda: bool(captures) and captures[-1].frame >= frame)
        while captures and captures[0].frame < frame:
            captures.popleft()
        if frame > self.first_frame and captures and captures[0].frame == frame:
            return captures.popleft().samples.astype(complex)
        return np.zeros((self._frame.antennas, UPLINK_SYMBOLS * self._frame.symbol_samples), complex)

    def was_sent(self, slot: int, was_heard: bool) -> bool:
        """Tell whether a slot's frame went on the air. One that nobody heard amid an underflow did not."""
        frame, sent = self.first_frame + slot, self._sent
        self._wait_for(lambda: self._current_frame > frame)
        while sent and sent[0] < frame:
            self._in_doubt.discard(sent.popleft())
        return bool(sent) and sent[0] == frame and (was_heard or frame not in self._in_doubt)

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        while not condition():
            self._take_messages(_POLL_S)
            self._check()

    def _take_messages(self, timeout_s: float) -> None:
        try:
            messages = self._pipe.receive(timeout_s)
        except EOFError:
            raise RadioError(
                f"the process of the base station's radio died {self._cause_of_death()}"
            ) from None
        for message in map(pickle.loads, messages):
            if isinstance(message, Progress):
                self._note(message)
            elif isinstance(message, UplinkCapture):
                self._captures.append(message)
            elif isinstance(message, str):
                self._report(message)
            else:
                raise message

    def _note(self, progress: Progress) -> None:
        has_trouble = any(
            progress.events.get(kind) != self.events.get(kind) for kind in ("underflows", "late_bursts")
        )
        if has_trouble and self._sent:
            self._in_doubt.add(self._sent[-1])
        if progress.is_planned:
            self._sent.append(progress.frame)
        if not math.isnan(progress.origin_s):
            self._origin_s = progress.origin_s
        self._current_frame, self.tunings, self.events = progress.frame, progress.tunings, progress.events
