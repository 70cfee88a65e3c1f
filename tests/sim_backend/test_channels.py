import numpy as np
import pytest
from scipy import special, stats

from sim_backend.channels.rayleigh import Rayleigh
from sim_backend.channels.sinusoids import PAPER_ANGLES, Sinusoids

MODELS = [
    pytest.param(lambda rng, antennas: Rayleigh(rng, 2, antennas), id="rayleigh"),
    pytest.param(
        lambda rng, antennas: Sinusoids(rng, 2, antennas, PAPER_ANGLES["packed"], 0.24), id="sinusoids"
    ),
]


@pytest.mark.parametrize("build", MODELS)
def test_generating_in_pieces_equals_one_call(build):
    whole, pieces = build(np.random.default_rng(1), 4), build(np.random.default_rng(1), 4)
    joined = np.concatenate([pieces.generate(slots) for slots in (1, 255, 44)])
    np.testing.assert_allclose(joined, whole.generate(300), atol=1e-12)


@pytest.mark.parametrize("build", MODELS)
def test_coefficients_are_unit_rayleigh(build, rng):
    powers = np.abs(build(rng, 5000).generate(8)[-1].ravel()) ** 2
    assert stats.kstest(powers, "expon").pvalue > 0.01


def test_one_wavefront_turns_at_its_doppler_shift(rng):
    channel = Sinusoids(rng, 1, 2, [np.pi / 3], step=0.2).generate(50)
    np.testing.assert_allclose(channel[1:] / channel[:-1], np.exp(2j * np.pi * 0.1))


def test_uniform_angles_give_the_bessel_correlation(rng):
    channel = Sinusoids(rng, 1, 20_000, np.linspace(0, 2 * np.pi, 41)[:-1], step=0.1).generate(20)[:, 0]
    correlation = (channel * channel[0].conj()).mean(axis=1)
    np.testing.assert_allclose(correlation, special.j0(2 * np.pi * 0.1 * np.arange(20)), atol=0.03)
