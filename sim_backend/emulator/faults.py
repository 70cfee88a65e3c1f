"""Faults of an emulated radio on demand, for rehearsals and tests."""

import time
from collections.abc import Container, Iterable
from typing import NamedTuple


class Fault(NamedTuple):
    """A fault of some `kind`, which hits the first transfer that it can once `after` have been made."""

    kind: str
    after: int
    lasts_s: float


class Faults:
    """The faults that one emulated radio still has to suffer.

    Where the clock `may_wait`, no client times out, so a silent radio hangs up at once.
    """

    def __init__(self, faults: Iterable[Fault], may_wait: bool = False) -> None:
        self.may_wait = may_wait
        self._waiting = sorted(faults, key=lambda fault: fault.after)
        self._transfers = 0
        self._outage, self._outage_ends, self._busy_until = "", 0.0, 0.0

    def inject(self, possible: Container[str]) -> str | None:
        """Count a transfer, and return the kind of fault that hits it."""
        self._transfers += 1
        for fault in self._waiting:
            is_outage = fault.kind in ("disconnect", "silence")
            if fault.after < self._transfers and (
                is_outage or fault.kind == "retune" or fault.kind in possible
            ):
                self._waiting.remove(fault)
                if is_outage:
                    self._outage, self._outage_ends = fault.kind, time.monotonic() + fault.lasts_s
                return fault.kind
        return None

    def take(self, kind: str, even_early: bool = False) -> Fault | None:
        """Take a fault of a kind that hits no transfer, if it is due or `even_early`."""
        for fault in self._waiting:
            if fault.kind == kind and (even_early or fault.after <= self._transfers):
                self._waiting.remove(fault)
                return fault
        return None

    def refuses_opening(self) -> bool:
        """Tell whether this opening fails. A slow one returns only once its time has passed."""
        if slow := self.take("slow-open", even_early=True):
            time.sleep(slow.lasts_s)
        return self.take("failed-open", even_early=True) is not None

    def is_busy(self) -> bool:
        """Tell whether a buffer cannot be opened just now."""
        if busy := self.take("busy"):
            self._busy_until = time.monotonic() + busy.lasts_s
        return time.monotonic() < self._busy_until

    def is_cut_off(self) -> bool:
        """Tell whether the connection must be closed. During a silence, this waits until it is over."""
        if (
            (left_s := self._outage_ends - time.monotonic()) > 0
            and self._outage == "silence"
            and not self.may_wait
        ):
            time.sleep(left_s)
        return left_s > 0
