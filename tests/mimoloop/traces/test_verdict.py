"""What `predict` knows and says about the recordings of `sound` and of runs."""

import json
import math
import shutil
from pathlib import Path

import msgspec
import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal, from_db
from controller.classes import break_even_nmse
from mimoloop.cli.terminal import show_validation
from mimoloop.data.results.prediction import LoopVerdict
from mimoloop.data.results.summary import Spread
from mimoloop.data.storage.estimates import ESTIMATES_FILE, NOISE_POWER, estimates_file
from mimoloop.jobs.validation.verdict import longest_good_delay
from mimoloop.pages.prediction_verdict import headline
from tests.mimoloop.traces.fading import clarke, with_random_phase
from tests.scenarios import simulate

REPEAT = {"radio.mode": "repeat", "feedback_delay": 1}
SNR_DB = 22


def break_even_db(snr_db, streams):
    return 10 * math.log10(break_even_nmse(from_db(snr_db), streams))


def judged(folder, **flags):
    return mimoloop.predict(folder, **{"variable": "ue0", "predictors": "hold"} | flags)


def still_room(folder, rng, keys=None, frames=64, has_noise=True, slot_s=None):
    """Stores what radios with their own oscillators record at `SNR_DB`. With `slot_s`, as a run does."""
    config = mimoloop.load_config("pluto-2x2", keys or {})
    (folder / "config.yaml").write_text(config.to_yaml())
    noise, pilots = from_db(-SNR_DB), config.frame.tones / 16
    channel = np.exp(1j * (rng.uniform(0, 7, (8, 2)) + 0.3 * rng.normal(size=(frames, 1, 1)).cumsum(axis=0)))
    rows = {"ue0": 1e-3 * (channel + math.sqrt(noise / pilots) * complex_normal(rng, frames, 8, 2))}
    rows |= {NOISE_POWER: np.full((frames, 2), 1e-6 * noise)} if has_noise else {}
    rows |= {"time_s": slot_s * rng.uniform(0.7, 1.3, frames).cumsum()} if slot_s else {}
    file = estimates_file(folder / ESTIMATES_FILE, frames, None if slot_s else 1 / config.slot_s)
    file.append(rows)
    file.close()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verdict") / "run"
    users = [{"predictor": "hold", "channel": {"model": "scm", "speed_kmh": speed}} for speed in (1, 15)]
    keys = {"snr_db": 25, "feedback_delay": 3, "warmup_slots": 400, "slots": 200}
    return folder, simulate(users, folder, record={"estimates": True}, **keys)


def test_the_verdict_on_a_run_is_what_its_scheduler_did(run):
    folder, summary = run
    assert [round(user.predictable_share) for user in summary.users] == [1, 0]
    for user in summary.users:
        validation = judged(folder, variable=str(user.id))
        verdict = validation.verdict
        assert (verdict.user, verdict.predictable) == (user.id, user.predictable_share > 0.5)
        assert verdict.nmse_db == pytest.approx(user.reported_nmse_db, abs=1.5)
        assert (verdict.max_delay >= 3) == verdict.predictable
        assert (verdict.method, verdict.antennas, verdict.feedback_delay) == ("replay", 4, 3)
        # Two users make two streams, however many antennas there are.
        assert verdict.break_even_db == pytest.approx(break_even_db(verdict.snr_db, 2))
        assert 3 in {score.horizon for score in validation.results}


def test_a_predictor_that_would_change_the_class_is_named(run):
    verdict = judged(run[0], variable="ue1", predictors="rls", horizons=[3]).verdict
    assert (verdict.predictable, verdict.predictor, verdict.better_predictor) == (False, "hold", "rls")


def test_a_given_array_and_snr_win(run):
    validation = judged(run[0], variable="ue1", antennas=3, snr_db=0, horizons=[1])
    for link in (validation.verdict, validation.link):
        assert (link.antennas, link.snr_db, link.break_even_db) == (3, 0, pytest.approx(break_even_db(0, 3)))
    assert (validation.verdict.antennas_source, validation.verdict.snr_source) == ("as given", "as given")
    assert (validation.verdict.predictable, len(validation.results)) == (True, 2)


@pytest.mark.parametrize("config", [None, "antennas: [", "antennas: 3\nusers: 2"])
def test_without_its_config_a_recording_is_judged_like_any_other(config, run, tmp_path):
    shutil.copy(run[0] / ESTIMATES_FILE, tmp_path)
    if config:
        (tmp_path / "config.yaml").write_text(config)
    validation = judged(tmp_path / ESTIMATES_FILE, horizons=[1])
    assert (validation.verdict, validation.link.antennas, validation.link.snr_db) == (None, 4, 20)
    assert any("config.yaml" in note for note in validation.notes)


def test_a_plug_in_of_a_stored_config_is_not_imported(run, tmp_path):
    folder = shutil.copytree(run[0], tmp_path / "run")
    (folder / "mine.py").write_text("raise SystemExit")
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("name: hold", "name: mine.py:Mine"))
    verdicts = [judged(folder, variable=name).verdict for name in ("ue0", "ue1")]
    assert [(one.method, one.predictable) for one in verdicts] == [("scores", True), ("scores", False)]
    # Scores at other delays alone cannot settle the loop's own.
    assert judged(folder, variable="ue0", horizons=[1]).verdict.predictable is None
    assert judged(folder, variable="ue1", horizons=[20]).verdict.predictable is None


@pytest.mark.parametrize("has_noise", [True, False])
def test_the_snr_of_radios_comes_from_the_recording(has_noise, rng, tmp_path):
    still_room(tmp_path, rng, has_noise=has_noise)
    assert judged(tmp_path).verdict.snr_db == pytest.approx(SNR_DB, abs=1)


def test_a_still_room_gets_one_verdict_and_no_limit(rng, tmp_path, capsys):
    still_room(tmp_path, rng, {"users.0.predictor": "hold"}, frames=320)
    validation = judged(tmp_path, horizons=[1], out=tmp_path / "out")
    show_validation(validation, as_json=False)
    output, page = capsys.readouterr().out, (tmp_path / "out/report.html").read_text()
    stored = json.loads((tmp_path / "out/prediction.json").read_text())
    assert (stored["coherent"], stored["verdict"]["predictable"]) == (False, True)
    assert (stored["verdict"]["method"], stored["verdict"]["max_delay"]) == ("replay", None)
    verdict = output.splitlines()[-1]
    assert "is predictable in this loop of 12 ms" in verdict
    assert page.index(verdict) < page.index("<h2>")
    for text in (output, page):
        assert [word for word in ("NOT", "recorder", "flatter", 'class="warning"') if word in text] == []


@pytest.mark.parametrize("keys", [{"feedback_delay": "auto"}, REPEAT])
def test_a_sounding_does_not_know_a_delay_that_only_a_run_measures(keys, rng, tmp_path):
    still_room(tmp_path, rng, keys)
    verdict = judged(tmp_path).verdict
    assert (verdict.feedback_delay, verdict.predictable, verdict.max_delay) == (None, None, None)
    assert "delay of this loop is unknown" in headline(verdict)


@pytest.mark.parametrize(
    ("keys", "slot_s", "steps", "seconds"),
    [({"feedback_delay": "auto"}, None, 11, 0.0165), (REPEAT, 0.07, 1, 0.071)],
)
def test_a_run_takes_such_a_delay_from_its_summary(keys, slot_s, steps, seconds, run, rng, tmp_path):
    still_room(tmp_path, rng, keys, slot_s=slot_s)
    summary = msgspec.structs.replace(
        run[1], feedback_delay=steps, latency_ms=Spread(median=71, p99=90, worst=99)
    )
    (tmp_path / "summary.json").write_text(summary.to_json())
    verdict = judged(tmp_path).verdict
    assert (verdict.feedback_delay, verdict.feedback_delay_s) == (steps, pytest.approx(seconds))
    assert verdict.predictable


def test_a_ue_that_does_not_track_is_not_shown_tracked_scores(rng, tmp_path, capsys):
    np.save(tmp_path / "h.npy", with_random_phase(rng, clarke(rng, 0.001, 600, 1, 4))[:, 0])
    users = [
        {"predictor": "hold", "channel": {"model": "trace", "path": tmp_path / "h.npy", "axes": "time,tx"}}
    ] * 2
    simulate(users, tmp_path / "run", record={"estimates": True}, warmup_slots=200, slots=100)
    validation = judged(tmp_path / "run", horizons=[1])
    assert validation.tracked.link.predictable
    assert (validation.verdict.predictable, validation.verdict.is_tracked) == (False, False)
    show_validation(validation, as_json=False)
    assert "tracked" not in capsys.readouterr().out


def test_the_recordings_page_lists_every_field_of_the_verdict():
    page = (Path(__file__).parents[3] / "docs/recordings.md").read_text()
    assert [name for name in LoopVerdict.__struct_fields__ if f"`{name}`" not in page] == []


@pytest.mark.parametrize("first", [1, 8, 100])
def test_the_search_finds_every_limit_to_an_eighth(first):
    for limit in range(120):
        found = longest_good_delay(lambda delay, limit=limit: delay <= limit, first, 100)
        assert 7 / 8 * min(limit, 100) <= found <= min(limit, 100)
        assert (found == 100, found >= first) == (limit >= 100, limit >= first)
