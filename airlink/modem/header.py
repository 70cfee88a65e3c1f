"""What a frame says of itself, and how that is protected."""

import functools
from typing import NamedTuple

from airlink.arrays import ComplexArray, FloatArray
from airlink.fec.transport_block import BlockFormat, CodedBlock, SoftBlock, format_of_size
from airlink.modem.frame import GRANT_BITS, NUMBER_BITS, Frame
from airlink.modem.qam import SCHEMES, demap, modulate
from airlink.modem.sequences import HEADER_SEED, descramble, known_bits

OLDEST_REPEAT = 2 ** GRANT_BITS[1] - 1
SHARES = 2 ** GRANT_BITS[2]


class Grant(NamedTuple):
    """A user's entry in the header: perhaps a retransmission, and a new block in all symbols that are left.

    Attributes:
        scheme: The index of the modulation and coding.
        repeat_age: How many frames ago the repeated block was first sent, or 0 if there is none.
        repeat_share: It takes this many eighths of the symbols, plus one.
    """

    scheme: int = 0
    repeat_age: int = 0
    repeat_share: int = 0
    repeat_version: int = 0

    def repeat_symbols(self, symbols: int) -> int:
        """Count how many of the user's `symbols` the retransmission takes."""
        return symbols * (self.repeat_share + 1) // SHARES if self.repeat_age else 0


class Header(NamedTuple):
    """The control information of one frame: who is served on each subband, and how.

    Attributes:
        number: The slot, modulo 65,536.
        space_time: For each subband, whether it is space-time coded.
        members: For each subband, its users in rising order, which is the order of their pilots.
        grants: For each user.
    """

    number: int
    space_time: tuple[bool, ...]
    members: tuple[tuple[int, ...], ...]
    grants: tuple[Grant, ...]


def frame_number(slot: int) -> int:
    """Wrap a slot's number to the 16 bits that a header has for it."""
    return slot % (1 << NUMBER_BITS)


def encode_header(header: Header, frame: Frame) -> ComplexArray:
    """Pack, encode, scramble and modulate a header as QPSK, (header symbols, tones)."""
    fields = [
        header.number,
        *header.space_time,
        *(sum(1 << user for user in users) for users in header.members),
    ]
    fields += [field for grant in header.grants for field in grant]
    packed = sum(field << shift for field, (shift, _) in zip(fields, _shifts_and_masks(frame), strict=True))
    block = CodedBlock(_format(frame), packed.to_bytes(frame.header_bytes, "little"))
    bits = block.bits(len(frame.header_symbols) * frame.tones, 2)
    return modulate(bits ^ known_bits(HEADER_SEED, len(bits)), 2).reshape(-1, frame.tones)


def decode_header(symbols: ComplexArray, sinrs: FloatArray, frame: Frame) -> Header | None:
    """Decode a header from its equalised symbols, or return None if its CRC or its content is wrong."""
    llrs = demap(symbols, sinrs, 2)
    descramble(llrs, known_bits(HEADER_SEED, len(llrs)))
    payload = SoftBlock(_format(frame)).combine(llrs, 2)
    return None if payload is None else parse_header(payload, frame)


def parse_header(payload: bytes, frame: Frame) -> Header | None:
    """Unpack a header's bytes, or return None if no base station could have sent them."""
    packed = int.from_bytes(payload, "little")
    fields = [packed >> shift & mask for shift, mask in _shifts_and_masks(frame)]
    subbands = frame.subbands
    space_time, masks, rest = (
        fields[1 : 1 + subbands],
        fields[1 + subbands : 1 + 2 * subbands],
        fields[1 + 2 * subbands :],
    )
    members = tuple(map(_users_in, masks))
    grants = tuple(
        Grant(*rest[start : start + len(GRANT_BITS)]) for start in range(0, len(rest), len(GRANT_BITS))
    )
    crowded = any(
        mask.bit_count() > (1 if coded else frame.antennas)
        for coded, mask in zip(space_time, masks, strict=True)
    )
    if crowded or any(grant.scheme >= len(SCHEMES) for grant in grants):
        return None
    return Header(fields[0], tuple(map(bool, space_time)), members, grants)


@functools.lru_cache(maxsize=1024)
def _users_in(mask: int) -> tuple[int, ...]:
    return tuple(user for user in range(mask.bit_length()) if mask >> user & 1)


@functools.cache
def _shifts_and_masks(frame: Frame) -> list[tuple[int, int]]:
    widths = [NUMBER_BITS, *[1] * frame.subbands, *[frame.users] * frame.subbands, *GRANT_BITS * frame.users]
    return [(sum(widths[:index]), (1 << width) - 1) for index, width in enumerate(widths)]


@functools.cache
def _format(frame: Frame) -> BlockFormat:
    block = format_of_size(frame.header_bytes, 1 / 3)
    assert block is not None, "a header is never cut into segments"
    return block
