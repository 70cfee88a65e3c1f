"""The steps of docs/lab.md as a new user takes them, and the files that they leave."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

import mimoloop
from mimoloop.data.results.checkup import Checkup
from mimoloop.data.storage.bundle import write_bundle
from mimoloop.jobs.lab.pilots import measure_link, new_receiver, pilot_frame
from mimoloop.running.radio_warnings import radio_warnings
from tests.mimoloop.lab.conftest import REPEAT
from tests.mimoloop.lab.test_drivers import BASE
from tests.mimoloop.lab.test_streams import flags_of

pytestmark = pytest.mark.usefixtures("radio_libraries")

GUIDE = Path(__file__).parents[3] / "docs/lab.md"


def commands_under(heading):
    """The arguments of each mimoloop command in one section of the guide."""
    section = GUIDE.read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [shlex.split(line) for line in re.findall(r"^mimoloop (.*)", section, re.MULTILINE)]


@pytest.mark.slow
def test_a_rehearsal_of_the_guide_shows_that_prediction_beats_hold(command, tmp_path):
    shorter = {"sound": ["--bursts", "1"], "run": flags_of({"warmup_slots": 400, "slots": 200})}
    steps = commands_under("Rehearse on emulators")[:1]
    for heading in ("Sound the channel", "Run the trial", "Comparing predictors"):
        steps += commands_under(heading)
    for name, *arguments in steps:
        # The emulators take the place of --transmit, so that no change to the guide can reach a real radio.
        rehearsed = ["--emulate" if word == "--transmit" else word for word in arguments]
        status, _, errors = command(name, *rehearsed, *shorter.get(name, []))
        assert status == 0, errors

    predicted, held = (mimoloop.load_run(tmp_path / name).summary for name in ("predicted", "held"))
    gains_db = [score.gain_db for score in predicted.comparison if score.predictor == "auto"]
    assert [gain_db > 6 for gain_db in gains_db] == [True, True]
    assert predicted.goodput_mbps > 1.2 * held.goodput_mbps
    assert "held" in (tmp_path / "comparison.html").read_text()


@pytest.mark.slow
def test_the_command_that_init_suggests_runs_and_outlasts_a_cold_and_busy_start(command):
    status, output, _ = command("init", "usrp-b210-2x2", "--out", "my lab.yaml")
    faults = [{"at": BASE, "kind": "slow-open", "lasts_s": 11}, {"at": 1, "kind": "failed-open"}]
    flags = flags_of({"radio.faults": faults, "warmup_slots": 0, "slots": 20})
    status, output, errors = command(*shlex.split(output.partition("mimoloop ")[2]), *flags, "--json")
    assert (status, json.loads(output)["complete"]) == (0, True), errors
    assert "Opening the base station's radio" in errors
    assert "YOURS" not in errors + output


@pytest.mark.slow
def test_the_doctors_rehearsal_leaves_plots_and_a_bundle_without_keys(command, tmp_path):
    assert command("keys", "--users", "2")[0] == 0
    secrets = [
        line.split('"')[1]
        for path in tmp_path.glob("keys/**/*secret")
        for line in path.read_text().splitlines()
        if "secret-key" in line
    ]
    flags = flags_of(REPEAT | {"network.keys": "keys"})
    status, output, errors = command(
        "doctor", "pluto-2x2", "--emulate", "--transmit", "--bundle", "--out", "out", "--json", *flags
    )
    listed = json.loads(output)
    assert (status, (tmp_path / listed["report"]).read_text().count("<img")) == (0, 4), errors
    with zipfile.ZipFile(tmp_path / listed["bundle"]) as bundle:
        bundle.extractall(tmp_path / "unpacked")
    stored = json.loads((tmp_path / "unpacked/doctor.json").read_text())
    assert (stored["format_version"], stored["findings"]) == (1, listed["findings"])
    assert {"python", "mimoloop", "pyadi-iio"} <= set(stored["versions"])
    assert [one["read"] for one in stored["settings"]["ue1"] if one["key"] == "carrier_hz"] == [2.44e9]
    samples = sigmffile.fromfile(tmp_path / "unpacked/ue1").read_samples()
    config = mimoloop.load_config(tmp_path / "unpacked/config.yaml")
    assert new_receiver(config, False).push(samples.astype(complex))
    everything = b"".join(path.read_bytes() for path in (tmp_path / "unpacked").iterdir())
    assert (len(secrets), [key for key in secrets if key.encode() in everything]) == (3, [])


def test_a_bundle_leaves_out_a_plug_ins_secrets(tmp_path):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n    def __init__(self, delay, order, api_key): ...\n    def step(self, estimate): ...\n"
    )
    predictor = {"name": f"{tmp_path}/mine.py:Mine", "options": {"order": 77, "api_key": "hunter2"}}
    config = mimoloop.load_config("pluto-2x2", {"users.0.predictor": predictor})
    with zipfile.ZipFile(write_bundle(tmp_path, config, False, Checkup())) as bundle:
        text = bundle.read("config.yaml").decode()
    assert ("order: 77" in text, "hunter2" in text) == (True, False)


def test_a_link_shows_its_echo_and_an_interferer(rng):
    config = mimoloop.load_config("pluto-2x2")
    sent = np.tile(pilot_frame(config, 0), 4)
    seconds = np.arange(sent.shape[1]) / config.sample_rate_hz
    noise = 1e-3 * (rng.normal(size=len(seconds)) + 1j * rng.normal(size=len(seconds)))
    samples = sent[0] + 0.5 * np.roll(sent[0], 3) + 0.1 * sent[1] + noise
    link = measure_link(config, samples, new_receiver(config, True).push(samples))
    echo = np.abs(1 + 0.5 * np.exp(-6j * np.pi * link.subcarriers_hz[0] / config.sample_rate_hz))
    assert link.gains_db[0] - np.mean(link.gains_db[1]) == pytest.approx(20 * np.log10(echo / 0.1), abs=1)

    jammed = measure_link(config, samples + 0.1 * np.exp(2j * np.pi * 900e3 * seconds), [])
    assert (jammed.frequencies_hz[jammed.spectrum_dbfs.argmax()], jammed.gains_db) == (900e3, [])


@pytest.mark.slow
def test_sound_draws_each_ues_link(command, tmp_path):
    flags = ["--frames", "40", "--bursts", "1", "--set", "impairments.drop_share=0"]
    status, output, errors = command("sound", "pluto-2x2", "--emulate", "--out", "out", *flags)
    assert (status, "Report: out/report.html" in output, "Opening UE 1's radio" in errors) == (0, True, True)
    assert (tmp_path / "out/report.html").read_text().count("<img") == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "keys"), [("pluto-2x2", {}), ("usrp-b210-2x2", {}), ("pluto-2x2", REPEAT)], ids=str
)
def test_the_ues_samples_hold_the_frames_of_the_recorded_slots(preset, keys, tmp_path):
    keys = keys | {"warmup_slots": 20, "slots": 20, "record.iq_slots": 6, "impairments.drop_share": 0}
    config = mimoloop.load_config(preset, keys)
    mimoloop.run(config, out=tmp_path, emulate=True)

    def numbers_in(name):
        recording = sigmffile.fromfile(tmp_path / "iq" / name)
        recording.validate()
        samples = recording.read_samples().astype(complex)
        samples = samples.sum(axis=1) if samples.ndim > 1 else samples
        return {one.header.number for one in new_receiver(config, False).push(samples)}

    sent = numbers_in("base-station")
    for heard in map(numbers_in, ("ue0", "ue1")):
        assert (len(heard & sent) >= 4, len(heard - sent) <= 2) == (True, True), (heard, sent)


@pytest.mark.parametrize(
    ("preset", "fault", "reason"),
    [
        ("pluto-2x2", {"at": BASE, "kind": "late-burst"}, "no radio of the driver pluto has it"),
        ("usrp-b210-2x2", {"at": 0, "kind": "busy"}, "no radio of the driver soapy has it"),
        ("pluto-2x2", {"at": 1, "kind": "underflow"}, "sends nothing"),
        ("pluto-2x2", {"at": BASE, "kind": "overflow"}, "receives nothing"),
        ("usrp-b210-2x2", {"at": BASE, "kind": "reference-loss"}, "clock_source is not external"),
        ("usrp-b210-2x2", {"at": BASE, "kind": "overflow"}, None),
        ("usrp-2xb210-4x4", {"at": BASE, "kind": "reference-loss", "unit": 1}, None),
    ],
)
def test_a_fault_that_cannot_happen_is_pointed_out(preset, fault, reason):
    config = mimoloop.load_config(preset, {"radio.faults": [fault]})
    assert [reason in warning for warning in radio_warnings(config, True)] == ([True] if reason else [])
    assert "no effect on real radios" in radio_warnings(config, False)[-1]
