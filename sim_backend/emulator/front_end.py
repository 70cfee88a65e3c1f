"""The analogue side of one emulated radio: its settings, its flaws, and what it has had on the air."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from sim_backend.emulator.clock import Clock
from sim_backend.emulator.faults import Faults
from sim_backend.emulator.synthesiser import LockedSynthesiser
from sim_backend.waveform.impairments import Converter, Impairments, Oscillator

RX, TX = 0, 1
# Old enough for any capture that is still being put together, and for the longest queue of a stream.
_HISTORY_S = 5.0

Source = Literal["samples", "tone", "calibration", "oscillator"]


class Radiation(NamedTuple):
    """What began to leave a transmit port: samples, a test tone, a calibration or its oscillator's leak."""

    source: Source
    carrier_hz: float


@dataclass
class _Emission:
    """Samples that are sent, repeatedly if need be, from one count of the transmitter's clock to another."""

    start: int
    end: float
    samples: NDArray[np.complex64]


class FrontEnd:
    """The analogue side of one emulated radio.

    Attributes:
        carriers_hz, gains_db, phases, skews_s: (2, channels), to receive and to transmit. A transmit gain is
            relative to full output.
        lags: (channels,). The samples by which each is late both ways, as chips that are out of sync are.
        is_powered, is_listening: (channels,). Whether each transmitter and each receiver works.
        error: Of its one oscillator, as a share. The base station's `is_reference`, and has none.
        radiated: The log of all that it has radiated since power-on. An entry is not repeated at once.
        array: The units, itself included, that one host drives as one radio. Empty for a single unit.
        latency_s: How long samples take to or from its host.
    """

    def __init__(
        self,
        channels: int,
        rng: np.random.Generator,
        impairments: Impairments,
        faults: Faults,
        *,
        clock: Clock,
        latency_s: float,
        slot_samples: int,
        is_reference: bool,
    ) -> None:
        self.clock, self.latency_s = clock, latency_s
        self._is_reference = is_reference
        self._connections = 0
        self.channels, self.rng, self.faults = channels, rng, faults
        self._loss_chance = impairments.sample_loss_share, slot_samples
        self.error = 0.0 if is_reference else rng.uniform(-1e-6, 1e-6) * impairments.frequency_ppm
        self.rate_hz = 30.72e6
        self.carriers_hz, self.gains_db = np.zeros((2, 2, channels))
        self.phases = np.ones((2, channels), complex)
        self.skews_s = rng.uniform(-1e-9, 1e-9, (2, channels)) * impairments.antenna_skew_ns
        self.lags = np.zeros(channels)
        self.is_powered, self.is_listening = np.ones((2, channels), bool)
        self.radiated: list[Radiation] = []
        self.array: tuple[FrontEnd, ...] = ()
        self._offset_s = 0.0
        self._synthesiser: LockedSynthesiser | None = None
        self._impairments = impairments._replace(frequency_ppm=0, bits=None)
        self.mixers = [Converter(rng, self._impairments, channels, power) for power in (1e-3, 0.05)]
        self._oscillators: dict[float, Oscillator] = {}
        self._on_air: deque[_Emission] = deque()
        self._lock = threading.Lock()

    def join(self, array: tuple["FrontEnd", ...]) -> None:
        """Become one of an array's units, each of which has phase noise of its own."""
        self.array, self._synthesiser = array, LockedSynthesiser(self.rng.spawn(1)[0], self._impairments)

    def tune(self, way: int, channels: list[int], carrier_hz: float) -> None:
        """Tune some channels. Each gets a random phase, as a synthesiser that locks does."""
        self.carriers_hz[way, channels] = carrier_hz
        self.phases[way, channels] = np.exp(2j * np.pi * self.rng.random(len(channels)))

    @property
    def true_rate_hz(self) -> float:
        """The sample rate with the oscillator's error."""
        return self.rate_hz * (1 + self.error)

    def position(self, at_s: float) -> float:
        """Convert a time to a count of this radio's own sample clock."""
        return at_s * self.true_rate_hz + self._offset_s * self.rate_hz

    def disturb_clock(self, error: float, lost_samples: float = 0) -> None:
        """Give the oscillator another error from now on, and let the sample clock lose some cycles."""
        self._offset_s += self.clock.now() * (self.error - error) - lost_samples / self.rate_hz
        self.error = error

    def log(self, source: Source, channels: Sequence[int] | slice = slice(None)) -> None:
        """Log that these channels radiate, as far as their transmitters are powered."""
        for carrier_hz in sorted(set(self.carriers_hz[TX, channels][self.is_powered[channels]].tolist())):
            if self.radiated[-1:] != [entry := Radiation(source, carrier_hz)]:
                self.radiated.append(entry)

    def phase_noise(self, start_s: float, count: int) -> ComplexArray:
        """Draw the receive oscillator's phasors for `count` samples from a time on."""
        if self._synthesiser:
            # Mixing down takes off the phase that mixing up puts on.
            phasors = self._synthesiser.phasors(int(self.position(start_s)), count, self.rate_hz)
            return phasors.conj().astype(complex)
        if self.rate_hz not in self._oscillators:
            self._oscillators[self.rate_hz] = Oscillator(self.rng, self._impairments, 0, self.rate_hz)
        return self._oscillators[self.rate_hz].mix_down(np.ones(count, complex))

    def loses_samples(self, count: int) -> bool:
        """Draw whether a transfer of so many samples loses some. The chance grows up to a slot's."""
        share, slot_samples = self._loss_chance
        return bool(self.rng.random() < share * min(count / slot_samples, 1))

    def seconds(self, position: float) -> float:
        """Convert a count of this radio's own sample clock to a time."""
        return (position - self._offset_s * self.rate_hz) / self.true_rate_hz

    def arrival(self) -> int:
        """Give the count at which samples that the host sends now reach the radio."""
        return math.ceil(self.position(self.clock.now() + self.latency_s) - 1e-3)

    def hold_clock(self, queued_until: int) -> None:
        """Keep a waiting clock early enough for the base station's next samples to follow those queued."""
        if self._is_reference:
            self.clock.hold(self, max(self.seconds(queued_until) - self.latency_s, self.clock.now()), self)

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Count a client's connection. The clock waits for the transmitter until the last one has closed."""
        with self._lock:
            self._connections += 1
        try:
            yield
        finally:
            with self._lock:
                self._connections -= 1
                if not self._connections:
                    self.clock.pass_to_hold(self)
                    self.clock.release(self)

    def emit(
        self, samples: ComplexArray, start: int, is_cyclic: bool = False, source: Source = "samples"
    ) -> None:
        """Send (channels, samples) from this count on, which is after all that was sent before."""
        if len(samples) < self.channels:
            samples = np.pad(samples, ((0, self.channels - len(samples)), (0, 0)))
        self.log(source)
        converted = self.mixers[TX].convert(samples).astype(np.complex64)
        with self._lock:
            self._on_air.append(
                _Emission(start, math.inf if is_cyclic else start + samples.shape[1], converted)
            )
            while self._on_air[0].end < self.position(self.clock.now() - _HISTORY_S):
                self._on_air.popleft()

    def stop_sending(self) -> None:
        """End a cyclic buffer, and discard all samples that are still queued."""
        with self._lock:
            now = int(self.position(self.clock.now()))
            while self._on_air and self._on_air[-1].start >= now:
                self._on_air.pop()
            if self._on_air:
                self._on_air[-1].end = min(self._on_air[-1].end, now)
        self.clock.pass_to_hold(self)

    def is_sending(self) -> bool:
        """Tell whether any samples are on the air now, or queued for it."""
        with self._lock:
            return bool(self._on_air) and self._on_air[-1].end > self.position(self.clock.now())

    def emitted(self, first: int, count: int) -> NDArray[np.complex64] | None:
        """What left the converters from sample `first` on, or None if nothing did."""
        with self._lock:
            recent = itertools.takewhile(lambda one: one.end > first, reversed(self._on_air))
            emissions = [one for one in recent if one.start < first + count]
        samples = np.zeros((self.channels, count), np.complex64)
        for one in emissions:
            start, end = max(one.start, first), int(min(one.end, first + count))
            if end - one.start <= one.samples.shape[1]:
                sent = one.samples[:, start - one.start : end - one.start]
            else:
                sent = one.samples.take((np.arange(start, end) - one.start) % one.samples.shape[1], axis=1)
            samples[:, start - first : end - first] = sent
        if emissions and self._synthesiser:
            samples *= self._synthesiser.phasors(first, count, self.rate_hz)
        return samples if emissions else None
