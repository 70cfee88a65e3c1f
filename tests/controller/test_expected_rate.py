import itertools

import numpy as np
import pytest

from airlink.arrays import complex_normal, from_db
from airlink.messages import Report
from benchmarks import plain_numpy
from controller.csi import Csi
from controller.expected_rate.log_moments import log_gamma, log_interference, log_rician
from controller.expected_rate.outer_loop import OuterLoop
from controller.expected_rate.policy import ExpectedRate
from controller.expected_rate.user_rate import expected_beam_rate, expected_space_time_rate, rate_rule
from controller.policies import Mismatched
from controller.space_time import space_time_rate
from sim_backend.reception import receive

DRAWS = 200_000


def cumulants(samples):
    deviations = samples - samples.mean()
    return pytest.approx(
        (samples.mean(), np.mean(deviations**2), np.mean(deviations**3)), rel=0.1, abs=2e-3 * samples.std()
    )


def best_goodput(information):
    return np.max(np.sort(information) * np.linspace(1, 0, len(information), endpoint=False))


def csi_of(channels, errors, delivered=None):
    """For predictions, (users, antennas), that are conditional means of Rayleigh channels."""
    delivered = np.zeros(len(channels)) if delivered is None else delivered
    spread = 1 / channels.shape[1]
    return Csi.gather(
        [
            Report(0, h[None], e, 1.0, e, e, 1.0, 1.0, spread, got)
            for h, e, got in zip(channels, errors, delivered, strict=True)
        ]
    )


def policy(power, outage, users, exhaustive=False, target=None):
    return ExpectedRate(power, exhaustive, rate_rule(outage, target), OuterLoop(users, 1, target is not None))


def plan_once(channels, errors, weights, power, outage, exhaustive=False):
    return policy(power, outage, len(channels), exhaustive).plan(
        csi_of(channels, errors), weights, np.ones(len(weights), bool)
    )


def sampled_information(channel, error, precoders, user, rng, draws=4000):
    received = (
        np.abs((channel + np.sqrt(error) * complex_normal(rng, draws, len(channel))).conj() @ precoders.T)
        ** 2
    )
    return np.log2(1 + received[:, user] / (1 + received.sum(axis=1) - received[:, user]))


@pytest.mark.parametrize("share", [0.003, 0.04, 0.3, 1.0])
def test_the_tables_agree_with_monte_carlo(share, rng):
    rician = np.abs(np.sqrt(1 - share) + np.sqrt(share) * complex_normal(rng, 10 * DRAWS)) ** 2
    gamma = rng.gamma(1 / share, share, 10 * DRAWS)
    assert log_rician(share) == cumulants(np.log(rician))
    assert log_gamma(share) == cumulants(np.log(gamma))
    for leak in (0.02, 1.3, 70):
        assert log_interference(leak, share) == cumulants(np.log((1 + leak * gamma) / (1 + leak)))


@pytest.mark.parametrize(("leak", "shape"), [(0, 1), (0.05, 2), (1, 1), (30, 2.5)])
@pytest.mark.parametrize(("signal", "error"), [(0.5, 0.2), (25, 0.03), (25, 5), (1000, 10), (10, 30)])
def test_expected_rates_agree_with_monte_carlo(signal, error, leak, shape, rng):
    received = np.abs(np.sqrt(signal) + np.sqrt(error) * complex_normal(rng, DRAWS)) ** 2
    information = np.log2(1 + received / (1 + leak * rng.gamma(shape, 1 / shape, DRAWS)))

    def expected(outage, target=None):
        return expected_beam_rate(
            float(signal), float(error), float(leak), 1 / shape, 0.0, rate_rule(outage, target)
        )

    assert expected(False)[1] == pytest.approx(information.mean(), rel=0.04)
    rate, promised = expected(True)
    delivered = rate * np.mean(information >= rate)
    assert delivered > 0.975 * best_goodput(information)
    assert promised == pytest.approx(delivered, rel=0.06, abs=0.002)
    assert np.mean(information < expected(True, 0.1)[0]) == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize("outage", [False, True])
@pytest.mark.parametrize(("snr", "antennas"), [(1.0, 2), (100.0, 4), (1000.0, 1)])
def test_space_time_expected_rates_agree_with_eq_22(snr, antennas, outage):
    goodput = expected_space_time_rate(snr, snr**2 / antennas, 0.0, rate_rule(outage, None))[1]
    assert goodput == pytest.approx(space_time_rate(snr, antennas, outage).goodput, rel=0.02)


@pytest.mark.parametrize("outage", [False, True])
@pytest.mark.parametrize("snr_db", [5, 25])
def test_a_plan_is_within_2_percent_of_the_best_set_by_monte_carlo(snr_db, outage, rng):
    power, ours, best, promised = from_db(snr_db), 0, 0, 0
    for _ in range(12):
        errors, weights = from_db(-3) * 10 ** rng.uniform(-3, 0, 5), rng.uniform(0.5, 1.5, 5)
        channels = np.sqrt(1 - errors)[:, None] * complex_normal(rng, 5, 4)
        values = []
        for users in (
            list(users) for size in range(1, 5) for users in itertools.combinations(range(5), size)
        ):
            _, beams, powers = plain_numpy.evaluate(channels, weights, power, users)
            precoders = beams / np.linalg.norm(beams, axis=1, keepdims=True) * np.sqrt(powers)[:, None]
            samples = [
                sampled_information(channels[k], errors[k], precoders, i, rng) for i, k in enumerate(users)
            ]
            values.append(
                weights[users] @ [best_goodput(each) if outage else each.mean() for each in samples]
            )
        best += max(values)
        sent, goodputs = plan_once(channels, errors, weights, power, outage, exhaustive=True)
        assert sent.powers.sum() == pytest.approx(power)
        promised += weights @ goodputs[0]
        for user in np.flatnonzero(sent.powers[0]):
            each = sampled_information(
                channels[user], errors[user], sent.beams[0] * np.sqrt(sent.powers.T), user, rng
            )
            rate = sent.rates[0, user]
            ours += weights[user] * (rate * np.mean(each >= rate) if outage else each.mean())
    assert ours > 0.98 * best
    assert promised == pytest.approx(ours, rel=0.03)


@pytest.mark.parametrize("outage", [False, True])
@pytest.mark.parametrize("exhaustive", [False, True])
def test_with_exact_csi_the_plan_is_that_of_eq_21(exhaustive, outage, rng):
    channels, weights = complex_normal(rng, 8, 4), rng.uniform(0.5, 1.5, 8)
    sent = plan_once(channels, np.zeros(8), weights, 100.0, outage, exhaustive).transmission
    exact = Mismatched(100.0, exhaustive).plan(csi_of(channels, np.zeros(8)), weights, None).transmission
    for ours, theirs in zip(sent[:4], exact[:4], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_fewer_users_share_a_slot_as_the_error_grows_until_one_is_space_time_coded(rng):
    served, coded = [], []
    for error in (1e-4, 0.02, 0.2, 0.99):
        draws = np.sqrt(1 - error) * complex_normal(rng, 50, 8, 4)
        plans = [
            plan_once(channels, np.full(8, error), np.ones(8), 1000.0, True).transmission
            for channels in draws
        ]
        served.append(np.mean([np.count_nonzero(sent.powers) for sent in plans]))
        coded.append(np.mean([sent.space_time.any() for sent in plans]))
    assert served[0] == 4 > served[1] > served[2] >= served[3] == 1
    assert coded == [0, 0, 0, 1]


def closed_loop(rng, claimed, true, target=None, slots=12_000):
    """The share of codewords lost, and the sum rate, over the last two thirds."""
    scheduler, delivered, log = policy(100.0, True, 4, target=target), np.zeros(4), []
    for channels, errors in complex_normal(rng, slots, 2, 4, 4):
        sent = scheduler.plan(
            csi_of(channels, np.full(4, claimed), delivered), np.ones(4), np.ones(4, bool)
        ).transmission
        delivered = receive((channels + np.sqrt(true) * errors)[None], sent, outage=True)[1][0]
        log.append((np.count_nonzero(sent.powers), np.count_nonzero(delivered), delivered.sum()))
    codewords, received, rate = np.mean(log[slots // 3 :], axis=0)
    return 1 - received / codewords, rate


@pytest.mark.parametrize("claimed", [1e-3, 0.05])
def test_the_outer_loop_mends_a_wrong_error_variance(claimed, rng, monkeypatch):
    informed, mended = closed_loop(rng, 0.01, 0.01)[1], closed_loop(rng, claimed, 0.01)[1]
    monkeypatch.setattr("controller.expected_rate.outer_loop._STEP", 0.0)
    assert mended > 0.93 * informed
    assert mended > 1.05 * closed_loop(rng, claimed, 0.01)[1]


@pytest.mark.parametrize("claimed", [1e-3, 0.01, 0.03])
@pytest.mark.parametrize("target", [0.01, 0.1, 0.3])
def test_a_target_outage_is_met_within_a_third(target, claimed, rng):
    assert closed_loop(rng, claimed, 0.01, target)[0] == pytest.approx(target, rel=1 / 3)
