import numpy as np
import pytest

from airlink.arrays import complex_normal, from_db
from airlink.messages import NOISE_SAMPLES, Observation
from tests.scenarios import paper_channel
from ue_agent.agent import UeAgent
from ue_agent.csi import ConstantCsi
from ue_agent.error_tracker import WINDOW_SLOTS, ErrorTracker
from ue_agent.predictors import Hold
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.rls import Rls


def agent_with(build, delay, pilot_power):
    return UeAgent(lambda: ConstantCsi(build(), delay), pilot_power)


def reports_on(agent, channel, pilot_power, rng, noise=1.0, drop=0):
    pilots = np.sqrt(pilot_power) * channel.conj() + np.sqrt(noise) * complex_normal(rng, *channel.shape)
    noise_powers = rng.gamma(NOISE_SAMPLES, noise / NOISE_SAMPLES, len(channel))
    return [
        agent.respond(Observation(drop, slot, pilots[slot], noise_powers[slot], 0.0))
        for slot in range(len(channel))
    ]


@pytest.mark.parametrize("delay", [1, 4, 16])
@pytest.mark.parametrize("angles", ["separated", "packed"])
@pytest.mark.parametrize("name", ["hold", "esprit", "rls"])
def test_the_reported_error_is_the_true_one(name, angles, delay, rng):
    build = {"hold": Hold, "esprit": lambda: BlockEsprit(delay, 200), "rls": lambda: Rls(delay, 32, 0.999)}[
        name
    ]
    channel, _ = paper_channel(rng, angles, 75, 20, 4000)
    reports = reports_on(agent_with(build, delay, 300.0), channel, 300.0, rng, noise=3.0)[1000:-delay]
    true = np.mean(np.abs(np.array([report.channel for report in reports]) - channel[1000 + delay :]) ** 2)
    assert 10 * np.log10(np.mean([report.error_variance for report in reports]) / true) == pytest.approx(
        0, abs=0.6
    )


@pytest.mark.parametrize("subbands", [1, 3])
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("pilot_snr_db", [0, 30])
def test_the_distribution_of_the_channel_power_is_learned_through_the_noise(
    pilot_snr_db, correlated, subbands, rng
):
    gain, noise = 0.01, 2.0
    channel = np.sqrt(gain) * complex_normal(rng, 6000, subbands, 1 if correlated else 4) * np.ones(4)
    pilot_power = from_db(pilot_snr_db) * noise / gain
    last = reports_on(agent_with(Hold, 1, pilot_power), channel, pilot_power, rng, noise)[-1]
    assert last.channel_power == pytest.approx(gain, rel=0.06)
    assert last.channel_power_variance == pytest.approx(gain**2 / (1 if correlated else 4), rel=0.3)
    assert noise < last.noise_variance < 1.02 * noise


def test_a_channel_that_is_only_noise_reports_no_power(rng):
    reports = reports_on(agent_with(Hold, 1, 100.0), np.zeros((3000, 1, 4), complex), 100.0, rng)
    assert not any(report.channel_power for report in reports[20:])


def test_a_new_drop_forgets_the_last(rng):
    def build():
        return agent_with(lambda: Rls(1, 4, 0.999), 1, 100.0)

    used, channel = build(), complex_normal(rng, 50, 1, 4)
    reports_on(used, 10 * channel, 100.0, rng)
    after, fresh = (
        reports_on(agent, channel, 100.0, np.random.default_rng(1), drop=1)[-1] for agent in (used, build())
    )
    np.testing.assert_array_equal(after.channel, fresh.channel)
    assert (after.error_variance, after.channel_power) == (fresh.error_variance, fresh.channel_power)


def test_a_huge_early_error_leaves_no_trace_after_one_window():
    tracker, estimate = ErrorTracker(1), np.zeros((1, 4), complex)
    for slot in range(WINDOW_SLOTS + 80):
        error = tracker.step(estimate, estimate + (1e9 if slot == 50 else 1e-6), 0.0)
    assert error.error_variance == pytest.approx(1e-12, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("angles", "speed_kmh", "pilot_snr_db", "delay"),
    [("packed", 75, 20, 1), ("packed", 5, 10, 1), ("separated", 5, 30, 4), ("packed", 75, 0, 16)],
)
def test_auto_reports_its_error_within_1_5_db(angles, speed_kmh, pilot_snr_db, delay, rng):
    channel, _ = paper_channel(rng, angles, speed_kmh, pilot_snr_db, 3000)
    power = from_db(pilot_snr_db)
    reports = reports_on(agent_with(lambda: Auto(delay), delay, power), channel, power, rng)[1000:-delay]
    true = np.mean(np.abs(np.array([report.channel for report in reports]) - channel[1000 + delay :]) ** 2)
    assert true > 0.08 / power
    assert abs(10 * np.log10(np.mean([report.error_variance for report in reports]) / true)) < 1.5


def test_the_error_is_split_along_and_across_the_prediction(rng):
    tracker = ErrorTracker(1)
    predictions = complex_normal(rng, 3300, 1, 4)
    units = predictions / np.linalg.norm(predictions, axis=2, keepdims=True)
    white = complex_normal(rng, 3300, 1, 4)
    across = white - units * np.vecdot(units, white)[..., None]
    channel = 0.5j * predictions + 0.3 * units * complex_normal(rng, 3300, 1, 1) + 0.1 * across
    for estimate, prediction in zip(
        channel + 0.1 * complex_normal(rng, 3300, 1, 4), predictions[1:], strict=False
    ):
        error = tracker.step(estimate, prediction, 0.01)
    assert error[1:] == pytest.approx((0.5, 0.09, 0.01), rel=0.15)
