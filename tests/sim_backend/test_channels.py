import numpy as np
import pytest
from scipy import special, stats

from sim_backend.channels.block_fading import Rayleigh
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids

MODELS = [
    pytest.param(lambda rng, antennas: sinusoids(rng, 2, antennas, [1, 2, 3], 0.24, 100.0), id="drifting"),
    pytest.param(lambda rng, antennas: Rayleigh(rng, 2, antennas), id="rayleigh"),
    pytest.param(
        lambda rng, antennas: sinusoids(rng, 2, antennas, PAPER_ANGLES["packed"], 0.24), id="sinusoids"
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
    channel = sinusoids(rng, 1, 2, [np.pi / 3], step=0.2).generate(50)
    np.testing.assert_allclose(channel[1:] / channel[:-1], np.exp(2j * np.pi * 0.1))


def test_uniform_angles_give_the_bessel_correlation(rng):
    channel = sinusoids(rng, 1, 20_000, np.linspace(0, 2 * np.pi, 41)[:-1], step=0.1).generate(20)[:, 0]
    correlation = (channel * channel[0].conj()).mean(axis=1)
    np.testing.assert_allclose(correlation, special.j0(2 * np.pi * 0.1 * np.arange(20)), atol=0.03)


def test_near_scatterers_make_the_doppler_shift_drift_with_the_geometry(rng):
    channel = sinusoids(rng, 1, 1, [np.pi / 3], step=0.2, scatterer_distance=500.0).generate(4001).ravel()
    # The shift follows the angle at which the scatterer is seen from halfway through each step.
    ahead = 500 * np.cos(np.pi / 3) - 0.2 * (np.arange(4000) + 0.5)
    expected = 0.2 * np.cos(np.arctan2(500 * np.sin(np.pi / 3), ahead))
    np.testing.assert_allclose(np.angle(channel[1:] / channel[:-1]) / (2 * np.pi), expected, atol=1e-8)


def test_far_scatterers_give_plane_waves():
    far, plane = (
        sinusoids(np.random.default_rng(1), 1, 4, [0.3, 2], 0.2, distance) for distance in (1e12, None)
    )
    np.testing.assert_allclose(far.generate(1000), plane.generate(1000), atol=1e-6)
