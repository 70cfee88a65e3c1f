"""The sum rates at the reference model's own run lengths, beside its values (tests/reference)."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mimoloop
from benchmarks.measure import Ratio

_REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
_FIG5_LENGTH = {"drops": 16, "warmup_slots": 1200, "slots": 2400, "transport": "in-process"}
FIG5_PREDICTORS = {
    "perfect": {"users.*.predictor": "perfect"},
    "esprit": {},
    # By prediction.csv, RLS-32 is the better on packed angles and ESPRIT on separated ones.
    "best-of-esprit-and-rls-32": {"users.0.predictor": "rls"},
}


def settings_of(row: dict[str, Any]) -> dict[str, Any]:
    """The overrides for a row of rayleigh.csv or fig5.csv."""
    scheduler = {f"scheduler.{key}": row[key] for key in ("policy", "utility", "rates")}
    return {"snr_db": row["snr_db"]} | scheduler | FIG5_PREDICTORS.get(row.get("csi", ""), {})


def measure() -> Iterator[Ratio]:
    for table, preset, length in [
        ("rayleigh.csv", "paper-rayleigh", {}),
        ("fig5.csv", "paper-fig5", _FIG5_LENGTH),
    ]:
        for row in csv.DictReader((_REFERENCE / table).read_text().splitlines()):
            starved = row["policy"] == "mismatched" and row["rates"] == "outage"
            tolerance = 0.05 if table == "fig5.csv" else 0.25 if starved else 0.03
            ours = mimoloop.run(mimoloop.load_config(preset, settings_of(row) | length)).sum_rate
            case = ", ".join(
                row[key] for key in ("snr_db", "csi", "policy", "utility", "rates") if key in row
            )
            yield Ratio(
                f"{table}, {case}: sum rate over the reference model's",
                f"{ours:.3f} and {row['sum_rate']}",
                ours / float(row["sum_rate"]),
                least=1 - tolerance,
                most=1 + tolerance,
            )
