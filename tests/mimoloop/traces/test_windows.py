"""`predict` on data sets of many short, independent windows."""

import json

import h5py
import numpy as np
import pytest
import scipy.stats

import mimoloop
from airlink.arrays import complex_normal
from tests.mimoloop.traces.fading import gauss_markov, over_tones, score_of, with_noise

AXES = "window,tx,time,tone"


def data_set(rng, windows=60, length=20, correlation=0.95):
    """(windows, antennas, snapshots, tones), as CSI-4CAST stores them."""
    series = over_tones(gauss_markov(rng, correlation, length, 3, windows, 4), 40)
    return series.transpose(2, 3, 0, 1)


def predict(windows, **flags):
    return mimoloop.predict(windows, **{"predictors": "hold", "axes": AXES} | flags)


def hold_db(given, wanted, history, horizon):
    target = wanted[:, :, history - 1 + horizon]
    return 10 * np.log10(np.sum(abs(target - given[:, :, history - 1]) ** 2) / np.sum(abs(target) ** 2))


def test_hold_has_the_error_of_the_closed_form_at_each_of_four_horizons(rng):
    validation = predict(data_set(rng, windows=200))
    assert (validation.windows.count, validation.windows.length, validation.windows.history) == (200, 20, 16)
    assert (validation.scored_snapshots, validation.coherent) == (800, True)
    for horizon in (1, 2, 3, 4):
        expected_db = 10 * np.log10(2 - 2 * 0.95**horizon)
        assert score_of(validation, "hold", horizon).nmse_db == pytest.approx(expected_db, abs=0.3)


def test_a_new_predictor_gets_only_the_history_of_its_window_as_tones_by_links(rng):
    made = []

    class Spy:
        def __init__(self, delay):
            self.delay, self.given = delay, []
            made.append(self)

        def step(self, estimate):
            self.given.append(estimate)
            return 0 * estimate

    windows = data_set(rng, windows=3)
    validation = predict(windows, predictors=Spy, horizons=[1, 3], history=12)
    assert [one.delay for one in made] == [1, 3] * 3
    for one, window in zip(made, np.repeat(windows, 2, axis=0), strict=True):
        history = window[:, :12].transpose(1, 2, 0)
        assert np.array(one.given) == pytest.approx(history / np.sqrt(np.mean(abs(history) ** 2)))
    assert "Predicted only zeros from a history of 12: Spy." in validation.notes


@pytest.mark.parametrize(
    ("length", "flags", "history", "horizons"),
    [
        (20, {"horizons": [8]}, 12, [8]),
        (20, {"score_from": 0.9}, 18, [1, 2]),
        (20, {"history": 10}, 10, [1, 2, 4, 8]),
        (40, {}, 32, [1, 2, 3, 4, 5, 6, 7, 8]),
        (2, {}, 1, [1]),
    ],
)
def test_the_flags_split_each_window(length, flags, history, horizons, rng):
    windows = data_set(rng, windows=20, length=length)
    scores = {
        one.horizon: one.nmse_db for one in predict(windows, **flags).results if one.predictor == "hold"
    }
    assert scores == pytest.approx({step: hold_db(windows, windows, history, step) for step in horizons})


def test_every_way_to_store_the_windows_gives_the_same_scores(rng, tmp_path):
    windows = data_set(rng, windows=12)
    with h5py.File(tmp_path / "labelled.h5", "w") as file:
        file["h"], file["time_ms"] = windows, 2.5 * np.arange(20)
        for dimension, label in zip(file["h"].dims, ["sample", "antenna", "time", "subcarrier"], strict=True):
            dimension.label = label
    end_to_end = windows.transpose(0, 2, 3, 1).reshape(-1, 40, 4)
    others = [
        predict(tmp_path / "labelled.h5", axes=None),
        predict(windows.T, axes="tone,time,tx,window"),
        predict(windows.reshape(3, 4, 4, 20, 40), axes=f"window,{AXES}"),
        predict(np.stack([windows.real, windows.imag], axis=-1), axes=f"{AXES},reim"),
        predict(np.concatenate([windows, windows]), select="window=:12"),
        predict(np.concatenate([end_to_end, end_to_end[:7]]), axes="time,tone,tx", segment=20),
    ]
    for validation in others:
        assert score_of(validation, "hold", 4).nmse_db == pytest.approx(hold_db(windows, windows, 16, 4))
    assert (others[0].rate_hz, others[0].evenly_sampled) == (pytest.approx(400), True)
    assert "Left out the last 7 snapshots, too few for a window." in others[-1].notes


def test_with_a_clean_copy_the_history_is_noisy_and_the_target_is_not(rng):
    clean = data_set(rng)
    noisy = with_noise(rng, clean, 10)
    validation = predict(noisy, truth=clean)
    assert score_of(validation, "hold", 2).nmse_db == pytest.approx(hold_db(noisy, clean, 16, 2))
    assert validation.noise_floor_db == pytest.approx(10 * np.log10(0.1 / 1.1), abs=0.3)


def test_the_interval_is_students_over_the_windows(rng):
    windows = np.ones((30, 20), complex)
    windows[:, 15] += 0.3 * complex_normal(rng, 30)
    errors = abs(windows[:, 15] - 1) ** 2
    margin = scipy.stats.ttest_1samp(errors, 0).confidence_interval().high / errors.mean() - 1
    score = score_of(predict(windows, axes="window,time"), "hold")
    assert score.ci_high_db - score.nmse_db == pytest.approx(10 / np.log(10) * margin)


def test_empty_windows_are_left_out_and_a_few_strong_ones_are_pointed_out(rng):
    windows = data_set(rng)
    windows[0, :, :16], windows[1, :, 16:], windows[2, 1, 7, 5] = np.nan, 0, np.nan
    windows[3] *= 30
    validation = predict(windows)
    assert score_of(validation, "hold").nmse_db == pytest.approx(hold_db(windows[2:], windows[2:], 16, 1))
    assert "Left out 2 windows" in " ".join(validation.notes)
    assert "rest on about 1 of them" in " ".join(validation.notes)


def test_coherence_is_judged_within_each_window(rng):
    """One filter for all these Doppler shifts would fail, while the magnitudes hold."""
    rotations = np.exp(2j * np.pi * rng.random((60, 1, 1, 1)) * np.arange(20)[:, None])
    windows = with_noise(rng, data_set(rng, correlation=0.999) * rotations, 15)
    scrambled = windows * np.exp(2j * np.pi * rng.random((60, 1, 20, 1)))
    cases = [windows, scrambled, complex_normal(rng, *windows.shape), windows[:, :, :6]]
    findings = [predict(case).coherence_finding for case in cases]
    assert findings == ["coherent", "incoherent", "undetermined", "undetermined"]


def test_an_array_of_windows_without_their_axis_is_pointed_to_the_flag(rng):
    assert f"give --axes {AXES}." in " ".join(predict(data_set(rng, windows=200), axes=None).guesses)
    with pytest.raises(mimoloop.ConfigError, match=f"independent windows, give --axes {AXES}$"):
        predict(data_set(rng)[..., :32], axes=None)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"axes": "rx,tx,time,tone"}, "too short: it has 20 snapshots.*name their axis window"),
        ({"axes": "time,tx,rx,tone", "history": 16}, "has no windows for --history"),
        ({"history": 20}, "too few for a history of 20"),
        ({"horizons": [20]}, "a horizon of 20"),
        ({"history": 0}, "--history 0"),
        ({"history": 16, "score_from": 0.8}, "give one of the two"),
        ({"segment": 10}, "leave out --segment"),
        ({"select": "time=3"}, "windows of 1 snapshot"),
        ({"axes": "time,tx,rx,tone", "segment": 31}, "under 2 windows of 31"),
        ({"axes": "time,tx,rx,tone", "segment": 99, "history": 9}, "under 2 windows of 99"),
        ({"truth": np.ones((60, 4, 4, 40), complex)}, "join the two along time"),
    ],
)
def test_wrong_flags_are_named(flags, message, rng):
    with pytest.raises(mimoloop.ConfigError, match=message):
        predict(data_set(rng), **flags)


def test_the_command_gives_no_verdict_and_no_figure_that_windows_cannot_show(command, rng, tmp_path):
    np.save(tmp_path / "set.npy", with_noise(rng, data_set(rng, windows=10), 20))
    status, output, _ = command("predict", "set.npy", "--axes", AXES, "--predictor", "hold", "--out", "out")
    stored = json.loads((tmp_path / "out/prediction.json").read_text())
    assert status == 0
    assert stored["windows"] == {"count": 10, "length": 20, "history": 16}
    assert [stored[name] for name in ("noise_floor_db", "judged_by", "tracked", "aligned")] == [None] * 4
    for text in (output, (tmp_path / "out/report.html").read_text()):
        assert all(
            words in text for words in ("10 windows of 20", "No verdict", "noise floor is not estimated")
        )
        assert "Doppler spectrum" not in text
