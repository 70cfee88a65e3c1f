"""Scoring and storing the slots in a thread, so that a slow disk delays none and a stall loses none."""

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable

from mimoloop.config.schema import Config
from mimoloop.results.batch import gather
from mimoloop.results.run_folder import RunFolder
from mimoloop.results.scoring import Slot
from mimoloop.results.tally import Tally

_EVERY_S = 0.5
# Slots that wait hold memory, so a loop that is not bound to the clock waits for a disk that is this far
# behind.
_MOST_WAITING = 20_000


class Keeper:
    """`after_each` is called, in the thread, each time that slots have been kept."""

    def __init__(
        self, config: Config, tally: Tally, folder: RunFolder | None, after_each: Callable[[], None]
    ) -> None:
        self._config = config
        self._tally = tally
        self._folder = folder
        self._after_each = after_each
        self._waiting: deque[Slot] = deque()
        self._failure: Exception | None = None
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._started_s = time.perf_counter()
        self.seconds = 0.0
        self._thread.start()

    def keep(self, slot: Slot) -> None:
        """Raises what has stopped the thread."""
        self._waiting.append(slot)
        while len(self._waiting) > _MOST_WAITING and self._config.clock == "lockstep" and not self._failure:
            time.sleep(0.01)
        if self._failure:
            raise self._failure

    def finish(self) -> None:
        """Keep what is left."""
        self._ending.set()
        self._thread.join()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def _work(self) -> None:
        try:
            while not self._ending.wait(_EVERY_S):
                self._keep_all()
            self._keep_all()
        except Exception as error:
            self._failure = error

    def _keep_all(self) -> None:
        slots = iter([self._waiting.popleft() for _ in range(len(self._waiting))])
        while True:
            drop, first_slot = divmod(self._tally.slots_run, self._config.slots_per_drop)
            if not (block := list(itertools.islice(slots, self._config.slots_per_drop - first_slot))):
                return
            batch = gather(block, self._config, drop, first_slot)
            if self._folder:
                self._folder.append(batch)
            self._tally.add(batch)
            self.seconds = time.perf_counter() - self._started_s
            self._after_each()
