import http.client
import os
import re
import shutil
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.conftest import require
from tests.mimoloop.lab.test_drivers import eventually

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


@pytest.mark.slow
def test_the_page_follows_a_running_trial_and_keeps_its_name_as_text(launch, tmp_path):
    require(shutil.which("chromium"), "chromium")
    keys = ["clock=real-time", "pace_ms=40", "slots=1000000", "users.0.predictor=hold", f"name='{NAME}'"]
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
