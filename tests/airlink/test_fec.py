import json
from pathlib import Path

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airlink.arrays import complex_normal, from_db
from airlink.fec import lanes
from airlink.fec.crc import CRC24A, CRC24B
from airlink.fec.decoder import decode
from airlink.fec.ldpc import choose_graph, encode, ldpc_code
from airlink.fec.rate_matching import add_llrs, select_bits
from airlink.fec.transport_block import CodedBlock, SoftBlock, block_format
from airlink.modem.qam import SCHEMES, demap, modulate

VECTORS = json.loads((Path(__file__).parents[1] / "reference/ldpc_vectors.json").read_text())


def bits_of(data, count=None):
    return np.unpackbits(np.frombuffer(data, np.uint8))[:count]


def through_noise(rng, bits, width, snr_db):
    symbols = modulate(bits, width)
    received = symbols + complex_normal(rng, len(symbols)) / np.sqrt(from_db(snr_db))
    return demap(received, np.full(len(symbols), from_db(snr_db)), width)


@pytest.mark.parametrize("case", VECTORS, ids=lambda case: f"{case['k']}-{case['n']}")
def test_the_encoder_reproduces_the_reference_vectors(case):
    code = ldpc_code(choose_graph(case["k"], case["k"] / case["n"]), case["k"])
    assert (code.graph, code.lifting) == (case["graph"], case["lifting"])
    codeword = encode(code, bits_of(bytes.fromhex(case["message"]), case["k"]))
    for version, expected in enumerate(case["codewords"]):
        np.testing.assert_array_equal(
            select_bits(code, codeword, case["n"], version, 1), bits_of(bytes.fromhex(expected), case["n"])
        )


@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_meets_its_checks_and_decodes(graph, rng):
    codes = {ldpc_code(graph, bits).lifting: bits for bits in range(12, 8449 if graph == 1 else 3841, 4)}
    assert len(codes) >= 48
    for bits in codes.values():
        code, message = ldpc_code(graph, bits), rng.integers(0, 2, bits, np.uint8)
        codeword = encode(code, message)
        columns = codeword.reshape(-1, code.lifting)
        rotated = np.array(
            [
                np.roll(columns[column], -shift)
                for column, shift in zip(code.columns, code.shifts, strict=True)
            ]
        )
        assert not (np.add.reduceat(rotated, code.starts[:-1]) % 2).any()
        llrs = np.zeros(code.length)
        add_llrs(code, llrs, through_noise(rng, select_bits(code, codeword, 6 * bits, 0, 2), 2, 2), 0, 2)
        np.testing.assert_array_equal(decode(code, llrs).message, message)


@pytest.mark.parametrize(("snr_db", "least", "most"), [(0.2, 0.9, 1), (1.4, 0, 0.1), (1.7, 0, 0.01)])
def test_block_error_rates_at_half_rate(snr_db, least, most, rng):
    """0.2 dB is the capacity of QPSK at that rate."""
    code, errors = ldpc_code(2, 1024), 0
    for _ in range(1000):
        message, llrs = rng.integers(0, 2, 1024, np.uint8), np.zeros(code.length)
        add_llrs(
            code,
            llrs,
            through_noise(rng, select_bits(code, encode(code, message), 2048, 0, 2), 2, snr_db),
            0,
            2,
        )
        errors += not np.array_equal(decode(code, llrs).message, message)
    assert least <= errors / 1000 <= most


def test_crcs_give_their_catalogued_check_values():
    checks = [np.packbits(crc.append(bits_of(b"123456789")))[-3:].tobytes().hex() for crc in (CRC24A, CRC24B)]
    assert checks == ["cde703", "23ef52"]


@settings(max_examples=60)
@given(st.sampled_from(SCHEMES), st.integers(100, 5000))
def test_a_block_of_any_size_comes_back_and_keeps_to_its_rate(scheme, symbols):
    rng, (width, rate) = np.random.default_rng(symbols), scheme
    block = block_format(symbols * width, rate)
    payload = rng.bytes(block.payload_bytes)
    bits = CodedBlock(block, payload).bits(symbols, width)
    assert len(bits) == symbols * width
    assert -100 < 8 * len(payload) + block.crc.width - rate * len(bits) <= 10
    assert SoftBlock(block).combine(through_noise(rng, bits, width, 35), width) == payload


def test_silence_and_noise_pass_no_crc(rng):
    block = block_format(200, 0.3)
    assert SoftBlock(block).combine(np.zeros(200), 2) is None
    assert not any(
        SoftBlock(block).combine(rng.normal(0, scale, 200), 2) for scale in np.geomspace(1e-3, 1e3, 300)
    )


@pytest.mark.parametrize("version", range(4))
def test_two_transmissions_that_each_fail_succeed_together(version, rng):
    block = block_format(4 * 4000, 0.7)
    payload = rng.bytes(block.payload_bytes)
    coded, soft = CodedBlock(block, payload), SoftBlock(block)
    first, second = (through_noise(rng, coded.bits(4000, 4, sent), 4, 7.5) for sent in (0, version))
    assert block.segments == 2
    assert soft.combine(first, 4) is SoftBlock(block).combine(second, 4, version) is None
    assert soft.combine(second, 4, version) == payload


def test_compiled_lanes_do_what_their_python_bodies_say(rng):
    def work(values):
        first, second = lanes.load(values, 3), lanes.load(values, 40)
        mixed = (lanes.least(first, second) + (first >> lanes.spread(2))) ^ (
            lanes.most(first, second) - (first | second)
        )
        lanes.store(values, 77, mixed & lanes.spread(-2))
        return lanes.any_negative(first), lanes.any_negative(first & lanes.spread(255))

    values = rng.integers(-3000, 3000, 120, np.int16)
    compiled = values.copy()
    assert numba.njit(work)(compiled) == work(values) == (True, False)
    np.testing.assert_array_equal(compiled, values)
