"""From a frame's tones to one user's symbols, by the precoded pilots alone."""

import functools
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import Fields, kernel, squared_magnitude
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.port_gains import PortEstimator, PortGains
from airlink.modem.receiver import Reception
from airlink.modem.space_time_codes import code_for


class Equalised(NamedTuple):
    """One user's equalised symbols and their SINRs, both (symbols,).

    `signal` and `interference` are the received powers of the user's own beam and of the other beams, summed
    over the subbands that it shares.
    """

    symbols: ComplexArray
    sinrs: FloatArray
    signal: float
    interference: float


class Equaliser:
    """A one-tap equaliser for beams, and a combiner for space-time codes."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._code = code_for(frame.antennas)
        self._estimator = PortEstimator(frame)
        self._data_symbols = np.array(frame.data_symbols)

    def equalise(self, reception: Reception, allocation: Allocation) -> Equalised:
        """Equalise a user's data: y / g on a beam of gain g, at the SINR |g|^2 / (N + I + e |g|^2).

        N is the noise, I the interference of the other beams, and e the NMSE of the estimate of g.
        """
        frame, noise, header = self._frame, reception.noise, reception.header
        tones = reception.capture.tones.reshape(frame.sent_symbols, frame.subbands, -1)
        beams, count = allocation.beamed, self._code.ports
        ports = _ports_of(allocation.user, header.space_time, header.members, count)
        gains, nmse, powers = self._estimator.estimate(tones, ports, noise, reception.curvature)
        of_beams = (gains[: len(beams)], nmse, powers)

        symbols, sinrs = np.empty(allocation.symbols, complex), np.empty(allocation.symbols)
        signal, interference = _equalise_beams(
            tones, self._data_symbols, ports, of_beams, noise, symbols, sinrs
        )
        if allocation.coded:
            data = tones[self._data_symbols][:, allocation.coded].transpose(1, 0, 2)
            port_gains = gains[len(beams) :].reshape(len(allocation.coded), count, -1).transpose(0, 2, 1)
            combined, strengths = self._code.combine(data.ravel(), port_gains.reshape(-1, count))
            coded = slice(len(beams) * gains[0].size, None)
            symbols[coded] = combined.ravel()
            sinrs[coded] = strengths.ravel() / (noise + nmse * strengths.mean())
        return Equalised(symbols, sinrs, signal, interference)


@functools.lru_cache(maxsize=1024)
def _ports_of(
    user: int, space_time: tuple[bool, ...], members: tuple[tuple[int, ...], ...], code_ports: int
) -> IntArray:
    """A user's ports as `PortEstimator` names them, (ports, 3): its beams, and then those of its codes."""
    own = [(subband, users) for subband, users in enumerate(members) if user in users]
    beams = [(subband, users.index(user), len(users)) for subband, users in own if not space_time[subband]]
    coded = [subband for subband, _ in own if space_time[subband]]
    return np.array(beams + [(subband, port, code_ports) for subband in coded for port in range(code_ports)])


@kernel
def _equalise_beams(
    tones: ComplexArray,
    data_symbols: IntArray,
    ports: IntArray,
    port_gains: Fields,
    noise: float,
    symbols: ComplexArray,
    sinrs: FloatArray,
) -> tuple[float, float]:
    """Divide each beam's data by its gains, into the start of `symbols` and `sinrs`.

    Returns:
        The `signal` and `interference` of `Equalised`.
    """
    gains, nmse, powers = PortGains(*port_gains)
    signal, interference, index = 0.0, 0.0, 0
    for beam in range(len(gains)):
        (subband, _, streams), (own, others) = ports[beam], powers[beam]
        if streams > 1:
            signal, interference = signal + own, interference + others
        weight = 1 / (noise + others + nmse * own)
        for row, symbol in enumerate(data_symbols):
            for tone in range(tones.shape[2]):
                gain = gains[beam, row, tone]
                power = squared_magnitude(gain) + 1e-300
                symbols[index] = tones[symbol, subband, tone] * gain.conjugate() * (1 / power)
                sinrs[index] = power * weight
                index += 1
    return signal, interference
