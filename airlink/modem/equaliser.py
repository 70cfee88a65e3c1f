"""From a frame's tones to one user's symbols, by the precoded pilots alone."""

import functools
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.receiver import Reception
from airlink.modem.smoothing import Roughness, measure_curvature, roughness, smoother
from airlink.modem.space_time_codes import code_for

# A beam that is partly spent on nulls is weaker than the channel, but changes as much.
_BEAM_ROUGHNESS = 2


class Equalised(NamedTuple):
    """`signal` and `leak` are the powers of the user's beam and the others', summed over shared subbands."""

    symbols: ComplexArray
    sinrs: FloatArray
    signal: float
    leak: float


class Equaliser:
    def __init__(self, frame: Frame) -> None:
        grid = Grid(frame)
        self._frame = frame
        self._code = code_for(frame.antennas)
        self._pilots = grid.pilots.conj().reshape(frame.subbands, -1, 1)
        # From each subband's first tone. Only one that spans DC differs from the rest.
        self._places = [tuple((row - row[0]).tolist()) for row in grid.positions.reshape(frame.subbands, -1)]

    def equalise(self, reception: Reception, allocation: Allocation) -> Equalised:
        frame, noise, ports = self._frame, reception.noise, self._code.ports
        tones = reception.capture.tones.reshape(frame.sent_symbols, frame.subbands, -1)
        # (subbands, tones, pilot symbols)
        pilots = tones[list(frame.pilot_symbols)].transpose(1, 2, 0) * self._pilots
        data = tones[list(frame.data_symbols)].transpose(1, 0, 2)
        members = reception.header.members
        beams = [
            (subband, members[subband].index(allocation.user), len(members[subband]))
            for subband in allocation.beamed
        ]
        coded = [(subband, port, ports) for subband in allocation.coded for port in range(ports)]
        gains, misfit = self._gains(pilots, beams + coded, reception)

        parts, signal, leak = [], 0.0, 0.0
        if beams:
            own, others = _beam_powers(pilots[allocation.beamed], beams, noise)
            shared = [count > 1 for _, _, count in beams]
            signal, leak = float(own[shared].sum()), float(others[shared].sum())
            beam_gains = gains[: len(beams)]
            powers = beam_gains.real**2 + beam_gains.imag**2 + 1e-300
            disturbance = noise + others + misfit * own
            parts.append(
                (
                    data[allocation.beamed] * beam_gains.conj() * (1 / powers),
                    powers * (1 / disturbance[:, None, None]),
                )
            )
        if coded:
            port_gains = gains[len(beams) :].reshape(len(allocation.coded), ports, -1).transpose(0, 2, 1)
            symbols, powers = self._code.combine(
                data[allocation.coded].ravel(), port_gains.reshape(-1, ports)
            )
            parts.append((symbols, powers / (noise + misfit * powers.mean())))
        symbols, sinrs = (
            np.concatenate([array.ravel() for array in kind]) for kind in zip(*parts, strict=True)
        )
        return Equalised(symbols, sinrs, signal, leak)

    def _gains(
        self, pilots: ComplexArray, ports: list[tuple[int, int, int]], reception: Reception
    ) -> tuple[ComplexArray, float]:
        """The gains of each (subband, port, ports), (ports, data symbols, tones), and their NMSE."""
        frame = self._frame
        heard = pilots[[subband for subband, _, _ in ports]]
        # The other ports' tones are in this mean too, which makes up for each port's boost.
        power = max(np.vdot(heard, heard).real / heard.size - reception.noise, 1e-3 * reception.noise)
        across = roughness(
            _BEAM_ROUGHNESS * reception.curvature, reception.noise / power / len(frame.pilot_symbols)
        )
        filters = [
            _across_tones(self._places[subband], port, count, across) for subband, port, count in ports
        ]
        gains = (
            np.array([weights for weights, _ in filters]) @ np.ascontiguousarray(heard).view(float)
        ).view(complex)
        noise = reception.noise * sum(noise_gain for _, noise_gain in filters) / len(filters)

        # What is left of the frequency offset turns every tone alike, and is cheaper to undo than to follow.
        times, span = np.array(frame.pilot_symbols), frame.pilot_symbols[-1] - frame.pilot_symbols[0]
        gains = gains.reshape(-1, len(times))
        turning = np.angle(np.sum(gains[:, 1:] * gains[:, :-1].conj(), axis=0)).sum() / span
        gains *= np.exp(-1j * turning * times)
        curvature = measure_curvature(gains[:, :-1], gains[:, 1:], span / (len(times) - 1), noise)
        along = roughness(curvature, noise * gains.size / (np.vdot(gains, gains).real + 1e-300))
        weights, misfit = smoother(frame.pilot_symbols, frame.data_symbols, along)
        gains = gains @ (weights.T * np.exp(1j * turning * np.array(frame.data_symbols)))
        return gains.reshape(len(ports), frame.subband_tones, -1).transpose(0, 2, 1), misfit


@functools.lru_cache(maxsize=256)
def _across_tones(
    places: tuple[int, ...], port: int, ports: int, rough: Roughness
) -> tuple[FloatArray, float]:
    """The filter from a subband's pilot tones to one port's gains, and the share of noise that it passes."""
    weights = np.zeros((len(places), len(places)))
    weights[:, port::ports] = smoother(places[port::ports], places, rough).weights / np.sqrt(ports)
    return weights, float(np.vdot(weights, weights)) / len(places)


def _beam_powers(
    pilots: ComplexArray, beams: list[tuple[int, int, int]], noise: float
) -> tuple[FloatArray, FloatArray]:
    """In each subband, the power of the user's beam and of the others, less the noise."""
    _, ports, counts = np.array(beams).T[:, :, None]
    powers = (pilots.real**2 + pilots.imag**2).sum(axis=2) / pilots.shape[2] - noise
    is_own = np.arange(pilots.shape[1]) % counts == ports
    own, others = (
        np.maximum((powers * tones).sum(axis=1) / pilots.shape[1], 0) for tones in (is_own, ~is_own)
    )
    return own, others
