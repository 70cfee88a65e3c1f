"""Agreement with the reference model, a second implementation of the paper. See tests/reference/README.md."""

import numpy as np
import pytest

from airlink.arrays import from_db
from benchmarks import plain_numpy
from benchmarks.agreement import settings_of
from controller.space_time import space_time_rate
from tests.reference import rows
from tests.scenarios import nmse_db, paper_channel, predictions, rates, run_preset
from ue_agent.predictors import Hold
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.rls import Rls

PREDICTORS = {
    "hold": Hold,
    "esprit_block": lambda: BlockEsprit(delay=1, block=200),
    "rls_8": lambda: Rls(delay=1, order=8, forgetting=0.999),
    "rls_32": lambda: Rls(delay=1, order=32, forgetting=0.999),
}


@pytest.mark.parametrize("row", rows("stc.csv", "antennas", "snr_db"))
def test_space_time_rates(row):
    snr, antennas = from_db(row["snr_db"]), row["antennas"]
    assert space_time_rate(snr, antennas, outage=False).goodput == pytest.approx(
        row["ergodic_rate"], rel=1e-3
    )
    assert space_time_rate(snr, antennas, outage=True) == pytest.approx(
        (row["best_fixed_rate"], row["goodput"]), rel=1e-3
    )


@pytest.mark.parametrize("row", rows("rayleigh.csv", "snr_db", "policy", "utility", "rates"))
def test_rayleigh_scenario(row):
    starved = row["policy"] == "mismatched" and row["rates"] == "outage"
    summary = run_preset("paper-rayleigh", settings_of(row) | {"slots": 20_000 if starved else 8000})
    assert summary.sum_rate == pytest.approx(row["sum_rate"], rel=0.25 if starved else 0.03)
    assert np.mean([user.activity for user in summary.users[:2]]) == pytest.approx(
        row["blind_activity"], rel=0.08
    )
    if not starved:
        assert summary.min_rate == pytest.approx(row["min_rate"], rel=0.08)


@pytest.mark.parametrize("row", rows("fig5.csv", "snr_db", "csi", "policy", "utility"))
def test_fig5_scenario(row):
    # The mismatched policy hangs on how badly ESPRIT fails on the packed users, which varies by drop.
    drops = 8 if row["policy"] == "mismatched" else 3
    summary = run_preset("paper-fig5", settings_of(row) | {"drops": drops})
    assert summary.sum_rate == pytest.approx(row["sum_rate"], rel=0.05)
    assert summary.sum_log_rate == pytest.approx(row["sum_log_rate"], abs=8 * 0.05)


def test_fig5_under_outage_rates_keeps_most_of_its_sum_rate():
    summary = run_preset("paper-fig5", {"scheduler.rates": "outage"})
    with_esprit = rows("fig5_outage.csv")[0].values[0]
    assert summary.sum_rate >= 14.5
    assert summary.sum_rate == pytest.approx(with_esprit["outage_by_eq_10"], rel=0.05)
    assert [user.stc_share for user in summary.users] == [1, 1, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("name", PREDICTORS)
@pytest.mark.parametrize("row", rows("prediction.csv", "angles", "speed_kmh", "pilot_snr_db"))
def test_prediction_error(row, name, rng):
    predicted, true = [], []
    for _ in range(12):
        channel, estimates = paper_channel(rng, row["angles"], row["speed_kmh"], row["pilot_snr_db"], 2000)
        predicted.append(predictions(PREDICTORS[name](), estimates)[999:-1])
        true.append(channel[1000:])
    measured = nmse_db(np.array(predicted), np.array(true))
    if name == "esprit_block" and row[name] > -3:
        assert measured > -3
    else:
        assert measured == pytest.approx(row[name], abs=1)


def test_the_benchmarks_plain_loop_does_the_same_work(rng):
    summary = run_preset(
        "paper-rayleigh", {"warmup_slots": 0, "slots": 500, "scheduler.v": 100, "scheduler.a_max": 13}
    )
    plain = plain_numpy.rayleigh_loop(rng, 500, v=100, a_max=13)
    assert plain.mean(axis=0) == pytest.approx(rates(summary), rel=0.1)
