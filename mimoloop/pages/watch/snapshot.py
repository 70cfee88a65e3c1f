"""The last moments of a run, as the live page shows them."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.data.metrics.modem import latest_constellation
from mimoloop.data.results.records import Arrays
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.snapshot import open_snapshot
from mimoloop.pages import tables
from mimoloop.pages.charts import null_depths_db
from mimoloop.pages.labels import rate_unit
from mimoloop.pages.run_facts import resume_slots, run_facts
from mimoloop.pages.watch.responses import channel_responses

_WINDOW_S, _MOST_VALUES = 1.0, 200_000
_SILENT_S = 5.0
_CONSTELLATION_SLOTS = 60


def snapshot(folder: Path, config: Config) -> dict[str, Any]:
    """Summarise the last second of a run. A value that is not finite is left for the encoder to make null."""
    summary = Summary.from_json((folder / "summary.json").read_bytes())
    recent, slots = _recent(folder / "records.h5", config)
    state = _state(folder, summary, slots)
    shown_tables = {
        "Radio events": tables.radio_event_table(summary),
        "Traffic in the scored slots": tables.traffic_table(summary),
        "Packets in the scored slots": tables.packet_table(summary),
    }
    with np.errstate(all="ignore"):
        users = _users(recent, folder, config, summary) if slots else []
        latest = _latest(recent, config) if slots else {"missed_share": None}
    return latest | {
        "name": config.name,
        "state": state,
        "slots": slots,
        "planned_slots": summary.planned_slots or config.drops * config.slots_per_drop,
        "radios": summary.radios,
        "facts": run_facts(config, summary),
        "resume_slots": resume_slots(summary),
        "feedback_delay": summary.feedback_delay,
        "rate_unit": rate_unit(config.air == "waveform"),
        "sum_rate": sum(user["rate"] for user in users),
        "deadline_misses": summary.deadline_misses,
        "warnings": [line for line in summary.warnings if state != "running" or "incomplete" not in line]
        if slots
        else [],
        "users": users,
        "tables": {title: table._asdict() for title, table in shown_tables.items() if table.rows},
    }


def _state(folder: Path, summary: Summary, slots: int) -> str:
    if summary.complete:
        return "finished"
    written_s, report = (folder / "summary.json").stat().st_mtime, folder / "report.html"
    is_silent = time.time() - written_s > _SILENT_S
    # A run ends by drawing its report, but `mimoloop report` can draw one while it goes on.
    if report.exists() and (is_silent or report.stat().st_mtime >= written_s):
        return "stopped"
    if not slots:
        return "starting"
    return "silent" if is_silent else "running"


def _recent(path: Path, config: Config) -> tuple[Arrays, int]:
    if not path.exists():
        return {}, 0
    with open_snapshot(path) as file:
        if not (slots := len(file["slot"])):
            return {}, 0
        slot_s = float(file["duration_s"][-20:].mean()) if "duration_s" in file else config.slot_s
        count = max(min(round(_WINDOW_S / slot_s), _MOST_VALUES // file["power"][0].size), 20)
        return {name: dataset[max(slots - count, 0) : slots] for name, dataset in file.items()}, slots


def _latest(recent: Arrays, config: Config) -> dict[str, Any]:
    has_deadlines = config.clock == "real-time" or config.streams
    return {
        "window_slots": len(recent["slot"]),
        "warmup_slots_left": max(config.warmup_slots - int(recent["slot"][-1]) - 1, 0),
        "missed_share": float(recent["missed"].mean()) if has_deadlines else None,
        "loop_delay_ms": 1000 * _mean(recent["latency_s"]) if "latency_s" in recent else None,
        "goodput_mbps": _goodput_mbps(recent, config, slice(None)) if "bits" in recent else None,
    }


def _users(recent: Arrays, folder: Path, config: Config, summary: Summary) -> list[dict[str, Any]]:
    users = [_user(recent, one.id, one.predictor) | {"restarts": one.restarts} for one in summary.users]
    if config.air == "waveform":
        responses = channel_responses(folder, config)
        for index, user in enumerate(users):
            user |= _modem(recent, config, index) | {"response": responses.get(index)}
    return users


def _user(recent: Arrays, user: int, predictor: str) -> dict[str, Any]:
    active, coded = (recent["power"][:, :, user] > 0).sum(), recent["space_time"][:, :, user].sum()
    ages, present = recent["csi_age"][:, user], ~np.isnan(recent["csi_age"][:, user])
    late_share = float(recent["late"][:, user].mean())

    def decibels(error: str, power: str) -> float:
        return float(10 * np.log10(recent[error][present, user].sum() / recent[power][present, user].sum()))

    return {
        "id": user,
        "predictor": predictor,
        "state": "gone" if not present[-1] else "late" if late_share > 0.5 else "present",
        "rate": float(recent["served"][:, user].mean()),
        "mode": "idle" if not active else "space-time" if coded > active / 2 else "ZFBF",
        "stc_share": float(coded / active),
        "nmse_db": decibels("squared_error", "channel_power"),
        "reported_nmse_db": decibels("reported_error_variance", "reported_channel_power"),
        "csi_age": _mean(ages),
        "late_share": late_share,
    }


def _modem(recent: Arrays, config: Config, user: int) -> dict[str, Any]:
    own = {name: values[:, user] for name, values in recent.items() if values.ndim == 2}
    name, points = latest_constellation(own["scheme"], recent["constellation"][:, user], _CONSTELLATION_SLOTS)
    return {
        "goodput_mbps": _goodput_mbps(recent, config, user),
        "bler": float(own["block_failed"].sum() / own["block_sent"].sum()),
        "null_depth_db": float(null_depths_db(own["signal_power"].sum(), own["leak_power"].sum())),
        "level_db": _mean(own["level_db"]),
        "modulation": name,
        "constellation": np.column_stack([points.real, points.imag]).astype(float).round(3).tolist(),
    }


def _goodput_mbps(recent: Arrays, config: Config, users: int | slice) -> float:
    seconds = recent["duration_s"].sum() if "duration_s" in recent else config.slot_s * len(recent["slot"])
    return float(recent["bits"][:, users].sum() / seconds / 1e6)


def _mean(values: FloatArray) -> float:
    return float(np.nansum(values) / np.isfinite(values).sum())
