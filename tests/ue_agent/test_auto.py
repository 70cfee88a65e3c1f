import numpy as np
import pytest

from airlink.arrays import complex_normal
from sim_backend.channels.scm.scenarios import SCENARIOS
from sim_backend.channels.scm.sector import Placement, Sector
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids, wavelengths
from tests.reference import rows
from tests.scenarios import nmse_db, paper_channel, predictions, step_at, with_estimates
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.esprit import BlockEsprit
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.rls import Rls

WIENER_ROWS = rows("prediction.csv", "angles", "speed_kmh", "pilot_snr_db")
WIENER_ROWS += [
    row for row in rows("prediction_delay.csv", "angles", "speed_kmh", "delay_slots") if row.id.endswith("-4")
]


def score(build, drops, delay=1, start=1000, stop=None):
    stop = stop or len(drops[0][0])
    predicted = [
        predictions(build(delay), estimates[:stop])[start - delay : -delay] for _, estimates in drops
    ]
    return nmse_db(np.array(predicted), np.array([channel[start:stop] for channel, _ in drops]))


@pytest.mark.parametrize("row", WIENER_ROWS)
def test_auto_is_near_the_wiener_filter_of_200_taps(row, rng):
    drops = [paper_channel(rng, row["angles"], row["speed_kmh"], row["pilot_snr_db"], 1600) for _ in range(6)]
    assert score(Auto, drops, int(row.get("delay_slots", 1))) < row["wiener_200"] + 1.5


def scm(speed_kmh):
    sector = Sector(4, 0.5, True, np.zeros(1), False, 35, 500)
    return lambda rng: sector.draw_user(
        rng, SCENARIOS["urban-macro-15"], step_at(speed_kmh), Placement(), False
    )


def drifting(angles, distance_m):
    return lambda rng: sinusoids(rng, 1, 4, PAPER_ANGLES[angles], step_at(75), wavelengths(distance_m, 2.6e9))


@pytest.mark.parametrize(("pilot_snr_db", "delay"), [(0, 1), (20, 1), (30, 16)])
@pytest.mark.parametrize(
    "model",
    [
        scm(5),
        scm(30),
        scm(120),
        drifting("packed", 600),
        drifting("separated", 600),
        drifting("separated", 3e4),
    ],
    ids=["scm-5", "scm-30", "scm-120", "packed-near", "separated-near", "separated-far"],
)
def test_auto_is_never_much_worse_than_esprit_or_rls(model, pilot_snr_db, delay, rng):
    drops = [with_estimates(rng, model(rng).generate(2500), pilot_snr_db) for _ in range(2)]
    rivals = [lambda delay: BlockEsprit(delay, 200), lambda delay: Rls(delay, 32, 0.999)]
    assert score(Auto, drops, delay) < min(score(rival, drops, delay) for rival in rivals) + 0.5


@pytest.mark.parametrize("start", [1, 1000])
def test_an_unpredictable_channel_is_predicted_as_zero(start, rng):
    assert score(Auto, [with_estimates(rng, complex_normal(rng, 1500, 1, 4), 20)], start=start) < 0.1


@pytest.mark.parametrize("pilot_snr_db", [5, 20])
@pytest.mark.parametrize(
    ("angles", "speeds_kmh", "turn"),
    [("separated", (75, 40), 0), ("packed", (5, 75), 0), ("separated", (75, 76), 0), ("packed", (75, 75), 1)],
)
def test_400_slots_after_a_change_auto_is_as_good_as_if_it_had_started_there(
    angles, speeds_kmh, turn, pilot_snr_db, rng
):
    shifts = [
        step_at(speed) * np.cos(np.add(PAPER_ANGLES[angles], by))
        for speed, by in zip(speeds_kmh, (0, turn), strict=True)
    ]
    waves = np.exp(2j * np.pi * np.repeat(shifts, [1300, 600], axis=0).cumsum(axis=0))
    drops = [
        with_estimates(rng, (waves @ complex_normal(rng, 20, 4))[:, None] / 20**0.5, pilot_snr_db)
        for _ in range(3)
    ]
    fresh = [(channel[1300:], estimates[1300:]) for channel, estimates in drops]
    after = score(Auto, drops, start=1700, stop=1800)
    assert after < score(Auto, fresh, start=400, stop=500) + 2
    assert after < -pilot_snr_db - 2


@pytest.mark.parametrize(("angles", "speed_kmh"), [("separated", 75), ("packed", 75), ("separated", 5)])
@pytest.mark.parametrize("pattern", ["scattered", "one-gap"])
def test_missing_pilots_cost_auto_little(pattern, angles, speed_kmh, rng):
    channel, estimates = paper_channel(rng, angles, speed_kmh, 20, 2500)
    lost = rng.random(2500) < 0.1 if pattern == "scattered" else np.abs(np.arange(2500) - 1500) < 25
    holed = np.where(lost[:, None, None], np.nan, estimates)
    assert score(Auto, [(channel, holed)], start=1550) < score(Auto, [(channel, estimates)], start=1550) + 1.5


@pytest.mark.parametrize("delay", [1, 3])
def test_other_predictors_get_their_own_prediction_for_a_missing_pilot(delay, rng):
    channel = np.exp(0.7j * np.arange(600))[:, None, None] * complex_normal(rng, 1, 4)
    holed = channel.copy()
    holed[400:420] = np.nan
    assert (
        score(lambda delay: GapFiller(Rls(delay, 4, 0.99), delay), [(channel, holed)], delay, start=300) < -60
    )
