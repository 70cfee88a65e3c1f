"""The cyclic redundancy checks of TS 38.212, Section 5.1."""

from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits
from airlink.kernel import kernel


class Crc(NamedTuple):
    """`polynomial` leaves out its leading term."""

    width: int
    polynomial: int

    def append(self, bits: Bits) -> Bits:
        """
        >>> digits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
        >>> np.packbits(CRC16.append(digits))[-2:].tobytes().hex()
        '31c3'
        """
        check = _remainder(bits, *self) >> np.arange(self.width - 1, -1, -1) & 1
        return np.concatenate([bits, check.astype(np.uint8)])

    def holds(self, bits: Bits) -> bool:
        return _remainder(bits, *self) == 0


CRC16, CRC24A, CRC24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)


@kernel
def _remainder(bits: Bits, width: int, polynomial: int) -> int:
    register = 0
    for bit in bits:
        register = (register << 1) ^ (-((register >> (width - 1) ^ int(np.int64(bit))) & 1) & polynomial)
    return register & ((1 << width) - 1)
