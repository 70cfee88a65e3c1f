"""The analogue side of one emulated radio: its settings, its flaws, and what it has had on the air."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from sim_backend.emulator.faults import Faults
from sim_backend.waveform.impairments import Converter, Impairments, Oscillator

RX, TX = 0, 1
# Old enough for any capture that is still being put together.
_HISTORY_S = 5.0
_EPOCH = time.monotonic()


def now() -> float:
    """Give the seconds since the emulator started."""
    return time.monotonic() - _EPOCH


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
        error: Of its one oscillator, as a share.
    """

    def __init__(
        self,
        channels: int,
        rng: np.random.Generator,
        impairments: Impairments,
        faults: Faults,
        is_reference: bool,
    ) -> None:
        self.channels, self.rng, self.faults = channels, rng, faults
        self.sample_loss_share = impairments.sample_loss_share
        self.error = 0.0 if is_reference else rng.uniform(-1e-6, 1e-6) * impairments.frequency_ppm
        self.rate_hz = 30.72e6
        self.carriers_hz, self.gains_db = np.zeros((2, 2, channels))
        self.phases = np.ones((2, channels), complex)
        self.skews_s = rng.uniform(-1e-9, 1e-9, (2, channels)) * impairments.antenna_skew_ns
        self.lags = np.zeros(channels)
        self.is_powered = np.ones(channels, bool)
        self._impairments = impairments._replace(frequency_ppm=0, bits=None)
        self.mixers = [Converter(rng, self._impairments, channels, power) for power in (1e-3, 0.05)]
        self._oscillators: dict[float, Oscillator] = {}
        self._on_air: deque[_Emission] = deque()
        self._lock = threading.Lock()

    def tune(self, way: int, channels: list[int], carrier_hz: float) -> None:
        """Tune some channels. Each gets a random phase, as a synthesiser that locks does."""
        self.carriers_hz[way, channels] = carrier_hz
        self.phases[way, channels] = np.exp(2j * np.pi * self.rng.random(len(channels)))

    def position(self, at_s: float) -> float:
        """Convert a time to a count of this radio's own sample clock."""
        return at_s * self.rate_hz * (1 + self.error)

    def phase_noise(self, count: int) -> ComplexArray:
        """Draw the oscillator's phasors for the next `count` samples."""
        if self.rate_hz not in self._oscillators:
            self._oscillators[self.rate_hz] = Oscillator(self.rng, self._impairments, 0, self.rate_hz)
        return self._oscillators[self.rate_hz].mix_down(np.ones(count, complex))

    def emit(self, samples: ComplexArray, at_s: float | None, is_cyclic: bool = False) -> None:
        """Send (channels, samples) at a time, or straight after the last."""
        converted = self.mixers[TX].convert(samples).astype(np.complex64)
        with self._lock:
            start = int(
                self._on_air[-1].end if at_s is None and self._on_air else self.position(at_s or now())
            )
            self._on_air.append(
                _Emission(start, math.inf if is_cyclic else start + samples.shape[1], converted)
            )
            while self._on_air[0].end < self.position(now() - _HISTORY_S):
                self._on_air.popleft()

    def stop_cyclic(self) -> None:
        """End a cyclic buffer."""
        with self._lock:
            for emission in self._on_air:
                if emission.end == math.inf:
                    emission.end = int(self.position(now()))

    def is_sending(self) -> bool:
        """Tell whether any samples are on the air now, or queued for it."""
        with self._lock:
            return bool(self._on_air) and self._on_air[-1].end > self.position(now())

    def emitted(self, first: int, count: int) -> NDArray[np.complex64] | None:
        """What left the converters from sample `first` on, or None if nothing did."""
        with self._lock:
            emissions = [one for one in self._on_air if one.end > first and one.start < first + count]
        samples = np.zeros((self.channels, count), np.complex64)
        for one in emissions:
            start, end = max(one.start, first), int(min(one.end, first + count))
            samples[:, start - first : end - first] = one.samples.take(
                (np.arange(start, end) - one.start) % one.samples.shape[1], axis=1
            )
        return samples if emissions else None
