import numpy as np
import pytest
from scipy import integrate, special, stats

from sim_backend.channels.placement import Placement
from sim_backend.channels.scm.rays import Rays, draw_rays
from sim_backend.channels.scm.scenarios import SCENARIOS, SUBPATH_OFFSETS_DEG
from sim_backend.channels.scm.sector import Sector

# Mean delay spread (us), and angle spreads (degrees) at the base station and the user, over 20,000 drops of a
# separate generator that follows the implementation of Salo et al. (2005).
MEAN_SPREADS = {
    "suburban-macro": (0.173, 4.99, 69.2),
    "urban-macro-8": (0.654, 8.04, 68.1),
    "urban-macro-15": (0.656, 15.01, 68.0),
    "urban-micro": (0.251, 19.20, 67.5),
}


def sector(antennas=1, spacing=0.5, pattern=False, frequencies_hz=(0,), path_loss=False):
    return Sector(antennas, spacing, pattern, np.array(frequencies_hz), path_loss, nearest_m=35, radius_m=500)


def rms(values, powers):
    return np.sqrt((values - (values @ powers)[..., None]) ** 2 @ powers)


def circular_spread(angles_deg, powers):
    return rms((angles_deg + np.arange(0, 360, 10)[:, None]) % 360, powers).min()


def one_path(departures_deg=0, arrivals_deg=0, delays_s=0):
    arrays = np.broadcast_arrays(delays_s, departures_deg, arrivals_deg)
    return Rays(np.full(len(arrays[0]), 1 / len(arrays[0])), *arrays, shadowing=0)


@pytest.mark.parametrize("name", SCENARIOS)
def test_mean_spreads_agree_with_a_separate_generator(name, rng):
    drops = [draw_rays(rng, SCENARIOS[name]) for _ in range(4000)]
    spreads = [
        (1e6 * rms(delays, powers), circular_spread(departures, powers), circular_spread(arrivals, powers))
        for powers, delays, departures, arrivals, _ in drops
    ]
    assert np.mean(spreads, axis=0) == pytest.approx(MEAN_SPREADS[name], rel=0.05)
    assert (len(drops[0].powers), len(set(drops[0].delays_s))) == (120, 6)


def test_strong_macrocell_users_have_small_spreads(rng):
    drops = [draw_rays(rng, SCENARIOS["urban-macro-8"]) for _ in range(4000)]
    # A drop's six paths only sample its spreads, which dilutes the correlations of 0.5 and -0.6.
    logs = [
        (np.log(rays.delays_s.max()), np.log(np.std(rays.departures_deg)), rays.shadowing) for rays in drops
    ]
    correlations = np.corrcoef(np.transpose(logs))[[0, 0, 1], [1, 2, 2]]
    assert (np.array([0.2, -0.6, -0.6]) < correlations).all()
    assert (correlations < np.array([0.5, -0.3, -0.45])).all()


@pytest.mark.parametrize("spread", SUBPATH_OFFSETS_DEG)
def test_subpath_offsets_have_their_rms_spread(spread):
    assert np.std(SUBPATH_OFFSETS_DEG[spread]) == pytest.approx(spread, rel=1e-4)


def laplacian_integral(spacing, spread, bearing, pattern):
    angles = bearing + np.linspace(-180, 180, 72_001)
    spectrum = np.exp(-np.sqrt(2) * np.abs(angles - bearing) / spread)
    spectrum *= 10 ** (-np.minimum(12 * (angles / 70) ** 2, 20) / 10) if pattern else 1
    steering = np.exp(2j * np.pi * spacing * np.sin(np.radians(angles)))
    return integrate.trapezoid(spectrum * steering) / integrate.trapezoid(spectrum)


@pytest.mark.parametrize("pattern", [False, True])
@pytest.mark.parametrize(("spacing", "spread", "bearing"), [(0.5, 5, 20), (0.5, 2, 50), (4, 2, 50)])
def test_spatial_correlation_agrees_with_the_laplacian_integral(spacing, spread, bearing, pattern, rng):
    rays = one_path(SUBPATH_OFFSETS_DEG[spread], rng.permutation(SUBPATH_OFFSETS_DEG[35]))
    channel = sector(2, spacing, pattern).channel(rng, rays, bearing, 100, 0.25, 1).generate(100_000)[:, 0]
    measured = np.mean(channel[:, 1] * channel[:, 0].conj())
    assert abs(measured - laplacian_integral(spacing, spread, bearing, pattern)) < (
        0.005 if spacing < 1 else 0.02
    )


@pytest.mark.parametrize("pattern", [False, True])
@pytest.mark.parametrize(("spacing", "spread", "bearing"), [(4, 5, 20), (10, 5, 20), (10, 2, 50)])
def test_wide_arrays_agree_too_given_more_subpaths_than_the_standard_has(
    spacing, spread, bearing, pattern, rng
):
    # Such arrays resolve the standard's twenty sub-paths, which then stand for the spectrum only roughly.
    offsets = stats.laplace.ppf((np.arange(5000) + 0.5) / 5000, scale=spread / np.sqrt(2))
    rays = sector(2, spacing, pattern).channel(rng, one_path(offsets), bearing, 0, 0, 1).amplitudes[:, 0]
    assert (
        abs(np.vdot(rays[:, 0], rays[:, 1]) - laplacian_integral(spacing, spread, bearing, pattern)) < 0.002
    )


def test_time_correlation_is_bessel_for_uniform_angles(rng):
    rays = one_path(arrivals_deg=np.arange(0, 360, 3.0))
    channels = np.array(
        [sector().channel(rng, rays, 0, 17, 0.1, 1).generate(30).ravel() for _ in range(6000)]
    )
    correlation = (channels * channels[:, :1].conj()).mean(axis=0)
    np.testing.assert_allclose(correlation, special.j0(2 * np.pi * 0.1 * np.arange(30)), atol=0.04)


def test_frequency_correlation_is_the_transform_of_the_delay_profile(rng):
    frequencies = np.linspace(0, 2e6, 9)
    rays = draw_rays(rng, SCENARIOS["urban-macro-15"])
    channel = sector(frequencies_hz=frequencies).channel(rng, rays, 0, 40, 0.25, 1).generate(100_000)[:, :, 0]
    expected = np.exp(-2j * np.pi * np.outer(frequencies, rays.delays_s)) @ rays.powers
    np.testing.assert_allclose((channel * channel[:, :1].conj()).mean(axis=0), expected, atol=0.03)


@pytest.mark.parametrize("antennas", [1, 4, 64])
@pytest.mark.parametrize("name", SCENARIOS)
def test_mean_power_is_one_whatever_the_array(name, antennas, rng):
    array = sector(antennas, pattern=True, frequencies_hz=(-1e6, 1e6))
    drops = [array.draw_user(rng, SCENARIOS[name], 0.25, Placement(), True).generate(100) for _ in range(300)]
    assert np.mean(np.abs(drops) ** 2) == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(("direction", "shift"), [(0, 0.2), (90, 0), (180, -0.2)])
def test_the_direct_ray_has_its_k_factor_and_follows_the_heading(direction, shift, rng):
    placement = Placement(distance_m=1, bearing_deg=30, direction_deg=direction)
    channel = sector(2).draw_user(rng, SCENARIOS["urban-micro"], 0.2, placement, True).generate(20_000)[:, 0]
    direct = np.exp(-2j * np.pi * shift * np.arange(20_000)) @ channel / 20_000
    assert np.abs(direct) ** 2 == pytest.approx(1 / (1 + 10**-1.297), rel=0.08)
    assert direct[1] / direct[0] == pytest.approx(1j, abs=0.08)


@pytest.mark.parametrize(("distance_m", "chance"), [(60, 0.8), (240, 0.2), (310, 0)])
def test_line_of_sight_grows_rare_with_distance(distance_m, chance, rng):
    drops = [
        sector().draw_user(rng, SCENARIOS["urban-micro"], 0, Placement(distance_m), True) for _ in range(1500)
    ]
    assert np.mean([len(drop.angles) == 121 for drop in drops]) == pytest.approx(chance, abs=0.035)


def gains_db(rng, name, placement, pattern=False):
    array = sector(pattern=pattern, path_loss=True)
    return 10 * np.log10(
        [array.draw_user(rng, SCENARIOS[name], 0, placement, False).gain for _ in range(3000)]
    )


@pytest.mark.parametrize(("name", "slope", "shadowing"), [("suburban-macro", 35, 8), ("urban-micro", 38, 10)])
def test_path_loss_is_relative_to_the_edge_and_log_normal(name, slope, shadowing, rng):
    assert stats.kstest(gains_db(rng, name, Placement(50)), stats.norm(slope, shadowing).cdf).pvalue > 0.01


def test_the_sector_pattern_costs_9_db_at_the_sector_edge(rng):
    gains = gains_db(rng, "suburban-macro", Placement(500, 60), pattern=True)
    assert gains.mean() == pytest.approx(-12 * (60 / 70) ** 2, abs=0.6)


def test_users_are_dropped_uniformly_over_the_area(rng):
    expected = integrate.quad(lambda d: 35 * np.log10(500 / d) * 2 * d / (500**2 - 35**2), 35, 500)[0]
    assert gains_db(rng, "suburban-macro", Placement()).mean() == pytest.approx(expected, abs=0.6)


def test_generating_in_pieces_equals_one_call():
    whole, pieces = (
        sector(4).draw_user(np.random.default_rng(1), SCENARIOS["urban-micro"], 0.2, Placement(), True)
        for _ in "ab"
    )
    np.testing.assert_allclose(
        np.concatenate([pieces.generate(n) for n in (1, 99)]), whole.generate(100), atol=1e-12
    )
