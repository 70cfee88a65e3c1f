import numpy as np
import pytest

from airlink.arrays import complex_normal
from tests.scenarios import nmse_db
from ue_agent.quantiser import quantise


@pytest.mark.parametrize("bits", [2, 4, 8, 12, 16])
@pytest.mark.parametrize("scale", [1e-7, 1, 1e4])
def test_each_bit_gains_3_db(bits, scale, rng):
    channel = scale * complex_normal(rng, 4000, 4)
    # A Gaussian source allows 3.01 dB a bit. The scale that comes on top is worth a little.
    assert nmse_db(quantise(channel, bits), channel) == pytest.approx(-3.01 * bits + 0.5, abs=1.3)


@pytest.mark.parametrize("bits", [2, 3, 6])
def test_no_more_levels_are_used_than_the_bits_can_name(bits, rng):
    assert len(np.unique(quantise(complex_normal(rng, 1, 100_000), bits))) <= 2**bits


def test_zero_stays_zero():
    assert not quantise(np.zeros((2, 4), complex), 4).any()
