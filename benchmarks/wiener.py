"""`auto` on the paper's channels, beside the Wiener filter that is given their Doppler shifts."""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mimoloop
from benchmarks.measure import Ratio

_REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
_USERS, _LONG_DELAY = 16, 4


def measure() -> Iterator[Ratio]:
    for table in ("prediction.csv", "prediction_delay.csv"):
        for row in csv.DictReader((_REFERENCE / table).read_text().splitlines()):
            if int(row.get("delay_slots", _LONG_DELAY)) == _LONG_DELAY:
                yield _beside_wiener(row, int(row.get("delay_slots", 1)))


def _beside_wiener(row: dict[str, str], delay: int) -> Ratio:
    channel = {"model": "sinusoids", "angles": row["angles"], "speed_kmh": float(row["speed_kmh"])}
    config = {
        "antennas": 4,
        "snr_db": float(row["pilot_snr_db"]),
        "feedback_delay": delay,
        "warmup_slots": 1000,
        "slots": 1000,
        "users": [{"count": _USERS, "channel": channel}],
    }
    users = mimoloop.run(mimoloop.load_config(config)).users
    errors_db = np.array([[user.nmse_db, user.reported_nmse_db] for user in users])
    true_db, reported_db = 10 * np.log10(np.mean(10 ** (errors_db / 10), axis=0))
    work = f"{row['angles']} angles, {row['speed_kmh']} km/h, {row['pilot_snr_db']} dB, delay {delay}"
    detail = f"{true_db:.1f} dB beside {row['wiener_200']}; reported as {reported_db:.1f}"
    return Ratio(f"{work}: dB behind the Wiener filter", detail, true_db - float(row["wiener_200"]), most=1.5)
