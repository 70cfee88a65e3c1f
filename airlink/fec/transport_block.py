"""From bytes to coded bits and back (TS 38.212, Section 7.2), with soft combining of retransmissions."""

import functools
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, FloatArray
from airlink.fec import ldpc
from airlink.fec.crc import CRC16, CRC24A, CRC24B, Crc
from airlink.fec.decoder import decode
from airlink.fec.rate_matching import add_llrs, select_bits

LONGEST_MESSAGE = {1: 8448, 2: 3840}
_LEAST_BYTES = 2


class BlockFormat(NamedTuple):
    """A payload and its CRC, cut into equal segments. If there are several, each has a CRC of its own."""

    payload_bytes: int
    crc: Crc
    segments: int
    code: ldpc.Code

    def shares(self, symbols: int) -> list[int]:
        """Share out a transmission's symbols among the segments, as evenly as possible."""
        return [(symbols + segment) // self.segments for segment in range(self.segments)]


@functools.lru_cache(maxsize=4096)
def block_format(coded_bits: int, rate: float) -> BlockFormat:
    """The largest block that, with its CRC, is sent at no more than this code rate.

    >>> block_format(2048, 0.5).payload_bytes
    126
    """
    room = int(coded_bits * rate)
    size = max((room - (CRC16 if room <= 3840 else CRC24A).width) // 8, _LEAST_BYTES)
    while (found := format_of_size(size, rate)) is None:
        size -= 1
    return found


def format_of_size(payload_bytes: int, rate: float) -> BlockFormat | None:
    """Choose the CRC, the segments and the code for a payload, or None if it cannot be cut evenly."""
    crc = CRC16 if 8 * payload_bytes <= 3824 else CRC24A
    bits, graph = 8 * payload_bytes + crc.width, ldpc.choose_graph(8 * payload_bytes, rate)
    longest = LONGEST_MESSAGE[graph]
    segments = 1 if bits <= longest else math.ceil(bits / (longest - CRC24B.width))
    if bits % segments:
        return None
    message_bits = bits if segments == 1 else bits // segments + CRC24B.width
    return BlockFormat(payload_bytes, crc, segments, ldpc.ldpc_code(graph, message_bits, bits))


class CodedBlock:
    """The sender's copy of a transport block, encoded once for all its transmissions."""

    def __init__(self, block: BlockFormat, payload: bytes) -> None:
        self.format = block
        self.payload = payload
        bits = block.crc.append(np.unpackbits(np.frombuffer(payload, np.uint8)))
        messages = [bits] if block.segments == 1 else map(CRC24B.append, bits.reshape(block.segments, -1))
        self._codewords = [ldpc.encode(block.code, message) for message in messages]

    def bits(self, symbols: int, bits_per_symbol: int, version: int = 0) -> Bits:
        """Select the coded bits of one transmission, (symbols * bits_per_symbol,), of one version."""
        parts = [
            select_bits(self.format.code, codeword, share * bits_per_symbol, version, bits_per_symbol)
            for codeword, share in zip(self._codewords, self.format.shares(symbols), strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


class SoftBlock:
    """The receiver's knowledge of a block, which each transmission adds to."""

    def __init__(self, block: BlockFormat) -> None:
        self._format = block
        self._llrs = np.zeros((block.segments, block.code.length))
        self._reach = 0
        self._messages: dict[int, Bits] = {}

    def combine(self, llrs: FloatArray, bits_per_symbol: int, version: int = 0) -> bytes | None:
        """Take one transmission, and return the payload if it now passes its CRC."""
        block, start = self._format, 0
        if block.segments == 1:
            bits = self._decoded(self._llrs[0], llrs, bits_per_symbol, version, block.crc)
            return None if bits is None else np.packbits(bits).tobytes()
        for segment, share in enumerate(block.shares(len(llrs) // bits_per_symbol)):
            part, start = llrs[start : start + share * bits_per_symbol], start + share * bits_per_symbol
            if segment not in self._messages:
                message = self._decoded(self._llrs[segment], part, bits_per_symbol, version, CRC24B)
                if message is not None:
                    self._messages[segment] = message
        if len(self._messages) < block.segments:
            return None
        bits = np.concatenate([self._messages[segment] for segment in range(block.segments)])
        return np.packbits(bits[: -block.crc.width]).tobytes() if block.crc.holds(bits) else None

    def _decoded(
        self, total: FloatArray, llrs: FloatArray, bits_per_symbol: int, version: int, crc: Crc
    ) -> Bits | None:
        """Add to one segment's LLRs, and return its bits without their CRC if that holds."""
        code = self._format.code
        self._reach = max(self._reach, add_llrs(code, total, llrs, version, bits_per_symbol))
        message, core_satisfied, _ = decode(code, total, reach=self._reach)
        return message[: -crc.width] if core_satisfied and crc.holds(message) else None
