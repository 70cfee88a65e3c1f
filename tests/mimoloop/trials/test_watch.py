import http.client
import json
import os
import re
import shutil
import subprocess
import threading
from urllib.parse import urlsplit

import h5py
import numpy as np
import pytest

from mimoloop.pages.watch import history
from mimoloop.pages.watch.server import open_server
from tests.conftest import require
from tests.mimoloop.lab.test_drivers import eventually
from tests.scenarios import rayleigh_users, run_preset, simulate, stored_records

NAME = "<img src=x onerror=alert(1)> & co"


def rendered(url, profile):
    """The page's document once its script has run."""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    flags += " --disable-background-networking --disable-component-update"
    sandbox = ["--no-sandbox"] if os.geteuid() == 0 else []
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    command = [
        "chromium",
        *flags.split(),
        *sandbox,
        offline,
        f"--user-data-dir={profile}",
        "--virtual-time-budget=1200",
        "--dump-dom",
        url,
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


@pytest.fixture
def serve():
    """Serves a folder's live page, and returns its address."""
    servers = []

    def serve(folder):
        servers.append(open_server(folder, 0))
        threading.Thread(target=servers[-1].serve_forever, args=[0.01]).start()
        return f"http://127.0.0.1:{servers[-1].server_address[1]}/"

    yield serve
    for server in servers:
        server.shutdown()
        server.server_close()


def get(url, path):
    connection = http.client.HTTPConnection(urlsplit(url).netloc)
    connection.request("GET", path)
    answer = json.load(connection.getresponse())
    connection.close()
    return answer


@pytest.fixture(scope="module")
def waveform_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waveform")
    run_preset("waveform-2x2", {"warmup_slots": 100, "slots": 200}, folder)
    return folder


def test_history_axes_and_responses_are_drawn_on_first_load(waveform_run, serve, tmp_path):
    require(shutil.which("chromium"), "chromium")
    page = rendered(serve(waveform_run), tmp_path)
    charts = dict(re.findall(r'<figure[^>]*data-key="(\w+)">(.*?)</figure>', page))
    assert list(charts) == ["rates", "goodput", "block_errors", "null_depth", "streams", "errors"]

    def texts(chart, kind):
        return re.findall(rf'class="{kind}"([^>]*)>([^<]*)<', chart)

    def read_off(kind, axis, pixels, shift=0):
        ticks = [
            (float(re.search(rf' {axis}="([^"]*)"', place)[1]) - shift, float(text))
            for place, text in texts(charts["goodput"], kind)
        ]
        return np.polyval(np.polyfit(*np.transpose(ticks), 1), pixels)

    # Read by its own axes, the line of the sum must be the records' goodput from slot 0 on.
    path = re.search(r'class="line solid"[^>]* d="([^"]*)"', charts["goodput"])[1]
    xs, ys = np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", path), float).T
    bits = stored_records(waveform_run)["bits"].sum(axis=1)
    assert read_off("x-tick", "x", xs) == pytest.approx(np.arange(2, 300, 4), abs=0.2)
    assert read_off("y-tick", "y", ys, 4) == pytest.approx(bits.reshape(-1, 4).mean(axis=1) / 1500, abs=0.02)
    assert [texts(chart, "y-label")[0][1] for chart in charts.values()][:4] == [
        "bit per data symbol",
        "Mbit/s",
        "BLER (%)",
        "null depth (dB)",
    ]
    assert page.count("Slot 296, as predicted in slot 295.") == page.count(">gain (dB)<") == 2
    assert not any(words in page for words in ("Warming up", "Loop delay", "Deadlines missed", "Restarts"))


def test_now_keeps_the_fields_of_the_first_release(waveform_run, serve):
    now = get(serve(waveform_run), "/now.json")
    assert (now["state"], now["slots"], now["planned_slots"]) == ("finished", 300, 300)
    assert (now["deadline_misses"], now["missed_share"]) == (None, None)
    assert now["sum_rate"] == pytest.approx(stored_records(waveform_run)["served"].sum(axis=1).mean())
    fields = "id predictor state rate mode stc_share nmse_db reported_nmse_db csi_age late_share level_db"
    assert {*fields.split(), "modulation", "constellation"} <= set(now["users"][0])


@pytest.mark.parametrize("content", [None, b"", b"PK\x03\x04 cut short"])
def test_a_run_without_readable_responses_is_shown_without_them(content, waveform_run, serve, tmp_path):
    responses = shutil.copytree(waveform_run, tmp_path / "run") / "responses.npz"
    responses.unlink() if content is None else responses.write_bytes(content)
    assert [user["response"] for user in get(serve(tmp_path / "run"), "/now.json")["users"]] == [None, None]


def test_each_slot_is_read_once_and_the_answer_does_not_grow(tmp_path, serve, monkeypatch):
    simulate([rayleigh_users(2, "hold")], tmp_path, antennas=2, warmup_slots=0, slots=500)
    records, read_series, read = stored_records(tmp_path), history.read_series, []

    def counted(path, first_slot):
        for series in read_series(path, first_slot):
            read.append(len(series["slots"]))
            yield series

    monkeypatch.setattr(history, "read_series", counted)
    url = serve(tmp_path)
    for repeats in (1, 1, 30, 600, 600):
        with h5py.File(tmp_path / "records.h5", "w") as file:
            file.update({name: np.concatenate([values] * repeats) for name, values in records.items()})
        while not (whole := get(url, "/history.json"))["is_whole"]:
            pass
        assert (whole["edges"][0], whole["edges"][-1], sum(read)) == (0, 500 * repeats, 500 * repeats)
        assert len(whole["edges"]) <= 126
        total = np.diff(whole["edges"]) @ whole["charts"][0]["lines"][0]["values"]
        assert total == pytest.approx(repeats * records["served"].sum(), rel=1e-4)
    assert get(url, "/recent.json")["edges"] == list(range(290_000, 300_001, 80))


def test_a_folder_that_is_filled_anew_shows_the_new_run(tmp_path, serve):
    folder = tmp_path / "run"
    simulate([rayleigh_users(2, "hold")], folder, warmup_slots=0, slots=90)
    url = serve(folder)
    assert get(url, "/history.json")["edges"][-1] == 90
    shutil.rmtree(folder)
    assert "cannot be read" in get(url, "/history.json")["error"]
    simulate([rayleigh_users(3, "hold")], folder, warmup_slots=0, slots=40)
    assert (get(url, "/history.json")["edges"][-1], len(get(url, "/now.json")["users"])) == (40, 3)


def test_many_users_are_drawn_as_their_spread(tmp_path, serve):
    simulate([rayleigh_users(12, "perfect")], tmp_path, warmup_slots=0, slots=50)
    charts = {chart["name"]: chart["lines"] for chart in get(serve(tmp_path), "/history.json")["charts"]}
    lines = {line["label"]: line["values"] for line in charts["rates"]}
    assert (list(lines), "errors" in charts) == (["Sum", "Highest UE", "Median UE", "Lowest UE"], False)
    assert lines["Highest UE"] == pytest.approx(stored_records(tmp_path)["served"].max(axis=1), abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("sounding", "pilot_period"), [("downlink", 1), ("downlink", 3), ("uplink", 1)])
def test_a_response_is_set_beside_the_prediction_for_its_own_slot(sounding, pilot_period, tmp_path, serve):
    channel = {"model": "sinusoids", "speed_kmh": 40 / pilot_period}
    keys = {
        "users": [{"channel": channel, "predictor": name} for name in ("auto", "hold")],
        "feedback_delay": 3,
        "sounding": sounding,
        "pilot_period": pilot_period,
        "warmup_slots": 0,
        "slots": 300 * pilot_period,
    }
    run_preset("waveform-2x2", keys, tmp_path)
    predicted, held = (user["response"] for user in get(serve(tmp_path), "/now.json")["users"])
    assert predicted["slot"] > keys["slots"] - 10
    # The channel moves by a tenth of a cycle between pilots, so another slot's would be far off.
    assert predicted["error_db"] < -15 < held["error_db"]
    assert not (tmp_path / "estimates.h5").exists()


def test_a_held_prediction_is_the_estimate_of_a_feedback_delay_before(tmp_path):
    keys = {"users.0.predictor": "hold", "feedback_delay": 5, "warmup_slots": 0, "slots": 20}
    run_preset("waveform-2x2", keys | {"record.estimates": True, "waveform.beam_tracking": False}, tmp_path)
    with h5py.File(tmp_path / "estimates.h5") as estimates, np.load(tmp_path / "responses.npz") as stored:
        assert stored["slot"].tolist() == [16, 16]
        assert stored["measured"][1] == pytest.approx(estimates["ue1"][16], rel=1e-5)
        assert np.abs(stored["predicted"][1]) == pytest.approx(np.abs(estimates["ue1"][11]), rel=1e-5)


@pytest.mark.slow
def test_the_page_follows_a_running_trial_and_keeps_its_name_as_text(launch, tmp_path):
    require(shutil.which("chromium"), "chromium")
    keys = [
        "clock=real-time",
        "pace_ms=40",
        "warmup_slots=1000000",
        "users.0.predictor=hold",
        f"name='{NAME}'",
    ]
    run = launch("run", "waveform-2x2", "--out", "run", *(f"--set={key}" for key in keys))
    eventually((tmp_path / "run/records.h5").exists, 120)
    url = launch("watch", "run").stdout.readline().strip()

    def look():
        page = rendered(url, tmp_path / "profile")
        state, slots = re.search(r'id="state"[^>]*>(\w+): ([\d,]+) of', page).groups()
        return page, state, int(slots.replace(",", ""))

    page, state, slots = look()
    assert (state, "<img" in page, "&lt;img src=x onerror=alert(1)&gt; &amp; co</h1>" in page) == (
        "running",
        False,
        True,
    )
    assert len(re.findall(r"<td[^>]*>(?:present|late)</td><td[^>]*>hold</td>", page)) == 2
    assert all(words in page for words in ("CSI age", "Level (dB)", "Deadlines missed", "UE 1: "))
    assert all(words in page for words in ("Real time", "is given 40 ms", "Loop delay</figcaption>"))
    assert ("Warming up" in page, "Emulated" in page) == (True, False)
    assert re.findall(r'(?:src|href)="([^"]*)"', page) == ["data:,", "/page.js"]
    run.terminate()
    run.wait(60)
    _, state, later = look()
    assert (state, later > slots) == ("stopped", True)

    for path, host, status in (("/config.yaml", "127.0.0.1", 404), ("/now.json", "elsewhere.test", 403)):
        connection = http.client.HTTPConnection(urlsplit(url).netloc)
        connection.request("GET", path, headers={"Host": host})
        assert connection.getresponse().status == status
        connection.close()


@pytest.mark.parametrize(
    "arguments", [["watch", "absent"], ["run", "paper-fig5", "--set", "network.keys=absent"]]
)
def test_a_missing_folder_is_named(arguments, command):
    status, _, errors = command(*arguments)
    assert (status, "absent" in errors.splitlines()[-1]) == (2, True)
