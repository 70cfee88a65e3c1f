"""`mimoloop paper` and `mimoloop report`."""

import base64
import csv
import itertools
import json
import math
import re
import shutil

import numpy as np
import pytest

import mimoloop
from mimoloop.data.results.sweep import SweepResult
from mimoloop.pages.sweep_page import write_sweep_page
from tests.scenarios import rayleigh_users, simulate

FIGURES = ["fig1", "fig2", "fig3", "fig4", "fig5", "prediction"]


@pytest.mark.slow
def test_paper_draws_every_figure_with_its_numbers_and_its_finding(command, tmp_path):
    assert command("paper", "--quick", "--out", "p")[:2] == (0, "Report: p/report.html\n")
    folder = tmp_path / "p"
    assert (folder / "report.html").read_text().count("<img") == len(FIGURES)
    for name in FIGURES:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")

    def table(name):
        return csv.DictReader((folder / f"{name}.csv").read_text().splitlines())

    def number(name, **labels):
        (row,) = [row for row in table(name) if all(row[key] == str(value) for key, value in labels.items())]
        return float(row["mean"])

    fair = "two-class, proportional fair"
    early = [row for row in table("fig1") if row["user"] == "0" and 50 < int(row["slot"]) < 200]
    quick, slow = (sum(float(row["rate"]) for row in early if row["v"] == v) for v in ("100", "1000"))
    assert quick > 1.5 * slow
    # Values of the reference model (tests/reference), with room for such short runs.
    assert number("fig2", scheme=fair, rates="outage", snr_db=20) == pytest.approx(18.05, rel=0.05)
    assert number("fig3", scheme="two-class, max-min", rates="outage", snr_db=30) == pytest.approx(
        7.08, abs=0.4
    )
    assert number("fig4", scheme="mismatched", user=0) == pytest.approx(0.99, abs=0.03)
    assert number("fig5", scheme=fair, snr_db=20) == pytest.approx(17.33, rel=0.05)
    packed = {"angles": "packed", "speed_kmh": 75, "snr_db": 20}
    assert number("prediction", predictor="RLS-32", **packed) == pytest.approx(-19.7, abs=2)
    assert number("prediction", predictor="ESPRIT", **packed) > -5


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    (folder / "own.py").write_text("def least(rates):\n    return min(rates)\n")
    short = {"slots": 100, "warmup_slots": 50}
    simulate(
        [rayleigh_users(2, "perfect")],
        folder / "$a^$",
        **short,
        scheduler={"utility": f"{folder}/own.py:least"},
    )
    simulate(
        [rayleigh_users(3, "blind", traffic={"model": "constant", "rate": 1})],
        folder / "<b>",
        **short,
        snr_db=7,
    )
    (folder / "own.py").write_text("raise SystemExit('a report must not import this')")
    return folder / "$a^$", folder / "<b>"


def test_report_compares_runs_and_never_overwrites(runs, command, tmp_path):
    assert command("report", *runs, "--out", "both.html")[0] == 0
    page = (tmp_path / "both.html").read_text()
    assert all(f"{json.loads((run / 'summary.json').read_text())['sum_rate']:#.4g}" in page for run in runs)
    assert '>snr_db</td><td class="text">20</td><td class="text">7<' in page
    assert ">antennas<" not in page
    assert "2: &lt;b&gt;" in page
    assert page.count("<img") == 6
    assert command("report", *reversed(runs), "--out", "both.html")[0] == 2
    assert (tmp_path / "both.html").read_text() == page


def plots_of(page):
    """The texts in each plot, by its title. Matplotlib writes each as a comment before its outlines."""
    images = re.findall(r'<img src="[^,]*,([^"]*)" alt="([^"]*)"', page)
    return {title: re.findall("<!-- (.*?) -->", base64.b64decode(svg).decode()) for svg, title in images}


def test_a_report_at_channel_level_leaves_out_what_the_run_lacks(runs):
    page = (runs[0] / "report.html").read_text()
    assert "Lockstep: each slot waits for every UE" in page
    assert re.search(r"Started</dt><dd>\d{4}-\d\d-\d\d \d\d:.*<dt>Ended</dt>", page, re.DOTALL)
    assert "bit per channel use" in plots_of(page)["Running average rates"]
    lacking = (
        "data symbol",
        "Null depth",
        "Loop delay",
        "Prediction error over time",
        "Resumed",
        "<td>-</td>",
    )
    assert not [words for words in lacking if words in page]


@pytest.mark.slow
def test_a_report_on_radios_has_their_units_and_series_but_no_true_error(radio_libraries, tmp_path):
    keys = {"warmup_slots": 20, "slots": 60, "compare": [], "scheduler.policy": "mismatched"}
    keys |= {"radio.faults": [{"at": 1, "kind": "overflow", "after": 30}], "users.0.predictor": "hold"}
    mimoloop.run(mimoloop.load_config("pluto-2x2", keys), out=tmp_path, emulate=True)
    page = (tmp_path / "report.html").read_text()
    plots = plots_of(page)
    assert "channel use" not in page + str(plots)
    assert "bit per data symbol" in plots["Running average rates"]
    assert {"null depth (dB)", "UE 0", "UE 1"} <= set(plots["Null depth over time"])
    assert "delay (ms)" in plots["Loop delay over time"]
    assert "UE 1: overflows" in plots["Radio events and UE restarts over time"]
    assert ("true" in plots["Prediction error of each user"], "<th>NMSE</th>" in page) == (False, False)
    assert all(words in page for words in ("Emulated radios.", "waits for the hosts", "1.5 ms of air time"))
    with np.load(tmp_path / "responses.npz") as responses:
        assert responses["slot"].min() >= 56


def test_a_sweep_is_labelled_in_words_with_units(tmp_path):
    keys = ["users.0.channel.speed_kmh", "carrier_hz"]
    rows = [
        dict(
            zip(keys, values, strict=True), user="all", metric=metric, mean=mean, ci_high=math.nan, repeats=1
        )
        for values in itertools.product([3, 30], [9e8, 2.6e9])
        for metric, mean in [("sum_rate", 5.0), ("goodput_mbps", 2.0), ("sum_log_rate", math.nan)]
    ]
    result = SweepResult(keys=keys, rows=rows, failures=[], warnings=[], reused=0, folder=None)
    write_sweep_page(tmp_path, result, mimoloop.load_config("waveform-2x2"))
    plots = plots_of((tmp_path / "report.html").read_text())
    assert list(plots) == ["Sum rate", "Goodput (Mbit/s)"]
    assert plots["Sum rate"][:3] == ["3", "30", "Speed of user group 0 (km/h)"]
    assert plots["Sum rate"][-3:] == [
        "Sum rate (bit per data symbol)",
        "Carrier: 900 MHz",
        "Carrier: 2.6 GHz",
    ]


def test_report_redraws_the_page_of_one_run(runs, command, tmp_path):
    shutil.copytree(runs[0], tmp_path / "a", ignore=shutil.ignore_patterns("*.html"))
    assert command("report", "a")[0] == 0
    texts = [(folder / "report.html").read_text().splitlines() for folder in (tmp_path / "a", runs[0])]
    ours, original = ([line for line in text if "<img" not in line] for text in texts)
    assert ours == original


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", None, "has no summary.json"),
        ("summary.json", '{"format_version": 2}', "format version 2; upgrade"),
        ("summary.json", "[", "summary.json: cannot be read"),
        ("records.h5", "cut", "records.h5: cannot be read"),
        ("sweep.json", "{}", "is a sweep"),
    ],
)
def test_report_names_what_is_wrong_with_a_folder(name, content, message, runs, command, tmp_path):
    damaged = shutil.copytree(runs[0], tmp_path / "a") / name
    damaged.unlink() if content is None else damaged.write_text(content)
    status, _, errors = command("report", "a", runs[1])
    assert status == 2
    assert message in errors


@pytest.mark.slow
def test_beyond_draws_the_gain_of_expected_rate_over_the_better_rival(command, tmp_path):
    assert command("paper", "--beyond", "--quick", "--out", "p")[0] == 0
    rows = list(csv.DictReader((tmp_path / "p/beyond.csv").read_text().splitlines()))
    assert len(rows) == 8
    assert {row["rival"] for row in rows if (row["rates"], row["snr_db"]) == ("outage", "30")} == {
        "two-class"
    }
    assert sum(float(row["mean"]) for row in rows) > 1
    assert (tmp_path / "p/beyond.png").read_bytes().startswith(b"\x89PNG")
