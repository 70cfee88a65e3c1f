"""What a researcher changes in a copy of the source takes effect."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mimoloop.installation import PACKAGES, source_digest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
SMALL = ["paper-rayleigh", "--set", "slots=300", "--set", "scheduler.policy=mismatched"]
SWEEP = ["sweep", *SMALL, "--vary", "snr_db=10,20", "--repeats", "1", "--workers", "1", "--json"]


class Checkout:
    def __init__(self, folder):
        self.folder = folder
        for package in PACKAGES:
            shutil.copytree(ROOT / package, folder / package)

    def edit(self, path, old, new):
        text = (self.folder / path).read_text()
        assert old in text
        (self.folder / path).write_text(text.replace(old, new, 1))

    def command(self, *arguments):
        command, environment = (
            [sys.executable, "-m", "mimoloop", *arguments],
            {"PYTHONPATH": str(self.folder)},
        )
        done = subprocess.run(
            command, cwd=self.folder, env=os.environ | environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout, done.stderr


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path)


def test_a_sweep_reuses_only_what_the_same_source_made(checkout):
    first = json.loads(checkout.command(*SWEEP)[0])
    folder = checkout.folder / first["folder"]
    table = (folder / "results.csv").read_bytes()
    assert json.loads(checkout.command(*SWEEP)[0])["reused"] == 2

    whole, half = "(csi.channels, weights, self.power,", "(csi.channels, weights, self.power / 2,"
    checkout.edit("controller/policies.py", whole, half)
    output, errors = checkout.command(*SWEEP)
    edited = json.loads(output)
    assert (edited["folder"], edited["reused"]) == (first["folder"], 0)
    assert edited["rows"][0]["mean"] < first["rows"][0]["mean"]
    assert "held 2 runs made by other source code" in errors
    assert (folder / "earlier" / source_digest() / "results.csv").read_bytes() == table

    checkout.edit("controller/policies.py", half, whole)
    restored = json.loads(checkout.command(*SWEEP)[0])
    assert (restored["reused"], restored["rows"], restored["warnings"]) == (
        2,
        first["rows"],
        first["warnings"],
    )


def test_a_run_uses_a_kernel_that_was_changed_in_another_file(checkout):
    before = json.loads(checkout.command("run", *SMALL, "--json")[0])
    checkout.edit("controller/waterfilling.py", "    return powers\n", "    return powers / 100\n")
    after = json.loads(checkout.command("run", *SMALL, "--json")[0])
    assert after["sum_rate"] < before["sum_rate"] / 2
    assert before["versions"]["source"] == source_digest() != after["versions"]["source"]


def test_a_new_metric_takes_two_files(checkout):
    field = 'idle_share: Annotated[float, Swept(), Shown("users", "Idle", ".0%")] = math.nan'
    checkout.edit("mimoloop/data/results/summary.py", "    late_share:", f"    {field}\n    late_share:")
    value = '"idle_share": 1 - totals["active"] / slots,'
    checkout.edit("mimoloop/data/metrics/means.py", '"late_share":', f'{value} "late_share":')
    assert "Idle" in checkout.command("run", *SMALL, "--out", "run", "--at-most", "users.*.idle_share=1")[0]
    assert "Idle" in (checkout.folder / "run/report.html").read_text()
    checkout.command(*SWEEP, "--out", "sweep")
    with (checkout.folder / "sweep/results.csv").open() as file:
        means = {(row["snr_db"], row["user"], row["metric"]): row["mean"] for row in csv.DictReader(file)}
    assert float(means["10.0", "3", "idle_share"]) == pytest.approx(1 - float(means["10.0", "3", "activity"]))


def test_a_new_dataset_takes_two_files_and_older_runs_still_open(checkout):
    checkout.command("run", *SMALL, "--out", "old")
    field = 'noise: Annotated[FloatArray, Dataset(_USER, "W")]'
    checkout.edit("mimoloop/data/results/records.py", "    late:", f"    {field}\n    late:")
    checkout.edit("mimoloop/data/metrics/scoring.py", "late=", "noise=noise, late=")
    checkout.command("run", *SMALL, "--out", "new")
    checkout.command("report", "old", "new")
    script = "import mimoloop; print(mimoloop.load_run('new').to_xarray().noise.units)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=checkout.folder, text=True) == "W\n"
