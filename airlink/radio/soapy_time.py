"""Giving the units of a SoapySDR radio one time, and noticing when one loses its reference or slips."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from airlink.radio.interface import SettingError, Tuning, unit_event
from airlink.radio.soapy_settings import SoapySettings

_SECOND_NS = 10**9
_LONGEST_GAP_NS, _POLL_S = 1_500_000_000, 0.01
# Further apart than this, two units have not taken their times from one edge.
_SAME_EDGE_NS = 1_000_000
_TRIES = 2


class SoapyUnit(NamedTuple):
    """One open device of a radio."""

    device: Any
    tuning: Tuning
    settings: SoapySettings

    @property
    def has_pps(self) -> bool:
        """Whether it is set to take its time from a PPS input."""
        return self.tuning.time_source not in (None, "internal")


class SharedTime:
    """The time of a radio's units. Each counts samples by itself, and latches its time at every PPS edge."""

    def __init__(self, units: Sequence[SoapyUnit], events: Counter[str]) -> None:
        self._units = units
        self._events = events
        self._shares_pps = len(units) > 1 and all(unit.has_pps for unit in units)
        self._is_locked = [True] * len(units)
        self._offsets = [0] * len(units)

    def set(self) -> None:
        """Start every unit's time at zero, on one PPS edge if they share that, or raise `SettingError`."""
        if not self._shares_pps:
            for unit in self._units:
                # Any other word would set the time at once, without an error.
                unit.device.setHardwareTime(0, "UNKNOWN_PPS" if unit.has_pps else "")
            return
        for _ in range(_TRIES):
            # Just after an edge, there is a whole second to reach every unit in.
            self._await_edge()
            for unit in self._units:
                unit.device.setHardwareTime(0, "PPS")
            # The first edge sets the times, and the second shows them.
            self._await_edge()
            self._await_edge()
            astray = [index for index in range(len(self._units)) if abs(self._lead_ns(index)) > _SAME_EDGE_NS]
            if not astray:
                return
        raise self._no_pps(astray[0])

    def watch(self, index: int) -> None:
        """Count it if a unit has newly lost its reference, or slipped against the first unit."""
        unit, was_locked = self._units[index], self._is_locked[index]
        self._is_locked[index] = unit.settings.is_locked()
        if was_locked and not self._is_locked[index]:
            self._count("lock_losses", index)
        if self._shares_pps and index:
            # Whole seconds mean only that a unit has missed an edge, which moves none of its samples.
            lead_ns = (self._lead_ns(index) + _SECOND_NS // 2) % _SECOND_NS - _SECOND_NS // 2
            offset = round(lead_ns * unit.tuning.rate_hz / _SECOND_NS)
            if offset != self._offsets[index]:
                self._offsets[index] = offset
                self._count("slips", index)

    def _lead_ns(self, index: int) -> int:
        """By how much a unit's time at its last edge is ahead of the first unit's."""
        while True:
            before, own, after = (self._units[each].device.getHardwareTime("PPS") for each in (0, index, 0))
            # Otherwise an edge has come between the readings.
            if before == after:
                return int(own - before)

    def _await_edge(self) -> None:
        device = self._units[0].device
        last_edge_ns, started_ns = device.getHardwareTime("PPS"), device.getHardwareTime()
        while True:
            # Read first, so that a host that stalls in between cannot miss the edge.
            waited_ns = device.getHardwareTime() - started_ns
            if device.getHardwareTime("PPS") != last_edge_ns:
                return
            if waited_ns > _LONGEST_GAP_NS:
                raise self._no_pps(0)
            time.sleep(_POLL_S)

    def _no_pps(self, index: int) -> SettingError:
        return SettingError(f"unit {index} does not see the PPS that all units must share; check its cable")

    def _count(self, kind: str, index: int) -> None:
        self._events.update((kind, unit_event(kind, index)))
