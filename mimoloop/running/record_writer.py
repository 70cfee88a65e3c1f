"""Scoring and storing the slots in a thread, so that a slow disk delays none and a stall loses none."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable

from mimoloop.config.schema import Config
from mimoloop.data.metrics.scoring import RecordBatch, Slot, join_batches, score_slots
from mimoloop.data.metrics.totals import RunTotals
from mimoloop.data.results.records import Arrays

_EVERY_S = 0.5
# A loop that is not bound to the clock scores so many slots itself, while they are still in the CPU's cache.
_BLOCK_SLOTS = 256
# It also waits for a disk that is so many blocks behind.
_MOST_WAITING = 400
# Large arrays get smaller blocks and fewer: by their channel coefficients, and by their values of `power`.
_BLOCK_COEFFICIENTS, _WAITING_VALUES = 2**20, 2**23
# A loop that is bound to a clock stands still while this thread holds the interpreter. So the thread works
# for under a millisecond at a time, which is so many slots or one dataset, and then pauses for a few slots.
_STEP_SLOTS, _PAUSE_S = 16, 0.004


def block_slots(config: Config) -> int:
    """Count the slots that are scored at once."""
    coefficients = config.subbands * len(config.each_user) * config.antennas
    return min(_BLOCK_SLOTS, max(1, _BLOCK_COEFFICIENTS // coefficients))


class RecordWriter:
    """Scores slots, stores their records and adds them to the totals, in a thread of its own.

    That thread calls `store` with each batch of records, and then `after_each`. `store` is also given a
    function to call between its steps.
    """

    def __init__(
        self,
        config: Config,
        totals: RunTotals,
        store: Callable[[Arrays, Callable[[], object]], None],
        after_each: Callable[[], None],
    ) -> None:
        self._config = config
        self._totals = totals
        self._store = store
        self._after_each = after_each
        self._is_paced = config.clock == "real-time" or config.radio is not None
        self._step_s = (
            min(max(_STEP_SLOTS * config.pace_s, _PAUSE_S), _EVERY_S / 10) if self._is_paced else _EVERY_S
        )
        self._block_slots = block_slots(config)
        block_values = self._block_slots * config.subbands * len(config.each_user)
        self._most_waiting = min(_MOST_WAITING, max(2, _WAITING_VALUES // block_values))
        self._first_drop = totals.timeline.first_drop
        self._unscored: deque[Slot] = deque()
        self._unstored: deque[RecordBatch] = deque()
        self._slots_scored = 0
        self._scoring = threading.Lock()
        self._failure: Exception | None = None
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def add(self, slot: Slot) -> None:
        """Hand in the next slot. This raises any error that has stopped the thread."""
        self._unscored.append(slot._replace(unix_time_s=time.time()) if slot.timing else slot)
        if len(self._unscored) >= self._block_slots and not self._is_paced:
            self._score()
            while len(self._unstored) > self._most_waiting and not self._failure:
                time.sleep(0.01)
        if self._failure:
            raise self._failure

    def finish(self) -> None:
        """Write the slots that are left, and end the thread."""
        self._ending.set()
        self._thread.join()

    def check(self) -> None:
        """Raise the error that stopped the thread, if there was one."""
        if self._failure:
            raise self._failure

    def _work(self) -> None:
        try:
            due_s = time.monotonic() + _EVERY_S
            while not self._ending.wait(self._step_s):
                if time.monotonic() >= due_s:
                    due_s = time.monotonic() + _EVERY_S
                    self._write_all()
                elif self._is_paced and len(self._unscored) >= _STEP_SLOTS // 2:
                    self._score()
            self._write_all()
        except Exception as error:
            self._failure = error

    def _pause(self) -> None:
        if self._is_paced:
            self._ending.wait(_PAUSE_S)
            if len(self._unscored) >= _STEP_SLOTS:
                self._score()

    def _score(self) -> None:
        with self._scoring:
            # Those that come meanwhile are left, or a quick loop would keep this thread from ever pausing.
            last = self._slots_scored + len(self._unscored)
            while self._slots_scored < last:
                drop, first_slot = divmod(self._slots_scored, self._config.slots_per_drop)
                size = min(last - self._slots_scored, self._config.slots_per_drop - first_slot)
                block = [self._unscored.popleft() for _ in range(size)]
                self._unstored.append(score_slots(block, self._config, self._first_drop + drop, first_slot))
                self._slots_scored += size

    def _write_all(self) -> None:
        self._score()
        batches = [self._unstored.popleft() for _ in range(len(self._unstored))]
        for _, of_one_drop in itertools.groupby(batches, lambda batch: batch.records.drop[0]):
            batch = join_batches(list(of_one_drop))
            self._store(batch.datasets(), self._pause)
            self._totals.add(batch)
            self._pause()
            self._after_each()
