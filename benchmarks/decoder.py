"""The LDPC decoder on one code: its speed beside Sionna's on one thread, and its block errors."""

from collections.abc import Iterator

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.fec.decoder import decode
from airlink.fec.ldpc import encode, ldpc_code
from airlink.fec.rate_matching import add_llrs, select_bits
from airlink.modem.qam import demap, modulate
from benchmarks.measure import Ratio, median_seconds
from benchmarks.sionna_peer import ask_sionna
from mimoloop import phy

_K, _N, _ITERATIONS, _BLOCKS = 1024, 2048, 20, 200

# Its time does not depend on the values. It gets the batch size that suits it best.
_SIONNA = f"""
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
decoder = LDPC5GDecoder(LDPC5GEncoder({_K}, {_N}), num_iter={_ITERATIONS})
batches = [2 * torch.randn(batch, {_N}) - 2 for batch in (1, 8, 32, 128)]
print(max(len(llrs) * {_K} / seconds(lambda: decoder(llrs), 3) for llrs in batches))
"""


def measure() -> Iterator[Ratio]:
    rng, code, snr = np.random.default_rng(1), ldpc_code(2, _K), from_db(1.7)
    blocks = np.zeros((_BLOCKS, code.length))
    for llrs in blocks:
        sent = modulate(select_bits(code, encode(code, rng.integers(0, 2, _K, np.uint8)), _N, 0, 2), 2)
        received = sent + complex_normal(rng, len(sent)) / np.sqrt(snr)
        add_llrs(code, llrs, demap(received, np.full(len(sent), snr), 2), 0, 2)
    fixed_s, early_s = median_seconds(
        lambda: [decode(code, llrs, _ITERATIONS, stop_early=False) for llrs in blocks],
        lambda: [decode(code, llrs, _ITERATIONS) for llrs in blocks],
        rounds=150,
    )
    fixed, early = _K * _BLOCKS / fixed_s, _K * _BLOCKS / early_s
    yield Ratio(
        "LDPC decoding at 1.7 dB: stopping early, beside 20 iterations",
        f"{early / 1e6:.1f} and {fixed / 1e6:.1f} Mbit/s",
        early / fixed,
    )
    if theirs := ask_sionna(_SIONNA, work := "LDPC decoding at 20 iterations: speed over Sionna"):
        yield Ratio(work, f"{fixed / 1e6:.1f} and {theirs / 1e6:.3f} Mbit/s", fixed / theirs, least=100)


def measure_block_errors() -> Iterator[Ratio]:
    rng, code, blocks = np.random.default_rng(1), phy.Ldpc(_K, _N), 10_000
    for snr_db in (1.2, 1.4, 1.6):
        messages, snr = rng.integers(0, 2, (blocks, _K), np.uint8), from_db(snr_db)
        sent = phy.modulate(code.encode(messages), 2)
        received = sent + complex_normal(rng, *sent.shape) / np.sqrt(snr)
        wrong = (code.decode(phy.demodulate(received, 2, snr), _ITERATIONS) != messages).any(axis=1).sum()
        yield Ratio(f"LDPC with QPSK at {snr_db} dB: block errors", f"{wrong} of {blocks:,}", wrong / blocks)
