"""What a frame says of itself, and how that is protected."""

import functools
import itertools
from typing import NamedTuple

from airlink.arrays import ComplexArray, FloatArray
from airlink.fec.transport_block import BlockFormat, CodedBlock, SoftBlock, format_of_size
from airlink.modem.frame import GRANT_BITS, NUMBER_BITS, Frame
from airlink.modem.qam import SCHEMES, modulate
from airlink.modem.sequences import HEADER_SEED, descrambled_llrs, known_bits

OLDEST_REPEAT = 2 ** GRANT_BITS[1] - 1
SHARES = 2 ** GRANT_BITS[2]
*_GRANT_SHIFTS, _GRANT_WIDTH = itertools.accumulate(GRANT_BITS, initial=0)
_Members = tuple[tuple[int, ...], ...]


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


def is_overfilled(space_time: tuple[bool, ...], members: _Members, frame: Frame) -> bool:
    """Tell whether any subband has more than one space-time code, or more beams than there are antennas."""
    return any(
        len(users) > (1 if coded else frame.antennas)
        for coded, users in zip(space_time, members, strict=True)
    )


def encode_header(header: Header, frame: Frame) -> ComplexArray:
    """Pack, encode, scramble and modulate a header as QPSK, (header symbols, tones)."""
    packed = header.number | _packed_layout(header.space_time, header.members, frame.users) << NUMBER_BITS
    for user, grant in enumerate(header.grants):
        packed |= _packed_grant(grant) << _grant_shift(user, frame)
    block = CodedBlock(_format(frame), packed.to_bytes(frame.header_bytes, "little"))
    bits = block.bits(len(frame.header_symbols) * frame.tones, 2)
    return modulate(bits ^ known_bits(HEADER_SEED, len(bits)), 2).reshape(-1, frame.tones)


def decode_header(symbols: ComplexArray, sinrs: FloatArray, frame: Frame) -> Header | None:
    """Decode a header from its equalised symbols, or return None if its CRC or its content is wrong."""
    llrs = descrambled_llrs(symbols, sinrs, known_bits(HEADER_SEED, 2 * len(symbols)))
    payload = SoftBlock(_format(frame)).combine(llrs, 2)
    return None if payload is None else parse_header(payload, frame)


def parse_header(payload: bytes, frame: Frame) -> Header | None:
    """Unpack a header's bytes, or return None if no base station could have sent them."""
    packed = int.from_bytes(payload, "little")
    layout = _layout_in((packed & (1 << _grant_shift(0, frame)) - 1) >> NUMBER_BITS, frame)
    grants = tuple(
        _grant_in(packed >> _grant_shift(user, frame) & (1 << _GRANT_WIDTH) - 1)
        for user in range(frame.users)
    )
    if layout is None or any(grant.scheme >= len(SCHEMES) for grant in grants):
        return None
    return Header(frame_number(packed), *layout, grants)


def _grant_shift(user: int, frame: Frame) -> int:
    """From its lowest bit on, a header has its number, each subband's mode, their users, and the grants."""
    return NUMBER_BITS + frame.subbands * (1 + frame.users) + user * _GRANT_WIDTH


# Layouts and grants recur from frame to frame, so all four conversions keep their results.
@functools.lru_cache(maxsize=1024)
def _packed_layout(space_time: tuple[bool, ...], members: _Members, users: int) -> int:
    modes = sum(coded << subband for subband, coded in enumerate(space_time))
    masks = sum(1 << subband * users + user for subband, served in enumerate(members) for user in served)
    return modes | masks << len(space_time)


@functools.lru_cache(maxsize=1024)
def _layout_in(packed: int, frame: Frame) -> tuple[tuple[bool, ...], _Members] | None:
    space_time, masks = (
        tuple(bool(packed >> index & 1) for index in range(frame.subbands)),
        packed >> frame.subbands,
    )
    members = tuple(
        tuple(user for user in range(frame.users) if masks >> subband * frame.users + user & 1)
        for subband in range(frame.subbands)
    )
    return None if is_overfilled(space_time, members, frame) else (space_time, members)


@functools.lru_cache(maxsize=4096)
def _packed_grant(grant: Grant) -> int:
    return sum(field << shift for field, shift in zip(grant, _GRANT_SHIFTS, strict=True))


@functools.lru_cache(maxsize=4096)
def _grant_in(packed: int) -> Grant:
    return Grant(
        *(packed >> shift & (1 << bits) - 1 for shift, bits in zip(_GRANT_SHIFTS, GRANT_BITS, strict=True))
    )


@functools.cache
def _format(frame: Frame) -> BlockFormat:
    block = format_of_size(frame.header_bytes, 1 / 3)
    assert block is not None, "a header is never cut into segments"
    return block
