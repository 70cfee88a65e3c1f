"""Follow the pages whose steps build on each other as a reader would, and check output and conclusions."""

import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import mimoloop

ROOT = Path(__file__).parents[1]
# A fenced block with the paragraph before it, which may ask for an edit.
STEP = re.compile(r"(?P<intro>(?:^.+\n)*)\n```(?P<language>\w+)\n(?P<code>(?s:.*?))```", re.MULTILINE)
EDIT = re.compile(r"In `(\S+)`, change `([^`]+)` to `([^`]+)`")
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")

pytestmark = pytest.mark.slow


class Reader:
    """Does what the page says, in a folder that stands for the checkout."""

    def __init__(self, folder):
        self.folder = folder

    def type(self, command, shown):
        match shlex.split(command):
            case ["make", "run"]:
                # mimoloop is installed already, so only the Makefile's last step is left.
                preset = re.search(r"^CONFIG \?= (\S+)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
                self.type(f"mimoloop run {preset}", shown)
            case ["source", ".venv/bin/activate"]:
                pass
            case ["mkdir", name]:
                (self.folder / name).mkdir()
            case ["cd", name]:
                self.folder /= name
            case ["mimoloop", *words]:
                self.python(["-m", "mimoloop", *words], shown)
            case ["python", script]:
                self.python([script], shown)
            case _:
                pytest.fail(f"this test cannot type: {command}")

    def python(self, arguments, shown):
        line = [sys.executable, *arguments]
        done = subprocess.run(line, cwd=self.folder, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr
        if shown:
            check_output(shown, done.stdout)

    def save(self, intro, code):
        path = self.folder / re.findall(r"`(\w+\.(?:py|yaml))`", intro)[-1]
        kept = path.read_text().splitlines(keepends=True)[0] if "Keep that first line" in intro else ""
        path.write_text(kept + code)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert text.count(old) == 1
        (self.folder / name).write_text(text.replace(old, new))


def follow(page, folder):
    """Returns the folder in which the reader ends."""
    reader = Reader(folder)
    for step in STEP.finditer((ROOT / "docs" / page).read_text()):
        if edit := EDIT.search(step["intro"]):
            reader.edit(*edit.groups())
        if step["language"] == "console":
            for exchange in re.split(r"^\$ ", step["code"], flags=re.MULTILINE)[1:]:
                reader.type(*exchange.split("\n", 1))
        elif step["language"] in ("yaml", "python"):
            reader.save(step["intro"], step["code"])
    return reader.folder


def sum_rates(sweep):
    """Each point's mean sum rate, by the values of its varied keys."""
    with (sweep / "results.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[-6:-4] == ["all", "sum_rate"]]
    return {tuple(row[:-6]): float(row[-4]) for row in rows}


def check_output(shown, printed):
    """The words must be equal. The numbers may scatter, since another processor rounds differently."""
    shown, printed = (
        re.sub(r"─+|-\d{8}-\d{6}|± ?\S+|Slots a second \S+", "", text) for text in (shown, printed)
    )
    assert NUMBER.sub("0", printed).split() == NUMBER.sub("0", shown).split()
    expected = [float(number) for number in NUMBER.findall(shown)]
    assert [float(number) for number in NUMBER.findall(printed)] == pytest.approx(expected, rel=0.1, abs=1)


def check_the_papers_scenario(folder):
    users = mimoloop.load_run(folder).summary.users
    coded, beamformed = users[:2], users[2:]
    assert all(user.stc_share > 0.9 and user.nmse_db > -10 for user in coded)
    assert all(user.stc_share < 0.1 and user.nmse_db < -20 for user in beamformed)
    assert max(user.rate for user in coded) < min(user.rate for user in beamformed)


def check_the_three_runs(folder):
    standing, hold, auto = (mimoloop.load_run(folder / name).summary for name in ("standing", "hold", "auto"))
    assert hold.sum_rate / standing.sum_rate == pytest.approx(0.55, abs=0.05)
    assert auto.sum_rate / hold.sum_rate == pytest.approx(2, abs=0.1)
    assert hold.streams_per_subband < 1.1
    assert min(standing.streams_per_subband, auto.streams_per_subband) > 2
    assert all(user.nmse_db < -13 for user in auto.users)
    assert (folder / "comparison.html").exists()


def check_the_sweeps(folder):
    by_speed = {(float(speed), name): rate for (speed, name), rate in sum_rates(folder / "speeds").items()}
    assert by_speed[10, "hold"] < 0.85 * by_speed[0, "hold"]
    assert by_speed[60, "auto"] > 2 * by_speed[60, "hold"]
    hold, linear, auto = sum_rates(folder / "predictors").values()
    assert 1.25 * hold < linear < auto


def test_the_tutorial(tmp_path):
    folder = follow("tutorial.md", tmp_path)
    (first_run,) = folder.parent.glob("paper-fig5-*")
    check_the_papers_scenario(first_run)
    check_the_three_runs(folder)
    check_the_sweeps(folder)
    schema = re.search(r"\$schema=(\S+)", (folder / "moving.yaml").read_text())[1]
    assert (folder / schema).exists()


def test_the_guide_to_validating_a_predictor(tmp_path):
    folder = follow("validation.md", tmp_path)
    predicted, held = (mimoloop.load_run(folder / name).summary for name in ("predicted", "held"))
    assert (predicted.sum_rate, held.sum_rate) == pytest.approx((7.9, 5.6), rel=0.05)
    assert predicted.streams_per_subband < 1.2
