"""The finite queues between an emulated radio's converters and its host. Time is its sample count."""

import math
from collections import deque

from airlink.arrays import ComplexArray
from sim_backend.emulator.front_end import FrontEnd


class ReceiveQueue:
    """Blocks that are filled back to back, for as long as one is free. After a pause the oldest is stale.

    Args:
        start: The count at which the first block begins.
    """

    def __init__(self, radio: FrontEnd, start: int, block_samples: int, blocks: int) -> None:
        self._radio = radio
        self._block_samples = block_samples
        self._starts = deque(start + index * block_samples for index in range(blocks))
        self._hold_clock()

    def take(self, lost: int = 0, restart_samples: int = 0) -> tuple[int, bool]:
        """Wait until the oldest block has reached the host, and free it.

        Args:
            lost: So many samples are lost meanwhile, by which the block and all later ones end later.
            restart_samples: How long the radio takes to go on after an overflow.

        Returns:
            The count at which the block begins, and whether samples have been lost for want of a free one.
        """
        radio = self._radio
        now = math.floor(radio.position(radio.clock.now() - radio.latency_s) + 1e-3)
        has_overflowed = now > self._starts[-1] + self._block_samples
        self._starts.append(
            now + restart_samples if has_overflowed else self._starts[-1] + self._block_samples
        )
        start = self._starts.popleft()
        if lost:
            self._starts = deque(later + lost for later in self._starts)
        self._hold_clock()
        radio.clock.wait_until(
            radio.seconds(start + self._block_samples + lost) + radio.latency_s, radio.array
        )
        return start, has_overflowed

    def close(self) -> None:
        """Let a waiting clock go on without this queue."""
        self._radio.clock.release(self)

    def _hold_clock(self) -> None:
        full_s = self._radio.seconds(self._starts[-1] + self._block_samples)
        self._radio.clock.hold(self, full_s + self._radio.latency_s, self._radio)


class TransmitQueue:
    """The kernel's blocks for an AD9361's DAC. They are sent back to back, or as soon as a late one comes."""

    def __init__(self, radio: FrontEnd, blocks: int) -> None:
        self._radio = radio
        self._ends: deque[int] = deque(maxlen=blocks)
        radio.hold_clock(radio.arrival())

    def put(self, samples: ComplexArray, gap: int = 0) -> bool:
        """Queue a block, `gap` samples late, and wait for a free one. Tell whether the DAC had run dry."""
        radio, queued_until = self._radio, self._ends[-1] if self._ends else 0
        start = max(queued_until, radio.arrival()) + gap
        radio.emit(samples, start)
        self._ends.append(start + samples.shape[1])
        radio.hold_clock(self._ends[-1])
        if len(self._ends) == self._ends.maxlen:
            # A queue that is shorter than the latency cannot be kept full, and must not stop the clock.
            radio.clock.wait_until(
                min(radio.seconds(self._ends[0]), radio.seconds(self._ends[-1]) - radio.latency_s)
            )
        return start > queued_until
