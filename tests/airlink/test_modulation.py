import math

import numpy as np
import pytest
from scipy.special import comb, erfc

from airlink.arrays import complex_normal, from_db
from airlink.modem.qam import demap, modulate
from airlink.modem.sequences import known_bits
from airlink.modem.space_time_codes import code_for


def all_labels(width):
    return (np.arange(2**width)[:, None] >> np.arange(width) & 1).astype(np.uint8)


def test_the_mapping_is_that_of_the_standard():
    signs = 1.0 - 2 * all_labels(6).T
    real, imaginary = (signs[axis] * (4 - signs[axis + 2] * (2 - signs[axis + 4])) for axis in (0, 1))
    np.testing.assert_allclose(modulate(all_labels(6).ravel(), 6), (real + 1j * imaginary) / math.sqrt(42))


def test_the_known_sequence_is_that_of_the_standard():
    first, second = [1] + [0] * 30, [5 >> bit & 1 for bit in range(31)]
    for n in range(1700):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    assert known_bits(5, 100).tolist() == [first[n] ^ second[n] for n in range(1600, 1700)]


@pytest.mark.parametrize("width", [2, 4, 6, 8])
def test_soft_bits_are_the_max_log_ratios(width, rng):
    labels, received = all_labels(width), 1.2 * complex_normal(rng, 200)
    distances = 3 * np.abs(received[:, None] - modulate(labels.ravel(), width)) ** 2
    expected = [distances[:, ones].min(axis=1) - distances[:, ~ones].min(axis=1) for ones in labels.T == 1]
    np.testing.assert_allclose(demap(received, np.full(200, 3.0), width), np.ravel(expected, "F"), atol=1e-9)


@pytest.mark.parametrize(("width", "snr_db"), [(2, 5), (4, 12), (6, 18), (8, 24)])
def test_uncoded_symbol_errors_agree_with_the_closed_form(width, snr_db, rng):
    bits, snr = rng.integers(0, 2, 100_000 * width, np.uint8), from_db(snr_db)
    received = modulate(bits, width) + complex_normal(rng, 100_000) / math.sqrt(snr)
    wrong = (demap(received, np.full(100_000, snr), width) < 0) != bits
    one_axis = (1 - 2 ** (-width / 2)) * erfc(math.sqrt(1.5 * snr / (2**width - 1)))
    assert wrong.reshape(-1, width).any(axis=1).mean() == pytest.approx(1 - (1 - one_axis) ** 2, rel=0.04)


@pytest.mark.parametrize(("antennas", "tones", "rate"), [(1, 1, 1), (2, 2, 1), (3, 4, 0.75), (4, 4, 0.75)])
def test_space_time_codes_agree_with_the_closed_form_of_their_diversity(antennas, tones, rate, rng):
    code, groups, snr = code_for(antennas), 100_000, from_db(6)
    bits = rng.integers(0, 2, round(2 * groups * tones * rate), np.uint8)
    sent = code.encode(modulate(bits, 2))
    np.testing.assert_allclose(np.mean(np.abs(sent) ** 2, axis=0), 1)
    gains = np.repeat(complex_normal(rng, groups, antennas), tones, axis=0) * math.sqrt(snr / antennas)
    symbols, sinrs = code.combine(np.sum(sent * gains, axis=1) + complex_normal(rng, len(sent)), gains)

    per_bit_and_branch = snr / rate / antennas / 2
    miss = (1 - math.sqrt(per_bit_and_branch / (1 + per_bit_and_branch))) / 2
    expected = miss**antennas * sum(comb(antennas - 1 + k, k) * (1 - miss) ** k for k in range(antennas))
    assert np.mean((demap(symbols, sinrs, 2) < 0) != bits) == pytest.approx(expected, rel=0.04)
    assert np.mean(np.abs(symbols - modulate(bits, 2)) ** 2 * sinrs) == pytest.approx(1, rel=0.02)
