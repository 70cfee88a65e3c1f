"""Channel estimation for demodulation: each port's gain on each data tone, from the precoded pilots.

A port is a beam, or an antenna of a space-time code. It is named by a triple: its subband, its index in
that subband, and how many ports the subband has.
"""

import cmath
import functools
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel, squared_magnitude
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.smoothing import Roughness, filter_pilots, measure_curvature, roughness, smoother

# A beam that is partly spent on nulls is weaker than the channel, but changes as much.
_BEAM_ROUGHNESS = 2
_KEPT_FILTERS = 32


class PortGains(NamedTuple):
    """The estimated gains of some ports in one frame.

    Attributes:
        gains: (ports, data symbols, tones).
        nmse: The mean squared error of the gains, over their power.
        powers: (ports, 2). That of each port and that of its subband's other ports, less the noise.
    """

    gains: ComplexArray
    nmse: float
    powers: FloatArray


class PortEstimator:
    """Estimates the ports' gains by two Wiener filters: over the tones, and then over the symbols."""

    def __init__(self, frame: Frame) -> None:
        grid = Grid(frame)
        self._frame = frame
        self._pilots = grid.pilots.conj().reshape(frame.subbands, -1)
        self._pilot_symbols, self._data_symbols = np.array(frame.pilot_symbols), np.array(frame.data_symbols)
        self._pilot_spacing = float(np.diff(frame.pilot_symbols).mean())
        # From each subband's first tone. Only one that spans DC differs from the rest.
        self._places = [tuple((row - row[0]).tolist()) for row in grid.positions.reshape(frame.subbands, -1)]
        self._filters = functools.lru_cache(_KEPT_FILTERS)(self._design)

    def estimate(self, tones: ComplexArray, ports: IntArray, noise: float, curvature: float) -> PortGains:
        """Estimate the gains of these ports, (ports, 3).

        Args:
            tones: (symbols, subbands, tones). The received frame.
            noise: The noise power on a tone.
            curvature: How fast the channel changes over the tones; see `airlink.modem.smoothing`.
        """
        frame, times = self._frame, self._pilot_symbols
        received, powers, power = _take_pilots(tones, self._pilots, times, ports, noise)
        across = roughness(_BEAM_ROUGHNESS * curvature, noise / power / len(times))
        filters, noise_gain = self._filters(ports.tobytes(), across)
        gains = filter_pilots(filters, received)
        noise *= noise_gain

        radians, energy = _undo_frequency_offset(gains, times)
        over_symbols = measure_curvature(gains.reshape(-1, len(times)), 1, self._pilot_spacing, noise)
        along = roughness(over_symbols, noise * gains.size / (energy + 1e-300))
        weights, nmse = smoother(frame.pilot_symbols, frame.data_symbols, along)
        return PortGains(_interpolate(gains, weights, radians, self._data_symbols), nmse, powers)

    def _design(self, ports: bytes, rough: Roughness) -> tuple[FloatArray, float]:
        """The ports' filters, (ports, tones, tones), and the mean share of noise that they pass."""
        triples = np.frombuffer(ports, int).reshape(-1, 3).tolist()
        filters, noise_gains = zip(
            *[_across_tones(self._places[subband], port, count, rough) for subband, port, count in triples],
            strict=True,
        )
        return np.array(filters), sum(noise_gains) / len(triples)


@functools.lru_cache(maxsize=256)
def _across_tones(
    places: tuple[int, ...], port: int, ports: int, rough: Roughness
) -> tuple[FloatArray, float]:
    """The filter from a subband's pilot tones to one port's gains, and the share of noise that it passes."""
    weights = np.zeros((len(places), len(places)))
    weights[:, port::ports] = smoother(places[port::ports], places, rough).weights / np.sqrt(ports)
    return weights, float(np.vdot(weights, weights)) / len(places)


@kernel
def _take_pilots(
    tones: ComplexArray, conjugates: ComplexArray, times: IntArray, ports: IntArray, noise: float
) -> tuple[ComplexArray, FloatArray, float]:
    """Each port's subband as (ports, tones, pilot symbols), the `powers`, and a port's mean power."""
    width = tones.shape[2]
    received, powers = np.empty((len(ports), width, len(times)), np.complex128), np.empty((len(ports), 2))
    total = 0.0
    for index in range(len(ports)):
        (subband, port, count), own, others = ports[index], 0.0, 0.0
        for tone in range(width):
            power = -noise
            for column, symbol in enumerate(times):
                received[index, tone, column] = tones[symbol, subband, tone] * conjugates[subband, tone]
                power += squared_magnitude(received[index, tone, column]) / len(times)
            if tone % count == port:
                own += power / width
            else:
                others += power / width
        powers[index, 0], powers[index, 1] = max(own, 0.0), max(others, 0.0)
        # The other ports' tones are in this mean too, which makes up for each port's boost.
        total += (own + others) / len(ports)
    return received, powers, max(total, 1e-3 * noise)


@kernel
def _undo_frequency_offset(gains: ComplexArray, times: IntArray) -> tuple[float, float]:
    """What is left of the frequency offset rotates every tone alike, and is cheaper to undo than to follow.

    Returns:
        The radians a symbol that were taken out of (ports, tones, pilot symbols), and the gains' energy.
    """
    rows = gains.reshape(-1, len(times))
    radians = energy = 0.0
    for column in range(1, len(times)):
        step = 0j
        for row in range(len(rows)):
            step += rows[row, column] * rows[row, column - 1].conjugate()
        radians += cmath.phase(step) / (times[-1] - times[0])
    for column, symbol in enumerate(times):
        rotation = cmath.exp(-1j * radians * symbol)
        for row in range(len(rows)):
            rows[row, column] *= rotation
            energy += squared_magnitude(rows[row, column])
    return radians, energy


@kernel
def _interpolate(gains: ComplexArray, weights: FloatArray, radians: float, symbols: IntArray) -> ComplexArray:
    """From (ports, tones, pilot symbols) to (ports, symbols, tones), with the frequency offset back on."""
    ports, tones, pilots = gains.shape
    result = np.empty((ports, len(symbols), tones), np.complex128)
    for row, symbol in enumerate(symbols):
        rotation = cmath.exp(1j * radians * symbol)
        for port in range(ports):
            for tone in range(tones):
                gain = 0j
                for pilot in range(pilots):
                    gain += weights[row, pilot] * gains[port, tone, pilot]
                result[port, row, tone] = gain * rotation
    return result
