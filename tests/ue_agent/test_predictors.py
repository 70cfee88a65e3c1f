import numpy as np
import pytest

from airlink.arrays import complex_normal
from tests.scenarios import nmse_db, paper_channel, predictions
from ue_agent.predictors import Hold
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.eigenpairs import all_eigenpairs, updated_eigenpairs
from ue_agent.predictors.ensemble import Ensemble
from ue_agent.predictors.esprit import BlockEsprit, doppler_shifts
from ue_agent.predictors.least_squares import LeastSquaresFilter
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.signal_subspace import real_covariance, signal_subspace
from ue_agent.predictors.subspace import Subspace

LEARNERS = [
    pytest.param(lambda delay: BlockEsprit(delay, 50), id="esprit"),
    pytest.param(lambda delay: Subspace(delay, 20, 100), id="subspace"),
    pytest.param(lambda delay: Subspace(delay, 20, 100, by_sinusoids=True), id="tones"),
    pytest.param(Auto, id="auto"),
    pytest.param(lambda delay: Rls(delay, 8, 0.99), id="rls"),
]
ANGLE_DELAY = pytest.param(lambda delay: Ensemble(delay, with_shared_filters=False), id="angle-delay")


def tones(rng, frequencies, slots, subbands=1):
    waves = np.exp(2j * np.pi * np.outer(np.arange(slots), frequencies))
    return (waves @ complex_normal(rng, len(frequencies), subbands * 4)).reshape(slots, subbands, 4)


@pytest.mark.parametrize("build", LEARNERS)
@pytest.mark.parametrize("delay", [1, 4, 75])
@pytest.mark.parametrize("frequencies", [[0.0], [0.21, -0.05, 0.4]], ids=["static", "moving"])
def test_a_noiseless_channel_is_predicted_exactly_at_any_delay(build, delay, frequencies, rng):
    channel = tones(rng, frequencies, 3000, subbands=2)
    assert nmse_db(predictions(build(delay), channel)[2000:-delay], channel[2000 + delay :]) < -100


@pytest.mark.parametrize("build", [*LEARNERS, ANGLE_DELAY, lambda delay: Hold()])
def test_predictions_are_causal_and_do_not_depend_on_the_scale(build, rng):
    estimates = tones(rng, [0.1, 0.3], 400) + 0.1 * complex_normal(rng, 400, 1, 4)
    predicted = predictions(build(2), estimates)
    np.testing.assert_allclose(predictions(build(2), 1e-7 * estimates), 1e-7 * predicted, atol=1e-14)
    estimates[230:] = 0
    np.testing.assert_array_equal(predictions(build(2), estimates)[:230], predicted[:230])


@pytest.mark.parametrize("build", [*LEARNERS, ANGLE_DELAY])
def test_a_channel_that_is_zero_for_a_while_is_picked_up_again(build, rng):
    channel = tones(rng, [0.1], 4000)
    channel[:300] = channel[1000:2000] = 0
    predicted = predictions(build(1), channel)
    assert not predicted[:300].any()
    assert nmse_db(predicted[3500:-1], channel[3501:]) < -60


@pytest.mark.parametrize("order", [0, 1, 3, 6])
def test_mdl_finds_the_number_of_tones_in_noise(order, rng):
    frequencies = np.linspace(-0.3, 0.35, order)
    series = (tones(rng, frequencies, 200) + 0.2 * complex_normal(rng, 200, 1, 4))[:, 0]
    np.testing.assert_allclose(np.sort(doppler_shifts(series)), frequencies, atol=5e-4)


def test_rls_equals_weighted_least_squares_solved_outright(rng):
    order, delay, forgetting = 5, 3, 0.95
    estimates = tones(rng, [0.1, 0.3], 600) + 0.3 * complex_normal(rng, 600, 1, 4)
    slots = np.arange(order + delay - 1, 600)
    pasts = np.stack([estimates[slots - delay - tap, 0] for tap in range(order)], axis=-1)
    fades = np.sqrt(forgetting) ** (599 - slots)[:, None]
    taps = np.linalg.lstsq(
        (pasts * fades[..., None]).reshape(-1, order), (estimates[slots, 0] * fades).ravel()
    )[0]
    expected = taps @ estimates[: -order - 1 : -1, 0]
    np.testing.assert_allclose(
        predictions(Rls(delay, order, forgetting), estimates)[-1, 0], expected, rtol=1e-7
    )


@pytest.mark.parametrize(
    ("order", "speed_kmh", "pilot_snr_db", "worst_db"),
    [(32, 75, 20, -18.5), (8, 0, 20, -26), (8, 0, 300, -100), (32, 5, 300, -100)],
    ids=["moving", "static", "static-noiseless", "slow-noiseless"],
)
@pytest.mark.slow
def test_rls_is_as_good_after_a_million_slots_as_at_the_start(order, speed_kmh, pilot_snr_db, worst_db, rng):
    channel, estimates = paper_channel(rng, "packed", speed_kmh, pilot_snr_db, 1_000_000)
    predicted = predictions(Rls(1, order, 0.999), estimates)
    for start in range(20_000, 990_000, 10_000):
        assert nmse_db(predicted[start - 1 : start + 9999], channel[start : start + 10_000]) < worst_db


def test_the_signal_subspace_is_that_of_the_forward_backward_covariance(rng):
    series = (tones(rng, [0.1, -0.2, 0.33], 90) + 0.1 * complex_normal(rng, 90, 1, 4))[:, 0]
    windows = np.lib.stride_tricks.sliding_window_view(series, 20, axis=0).reshape(-1, 20)
    windows = np.vstack([windows, windows[:, ::-1].conj()])
    covariance = windows.T @ windows.conj()
    eigenvalues, basis, _ = signal_subspace(series, 20)
    np.testing.assert_allclose(eigenvalues, np.linalg.eigvalsh(covariance)[:-4:-1])
    np.testing.assert_allclose(covariance @ basis, basis * eigenvalues, atol=1e-8)


@pytest.mark.parametrize(("order", "delay"), [(6, 1), (7, 9)])
def test_the_normal_equations_give_the_filter_of_rls(order, delay, rng):
    estimates = tones(rng, [0.1, 0.3], 600, subbands=2) + 0.3 * complex_normal(rng, 600, 2, 4)
    ours, filtered = np.zeros((600, 8), complex), LeastSquaresFilter(delay, order, 0.95)
    for estimate, prediction in zip(estimates, ours, strict=True):
        filtered.step_into(estimate.ravel(), prediction)
    theirs = predictions(Rls(delay, order, 0.95), estimates).reshape(600, 8)
    # Their opening ridges differ, and fade.
    np.testing.assert_allclose(ours[30:], theirs[30:], atol=1e-2)
    np.testing.assert_allclose(ours[400:], theirs[400:], atol=1e-8)


def eigenpairs_after(rng, earlier, later, windows):
    before, after = (
        real_covariance((tones(rng, shifts, 600) + 0.1 * complex_normal(rng, 600, 1, 4))[:, 0], window)
        for shifts, window in zip((earlier, later), windows, strict=True)
    )
    snapshots = 4 * (601 - windows[1])
    start = all_eigenpairs(before, 4 * (601 - windows[0])).vectors
    return updated_eigenpairs(after, snapshots, start), all_eigenpairs(after, snapshots)


@pytest.mark.parametrize("windows", [(100, 100), (80, 100)])
@pytest.mark.parametrize("later", [[0.1, -0.2, 0.33], [0.102, -0.2], [0.1, -0.2, 0.33, 0.4, -0.05]])
def test_an_updated_subspace_is_the_one_that_a_full_factoring_finds(later, windows, rng):
    updated, exact = eigenpairs_after(rng, [0.1, -0.2, 0.33], later, windows)
    np.testing.assert_allclose(updated.values, exact.values, rtol=1e-3)
    overlaps = np.linalg.svd(updated.vectors[:, : len(later)].T @ exact.vectors[:, : len(later)])[1]
    assert overlaps.min() > 0.9999


def test_an_update_gives_way_to_a_full_factoring_when_many_signals_appear(rng):
    updated, exact = eigenpairs_after(rng, [0.1], np.linspace(-0.4, 0.4, 40), (100, 100))
    assert updated is None
    assert len(exact.values) == 40
