"""Proving over the air that the base station's units send at the same time and on the same carrier."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray
from airlink.radio.interface import TRANSMIT_SCALE
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import Finding

_ROUNDS, _PERIODS, _PERIOD_SAMPLES = 3, 8, 4096
_OVERSAMPLING = 8
_MOST_PPM = 60
# Of the peak over the mean. Noise alone stays below about 16.
_LEAST_PEAK = 30
# The paths to two antennas differ too: by their delays, and by their Doppler shifts for a user who walks.
_MOST_DELAY_SAMPLES, _MOST_SHIFT_HZ = 1.5, 60.0


class Arrival(NamedTuple):
    """When a unit's signal arrives within its period, in samples, and off its carrier, in cycles a sample."""

    delay: float
    frequency: float


def check_alignment(
    config: Config, sender: SupervisedRadio, receivers: Sequence[SupervisedRadio]
) -> Iterator[Finding]:
    """Send a sequence of its own from each unit, and yield how each arrives beside the first unit's.

    Frames would not do, since no receiver finds them once the units are far apart.
    """
    assert config.radio
    units, rate_hz = len(config.radio.devices(BASE_STATION)), config.sample_rate_hz
    sequences = probing_sequences(units, config.frame.tones / config.frame.subcarriers)
    samples = np.zeros((config.antennas, _PERIOD_SAMPLES), complex)
    samples[:: config.antennas // units] = TRANSMIT_SCALE * sequences
    sender.send(samples)
    captures = [radio.capture(_PERIODS * _PERIOD_SAMPLES) for _ in range(_ROUNDS) for radio in receivers]
    sender.stop()
    most_frequency = _MOST_PPM * 1e-6 * config.carrier_hz / rate_hz
    arrivals = [
        [find_arrival(capture[0], sequence, most_frequency) for sequence in sequences]
        for capture in captures
        if capture is not None
    ]
    for unit in range(1, units):
        pairs = ((each[0], each[unit]) for each in arrivals)
        differences = [np.subtract(own, first) for first, own in pairs if first and own]
        if not differences:
            yield Finding(
                "fail", f"Unit {unit} alignment", "no UE heard both it and unit 0; check the cables"
            )
            continue
        delays, frequencies = np.transpose(differences)
        delay = float(np.median((delays + _PERIOD_SAMPLES / 2) % _PERIOD_SAMPLES - _PERIOD_SAMPLES / 2))
        yield _finding(unit, delay, float(np.median(frequencies)) * rate_hz)


def probing_sequences(count: int, band_share: float) -> ComplexArray:
    """Make periodic sequences, (count, samples), with random phases and a flat spectrum within the band."""
    is_in_band = np.abs(scipy.fft.fftfreq(_PERIOD_SAMPLES)) < band_share / 2
    phases = np.random.default_rng(0).random((count, _PERIOD_SAMPLES))
    return np.asarray(scipy.fft.ifft(is_in_band * np.exp(2j * np.pi * phases), norm="ortho"))


def find_arrival(samples: ComplexArray, sequence: ComplexArray, most_frequency: float) -> Arrival | None:
    """Find the delay d and the frequency f that maximise |sum_n y[n] conj(s[n - d]) exp(-j 2 pi f n)|.

    Args:
        samples: (samples,), some whole periods.
        sequence: (period,).
        most_frequency: The largest |f| to try, in cycles a sample.

    Returns:
        None if no peak stands out.
    """
    period, reference = len(sequence), scipy.fft.fft(sequence).conj()
    spectrum = scipy.fft.fft(samples[:period])
    most_shift = min(int(most_frequency * period) + 1, period // 2)
    shifts = np.arange(-most_shift, most_shift + 1)
    powers = np.abs(scipy.fft.ifft(spectrum[(np.arange(period) + shifts[:, None]) % period] * reference)) ** 2
    if not powers.max() > _LEAST_PEAK * powers.mean():
        return None
    coarse_delay = int(powers.argmax() % period)
    despread = samples * np.resize(np.roll(sequence, coarse_delay), len(samples)).conj()
    bins = _OVERSAMPLING * len(samples)
    frequency = float(scipy.fft.fftfreq(bins)[np.abs(scipy.fft.fft(despread, bins)).argmax()])
    spectrum = scipy.fft.fft(samples[:period] * np.exp(-2j * np.pi * frequency * np.arange(period)))
    fine = np.abs(scipy.fft.ifft(scipy.fft.fftshift(spectrum * reference), _OVERSAMPLING * period))
    return Arrival(float(fine.argmax() / _OVERSAMPLING), frequency)


def _finding(unit: int, delay: float, shift_hz: float) -> Finding:
    subject = f"Unit {unit} alignment"
    detail = f"over the air, {delay:+.1f} samples and {shift_hz:+.0f} Hz from unit 0"
    if abs(shift_hz) > _MOST_SHIFT_HZ:
        return Finding("fail", subject, f"{detail}; they do not share one 10 MHz, so no null can hold")
    if abs(delay) > _MOST_DELAY_SAMPLES:
        return Finding("fail", subject, f"{detail}; they do not share one PPS edge, so check those cables")
    return Finding("ok", subject, detail)
