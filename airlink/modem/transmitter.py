"""From a header, beams and each user's symbols to the samples of every antenna."""

from collections.abc import Iterable

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Header, encode_header
from airlink.modem.space_time_codes import code_for


class Transmitter:
    """A port is a beam, or an antenna of a space-time code. Ports take a subband's pilot tones in turn."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._grid = grid = Grid(frame)
        self._code = code_for(frame.antennas)
        self._data, self._pilot_rows = list(frame.data_symbols), list(frame.pilot_symbols)
        self._pilots = grid.pilots.reshape(frame.subbands, -1)
        turns = np.arange(frame.subband_tones)
        self._combs = [
            np.sqrt(ports) * (turns % ports == np.arange(ports)[:, None])
            for ports in range(1, frame.antennas + 1)
        ]

    def modulate(
        self,
        header: Header,
        beams: ComplexArray,
        shares: FloatArray,
        loads: Iterable[tuple[Allocation, ComplexArray]],
    ) -> ComplexArray:
        """Return (antennas, samples). Summed over the antennas, a tone in full use has unit power.

        Args:
            beams: (subbands, users, antennas).
            shares: (subbands, users). Of the power.
            loads: The symbols of each user that has any.
        """
        frame, grid = self._frame, self._grid
        streams = np.zeros((frame.subbands, frame.antennas, frame.sent_symbols, frame.subband_tones), complex)
        for allocation, symbols in loads:
            self._place(streams, header, allocation, symbols)
        precoders = np.zeros((frame.subbands, frame.antennas, frame.antennas), complex)
        for subband, users in enumerate(header.members):
            if users:
                ports = self._aim(precoders[subband], subband, header, beams, shares)
                pilots = self._combs[ports - 1] * self._pilots[subband]
                streams[subband][:ports, self._pilot_rows] = pilots[:, None]
        precoded = (precoders @ streams.reshape(frame.subbands, frame.antennas, -1)).reshape(streams.shape)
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

    def _aim(
        self, precoder: ComplexArray, subband: int, header: Header, beams: ComplexArray, shares: FloatArray
    ) -> int:
        """Fill in the (antennas, ports) of a subband, and return how many ports it uses."""
        users = list(header.members[subband])
        if not header.space_time[subband]:
            precoder[:, : len(users)] = beams[subband, users].T * np.sqrt(shares[subband, users])
            return len(users)
        ports = np.arange(self._code.ports)
        precoder[(ports + subband * len(ports)) % len(precoder), ports] = np.sqrt(
            shares[subband, users[0]] / len(ports)
        )
        return len(ports)
