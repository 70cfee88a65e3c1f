"""A UE's blocks: decoding new ones, and keeping those that failed for their retransmissions."""

from airlink.fec.transport_block import SoftBlock
from airlink.messages import SAMPLED_SYMBOLS, Receipt
from airlink.modem.allocation import Allocation
from airlink.modem.equaliser import Equaliser
from airlink.modem.frame import Frame
from airlink.modem.header import OLDEST_REPEAT, frame_number
from airlink.modem.qam import SCHEMES
from airlink.modem.receiver import Reception


class BlockDecoder:
    """The receiving end of one user's hybrid ARQ."""

    def __init__(self, frame: Frame, user: int) -> None:
        self._frame = frame
        self._user = user
        self._equaliser = Equaliser(frame)
        # By the number of the frame that each was first sent in.
        self._failed: dict[int, SoftBlock] = {}

    def decode(self, reception: Reception) -> Receipt:
        """Equalise this user's part of a frame, and decode its retransmission and its new block."""
        header = reception.header
        self._failed = {
            number: block
            for number, block in self._failed.items()
            if frame_number(header.number - number) <= OLDEST_REPEAT
        }
        allocation, grant = Allocation.of(self._user, header, self._frame), header.grants[self._user]
        if not allocation.symbols:
            return Receipt(frequency=reception.capture.frequency)
        symbols, sinrs, signal, interference = self._equaliser.equalise(reception, allocation)
        llrs, width = allocation.to_llrs(symbols, sinrs, grant), SCHEMES[grant.scheme].bits_per_symbol
        split = grant.repeat_symbols(allocation.symbols) * width

        repeated = new = None
        first_sent = frame_number(header.number - grant.repeat_age)
        if grant.repeat_age and first_sent in self._failed:
            repeated = self._failed[first_sent].combine(llrs[:split], width, grant.repeat_version)
        if block_format := allocation.new_block(grant):
            block = SoftBlock(block_format)
            if (new := block.combine(llrs[split:], width)) is None:
                self._failed[header.number] = block
        return Receipt(
            frequency=reception.capture.frequency,
            new_decoded=new is not None,
            repeat_decoded=repeated is not None,
            signal=signal,
            leak=interference,
            symbols=allocation.sample_of(symbols, SAMPLED_SYMBOLS)[None],
            payloads=[payload for payload in (repeated, new) if payload is not None],
        )
