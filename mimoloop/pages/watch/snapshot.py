"""The last moments of a run, as the live page shows them."""

import json
import time
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mimoloop.config.schema import Config
from mimoloop.data.metrics.modem import latest_constellation

_WINDOW_S, _MOST_VALUES = 1.0, 200_000
_SILENT_S = 5.0
_CONSTELLATION_SLOTS = 60


def snapshot(folder: Path, config: Config) -> dict[str, Any]:
    """Summarise the last second of a run. A value that is not finite is left for the encoder to make null."""
    summary = json.loads((folder / "summary.json").read_bytes())
    has_ended = (folder / "report.html").exists()
    is_silent = time.time() - (folder / "summary.json").stat().st_mtime > _SILENT_S
    recent, slots = _recent(folder / "records.h5", config)
    if summary["complete"]:
        state = "finished"
    elif has_ended:
        state = "stopped"
    elif slots:
        state = "silent" if is_silent else "running"
    else:
        state = "starting"
    with np.errstate(divide="ignore", invalid="ignore"):
        users = (
            [_user(recent, index, user.describe_predictor()) for index, user in enumerate(config.each_user)]
            if slots
            else []
        )
    return {
        "name": config.name,
        "state": state,
        "slots": slots,
        "planned_slots": config.drops * config.slots_per_drop,
        "sum_rate": sum(user["rate"] for user in users),
        "deadline_misses": summary.get("deadline_misses"),
        "missed_share": float(recent["missed"].mean()) if config.clock == "real-time" and slots else None,
        "warnings": [line for line in summary["warnings"] if state != "running" or "incomplete" not in line]
        if slots
        else [],
        "users": users,
    }


def _recent(path: Path, config: Config) -> tuple[dict[str, NDArray[Any]], int]:
    if not path.exists():
        return {}, 0
    with h5py.File(path, "r", locking=False) as file:
        slots = len(file["slot"])
        slot_s = float(file["duration_s"][-20:].mean()) if "duration_s" in file else config.slot_s
        count = max(min(round(_WINDOW_S / slot_s), _MOST_VALUES // file["power"][0].size), 20)
        return {name: dataset[max(slots - count, 0) : slots] for name, dataset in file.items()}, slots


def _user(recent: dict[str, NDArray[Any]], user: int, predictor: str) -> dict[str, Any]:
    active, coded = (recent["power"][:, :, user] > 0).sum(), recent["space_time"][:, :, user].sum()
    ages, present = recent["csi_age"][:, user], ~np.isnan(recent["csi_age"][:, user])
    late_share = float(recent["late"][:, user].mean())

    def decibels(error: str, power: str) -> float:
        return float(10 * np.log10(recent[error][present, user].sum() / recent[power][present, user].sum()))

    shown = {
        "id": user,
        "predictor": predictor,
        "state": "gone" if not present[-1] else "late" if late_share > 0.5 else "present",
        "rate": float(recent["served"][:, user].mean()),
        "mode": "idle" if not active else "space-time" if coded > active / 2 else "ZFBF",
        "stc_share": float(coded / active),
        "nmse_db": decibels("squared_error", "channel_power"),
        "reported_nmse_db": decibels("reported_error_variance", "reported_channel_power"),
        "csi_age": float(ages[present].sum() / present.sum()),
        "late_share": late_share,
    }
    return shown | _modem(recent, user) if "constellation" in recent else shown


def _modem(recent: dict[str, NDArray[Any]], user: int) -> dict[str, Any]:
    symbols, levels = recent["constellation"][:, user], recent["level_db"][:, user]
    name, points = latest_constellation(recent["scheme"][:, user], symbols, _CONSTELLATION_SLOTS)
    return {
        "level_db": float(np.nansum(levels) / np.isfinite(levels).sum()),
        "modulation": name,
        "constellation": np.column_stack([points.real, points.imag]).astype(float).round(3).tolist(),
    }
