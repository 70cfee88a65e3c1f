"""The LDPC decoder beside Sionna's, on one code and one thread.

Sionna is no dependency. Put it in an environment of its own, and name that Python in SIONNA_PYTHON.
"""

import os
import subprocess
from collections.abc import Iterator

import numpy as np

from airlink.arrays import complex_normal, from_db
from airlink.fec.decoder import decode
from airlink.fec.ldpc import encode, ldpc_code
from airlink.fec.rate_matching import add_llrs, select_bits
from airlink.modem.qam import demap, modulate
from benchmarks.measure import Ratio, median_seconds

_K, _N, _ITERATIONS, _BLOCKS = 1024, 2048, 20, 200

# Its time does not depend on the values. It gets the batch size that suits it best.
_SIONNA = f"""
import time, torch
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
torch.set_num_threads(1)
decoder, rates = LDPC5GDecoder(LDPC5GEncoder({_K}, {_N}), num_iter={_ITERATIONS}), []
with torch.no_grad():
    for batch in (1, 8, 32, 128):
        llrs, times = 2 * torch.randn(batch, {_N}) - 2, []
        for _ in range(4):
            started = time.perf_counter()
            decoder(llrs)
            times.append(time.perf_counter() - started)
        rates.append(batch * {_K} / sorted(times[1:])[1])
print(max(rates))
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
    )
    fixed, early = _K * _BLOCKS / fixed_s, _K * _BLOCKS / early_s
    yield Ratio(
        "LDPC decoding at 1.7 dB: stopping early, beside 20 iterations",
        f"{early / 1e6:.1f} and {fixed / 1e6:.1f} Mbit/s",
        early / fixed,
    )
    if python := os.environ.get("SIONNA_PYTHON"):
        theirs = float(subprocess.check_output([python, "-c", _SIONNA]).split()[-1])
        yield Ratio(
            "LDPC decoding at 20 iterations, beside Sionna",
            f"{fixed / 1e6:.1f} and {theirs / 1e6:.3f} Mbit/s",
            fixed / theirs,
            least=100,
        )
    else:
        print("LDPC decoding beside Sionna: skipped, since SIONNA_PYTHON is not set")
