"""From a frame's tones to one user's symbols, by the precoded pilots alone."""

from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel, squared_magnitude
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.port_gains import PortEstimator
from airlink.modem.receiver import Reception
from airlink.modem.space_time_codes import code_for


class Equalised(NamedTuple):
    """`signal` and `leak` are the powers of the user's beam and the others', summed over shared subbands."""

    symbols: ComplexArray
    sinrs: FloatArray
    signal: float
    leak: float


class Equaliser:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._code = code_for(frame.antennas)
        self._estimator = PortEstimator(frame)
        self._data_symbols = np.array(frame.data_symbols)

    def equalise(self, reception: Reception, allocation: Allocation) -> Equalised:
        frame, noise, members = self._frame, reception.noise, reception.header.members
        tones = reception.capture.tones.reshape(frame.sent_symbols, frame.subbands, -1)
        beams = [
            (subband, members[subband].index(allocation.user), len(members[subband]))
            for subband in allocation.beamed
        ]
        count = self._code.ports
        ports = beams + [(subband, port, count) for subband in allocation.coded for port in range(count)]
        gains, misfit, powers = self._estimator.estimate(tones, ports, noise, reception.curvature)

        symbols, sinrs = np.empty(allocation.symbols, complex), np.empty(allocation.symbols)
        signal, leak = _equalise_beams(
            tones,
            self._data_symbols,
            np.array(ports),
            gains[: len(beams)],
            powers,
            noise,
            misfit,
            symbols,
            sinrs,
        )
        if allocation.coded:
            data = tones[self._data_symbols][:, allocation.coded].transpose(1, 0, 2)
            port_gains = gains[len(beams) :].reshape(len(allocation.coded), count, -1).transpose(0, 2, 1)
            combined, strengths = self._code.combine(data.ravel(), port_gains.reshape(-1, count))
            coded = slice(len(beams) * gains[0].size, None)
            symbols[coded] = combined.ravel()
            sinrs[coded] = strengths.ravel() / (noise + misfit * strengths.mean())
        return Equalised(symbols, sinrs, signal, leak)


@kernel
def _equalise_beams(
    tones: ComplexArray,
    data_symbols: IntArray,
    ports: IntArray,
    gains: ComplexArray,
    powers: FloatArray,
    noise: float,
    misfit: float,
    symbols: ComplexArray,
    sinrs: FloatArray,
) -> tuple[float, float]:
    """Divide each beam's data by its gains, into the start of `symbols` and `sinrs`.

    Returns:
        The `signal` and `leak` of `Equalised`.
    """
    signal, leak, index = 0.0, 0.0, 0
    for beam in range(len(gains)):
        subband, own, others = ports[beam, 0], powers[beam, 0], powers[beam, 1]
        if ports[beam, 2] > 1:
            signal, leak = signal + own, leak + others
        weight = 1 / (noise + others + misfit * own)
        for row, symbol in enumerate(data_symbols):
            for tone in range(tones.shape[2]):
                gain = gains[beam, row, tone]
                power = squared_magnitude(gain) + 1e-300
                symbols[index] = tones[symbol, subband, tone] * gain.conjugate() * (1 / power)
                sinrs[index] = power * weight
                index += 1
    return signal, leak
