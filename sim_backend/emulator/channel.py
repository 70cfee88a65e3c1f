"""The channel between the emulated radios. Samples are computed on demand, at the emulated time."""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, complex_normal
from airlink.radio.interface import TRANSMIT_SCALE
from sim_backend.emulator.front_end import RX, TX, FrontEnd
from sim_backend.waveform.multipath import Multipath
from sim_backend.waveform.propagation import Propagation

# A link has its configured SNR with the transmitter this far below full output.
REFERENCE_GAIN_DB = -40
# Of a receiver at a gain of 0 dB.
_NOISE_DBFS = -85
_MARGIN, _LONGEST_FFT = 128, 8192


class UeLink(NamedTuple):
    """A UE's radio, its channel from the base station, and the SNR of a tone of unit power each way."""

    radio: FrontEnd
    multipath: Multipath
    downlink_snr: float
    uplink_snr: float


class EmulatedChannel:
    """Carries samples between the base station's units and each UE's radio. UEs do not hear each other.

    `slot_s` is the unit of time of the channel models.
    """

    def __init__(self, units: Sequence[FrontEnd], links: Sequence[UeLink], slot_s: float) -> None:
        self._first_antennas = {unit: number * unit.channels for number, unit in enumerate(units)}
        self._links = links
        self._slot_s = slot_s
        self._propagations: dict[tuple[object, ...], Propagation] = {}
        self._lock = threading.Lock()

    def receive(self, radio: FrontEnd, start_s: float, count: int) -> ComplexArray:
        """Compute what reaches a radio's ADC from `start_s` on, (channels, count), at a full scale of 1."""
        length = min(max(1 << (count + 2 * _MARGIN - 1).bit_length(), 1024), _LONGEST_FFT)
        step, period_s = length - 2 * _MARGIN, 1 / radio.true_rate_hz
        with self._lock:
            pieces = [
                self._piece(radio, start_s + (first - _MARGIN) * period_s, length)
                for first in range(0, count, step)
            ]
            arrived = np.concatenate(pieces, axis=1)[:, :count] * radio.phase_noise(start_s, count)
            gains = radio.phases[RX] * radio.is_listening
            noisy = arrived * gains[:, None] + complex_normal(radio.rng, radio.channels, count)
        return radio.mixers[RX].convert(noisy * 10 ** ((_NOISE_DBFS + radio.gains_db[RX, :, None]) / 20))

    def _piece(self, radio: FrontEnd, start_s: float, length: int) -> ComplexArray:
        total = np.zeros((radio.channels, length - 2 * _MARGIN), complex)
        for link, unit in itertools.product(self._links, self._first_antennas):
            if radio in (unit, link.radio):
                for channel, samples in self._arrivals(link, unit, radio, start_s, length):
                    total[channel] += samples[_MARGIN : length - _MARGIN]
        return total

    def _arrivals(
        self, link: UeLink, unit: FrontEnd, radio: FrontEnd, start_s: float, length: int
    ) -> Iterator[tuple[int, ComplexArray]]:
        is_downlink = radio is link.radio
        sender, antenna = unit if is_downlink else link.radio, self._first_antennas[unit]
        first, late = divmod(sender.position(start_s), 1)
        if sender.rate_hz != radio.rate_hz or (sent := sender.emitted(int(first), length)) is None:
            return
        scale = math.sqrt(link.downlink_snr if is_downlink else link.uplink_snr) / TRANSMIT_SCALE
        gains = scale * 10 ** ((sender.gains_db[TX] - REFERENCE_GAIN_DB) / 20) * sender.phases[TX]
        gains = np.where(sender.is_powered, gains, 0)
        spectra = scipy.fft.fft(sent) * gains[:, None] * _delay(sender, TX, length)
        propagation, seconds = (
            self._propagation(link, sender, radio, length),
            start_s + np.arange(length) / radio.true_rate_hz,
        )
        # Only a UE's first channel has an antenna.
        spectra, carriers_hz = (
            part if is_downlink else part[:1] for part in (spectra, sender.carriers_hz[TX])
        )
        for channel, delay in enumerate(_delay(radio, RX, length)[: 1 if is_downlink else None]):
            offsets = carriers_hz * (1 + sender.error) - radio.carriers_hz[RX, channel] * (1 + radio.error)
            for offset in np.unique(offsets[np.abs(offsets) < radio.rate_hz / 2]):
                tuned = np.where((offsets == offset)[:, None], spectra * delay, 0).astype(np.complex64)
                antennas = slice(antenna, antenna + unit.channels) if is_downlink else antenna + channel
                samples = propagation.carry(tuned, start_s / self._slot_s, late, antennas)
                yield channel, samples[:length] * np.exp(2j * np.pi * (offset * seconds % 1))

    def _propagation(self, link: UeLink, sender: FrontEnd, radio: FrontEnd, length: int) -> Propagation:
        key = (sender, radio, length, radio.rate_hz, sender.error, radio.error)
        if key not in self._propagations:
            clock_error = (1 + radio.error) / (1 + sender.error) - 1
            slots = length / radio.rate_hz / self._slot_s
            self._propagations[key] = Propagation(link.multipath, length, slots, radio.rate_hz, clock_error)
        return self._propagations[key]


def _delay(radio: FrontEnd, way: int, length: int) -> ComplexArray:
    radians = (
        -2 * np.pi * np.outer(radio.skews_s[way] * radio.rate_hz + radio.lags, scipy.fft.fftfreq(length))
    ).astype(np.float32)
    return np.asarray(np.cos(radians) + 1j * np.sin(radians))
