import functools
import tracemalloc

import numpy as np
import pytest

from mimoloop import channels
from sim_backend.channels.cdl.link import CdlLink
from sim_backend.channels.cdl.panel import Panel
from sim_backend.channels.cdl.profiles import load_profile
from sim_backend.channels.clusters import Clusters, delay_phasors
from sim_backend.channels.drift import Drift, DriftingClusters, Environment
from sim_backend.channels.wavefronts import SPEED_OF_LIGHT_M_S
from sim_backend.waveform.multipath import as_multipath

# A wavelength is one metre.
CARRIER_HZ = SPEED_OF_LIGHT_M_S
DRIFT = Drift(correlation_distance_m=50, scatterer_distance_m=50, carrier_hz=CARRIER_HZ, sample_rate_hz=4e6)
NO_RAY = Clusters(np.zeros((0, 1, 2), complex), np.zeros((0, 1)), np.zeros(0), np.zeros(0))


def one_ray(rng, step, frequencies_hz=(0.0,), direction_deg=90, drift=DRIFT):
    """A ray that leaves at broadside with no delay, and arrives from the base station's direction."""

    def draw(rng):
        amplitudes = np.full((1, 1, 2), np.exp(2j * np.pi * rng.random()))
        return Clusters(amplitudes, np.full((1, 1), np.radians(direction_deg)), np.zeros(1), np.zeros(1))

    environment = Environment(NO_RAY, draw(rng), draw, 0, distance_m=200, direction_deg=direction_deg)
    return DriftingClusters(rng, environment, drift, step, np.array(frequencies_hz), np.array([0, 0.5]))


def cdl(rng, name, step, frequencies_hz=(0.0,), antennas=1, drift=DRIFT):
    link = CdlLink(load_profile(name), Panel(antennas, has_pattern=False), 3e-7, direction_deg=70)
    return link.draw_drifting(rng, step, np.array(frequencies_hz), drift, distance_m=200)


def cycles(ratios):
    return np.angle(ratios) / (2 * np.pi)


def test_phase_delay_and_angle_of_departure_follow_one_geometry(rng):
    step = 0.1
    channel = one_ray(rng, step, (0, 1e6)).generate(2000)
    # Take one whole stretch between two transitions. In its middle the user passes the scatterer.
    is_alone = np.abs(np.abs(channel[:, 0, 0]) - 1) < 1e-12
    stretches = np.split(channel[is_alone], np.flatnonzero(np.diff(np.flatnonzero(is_alone)) > 1) + 1)
    stretch = stretches[1]
    assert step * len(stretch) == pytest.approx(0.75 * 50 / (1 - 1 / np.e), abs=2 * step)
    past = step * (np.arange(len(stretch)) - (len(stretch) - 1) / 2)
    # The Doppler shift is -step past / sqrt(past^2 + distance^2), which gives the distance.
    shifts, halfway = cycles(stretch[1:, 0, 0] / stretch[:-1, 0, 0]), past[1:] - step / 2
    distance = -halfway[0] * np.sqrt((step / shifts[0]) ** 2 - 1)
    assert 25 < distance < 75
    np.testing.assert_allclose(shifts, -step * halfway / np.hypot(halfway, distance), atol=3e-4)
    delays_s = -cycles(stretch[:, 1, 0] / stretch[:, 0, 0]) / 1e6
    np.testing.assert_allclose(delays_s * SPEED_OF_LIGHT_M_S, np.hypot(past, distance) - distance, atol=0.06)
    departures = np.arcsin(2 * cycles(stretch[:, 0, 1] / stretch[:, 0, 0]))
    np.testing.assert_allclose(departures, np.arctan(past / 200), atol=3e-4)


def test_a_ray_along_the_direct_path_keeps_its_delay(rng):
    channel = one_ray(rng, 0.3, (0, 1e6), 30, DRIFT._replace(scatterer_distance_m=1e9)).generate(1000)
    np.testing.assert_allclose(channel[:, 1], channel[:, 0], atol=1e-5)


def test_a_cdl_cluster_is_shadowed_anew_in_each_lifetime(rng):
    # So wide an array resolves the rays, and so averages over their fading.
    link = CdlLink(load_profile("E"), Panel(64, column_spacing=50, has_pattern=False), 3e-7)
    channel = link.draw_drifting(rng, 100, np.zeros(1), DRIFT, distance_m=200)
    latest = channel.response(np.arange(150.0), lambda delays_s: 1.0 * (delays_s[..., None, :] > 5e-6))
    powers = np.mean(np.abs(latest) ** 2, axis=(1, 2))
    assert powers.mean() == pytest.approx(link.profile.powers[-1], rel=0.2)
    assert np.std(10 * np.log10(powers)) == pytest.approx(3, abs=0.7)


def test_clusters_fade_into_each_other_without_a_jump_or_a_loss_of_power(rng):
    channels = np.array([one_ray(rng, 0.02).generate(5000)[:, 0, 0] for _ in range(30)])
    # Two rays together have an amplitude of at most sqrt(2), and neither turns faster than the user moves.
    assert np.abs(np.diff(channels)).max() < 1.02 * np.sqrt(2) * 2 * np.pi * 0.02
    assert np.abs(channels).min() < 0.1
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("start", [0, 1e8])
@pytest.mark.parametrize("name", "AD")
def test_power_and_delay_spread_stay_those_of_the_table_however_far_the_user_goes(name, start, rng):
    frequencies_hz = np.array([0, 5e4])
    channel = cdl(rng, name, step=7.3)
    both = channel.response(start + np.arange(1500), functools.partial(delay_phasors, frequencies_hz))[..., 0]
    powers = np.mean(np.abs(both) ** 2, axis=0)
    # At a small spacing f, the correlation falls as 1 - (2 pi f spread)^2 / 2.
    correlation = np.abs(np.mean(both[:, 0] * both[:, 1].conj())) / np.sqrt(powers.prod())
    assert powers[0] == pytest.approx(1, rel=0.08)
    assert np.sqrt(2 * (1 - correlation)) / (2 * np.pi * 5e4) == pytest.approx(3e-7, rel=0.15)


def test_slow_drift_leaves_the_doppler_spectrum_of_the_table(rng):
    link = CdlLink(load_profile("C"), Panel(1, has_pattern=False), 3e-7, direction_deg=70)
    far = DRIFT._replace(scatterer_distance_m=1e6)
    fixed = np.concatenate([link.draw(rng, 0.4, np.zeros(1)).generate(200) for _ in range(40)]).ravel()
    drifting = cdl(rng, "C", 0.4, drift=far).generate(8000).ravel()
    expected, measured = (
        [np.mean(h[lag:] * h[:-lag].conj()) for lag in (1, 2, 3)] for h in (fixed, drifting)
    )
    np.testing.assert_allclose(measured, expected, atol=0.07)


def test_the_beams_of_an_scm_user_change_within_the_correlation_distance():
    def similarities(drift):
        # A slot covers 0.1 m, and a block 10 m.
        h = channels.generate("scm", 1300, users=12, antennas=32, speed_kmh=270, drift=drift)
        blocks = h[:, 0].reshape(13, 100, 12, 32).transpose(0, 2, 3, 1)
        covariances = (blocks @ blocks.conj().swapaxes(2, 3)).reshape(13, 12, -1)
        covariances /= np.linalg.norm(covariances, axis=2, keepdims=True)
        return np.vecdot(covariances[0], covariances[[1, 12]]).real.mean(axis=1)

    (_, fixed), (near, far) = similarities(False), similarities(True)
    assert min(fixed, near) > 0.8
    assert far < 0.6


@pytest.mark.parametrize("path_loss", [False, True])
def test_a_drifting_scm_user_keeps_its_mean_gain_and_its_direct_ray(path_loss):
    keys = {"scenario": "urban-micro", "line_of_sight": True, "distance_m": 1, "direction_deg": 60}
    keys |= {"speed_kmh": 120, "cell": {"path_loss": path_loss}}
    fixed, drifting = (
        channels.generate("scm", 6000, drift=drift, **keys)[:, 0, 0] for drift in (False, True)
    )
    assert np.linalg.norm(drifting) == pytest.approx(np.linalg.norm(fixed), rel=0.02)
    # The K factor is 13 dB.
    assert np.vdot(fixed, drifting) / np.vdot(fixed, fixed) == pytest.approx(1 / (1 + 10**-1.3), abs=0.03)


@pytest.mark.parametrize("name", "AE")
def test_the_taps_of_the_waveform_level_give_the_channel_of_every_subband(name, rng):
    frequencies_hz = np.linspace(-2e6, 2e6, 21)
    channel = cdl(rng, name, 5.3, frequencies_hz, antennas=2)
    paths = as_multipath(channel)
    # The waveform level has the conjugate gains.
    on_taps = paths.gains(np.arange(200.0)).conj()
    expected = channel.generate(200)
    error = np.exp(-2j * np.pi * np.outer(frequencies_hz, paths.delays_s)) @ on_taps - expected
    assert 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(expected)) < -55


def test_memory_does_not_grow_with_the_number_of_lifetimes(rng):
    channel, held = cdl(rng, "D", step=80, antennas=8), []
    tracemalloc.start()
    for slots in (10, 100):
        channel.generate(slots)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] < 1.5 * held[0]


def test_a_user_that_stands_still_has_a_constant_channel():
    h = channels.generate("cdl", 300, speed_kmh=0, drift=True)
    np.testing.assert_allclose(h, np.broadcast_to(h[0], h.shape), atol=1e-12)
