"""The time of an emulated USRP, with its 10 MHz and PPS inputs."""

import math

from sim_backend.emulator.front_end import FrontEnd

# A B210's own oscillator is within 2 ppm, by its data sheet.
_OWN_ERRORS = (0.5e-6, 2e-6)
_SLIPPED_SAMPLES = 8


class Timekeeper:
    """Converts between a USRP's own time and the counts of its clock. PPS edges come at whole seconds.

    A unit of an array runs on its own oscillator unless it is locked to the external reference.
    """

    def __init__(self, radio: FrontEnd) -> None:
        self._radio = radio
        self._epoch = 0
        self._edge_s, self._edge_ns = 0, 0.0
        self._next_edge_ns: float | None = None
        self._has_reference = self._has_pps = True
        self._uses_reference = self.uses_pps = False
        self._own_error = 0.0
        if radio.array:
            # Neighbours err in opposite ways, so that no seed lets them agree by chance.
            self._own_error = (-1) ** radio.array.index(radio) * radio.rng.uniform(*_OWN_ERRORS)
        self.select_reference(False)

    @property
    def is_locked(self) -> bool:
        """Whether the oscillator follows the external reference."""
        self.update()
        return self._uses_reference and self._has_reference

    @property
    def sees_pps(self) -> bool:
        """Whether the external PPS is selected, and arrives."""
        self.update()
        return self.uses_pps and self._has_pps

    def select_reference(self, is_external: bool) -> None:
        """Choose between the external reference and the unit's own oscillator."""
        self._uses_reference = is_external
        if self._radio.array:
            self._radio.disturb_clock(0.0 if is_external and self._has_reference else self._own_error)

    def now(self) -> int:
        """Give the count of the radio's clock."""
        return int(self._radio.position(self._radio.clock.now()))

    def count_at(self, nanoseconds: float) -> int:
        """Convert the radio's own time to a count."""
        return self._epoch + round(nanoseconds * self._radio.rate_hz / 1e9)

    def nanoseconds_at(self, count: float) -> float:
        """Convert a count to the radio's own time."""
        return (count - self._epoch) * 1e9 / self._radio.rate_hz

    def set_time(self, nanoseconds: float, at_next_edge: bool = False) -> None:
        """Make this the radio's time, now or at the next PPS edge."""
        if at_next_edge:
            self._next_edge_ns = nanoseconds
        else:
            self._epoch += self.now() - self.count_at(nanoseconds)

    def last_edge_ns(self) -> float:
        """Give the radio's own time at the last PPS edge that it saw."""
        self.update()
        return self._edge_ns

    def update(self) -> None:
        """Latch the PPS edges that have passed, and then suffer the faults that are due."""
        radio, edge_s = self._radio, math.floor(self._radio.clock.now())
        if edge_s > self._edge_s and self.uses_pps and self._has_pps:
            if self._next_edge_ns is not None:
                self._epoch += round(radio.position(self._edge_s + 1)) - self.count_at(self._next_edge_ns)
            self._edge_ns, self._next_edge_ns = self.nanoseconds_at(round(radio.position(edge_s))), None
        self._edge_s = edge_s
        self._has_pps &= not radio.faults.take("pps-loss")
        if radio.faults.take("reference-loss"):
            self._has_reference = False
            self.select_reference(self._uses_reference)
        if radio.faults.take("slip"):
            radio.disturb_clock(radio.error, _SLIPPED_SAMPLES)
