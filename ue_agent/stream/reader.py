"""Reading a UE's radio in a thread, so that the next transfer is under way while a frame is decoded."""

import math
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
_MOST_FURTHER_FRAMES = 2


class Reading(NamedTuple):
    """A block, or None while the radio is lost or its stream starts again, and the count of its tunings."""

    block: Block | None
    tunings: int


class StreamReader:
    """Owns a UE's stream.

    Args:
        most_behind: If more frames than this are waiting, only the newest block is kept. None keeps all.

    Attributes:
        frame_end: Set it to a count at which a frame was complete. Blocks then end with the frames, if the
            radio can choose, so that each frame wakes the threads only once.
    """

    def __init__(
        self, stream: SupervisedStream[ReceiveStream], frame_samples: int, most_behind: int | None
    ) -> None:
        self._stream = stream
        self.frame_end: int | None = None
        self._frame_samples = frame_samples
        self._most_waiting = math.inf if most_behind is None else most_behind * frame_samples
        self._samples_read = self._samples_taken = self._position = 0
        self._readings: queue.SimpleQueue[Reading | Exception] = queue.SimpleQueue()
        self._starts, self._is_closing = 1, False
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
        is_behind = self._samples_read - self._samples_taken > self._most_waiting
        newest = None
        with suppress(queue.Empty):
            for _ in range(max(self._readings.qsize(), 1) if is_behind else 1):
                if isinstance(reading := self._readings.get(timeout=timeout_s), Exception):
                    raise reading
                self._samples_taken += reading.block.samples.shape[1] if reading.block else 0
                newest = reading
        return newest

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

    def _read_block(self, stream: ReceiveStream) -> Block:
        if self._starts != self._stream.starts:
            # Said at once, since a waiting clock gives no block while the controller waits for this UE.
            self._starts, self.frame_end = self._stream.starts, None
            self._readings.put(Reading(None, self._stream.radio.tunings))
        block = stream.read(self._samples_wanted())
        self._position = block.end
        self._samples_read += block.samples.shape[1]
        return block

    def _samples_wanted(self) -> int | None:
        """A UE that is behind gets several frames at once, since each read interrupts its decoding."""
        if (end := self.frame_end) is None:
            return None
        # The newest block has had no time to be taken. A waiting clock would never give the further frames.
        waiting = max(self._readings.qsize() - 1, 0) if self._most_waiting < math.inf else 0
        further = min(waiting, _MOST_FURTHER_FRAMES)
        return (end - self._position - 1) % self._frame_samples + 1 + further * self._frame_samples

    def _read(self) -> None:
        stream = self._stream
        try:
            while not self._is_closing:
                is_full = self._readings.qsize() >= _MOST_BLOCKS
                block = None if is_full else stream.transfer(self._read_block)
                if not is_full:
                    self._readings.put(Reading(block, stream.radio.tunings))
                if block is None:
                    time.sleep(_LOST_POLL_S)
        except CancelledError:
            pass
        except Exception as error:
            self._readings.put(error)
        finally:
            stream.close()
