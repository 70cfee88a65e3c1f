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
# A loop that is bound to a clock stands still while this thread holds the interpreter. So the thread works
# for under a millisecond at a time, which is so many slots or one dataset, and then pauses for a few slots.
_STEP_SLOTS, _PAUSE_S = 16, 0.004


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
        self._unscored: deque[Slot] = deque()
        self._unstored: deque[RecordBatch] = deque()
        self._slots_scored = 0
        self._scoring = threading.Lock()
        self._failure: Exception | None = None
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._started_s = time.perf_counter()
        self.seconds = 0.0
        self._thread.start()

    def add(self, slot: Slot) -> None:
        """Hand in the next slot. This raises any error that has stopped the thread."""
        self._unscored.append(slot)
        if len(self._unscored) >= _BLOCK_SLOTS and not self._is_paced:
            self._score()
            while len(self._unstored) > _MOST_WAITING and not self._failure:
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
                self._unstored.append(score_slots(block, self._config, drop, first_slot))
                self._slots_scored += size

    def _write_all(self) -> None:
        self._score()
        batches = [self._unstored.popleft() for _ in range(len(self._unstored))]
        for _, of_one_drop in itertools.groupby(batches, lambda batch: batch.records.drop[0]):
            batch = join_batches(list(of_one_drop))
            self._store(batch.datasets(), self._pause)
            self._totals.add(batch)
            self._pause()
            self.seconds = time.perf_counter() - self._started_s
            self._after_each()
