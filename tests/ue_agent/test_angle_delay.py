import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from airlink.arrays import complex_normal
from mimoloop import channels
from tests.scenarios import SharedAlone, nmse_db, paper_channel, predictions, with_estimates
from tests.ue_agent.test_deferral import Slow
from ue_agent.link_statistics import learn, no_statistics
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.burg import burg_taps
from ue_agent.predictors.chirps import chirped_taps
from ue_agent.predictors.components import find_components, noise_level
from ue_agent.predictors.ensemble import Ensemble
from ue_agent.predictors.history import History


def angle_delay(delay):
    return Ensemble(delay, with_shared_filters=False)


def score(build, channel, estimates, delay, start):
    return nmse_db(predictions(build(delay), estimates)[start - delay : -delay], channel[start:])


def cell(rng, slots, antennas, subbands, snr_db, model="scm", users=2, **keys):
    drawn = channels.generate(
        model, slots, users=users, antennas=antennas, subbands=subbands, bandwidth_hz=5e6, **keys
    )
    return [with_estimates(rng, drawn[:, :, user].copy(), snr_db) for user in range(users)]


def paths(rng, count, slots, subbands, antennas):
    slot, subband, antenna = np.ogrid[:slots, :subbands, :antennas]
    cycles = [f * slot + d * subband + a * antenna for f, d, a in rng.uniform(-0.4, 0.4, (count, 3))]
    return np.sum(np.exp(2j * np.pi * np.array(cycles)), axis=0) / np.sqrt(count)


@pytest.mark.parametrize("delay", [1, 5])
def test_burgs_taps_and_error_are_those_of_the_wiener_filter_of_an_autoregression(delay, rng):
    poles = np.array([0.95 * np.exp(0.5j), 0.9 * np.exp(-1j)])
    series = scipy.signal.lfilter([1], np.poly(poles), complex_normal(rng, 3, 40_000))
    response = scipy.signal.lfilter([1], np.poly(poles), np.eye(1, 1000)[0])
    lags = np.array([np.vdot(response[: 1000 - lag], response[lag:]) for lag in range(delay + 4)])
    wiener = scipy.linalg.solve_toeplitz(lags[:4], lags[delay:])
    taps, errors = burg_taps(series, np.array([0, 0, 1]), np.ones(40_000), 4, delay)
    np.testing.assert_allclose(taps, np.tile(wiener, (3, 1)).T, atol=0.03)
    np.testing.assert_allclose(errors, np.sum(np.abs(response[:delay]) ** 2) / lags[0].real, rtol=0.05)
    assert np.array_equal(taps[:, 0], taps[:, 1])
    assert not np.array_equal(taps[:, 0], taps[:, 2])


@pytest.mark.parametrize("rate", [0, 6e-5, -2e-4])
def test_the_rate_at_which_doppler_shifts_drift_is_found_with_either_sign(rate, rng):
    slots = np.arange(320)
    cycles = np.outer(rng.uniform(-0.2, 0.2, 8), slots) + rate * slots**2 / 2
    series = complex_normal(rng, 3, 8) @ np.exp(2j * np.pi * cycles) + 0.1 * complex_normal(rng, 3, 320)
    found = 0.0
    for _ in range(12):
        found = chirped_taps(series, np.ones(320), 100, 4, found).mean_rate
    assert found == pytest.approx(rate, rel=0.1, abs=5e-6)


@pytest.mark.parametrize("shape", [(32, 8, 16), (16, 300, 32), (32, 1, 64), (8, 64, 1)])
def test_the_noise_is_measured_beside_a_far_stronger_channel(shape, rng):
    noise = 0.01 * complex_normal(rng, *shape)
    assert noise_level(noise) == pytest.approx(1e-4, rel=0.25)
    assert 0.75e-4 < noise_level(0.1 * paths(rng, 2, *shape) + noise) < 2.5e-4


@pytest.mark.parametrize(("slots", "subbands", "antennas"), [(16, 8, 16), (16, 200, 8), (200, 100, 32)])
def test_the_components_are_orthonormal_and_hold_the_channel_but_little_noise(slots, subbands, antennas, rng):
    channel, estimates = with_estimates(rng, paths(rng, 4, slots, subbands, antennas), 5)
    (delays, beams, delay_of), amplitudes = find_components(estimates, shares_beams=slots < 48)
    basis = (delays[delay_of][:, :, None] * beams[:, None]).reshape(len(beams), -1)
    np.testing.assert_allclose(basis @ basis.conj().T, np.eye(len(basis)), atol=1e-9)
    np.testing.assert_allclose(amplitudes, basis.conj() @ estimates.reshape(slots, -1).T, atol=1e-9)
    assert len(basis) <= 20
    assert nmse_db((amplitudes.T @ basis).reshape(channel.shape), channel) < -12


@pytest.mark.parametrize("build", [Auto, angle_delay])
@pytest.mark.parametrize("delay", [1, 4])
def test_sixteen_pilots_are_enough_for_more_paths_than_one_filter_could_resolve(build, delay, rng):
    channel, estimates = with_estimates(rng, paths(rng, 14, 16 + delay, 64, 16), 10)
    ours, shared = (score(one, channel, estimates, delay, 15 + delay) for one in (build, SharedAlone))
    assert ours < min(shared, 0) - 6


@pytest.mark.parametrize(
    ("antennas", "subbands", "snr_db", "keys", "least_gain_db"),
    [
        (16, 8, 10, {"speed_kmh": 60}, 6),
        (4, 8, 20, {"speed_kmh": 60}, 5),
        (4, 8, 20, {"speed_kmh": 60, "drift": True}, 1.5),
        (8, 40, 10, {"model": "cdl", "speed_kmh": 30, "drift": True}, 3),
    ],
)
def test_auto_gains_from_the_angles_and_delays(antennas, subbands, snr_db, keys, least_gain_db, rng):
    drops = cell(rng, 1300, antennas, subbands, snr_db, **keys)
    ours, alone, shared = (
        np.mean([score(build, *drop, 4, 1000) for drop in drops])
        for build in (Auto, angle_delay, SharedAlone)
    )
    assert ours < shared - least_gain_db
    assert ours < alone + 0.1
    assert alone < ours + 1


@pytest.mark.parametrize(("angles", "speed_kmh"), [("separated", 75), ("packed", 75), ("separated", 5)])
@pytest.mark.parametrize("subbands", [1, 4])
def test_on_independent_coefficients_auto_loses_nothing_at_any_age(subbands, angles, speed_kmh, rng):
    channel, estimates = paper_channel(rng, angles, speed_kmh, 15, 1400, subbands)
    ours, shared = (predictions(build(2), estimates) for build in (Auto, SharedAlone))
    for start, stop in ((16, 100), (100, 400), (400, 1398)):
        true = channel[start + 2 : stop + 2]
        assert nmse_db(ours[start:stop], true) < nmse_db(shared[start:stop], true) + 0.3
    assert np.mean(ours[400:] == shared[400:]) > 0.5


def test_structure_that_appears_late_is_found(rng):
    ((channel, estimates),) = cell(rng, 1700, 8, 8, 15, users=1, speed_kmh=60)
    estimates[:300] = complex_normal(rng, 300, 8, 8)
    assert score(Auto, channel, estimates, 4, 1500) < score(SharedAlone, channel, estimates, 4, 1500) - 4


def test_after_a_turn_the_wideband_filters_are_soon_as_good_as_fresh_ones(rng):
    before, after = cell(rng, 1300, 8, 4, 20, speed_kmh=40)
    channel, estimates = (np.concatenate([old, new[:700]]) for old, new in zip(before, after, strict=True))
    fresh = score(Auto, channel[1300:], estimates[1300:], 4, 500)
    assert score(Auto, channel, estimates, 4, 1800) < fresh + 1.5


@pytest.mark.parametrize("drift", [False, True])
def test_late_fits_and_lost_pilots_cost_the_wideband_filters_little(drift, rng):
    ((channel, estimates),) = cell(rng, 1200, 4, 8, 20, users=1, speed_kmh=30, drift=drift)
    usual = score(Auto, channel, estimates, 2, 800)
    assert 0 < abs(score(lambda delay: Auto(delay, Slow), channel, estimates, 2, 800) - usual) < 1
    estimates[rng.random(1200) < 0.05] = np.nan
    assert score(Auto, channel, estimates, 2, 800) < usual + 3


def test_the_history_keeps_its_latest_rows_and_their_gaps_as_it_grows_and_shifts(rng):
    history, estimates = History(), complex_normal(rng, 500, 2, 3)
    history.keep(100)
    for slot, estimate in enumerate(estimates):
        history.append(estimate, substituted=slot % 7 == 0)
        first = max(slot - 99, 0)
        np.testing.assert_array_equal(
            history.latest(slot + 1 - first), estimates[first : slot + 1].reshape(-1, 6)
        )
        assert history.gaps(slot + 1 - first) == [
            one - first for one in range(first, slot + 1) if one % 7 == 0
        ]
    history.replace([0, 497], np.ones((2, 6)))
    assert np.flatnonzero(history.latest(100)[:, 0] == 1).tolist() == [97]


def test_the_mean_power_follows_a_move_of_its_level_but_not_the_fading(rng):
    estimates, state = complex_normal(rng, 3000, 2, 4), no_statistics()
    estimates[2000:] *= np.sqrt(2)
    means = [learn(state, estimate, 1e-12, 1.0)[2] for estimate in estimates]
    assert means[1999] == pytest.approx(np.mean(np.abs(estimates[:2000]) ** 2))
    # A plain average over 2,000 slots would be at 1.4.
    assert 1.7 < means[-1] < 2.1


@pytest.mark.parametrize("delay", [1, 75])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (40, 2)])
def test_noiseless_paths_are_predicted_almost_exactly(shape, delay, rng):
    channel = paths(rng, 3, 1500, *shape)
    assert score(angle_delay, channel, channel, delay, 1300) < -60
