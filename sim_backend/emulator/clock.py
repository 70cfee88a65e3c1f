"""The time of the emulated radios and of the channel between them, in seconds from the emulator's start."""

import math
import threading
import time
from collections.abc import Container

# How long samples take between a radio and its host, each way, by the emulator's protocol. These are
# assumptions: a block of iiod takes about a millisecond over USB 2.0, and a packet of UHD much less.
TRANSPORT_LATENCY_S = {"iiod": 1e-3, "soapy": 0.25e-3}


class RunningClock:
    """A clock that runs at `speed` times the wall clock, and waits for nobody."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._epoch = time.monotonic()

    def now(self) -> float:
        """Give the time."""
        return (time.monotonic() - self._epoch) * self._speed

    def wait_until(self, at_s: float, unheeded: Container[object] = ()) -> None:
        """Return once it is this late."""
        if (left_s := at_s - self.now()) > 0:
            time.sleep(left_s / self._speed)

    def idle(self, seconds: float, unheeded: Container[object] = ()) -> None:
        """Do nothing, since the time passes by itself."""

    def hold(self, client: object, until_s: float, radio: object = None) -> None:
        """Do nothing: a client that is late loses samples."""

    def release(self, client: object) -> None:
        """Do nothing."""

    def pass_to_hold(self, client: object) -> None:
        """Do nothing."""


class WaitingClock:
    """A clock that moves only when a client needs it to, and never so far that another would be late.

    A transmit stream holds it at the end of its queued samples, and a receive stream where its queue is full.
    """

    def __init__(self) -> None:
        self._now = 0.0
        self._holds: dict[object, tuple[float, object]] = {}
        self._changed = threading.Condition()

    def now(self) -> float:
        """Give the time."""
        return self._now

    def wait_until(self, at_s: float, unheeded: Container[object] = ()) -> None:
        """Move on to this time, once the clients of all radios but the `unheeded` ones allow it."""

        def is_allowed() -> bool:
            holds_s = (until_s for until_s, radio in self._holds.values() if radio not in unheeded)
            return at_s <= max(self._now, min(holds_s, default=math.inf))

        with self._changed:
            self._changed.wait_for(is_allowed)
            self._now = max(self._now, at_s)

    def idle(self, seconds: float, unheeded: Container[object] = ()) -> None:
        """Let some time pass, for a client that waits for an event by asking again and again."""
        self.wait_until(self._now + seconds, unheeded)

    def hold(self, client: object, until_s: float, radio: object = None) -> None:
        """Go no further than this time until the client, which is one of this radio, says so."""
        with self._changed:
            self._holds[client] = until_s, radio
            self._changed.notify_all()

    def release(self, client: object) -> None:
        """Stop waiting for a client."""
        with self._changed:
            self._holds.pop(client, None)
            self._changed.notify_all()

    def pass_to_hold(self, client: object) -> None:
        """Move on to a client's hold at once, since the end of a stream takes as long as its queue lasts."""
        with self._changed:
            self._now = max(self._now, self._holds.get(client, (0.0,))[0])
            self._changed.notify_all()


Clock = RunningClock | WaitingClock
