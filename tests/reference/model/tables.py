"""The rows of each table of tests/reference, as lists of text."""

from itertools import product

import numpy as np

from tests.reference.model.channel import ANGLES, complex_normal, doppler_shifts, draw_channel
from tests.reference.model.fig5 import Fig5
from tests.reference.model.predictors import esprit, hold, rls, wiener_error
from tests.reference.model.rayleigh import BLIND_USERS, run_rayleigh
from tests.reference.model.scheduler import Scheme
from tests.reference.model.space_time import space_time_rates

_POLICY_AND_UTILITY = {
    Scheme.PROPORTIONAL_FAIR: ("two-class", "proportional-fair"),
    Scheme.MAX_MIN: ("two-class", "max-min"),
    Scheme.MISMATCHED: ("mismatched", "proportional-fair"),
}
_SPEEDS_KMH = (5, 75)


def stc_table():
    """The space-time rates of eq. 22."""
    yield ["antennas", "snr_db", "ergodic_rate", "best_fixed_rate", "goodput"]
    for antennas, snr_db in product((2, 4), (0, 10, 20, 30)):
        yield _row((antennas, snr_db), space_time_rates(antennas, 10 ** (snr_db / 10)), decimals=4)


def rayleigh_table():
    """The scenario of Section V-A."""
    labels = ["snr_db", "policy", "utility", "rates"]
    yield [
        *labels,
        "sum_rate",
        "sum_log_rate",
        "min_rate",
        "blind_rate",
        "blind_activity",
        "perfect_activity",
    ]
    for snr_db, scheme, outage in product((0, 10, 20, 30), Scheme, (False, True)):
        yield rayleigh_row(snr_db, scheme, outage)


def rayleigh_row(snr_db, scheme, outage):
    """One row of `rayleigh_table`. The last three values are means over the blind users, or the others."""
    rates, activities = run_rayleigh(snr_db, scheme, outage)
    labels = (snr_db, *_POLICY_AND_UTILITY[scheme], "outage" if outage else "optimistic")
    overall = (rates.sum(), np.log(np.maximum(rates, 1e-12)).sum(), rates.min())
    by_class = (rates[:BLIND_USERS].mean(), activities[:BLIND_USERS].mean(), activities[BLIND_USERS:].mean())
    return _row(labels, overall + by_class, decimals=3)


def fig5_table():
    """The scenario of Fig. 5 under optimistic rates."""
    yield ["snr_db", "csi", "policy", "utility", "rates", "sum_rate", "sum_log_rate"]
    for snr_db in (10, 20, 30):
        scenario = Fig5(snr_db)
        for csi, scheme in [
            ("perfect", Scheme.PROPORTIONAL_FAIR),
            *(("esprit", scheme) for scheme in Scheme),
            ("best-of-esprit-and-rls-32", Scheme.PROPORTIONAL_FAIR),
        ]:
            rates = scenario.rates(csi, scheme)
            labels = (snr_db, csi, *_POLICY_AND_UTILITY[scheme], "optimistic")
            yield _row(labels, (rates.sum(), np.log(rates).sum()), decimals=2)


def fig5_outage_table(snr_db=20):
    """The sum rate of the two-class policy in the scenario of Fig. 5, for each way of setting the rates."""
    yield ["snr_db", "csi", "outage_by_eq_10", "outage_by_eq_21", "optimistic"]
    for drops, kinds_of_csi in [(16, ["esprit", "best-of-esprit-and-rls-32"]), (8, ["rls-128"])]:
        scenario = Fig5(snr_db, drops)
        for csi in kinds_of_csi:
            rates = [
                scenario.rates_with_rate_choice(csi),
                scenario.rates(csi, Scheme.PROPORTIONAL_FAIR, outage=True),
                scenario.rates(csi, Scheme.PROPORTIONAL_FAIR),
            ]
            yield _row((snr_db, csi), np.sum(rates, 1), decimals=2)


def prediction_table():
    """The normalised mean squared error (NMSE) of each predictor, in dB."""
    labels = ["angles", "speed_kmh", "pilot_snr_db"]
    yield [*labels, "hold", "esprit_block", "rls_8", "rls_32", "wiener_8", "wiener_32", "wiener_200"]
    for angles, speed_kmh, pilot_snr_db in product(ANGLES, _SPEEDS_KMH, (10, 20, 30)):
        yield prediction_row(angles, speed_kmh, pilot_snr_db)


def prediction_row(angles, speed_kmh, pilot_snr_db):
    """One row of `prediction_table`, over slots 600 to 1,600 of 12 drops. Every row has the same draws."""
    rng, shifts = np.random.default_rng(1), doppler_shifts(angles, speed_kmh)
    noise_variance = 10 ** (-pilot_snr_db / 10)
    errors, power, scored = np.zeros(4), 0.0, slice(600, None)
    for _ in range(12):
        channel = draw_channel(rng, shifts, 1600)
        pilots = channel + np.sqrt(noise_variance) * complex_normal(rng, *channel.shape)
        predictions = [hold(pilots), esprit(pilots), rls(pilots, 8), rls(pilots, 32)]
        errors += [np.mean(np.abs(prediction - channel)[scored] ** 2) for prediction in predictions]
        power += np.mean(np.abs(channel[scored]) ** 2)
    bounds = [wiener_error(shifts, noise_variance, order) for order in (8, 32, 200)]
    return _row((angles, speed_kmh, pilot_snr_db), 10 * np.log10([*errors / power, *bounds]), decimals=1)


def prediction_delay_table(pilot_snr_db=20):
    """The NMSE of the Wiener filter in dB, for longer feedback delays."""
    yield ["angles", "speed_kmh", "pilot_snr_db", "delay_slots", "wiener_32", "wiener_200"]
    for angles, speed_kmh, delay in product(ANGLES, _SPEEDS_KMH, (1, 4, 16, 64)):
        shifts, noise_variance = doppler_shifts(angles, speed_kmh), 10 ** (-pilot_snr_db / 10)
        bounds = [wiener_error(shifts, noise_variance, order, delay) for order in (32, 200)]
        yield _row((angles, speed_kmh, pilot_snr_db, delay), 10 * np.log10(bounds), decimals=1)


def _row(labels, values, decimals):
    return [*map(str, labels), *(f"{value:.{decimals}f}" for value in values)]


# By the name of the file, quickest first. Each function yields the header and then the rows.
TABLES = {
    "stc": stc_table,
    "prediction_delay": prediction_delay_table,
    "prediction": prediction_table,
    "fig5": fig5_table,
    "fig5_outage": fig5_outage_table,
    "rayleigh": rayleigh_table,
}
