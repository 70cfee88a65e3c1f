"""What imperfect radios do to samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import kernel

# Within its loop's bandwidth a synthesiser's phase noise is flat.
_LOOP_BANDWIDTH_HZ = 50e3


class Impairments(NamedTuple):
    """The flaws of the simulated radios, as docs/config.md defines them. The defaults are a perfect radio."""

    frequency_ppm: float = 0.0
    clock_ppm: float | None = None
    phase_noise_deg: float = 0.0
    linewidth_hz: float = 0.0
    iq_image_db: float | None = None
    dc_db: float | None = None
    bits: int | None = None
    headroom_db: float = 18.0
    antenna_phase: bool = False
    antenna_skew_ns: float = 0.0
    sample_loss_share: float = 0.0


class Oscillator:
    """A UE's oscillator, against the base station's. Errors are shares, positive if the UE's is faster."""

    def __init__(
        self, rng: np.random.Generator, impairments: Impairments, carrier_hz: float, rate_hz: float
    ) -> None:
        self._rng = rng
        carrier, clock = rng.uniform(-1e-6, 1e-6, 2)
        error = carrier * impairments.frequency_ppm
        self.clock_error = error if impairments.clock_ppm is None else clock * impairments.clock_ppm
        self._radians_a_sample = 2 * math.pi * error * carrier_hz / rate_hz
        self._memory = math.exp(-2 * math.pi * _LOOP_BANDWIDTH_HZ / rate_hz)
        self._jitter = math.radians(impairments.phase_noise_deg) * math.sqrt(1 - self._memory**2)
        self._wander = math.sqrt(2 * math.pi * impairments.linewidth_hz / rate_hz)
        self._state = np.zeros(2)

    def mix_down(self, samples: ComplexArray) -> ComplexArray:
        """Rotate the next samples by the frequency offset and the phase noise.

        That noise is a random walk, plus jitter that is flat within the synthesiser's loop bandwidth.
        """
        noisy = self._jitter or self._wander
        noise = (
            self._rng.standard_normal((2, len(samples)), np.float32)
            if noisy
            else np.zeros((2, len(samples)), np.float32)
        )
        return _mix(
            samples, noise, self._state, -self._radians_a_sample, self._wander, self._jitter, self._memory
        )

    def mix_up(self, samples: ComplexArray, start: float) -> ComplexArray:
        """Rotate an uplink burst that begins `start` samples after those that were mixed down.

        The burst is too short for the phase to wander in.
        """
        angles = self._radians_a_sample * (start + np.arange(len(samples))) - self._state[0]
        return np.asarray(samples * np.exp(1j * angles))


class Converter:
    """A quadrature mixer with its ADC or DAC, for some channels, set up for samples of this mean `power`."""

    def __init__(
        self, rng: np.random.Generator, impairments: Impairments, channels: int, power: float
    ) -> None:
        def drawn(level_db: float | None) -> ComplexArray:
            phasors = np.exp(2j * np.pi * rng.random((channels, 1)))
            return np.asarray(phasors * (0.0 if level_db is None else 10 ** (level_db / 20)))

        self._image, self._dc = drawn(impairments.iq_image_db), drawn(impairments.dc_db) * math.sqrt(power)
        self._is_perfect = impairments.iq_image_db is impairments.dc_db is impairments.bits is None
        self._full_scale = math.sqrt(power) * 10 ** (impairments.headroom_db / 20)
        self._bits = impairments.bits

    def convert(self, samples: ComplexArray) -> ComplexArray:
        """Turn x, (channels, samples), into x + image conj(x) + dc, and then round and clip it."""
        if self._is_perfect:
            return samples
        samples = np.ascontiguousarray(samples + self._image * samples.conj() + self._dc)
        if self._bits is not None:
            levels, parts = 2 ** (self._bits - 1), samples.view(float)
            step = self._full_scale / levels
            parts[:] = step * np.clip(np.rint(parts / step), -levels, levels - 1)
        return samples


@kernel
def _mix(
    samples: ComplexArray,
    noise: NDArray[np.float32],
    state: FloatArray,
    radians_a_sample: float,
    wander: float,
    jitter: float,
    memory: float,
) -> ComplexArray:
    """`state` is the phase that accumulates, and the jitter about it."""
    mixed = np.empty_like(samples)
    phase, offset = state[0] % (2 * math.pi), state[1]
    for index in range(len(samples)):
        phase += radians_a_sample + wander * noise[0, index]
        offset = memory * offset + jitter * noise[1, index]
        mixed[index] = samples[index] * complex(math.cos(phase + offset), math.sin(phase + offset))
    state[0], state[1] = phase, offset
    return mixed
