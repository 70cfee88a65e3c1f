"""Measure the SNR that each modulation and coding scheme needs: `python -m benchmarks.thresholds`.

It rewrites the table that link adaptation reads. The channel is AWGN, and known to the receiver.
"""

import math

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.fec.transport_block import CodedBlock, SoftBlock, block_format
from airlink.modem.qam import SCHEMES, Scheme, demap, modulate
from controller.mac.link_adaptation import MEASURED_BLER, MEASURED_SYMBOLS, THRESHOLDS

_BLOCKS = 3000


def is_decoded(rng: np.random.Generator, scheme: Scheme, symbols: int, snr_db: float) -> bool:
    width, snr = scheme.bits_per_symbol, from_db(snr_db)
    block = block_format(symbols * width, scheme.code_rate)
    payload = rng.bytes(block.payload_bytes)
    received = modulate(CodedBlock(block, payload).bits(symbols, width), width) + complex_normal(
        rng, symbols
    ) / math.sqrt(snr)
    return SoftBlock(block).combine(demap(received, np.full(symbols, snr), width), width) == payload


def threshold_db(rng: np.random.Generator, scheme: Scheme, symbols: int) -> float:
    """Robbins and Monro's search, from 2 dB above capacity: the mean SNR of its second half."""
    snrs_db = [10 * math.log10(2 ** (scheme.bits_per_symbol * scheme.code_rate) - 1) + 2]
    for block in range(_BLOCKS):
        failed = not is_decoded(rng, scheme, symbols, snrs_db[-1])
        snrs_db.append(
            snrs_db[-1]
            + (1 - MEASURED_BLER if failed else -MEASURED_BLER) * max(0.5 / (1 + block / 50), 0.02)
        )
    return float(np.mean(snrs_db[_BLOCKS // 2 :]))


def main() -> None:
    rng = np.random.default_rng(1)
    lines = [
        "scheme,bits_per_symbol,code_rate," + ",".join(f"snr_db_{size}_symbols" for size in MEASURED_SYMBOLS)
    ]
    for index, scheme in enumerate(SCHEMES):
        thresholds = ",".join(f"{threshold_db(rng, scheme, size):.2f}" for size in MEASURED_SYMBOLS)
        lines.append(f"{index},{scheme.bits_per_symbol},{scheme.code_rate:.4f},{thresholds}")
        print(lines[-1], flush=True)
    THRESHOLDS.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
