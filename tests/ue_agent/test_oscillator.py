import numpy as np
import pytest

from airlink.arrays import complex_normal, phase_aligned
from mimoloop.jobs.validation.alignment import Method, align
from tests.scenarios import SharedAlone, nmse_db, paper_channel, predictions, with_estimates
from ue_agent.oscillator.corrected import CorrectedPredictor
from ue_agent.oscillator.error_filter import error_filter, minimum_phase
from ue_agent.oscillator.forecast import Forecast
from ue_agent.oscillator.phase_equations import phase_model, phase_step
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.true_time import InTrueTime

# The steps of a linewidth of 1 Hz over a slot of 1.5 ms, in radians.
PLUTO = 0.097


def with_oscillator(rng, estimates, deviation, jitter=0.0):
    phases = np.cumsum(0.7 + deviation * rng.normal(size=len(estimates)))
    slopes = jitter * rng.uniform(-1, 1, len(estimates))
    return estimates * np.exp(1j * (phases[:, None] + np.outer(slopes, range(estimates.shape[1]))))[..., None]


def corrected(predictor, delay, subbands=1):
    tracker = OscillatorTracker(np.arange(subbands))
    blends = isinstance(predictor, Auto | SharedAlone)
    return CorrectedPredictor(predictor, tracker, Forecast(tracker, delay), delay, blends=blends)


def error_db(predictor, estimates, channel, delay, start=1000):
    true = channel[start + delay :]
    return nmse_db(phase_aligned(true, predictions(predictor, estimates)[start:-delay]), true)


@pytest.mark.parametrize("free", [3, 12, 30])
def test_a_step_is_that_of_gauss_newton_with_a_numerical_jacobian(free, rng):
    measured, phases = complex_normal(rng, 30, 2), 0.3 * rng.normal(size=30)
    taps, variance, step_variance, drift = np.r_[1, 0.3 * complex_normal(rng, 5)], 0.2, 0.05, 0.1

    def residuals(changes):
        moved = phases + np.pad(changes, (30 - free, 0))
        errors = [np.convolve(one * np.exp(-1j * moved), taps, "valid")[-free:] for one in measured.T]
        steps = (np.diff(moved) - drift)[-free:]
        pin = changes[:1] if free == 30 else []
        data = np.concatenate(errors).view(float) / np.sqrt(variance)
        return np.r_[data, np.r_[steps, pin] / np.sqrt(2 * step_variance)]

    jacobian = np.array([residuals(1e-6 * unit) - residuals(-1e-6 * unit) for unit in np.eye(free)]).T / 2e-6
    expected, cost = np.linalg.lstsq(jacobian, -residuals(np.zeros(free)))[:2]
    step = phase_step(measured, phases, phase_model(taps, variance, step_variance, drift), free)
    np.testing.assert_allclose(step.changes, expected, atol=1e-6)
    assert step.cost == pytest.approx(cost.item())


def test_the_filter_of_an_autoregressive_series_is_its_recursion(rng):
    series = complex_normal(rng, 4000, 2)
    for slot in range(1, len(series)):
        series[slot] += 0.9j * series[slot - 1]
    taps, variance = error_filter(series, 4)
    np.testing.assert_allclose(taps, [1, -0.9j, 0, 0], atol=0.04)
    assert variance == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("order", [2, 7, 32])
def test_reflecting_the_zeros_keeps_the_shape_of_the_gain(order, rng):
    taps = np.r_[1, 2 * complex_normal(rng, order - 1) + 3]
    reflected = minimum_phase(taps)
    gains = np.abs(np.fft.fft(reflected, 500) / np.fft.fft(taps, 500))
    assert np.abs(np.roots(reflected)).max() < 1.003 < np.abs(np.roots(taps)).max()
    np.testing.assert_allclose(gains, gains[0])
    np.testing.assert_array_equal(minimum_phase(reflected), reflected)


@pytest.mark.parametrize(("angles", "speed_kmh"), [("separated", 75), ("packed", 75), ("separated", 5)])
def test_with_a_shared_clock_the_tracker_costs_nothing(angles, speed_kmh, rng):
    channel, estimates = paper_channel(rng, angles, speed_kmh, 25, 1600)
    estimates = with_oscillator(rng, estimates, 0)
    ours, plain = (error_db(one, estimates, channel, 2) for one in (corrected(Auto(2), 2), Auto(2)))
    assert ours < plain + 0.3


@pytest.mark.parametrize("deviation", [0.01, PLUTO, 0.3])
@pytest.mark.parametrize(
    ("build", "most_loss_db"),
    [(lambda: Auto(1), 5), (lambda: BlockEsprit(1, 200), 4), (lambda: Rls(1, 32, 0.999), 3)],
    ids=["auto", "esprit", "rls"],
)
def test_any_predictor_keeps_most_of_its_accuracy_under_phase_noise(build, most_loss_db, deviation, rng):
    channel, estimates = paper_channel(rng, "separated", 75, 30, 1800)
    noisy = with_oscillator(rng, estimates, deviation)
    assert error_db(corrected(build(), 1), noisy, channel, 1) < (
        error_db(build(), estimates, channel, 1) + most_loss_db
    )


@pytest.mark.parametrize(("speed_kmh", "delay"), [(3, 1), (5, 8), (30, 4), (75, 1)])
@pytest.mark.parametrize("jitter", [0, 0.5])
def test_a_new_phase_in_every_slot_is_no_worse_than_rotating_onto_the_last(speed_kmh, delay, jitter, rng):
    flat = paper_channel(rng, "separated", speed_kmh, 30, 1400)[0].repeat(8, axis=1)
    channel, estimates = with_estimates(rng, flat, 30)
    noisy = with_oscillator(rng, estimates, 50, jitter)
    onto_the_last = align(noisy, np.arange(8), Method(slope=jitter > 0, per_link=False, gain=False))
    shared, wideband = (
        error_db(corrected(build(delay), delay, 8), noisy, channel, delay) for build in (SharedAlone, Auto)
    )
    assert shared < error_db(SharedAlone(delay), onto_the_last, channel, delay) + 0.5
    assert wideband < shared + 0.3


@pytest.mark.parametrize("seed", range(6))
def test_a_still_channel_on_uneven_slots_with_random_phases_is_predicted_from_the_start(seed):
    rng = np.random.default_rng(seed)
    channel, estimates = with_estimates(rng, complex_normal(rng, 1, 8, 2).repeat(150, axis=0), 30)
    times = iter(np.cumsum(rng.uniform(0.02, 0.05, 150)))
    tracker = OscillatorTracker(np.arange(8), is_paced=False)
    timed = InTrueTime(Auto, 1, lambda: next(times))
    predictor = CorrectedPredictor(timed, tracker, Forecast(tracker, 1), 1, blends=True, catches_up=False)
    assert error_db(predictor, with_oscillator(rng, estimates, 50, 0.3), channel, 1, start=1) < -28


def test_lost_slots_and_a_jump_of_phase_and_timing_are_ridden_out(rng):
    channel, estimates = paper_channel(rng, "separated", 75, 30, 1600, subbands=2)
    noisy = with_oscillator(rng, estimates, PLUTO)
    noisy[1100:] *= np.exp([[2j], [-1j]])
    noisy[[0, 1, 500, 900, 901, 1300]] = np.nan
    assert error_db(corrected(GapFiller(Rls(1, 64, 0.999), 1), 1, 2), noisy, channel, 1) < -23


@pytest.mark.parametrize("seed", range(8))
def test_the_phase_errors_never_run_away(seed):
    rng = np.random.default_rng(seed)
    channel, estimates = (part[:, :, :2] for part in paper_channel(rng, "separated", 75, 37, 2200))
    assert error_db(corrected(Auto(1), 1), with_oscillator(rng, estimates, PLUTO), channel, 1) < -37


def test_no_prediction_depends_on_a_later_estimate(rng):
    noisy = with_oscillator(rng, paper_channel(rng, "separated", 30, 25, 400)[1], PLUTO)
    changed = np.r_[noisy[:300], complex_normal(rng, 100, 1, 4)]
    first, second = (predictions(corrected(Auto(3), 3), series) for series in (noisy, changed))
    np.testing.assert_array_equal(first[:300], second[:300])


@pytest.mark.parametrize("level", [0, 1e-9, 1e9])
def test_silence_and_a_noiseless_constant_give_finite_predictions(level):
    estimates = np.full((200, 2, 2), level, complex)
    last = predictions(corrected(Auto(1), 1, 2), estimates)[-1]
    np.testing.assert_allclose(np.abs(last), level, rtol=1e-2)
