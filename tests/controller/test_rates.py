import numpy as np
import pytest
from scipy import special, stats

from airlink.arrays import complex_normal, from_db
from controller.rate_choice import choose_rates
from controller.space_time import learned_space_time_rate, space_time_rate
from controller.zero_forcing import plan_zero_forcing


@pytest.mark.parametrize(("snr_db", "error_db"), [(0, -6), (20, -25), (20, -10), (30, -20), (40, -45)])
def test_chosen_rates_deliver_nearly_the_optimum_of_eq_10(snr_db, error_db, rng):
    variances = np.full(8, from_db(error_db)) * rng.uniform(0.5, 2, 8)
    delivered = optimum = promised = 0
    for _ in range(20):
        predicted = complex_normal(rng, 1, 8, 4)
        beams, powers, _ = plan_zero_forcing(predicted, np.ones(8), from_db(snr_db), False)
        rates, goodputs = choose_rates(predicted, variances, beams, powers)
        for user in np.flatnonzero(powers[0]):
            true = predicted[0, user] + np.sqrt(variances[user]) * complex_normal(rng, 20_000, 4)
            received = np.abs(true.conj() @ beams[0].T) ** 2 * powers[0]
            information = np.sort(np.log2(1 + received[:, user] / (1 + received.sum(1) - received[:, user])))
            optimum += np.max(information * np.linspace(1, 0, len(information), endpoint=False))
            delivered += rates[0, user] * np.mean(information >= rates[0, user])
            promised += goodputs[0, user]
    assert delivered > 0.985 * optimum
    assert promised == pytest.approx(delivered, rel=0.04)


def test_a_lone_user_gets_the_rate_of_the_rician_closed_form():
    channel, variance, power = np.array([[[1.0 + 0j, 1j]]]), 0.1, 50.0
    beams, powers, _ = plan_zero_forcing(channel, np.ones(1), power, False)
    rate = choose_rates(channel, np.array([variance]), beams, powers)[0].item()

    def goodput(rate):
        return rate * stats.ncx2.sf(2 * (2**rate - 1) / (power * variance), 2, 2 * 2 / variance)

    assert goodput(rate) > 0.99 * goodput(np.linspace(0, 10, 2000)).max()


def test_exact_csi_keeps_the_rates_of_eq_21(rng):
    channels = complex_normal(rng, 2, 8, 4)
    beams, powers, nominal = plan_zero_forcing(channels, np.ones(8), 100.0, False)
    for rates in choose_rates(channels, np.zeros(8), beams, powers):
        np.testing.assert_allclose(rates, nominal, rtol=1e-12)


@pytest.mark.parametrize("snr", [0.01, 1.0, 1e4])
def test_one_rayleigh_antenna_has_the_known_closed_forms(snr):
    ergodic = np.exp(1 / snr) * special.exp1(1 / snr) / np.log(2)
    assert space_time_rate(snr, 1, outage=False).goodput == pytest.approx(ergodic, rel=1e-6)
    best_rate = special.lambertw(snr).real / np.log(2)
    assert space_time_rate(snr, 1, outage=True).rate == pytest.approx(best_rate, rel=1e-4)


@pytest.mark.parametrize("outage", [False, True])
def test_learned_rates_cover_steady_fading_and_absent_channels(outage):
    assert 0.997 * np.log2(101) < learned_space_time_rate(100.0, 0.0, outage).goodput <= np.log2(101)
    fading = learned_space_time_rate(100.0, 100.0**2 / 4, outage)
    assert fading == pytest.approx(space_time_rate(100.0, 4, outage), rel=0.01)
    assert learned_space_time_rate(0.0, 0.0, outage) == (0, 0)
