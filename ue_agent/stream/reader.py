"""Reading a UE's radio in a thread, so that the next transfer is under way while a frame is decoded."""

import queue
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from airlink.arrays import ComplexArray
from airlink.radio.interface import TRANSMIT_SCALE, RadioError
from airlink.radio.streams import Block, ReceiveStream, TimedStream
from airlink.radio.supervised_stream import SupervisedStream

_LOST_POLL_S, _CLOSING_S = 0.05, 5.0
# Beyond this the radio itself overflows, or a waiting clock waits.
_MOST_BLOCKS = 512


class Reading(NamedTuple):
    """A block, or None while the radio is lost, with the counts of its stream's starts and of its tunings."""

    block: Block | None
    starts: int
    tunings: int


class StreamReader:
    """Owns a UE's stream.

    Args:
        most_behind: If more blocks than this are waiting, all but the newest are skipped. None skips none.
    """

    def __init__(self, stream: SupervisedStream[ReceiveStream], most_behind: int | None) -> None:
        self._stream = stream
        self._most_behind = most_behind
        self._readings: queue.SimpleQueue[Reading | Exception] = queue.SimpleQueue()
        self._is_closing = False
        self._thread: threading.Thread | None = None

    @property
    def events(self) -> dict[str, int]:
        """What the radio has survived so far."""
        return dict(self._stream.radio.events)

    def start(self) -> None:
        """Open the stream, unless that has been done."""
        if self._thread is None:
            self._stream.transfer(lambda stream: None)
            self._thread = threading.Thread(target=self._read, daemon=True)
            self._thread.start()

    def take(self, timeout_s: float) -> Reading | None:
        """Give the next reading, or None if none comes in time."""
        is_behind = self._most_behind is not None and self._readings.qsize() > self._most_behind
        try:
            for _ in range(self._readings.qsize() if is_behind else 1):
                reading = self._readings.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(reading, Exception):
            raise reading
        return reading

    def send_at(self, position: int, samples: ComplexArray) -> None:
        """Send a burst, (samples,), on a radio that keeps time. A lost radio shows in the readings."""
        with self._stream.borrowed() as stream, suppress(RadioError):
            if stream:
                cast(TimedStream, stream).send_at(
                    position, (TRANSMIT_SCALE * samples[None]).astype(np.complex64)
                )

    def close(self) -> None:
        """End the thread, which closes the stream."""
        self._is_closing = True
        self._stream.cancel()
        if self._thread:
            self._thread.join(_CLOSING_S)

    def _read(self) -> None:
        stream = self._stream
        try:
            while not self._is_closing:
                is_full = self._readings.qsize() >= _MOST_BLOCKS
                block = None if is_full else stream.transfer(lambda opened: opened.read())
                if not is_full:
                    self._readings.put(Reading(block, stream.starts, stream.radio.tunings))
                if block is None:
                    time.sleep(_LOST_POLL_S)
        except CancelledError:
            pass
        except Exception as error:
            self._readings.put(error)
        finally:
            stream.close()
