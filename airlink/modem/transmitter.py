"""From a header, beams and each user's symbols to the samples of every antenna."""

import functools
import math
from collections.abc import Iterable

import numpy as np
import scipy.fft

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from airlink.interpolation import lagrange_weights
from airlink.kernel import Fields, inner_kernel, kernel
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
        grid = Grid(frame)
        self._code = code_for(frame.antennas)
        self._pilots = grid.pilots.reshape(frame.subbands, -1)
        self._bins = grid.positions.reshape(frame.subbands, -1) % frame.subcarriers
        # The symbols that are precoded: those of data, and then those of pilots.
        self._rows = np.array(frame.data_symbols + frame.pilot_symbols)
        nodes = beam_nodes(frame)
        self._over_symbols = lagrange_weights(nodes.instants, instants_of(frame, self._rows.tolist()))
        self._over_tones = np.array([lagrange_weights(nodes.offsets, x) for x in subcarrier_offsets(frame)])
        self._sounded = _template(grid, grid.comb_antennas, grid.pilots)
        self._unsounded = _template(grid, grid.preamble_antennas, grid.header_pilots)
        self._data = np.zeros(
            (frame.subbands, frame.antennas, len(frame.data_symbols), frame.subband_tones), complex
        )

    def modulate(
        self,
        header: Header,
        beams: ComplexArray,
        shares: FloatArray,
        user_symbols: Iterable[tuple[Allocation, ComplexArray]],
        node_beams: ComplexArray | None = None,
        is_sounded: bool = True,
    ) -> ComplexArray:
        """Build one slot, (antennas, samples). Summed over the antennas, a full tone has unit power.

        Args:
            beams: (subbands, users, antennas).
            shares: (subbands, users). Of the power.
            user_symbols: The symbols of each user that has any.
            node_beams: (nodes, subbands, users, antennas), to use in place of `beams`.
            is_sounded: Send the sounding pilots. The header's number has too few bits to decide that.
        """
        known, header_places = self._sounded if is_sounded else self._unsounded
        frame, bins = self._frame, known.copy()
        bins.put(header_places, encode_header(header, frame))
        if any(header.members):
            self._data.fill(0)
            for allocation, symbols in user_symbols:
                self._place(header, allocation, symbols)
            users = _users_of_ports(header.space_time, header.members, frame.antennas, self._code.ports)
            layout = (self._rows, self._bins, self._pilots, self._over_symbols, self._over_tones)
            at_nodes = np.ascontiguousarray(beams[None] if node_beams is None else node_beams)
            _precode(self._data, users, np.array(header.space_time), at_nodes, shares, layout, bins)
        samples = np.empty((frame.antennas, frame.samples), complex)
        _add_prefixes(scipy.fft.ifft(bins, norm="ortho", overwrite_x=True), frame.prefix_samples, samples)
        return samples

    def _place(self, header: Header, allocation: Allocation, symbols: ComplexArray) -> None:
        shape, members = self._data.shape[2:], header.members
        count = len(allocation.beamed) * shape[0] * shape[1]
        if count:
            ports = [members[subband].index(allocation.user) for subband in allocation.beamed]
            _place_beams(symbols, np.array([allocation.beamed, ports]), self._data)
        if allocation.coded:
            parts = self._code.encode(symbols[count:]).reshape(-1, *shape, self._code.ports)
            self._data[allocation.coded, : self._code.ports] = parts.transpose(0, 3, 1, 2)


def _template(grid: Grid, antennas: IntArray, pilots: ComplexArray) -> tuple[ComplexArray, IntArray]:
    """The known FFT bins, (antennas, symbols, subcarriers), and the flat indices of the header among them.

    Each tone of the header, and of the `pilots` in its middle, is sent by its one of the `antennas`.
    """
    frame = grid.frame
    known = np.zeros((frame.antennas, frame.sent_symbols, frame.subcarriers), complex)
    known[grid.preamble_antennas, 0, grid.positions] = grid.preamble
    known[antennas, frame.sounding_symbol, grid.positions] = pilots
    places = np.arange(known.size).reshape(known.shape)
    return known, places[antennas, np.array(frame.header_symbols)[:, None], grid.positions]


@functools.lru_cache(maxsize=1024)
def _users_of_ports(
    space_time: tuple[bool, ...], members: tuple[tuple[int, ...], ...], antennas: int, code_ports: int
) -> IntArray:
    """(subbands, antennas), with -1 after each subband's last port."""
    ports = [users * code_ports if coded else users for coded, users in zip(space_time, members, strict=True)]
    return np.array([users + (-1,) * (antennas - len(users)) for users in ports])


@inner_kernel
def _place_beams(symbols: ComplexArray, places: IntArray, data: ComplexArray) -> None:
    """Fill each of the (subband and port, places) of the data with the next symbols."""
    _, _, rows, tones = data.shape
    for place in range(places.shape[1]):
        for row in range(rows):
            target, source = (
                data[places[0, place], places[1, place], row],
                symbols[(place * rows + row) * tones :],
            )
            for tone in range(tones):
                target[tone] = source[tone]


@kernel
def _precode(
    data: ComplexArray,
    users: IntArray,
    space_time: BoolArray,
    node_beams: ComplexArray,
    shares: FloatArray,
    layout: Fields,
    bins: ComplexArray,
) -> None:
    """Put each port's data and pilots on the antennas' FFT bins, (antennas, symbols, subcarriers).

    Args:
        data: (subbands, ports, data symbols, tones).
        node_beams: (nodes, subbands, users, antennas). The beams of a single node hold for the whole slot.
    """
    rows, bin_of, pilots, over_symbols, over_tones = layout
    subbands, antennas, data_rows, tones = data.shape
    # Real and imaginary parts lie apart, so that the loops over the tones are vectorised.
    beam, scales = np.empty((antennas, 2, tones)), np.empty(tones)
    comb, total = np.empty(tones, np.complex128), np.empty((len(rows), antennas, tones), np.complex128)
    for subband in range(subbands):
        ports = int((users[subband] >= 0).sum())
        total.fill(0)
        for port in range(ports):
            user = users[subband, port]
            amplitude, at_nodes = math.sqrt(shares[subband, user]), node_beams[:, subband, user]
            for tone in range(tones):
                comb[tone] = math.sqrt(ports) * pilots[subband, tone] if tone % ports == port else 0
            varies = len(at_nodes) > 1 and not space_time[subband]
            for antenna in range(antennas):
                weight = amplitude * at_nodes[0, antenna]
                if space_time[subband]:
                    is_used = antenna == (port + subband * ports) % antennas
                    weight = complex(amplitude / math.sqrt(ports)) if is_used else 0j
                beam[antenna, 0], beam[antenna, 1] = weight.real, weight.imag
            for row in range(len(rows)):
                if varies:
                    _interpolate_beam(
                        at_nodes, over_symbols[:, row], over_tones[subband], amplitude, scales, beam
                    )
                _add_stream(beam, data[subband, port, row] if row < data_rows else comb, total[row])
        for row in range(len(rows) if ports else 0):
            for antenna in range(antennas):
                for tone in range(tones):
                    bins[antenna, rows[row], bin_of[subband, tone]] = total[row, antenna, tone]


@inner_kernel
def _interpolate_beam(
    at_nodes: ComplexArray,
    over_instants: FloatArray,
    over_tones: FloatArray,
    amplitude: float,
    scales: FloatArray,
    beam: FloatArray,
) -> None:
    """Give each tone of one symbol its own beam of this norm, (antennas, real and imaginary, tones).

    It is interpolated from (nodes, antennas) by the weights (instants,) and (offsets, tones).
    """
    offsets, tones = over_tones.shape
    for tone in range(tones):
        scales[tone] = 1e-300
    for antenna in range(len(beam)):
        real, imaginary = beam[antenna, 0], beam[antenna, 1]
        for tone in range(tones):
            real[tone] = imaginary[tone] = 0.0
        for offset in range(offsets):
            value = 0j
            for instant in range(len(over_instants)):
                value += over_instants[instant] * at_nodes[instant * offsets + offset, antenna]
            for tone in range(tones):
                real[tone] += over_tones[offset, tone] * value.real
                imaginary[tone] += over_tones[offset, tone] * value.imag
        for tone in range(tones):
            scales[tone] += real[tone] * real[tone] + imaginary[tone] * imaginary[tone]
    for tone in range(tones):
        scales[tone] = amplitude / math.sqrt(scales[tone])
    for antenna in range(len(beam)):
        for tone in range(tones):
            beam[antenna, 0, tone] *= scales[tone]
            beam[antenna, 1, tone] *= scales[tone]


@inner_kernel
def _add_stream(beam: FloatArray, stream: ComplexArray, total: ComplexArray) -> None:
    for antenna in range(len(beam)):
        for tone in range(len(stream)):
            total[antenna, tone] += complex(beam[antenna, 0, tone], beam[antenna, 1, tone]) * stream[tone]


@inner_kernel
def _add_prefixes(bodies: ComplexArray, prefix: int, samples: ComplexArray) -> None:
    """From (antennas, symbols, subcarriers) to (antennas, samples), with silence after the last symbol."""
    antennas, symbols, size = bodies.shape
    for antenna in range(antennas):
        for symbol in range(symbols):
            body, sent = bodies[antenna, symbol], samples[antenna, symbol * (prefix + size) :]
            tail, after_prefix = body[size - prefix :], sent[prefix:]
            for index in range(prefix):
                sent[index] = tail[index]
            for index in range(size):
                after_prefix[index] = body[index]
        silence = samples[antenna, symbols * (prefix + size) :]
        for index in range(len(silence)):
            silence[index] = 0
