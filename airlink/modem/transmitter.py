"""From a header, beams and each user's symbols to the samples of every antenna."""

from collections.abc import Iterable

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.interpolation import lagrange_weights
from airlink.kernel import kernel
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Header, encode_header
from airlink.modem.space_time_codes import code_for
from airlink.modem.variation import beam_nodes, instants_of, subcarrier_offsets


class Transmitter:
    """The base station's OFDM modulator and precoder.

    A port is a beam, or an antenna of a space-time code. The ports of a subband take its pilot tones in turn.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._grid = grid = Grid(frame)
        self._code = code_for(frame.antennas)
        self._data, self._pilot_rows = np.array(frame.data_symbols), np.array(frame.pilot_symbols)
        self._pilots = grid.pilots.reshape(frame.subbands, -1)
        tones = np.arange(frame.subband_tones)
        self._combs = [
            np.where(tones % ports == np.arange(ports)[:, None], np.sqrt(ports), 0)
            for ports in range(1, frame.antennas + 1)
        ]
        nodes = beam_nodes(frame)
        self._over_symbols = lagrange_weights(nodes.instants, instants_of(frame, range(frame.sent_symbols)))
        self._over_tones = np.array([lagrange_weights(nodes.offsets, x) for x in subcarrier_offsets(frame)])

    def modulate(
        self,
        header: Header,
        beams: ComplexArray,
        shares: FloatArray,
        user_symbols: Iterable[tuple[Allocation, ComplexArray]],
        node_beams: ComplexArray | None = None,
    ) -> ComplexArray:
        """Build one slot, (antennas, samples). Summed over the antennas, a full tone has unit power.

        Args:
            beams: (subbands, users, antennas).
            shares: (subbands, users). Of the power.
            user_symbols: The symbols of each user that has any.
            node_beams: (nodes, subbands, users, antennas), to use in place of `beams`.
        """
        frame, grid = self._frame, self._grid
        streams = np.zeros((frame.subbands, frame.antennas, frame.sent_symbols, frame.subband_tones), complex)
        for allocation, symbols in user_symbols:
            self._place(streams, header, allocation, symbols)
        precoded = np.zeros_like(streams)
        for subband, users in enumerate(header.members):
            if not users:
                continue
            is_coded, members = header.space_time[subband], np.array(users)
            ports = streams[subband, : self._code.ports if is_coded else len(users)]
            ports[:, self._pilot_rows] = (self._combs[len(ports) - 1] * self._pilots[subband])[:, None]
            amplitudes = np.sqrt(shares[subband].take(members))
            if is_coded:
                antennas = (np.arange(len(ports)) + subband * len(ports)) % frame.antennas
                precoded[subband, antennas] = ports * (amplitudes[0] / np.sqrt(len(ports)))
            elif node_beams is None:
                precoded[subband] = np.tensordot(beams[subband, members].T * amplitudes, ports, 1)
            else:
                at_nodes = node_beams[:, subband].take(members, axis=1)
                weights = self._over_symbols, self._over_tones[subband]
                _precode(at_nodes, *weights, amplitudes, ports, precoded[subband])
        tones = precoded.transpose(1, 2, 0, 3).reshape(frame.antennas, frame.sent_symbols, frame.tones)
        order = np.arange(frame.tones)
        tones[grid.preamble_antennas, 0, order] = grid.preamble
        tones[grid.comb_antennas, frame.sounding_symbol, order] = grid.pilots
        tones[grid.comb_antennas, np.array(frame.header_symbols)[:, None], order] = encode_header(
            header, frame
        )

        bodies, prefix = grid.to_samples(tones), frame.prefix_samples
        samples = np.zeros((frame.antennas, frame.symbols, frame.symbol_samples), complex)
        samples[:, : frame.sent_symbols, prefix:] = bodies
        samples[:, : frame.sent_symbols, :prefix] = bodies[:, :, -prefix:]
        return samples.reshape(frame.antennas, -1)

    def _place(
        self, streams: ComplexArray, header: Header, allocation: Allocation, symbols: ComplexArray
    ) -> None:
        shape = (len(self._data), self._frame.subband_tones)
        beamed, coded = np.split(symbols, [len(allocation.beamed) * shape[0] * shape[1]])
        for subband, part in zip(allocation.beamed, beamed.reshape(-1, *shape), strict=True):
            streams[subband, header.members[subband].index(allocation.user), self._data] = part
        if allocation.coded:
            parts = self._code.encode(coded).reshape(-1, *shape, self._code.ports)
            for subband, part in zip(allocation.coded, parts, strict=True):
                streams[subband][: self._code.ports, self._data] = part.transpose(2, 0, 1)


@kernel
def _precode(
    node_beams: ComplexArray,
    over_symbols: FloatArray,
    over_tones: FloatArray,
    amplitudes: FloatArray,
    streams: ComplexArray,
    precoded: ComplexArray,
) -> None:
    """Add the streams, (ports, symbols, tones), to the antennas' tones, (antennas, symbols, tones).

    Each tone of each symbol has its own unit-norm beam, interpolated from (nodes, ports, antennas) by the
    weights (instants, symbols) and (offsets, tones).
    """
    antennas, symbols, tones = precoded.shape
    instants, offsets = len(over_symbols), len(over_tones)
    # Real and imaginary parts lie apart, so that the loops over the tones are vectorised.
    real, imaginary, scales = np.empty((antennas, tones)), np.empty((antennas, tones)), np.empty(tones)
    for port in range(len(streams)):
        for symbol in range(symbols):
            real.fill(0.0)
            imaginary.fill(0.0)
            scales.fill(1e-300)
            for antenna in range(antennas):
                for offset in range(offsets):
                    value = 0j
                    for instant in range(instants):
                        node = instant * offsets + offset
                        value += over_symbols[instant, symbol] * node_beams[node, port, antenna]
                    for tone in range(tones):
                        real[antenna, tone] += over_tones[offset, tone] * value.real
                        imaginary[antenna, tone] += over_tones[offset, tone] * value.imag
                for tone in range(tones):
                    scales[tone] += real[antenna, tone] ** 2 + imaginary[antenna, tone] ** 2
            for tone in range(tones):
                scales[tone] = amplitudes[port] / np.sqrt(scales[tone])
            for antenna in range(antennas):
                for tone in range(tones):
                    beam = complex(
                        real[antenna, tone] * scales[tone], imaginary[antenna, tone] * scales[tone]
                    )
                    precoded[antenna, symbol, tone] += beam * streams[port, symbol, tone]
