"""One user's blocks, from their first transmission until they are acknowledged or given up."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits
from airlink.fec.transport_block import CodedBlock
from airlink.messages import Receipt
from airlink.modem.allocation import Allocation
from airlink.modem.header import OLDEST_REPEAT, SHARES, Grant
from airlink.modem.qam import SCHEMES
from controller.mac.link_adaptation import Choice
from controller.mac.payloads import Filler

_VERSIONS = (0, 2, 3, 1)
# Most blocks fail by little, so a first retransmission brings only this share of the block's information.
_FIRST_HELP = 0.25


@dataclass
class Block:
    """A transport block that has been sent at least once."""

    coded: CodedBlock
    first_slot: int
    transmissions: int = 1


class UserBlocks(NamedTuple):
    """What one user is sent in one slot."""

    grant: Grant
    bits: Bits
    repeated: Block | None
    new: Block | None

    def decoded(self, receipt: Receipt) -> list[bytes]:
        """List the payloads that passed their CRC at the UE."""
        results = (self.new, receipt.new_decoded), (self.repeated, receipt.repeat_decoded)
        return [block.coded.payload for block, is_decoded in results if block and is_decoded]


class Harq:
    """Hybrid ARQ with incremental redundancy for one user."""

    def __init__(self, source: Filler, most_transmissions: int) -> None:
        self._source = source
        self._most_transmissions = most_transmissions
        self._waiting: deque[Block] = deque()

    def next_blocks(self, slot: int, allocation: Allocation, choice: Choice) -> UserBlocks:
        """Fill an allocation: the oldest failed block gets a share of it, and a new block the rest."""
        while self._waiting and slot - self._waiting[0].first_slot > OLDEST_REPEAT:
            self._source.give_back(self._waiting.popleft().coded.payload)
        grant, width, parts = Grant(choice.scheme), SCHEMES[choice.scheme].bits_per_symbol, []
        repeated = self._waiting.popleft() if self._waiting else None
        if repeated:
            wanted = _FIRST_HELP * repeated.transmissions * 8 * len(repeated.coded.payload)
            share = min(
                math.ceil(SHARES * wanted / max(choice.information * allocation.symbols, 1e-9)), SHARES
            )
            version = _VERSIONS[repeated.transmissions % len(_VERSIONS)]
            grant = Grant(choice.scheme, slot - repeated.first_slot, share - 1, version)
            parts.append(repeated.coded.bits(grant.repeat_symbols(allocation.symbols), width, version))
            repeated.transmissions += 1
        new = None
        if block_format := allocation.new_block(grant):
            new = Block(CodedBlock(block_format, self._source.take(block_format.payload_bytes)), slot)
            parts.append(new.coded.bits(allocation.symbols - grant.repeat_symbols(allocation.symbols), width))
        return UserBlocks(grant, parts[0] if len(parts) == 1 else np.concatenate(parts), repeated, new)

    def acknowledge(self, blocks: UserBlocks, receipt: Receipt | None) -> None:
        """Queue each of a slot's blocks that the UE did not decode for another transmission.

        A UE that missed the frame has nothing to combine one with, so a new block's payload goes back to its
        source. If no `receipt` came, a new block is given up.
        """
        if blocks.repeated and not (receipt and receipt.repeat_decoded):
            self._retry(blocks.repeated)
        if blocks.new and not (receipt and receipt.new_decoded):
            if receipt is None or self._most_transmissions == 1:
                self._source.give_back(blocks.new.coded.payload)
            elif receipt.heard:
                self._retry(blocks.new)
            else:
                self._source.put_back(blocks.new.coded.payload)

    def take_back(self, blocks: UserBlocks) -> None:
        """Undo a slot whose frame never went on the air, so that it uses up no transmission."""
        if blocks.repeated:
            blocks.repeated.transmissions -= 1
            self._retry(blocks.repeated)
        if blocks.new:
            self._source.put_back(blocks.new.coded.payload)

    def _retry(self, block: Block) -> None:
        if block.transmissions < self._most_transmissions:
            self._waiting = deque(sorted([*self._waiting, block], key=lambda waiting: waiting.first_slot))
        else:
            self._source.give_back(block.coded.payload)
