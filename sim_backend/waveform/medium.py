"""The simulated `Medium`. Noise has unit variance, in a sample and so on a tone, as at channel level."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray, complex_normal
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.grid import Grid
from airlink.modem.variation import data_points
from sim_backend.channels import Channel
from sim_backend.streams import Purpose
from sim_backend.uplink import receive_over_transmit
from sim_backend.waveform.impairments import Converter, Impairments, Oscillator
from sim_backend.waveform.multipath import as_multipath
from sim_backend.waveform.propagation import Propagation

Streams = Callable[[Purpose], np.random.Generator]


class MediumSettings(NamedTuple):
    """What the simulated medium needs to know of a run.

    `power` and `uplink_power` are what a tone of unit power is sent with, at each end, over the noise.
    """

    frame: Frame
    carrier_hz: float
    rate_hz: float
    power: float
    uplink_power: float
    impairments: Impairments


class UeSide:
    """All that lies between the base station's antennas and one UE's samples."""

    def __init__(self, channel: Channel, gain: float, streams: Streams, setting: MediumSettings) -> None:
        frame, impairments = setting.frame, setting.impairments
        self.mean_power = gain * channel.gain
        self.amplitude = math.sqrt(gain)
        self._noise, self._sample_losses = streams(Purpose.PILOT_NOISE), streams(Purpose.PILOT_LOSS)
        hardware = streams(Purpose.HARDWARE)
        self._setting = setting
        self._before_pilots = (frame.sounding_symbol + 0.5) / frame.symbols
        occupied = frame.tones / frame.subcarriers
        self._receiver = Converter(hardware, impairments, 1, 1 + occupied * setting.power * self.mean_power)
        self._transmitter = Converter(hardware, impairments, 1, occupied)
        # A UE starts to listen at any moment.
        self._lead_in = int(hardware.integers(frame.samples))
        self._oscillator = Oscillator(hardware, impairments, setting.carrier_hz, setting.rate_hz)
        self.propagation = Propagation(
            as_multipath(channel), frame.samples, 1, setting.rate_hz, self._oscillator.clock_error
        )

    def receive(self, slot: int, spectra: NDArray[np.complex64]) -> ComplexArray:
        """Turn the FFT of each antenna's slot, (antennas, samples), into the samples that the UE gets."""
        arrived = self.amplitude * self._propagate(slot, spectra)
        arrived, self._lead_in = np.concatenate([np.zeros(self._lead_in), arrived]), 0
        noisy = self._oscillator.mix_down(arrived) + complex_normal(self._noise, len(arrived))
        samples: ComplexArray = self._receiver.convert(noisy[None])[0]
        if self._sample_losses.random() < self._setting.impairments.sample_loss_share:
            start, count = (
                self._sample_losses.integers(len(samples)),
                self._sample_losses.integers(1, len(samples) // 4),
            )
            samples = np.delete(samples, np.s_[start : start + count])
        return samples

    def transmit(self, slot: int, samples: ComplexArray, cycles: FloatArray) -> ComplexArray:
        """The spectrum at each of the base station's antennas, at the very end of a slot."""
        # The burst is on time to a fraction of a sample, and so must the oscillator's phase be.
        end = (slot + 1) * self._setting.frame.samples * (1 + self._oscillator.clock_error)
        sent = self._oscillator.mix_up(self._transmitter.convert(samples[None])[0], end - math.ceil(end))
        middle = slot + 1 - self._before_pilots - UPLINK_SYMBOLS / 2 / self._setting.frame.symbols
        return self.amplitude * self.propagation.response(middle, cycles) * scipy.fft.fft(sent)

    def _propagate(self, slot: int, spectra: NDArray[np.complex64]) -> ComplexArray:
        length, stretch = self._setting.frame.samples, 1 + self._oscillator.clock_error
        first, end = (math.ceil(at * length * stretch) for at in (slot, slot + 1))
        return self.propagation.carry(spectra, slot - self._before_pilots, first / stretch - slot * length)[
            : end - first
        ]


class SimulatedMedium:
    """The `Medium` of a simulation: multipath, noise and impaired radios at both ends."""

    tunings = 0

    def __init__(self, users: Sequence[UeSide], streams: Streams, setting: MediumSettings) -> None:
        frame, impairments, hardware = setting.frame, setting.impairments, streams(Purpose.HARDWARE)
        self.mean_powers = np.array([user.mean_power for user in users])
        self._users = users
        self._setting = setting
        self._slot = -1
        self._noise = streams(Purpose.UPLINK_NOISE)
        # Drawn even if unused, so that the later draws stay the same.
        phases = np.exp(2j * np.pi * hardware.random(frame.antennas))
        if not impairments.antenna_phase:
            phases = np.ones_like(phases)
        skews = (
            hardware.uniform(-1e-9, 1e-9, (2, frame.antennas)) * impairments.antenna_skew_ns * setting.rate_hz
        )

        def chain(gains: ComplexArray, delays: FloatArray, cycles: FloatArray) -> ComplexArray:
            return np.asarray(gains[:, None] * np.exp(-2j * np.pi * np.outer(delays, cycles)))

        self._tone_cycles = Grid(frame).positions / frame.subcarriers
        self._uplink_cycles = scipy.fft.fftfreq(UPLINK_SYMBOLS * frame.symbol_samples)
        self._on_tones = chain(phases, skews[0], self._tone_cycles)
        middles = self._tone_cycles.reshape(frame.subbands, -1).mean(axis=1)
        offsets = data_points(frame).offsets * frame.subband_tones / frame.subcarriers
        point_cycles = np.add.outer(offsets, middles).ravel()
        self._on_points = chain(phases, skews[0], point_cycles)
        self._tone_phasors, self._point_phasors = (
            [user.propagation.phasors(cycles) for user in users]
            for cycles in (self._tone_cycles, point_cycles)
        )
        self._out = math.sqrt(setting.power) * chain(phases, skews[0], scipy.fft.fftfreq(frame.samples))
        self._in = chain(
            phases * receive_over_transmit(hardware, frame.antennas), skews[1], self._uplink_cycles
        )
        occupied = frame.tones / frame.subcarriers
        self._transmitter = Converter(hardware, impairments, frame.antennas, occupied)
        arriving = 1 + occupied * setting.uplink_power * self.mean_powers.sum()
        self._receiver = Converter(hardware, impairments, frame.antennas, arriving)

    def send(self, samples: ComplexArray) -> list[ComplexArray]:
        """Send one slot, (antennas, samples), and return the samples that each UE received."""
        self._slot += 1
        spectra = (scipy.fft.fft(self._transmitter.convert(samples)) * self._out).astype(np.complex64)
        return [user.receive(self._slot, spectra) for user in self._users]

    def listen(self, bursts: Sequence[ComplexArray | None]) -> ComplexArray:
        """Carry each UE's uplink burst, and return their sum with noise, (antennas, samples)."""
        spectra = np.zeros(self._in.shape, complex)
        for user, burst in zip(self._users, bursts, strict=True):
            if burst is not None:
                spectra += user.transmit(self._slot, burst, self._uplink_cycles)
        arrived = math.sqrt(self._setting.uplink_power) * scipy.fft.ifft(spectra * self._in)
        return self._receiver.convert(arrived + complex_normal(self._noise, *arrived.shape))

    def truth(self) -> tuple[ComplexArray, ComplexArray]:
        """The true channel of the last slot, for scoring.

        Returns:
            Each subband's mean at the sounding symbol, (subbands, users, antennas), and the channel at the
            `data_points`, (points, subbands, users, antennas).
        """
        frame, points = self._setting.frame, data_points(self._setting.frame)
        instants = self._slot + np.append(0.0, points.instants)
        gains = [user.amplitude * user.propagation.paths.gains(instants) for user in self._users]
        responses = np.array(
            [one[0].T @ phasors for one, phasors in zip(gains, self._tone_phasors, strict=True)]
        )
        responses *= self._on_tones
        # Taking out the mean delay, as a UE does, keeps a subband's tones from cancelling.
        slopes = np.angle(np.sum(responses[..., 1:] * responses[..., :-1].conj(), axis=(1, 2)))
        responses *= np.exp(-1j * np.outer(slopes, self._tone_cycles * frame.subcarriers))[:, None]
        means = responses.reshape(frame.users, frame.antennas, frame.subbands, -1).mean(axis=3)
        at_points = np.array(
            [phasors.T @ one[1:] for one, phasors in zip(gains, self._point_phasors, strict=True)]
        )
        at_points = (at_points * self._on_points.T).reshape(frame.users, -1, frame.subbands, frame.antennas)
        return np.ascontiguousarray(means.conj().transpose(2, 0, 1)), at_points.conj().transpose(1, 2, 0, 3)
