"""The circumstances of a run in words: its air, its clock, its pace, and when it ran."""

from datetime import datetime

from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary


def run_facts(config: Config, summary: Summary) -> dict[str, str]:
    """Describe a run, by label. What it does not have, or did not store, is left out."""
    resumes = [
        f"{wall_clock(segment.started_at)} at slot {slot:,}"
        for segment, slot in zip(summary.segments[1:], resume_slots(summary), strict=True)
    ]
    facts = {
        "Air": _air(config, summary),
        "Clock": _clock(config, summary),
        "Pace": _pace(config, summary),
        "Started": wall_clock(summary.started_at),
        "Resumed": "; ".join(resumes),
        "Ended" if summary.complete else "Last slot": wall_clock(summary.ended_at),
        "UE restarts": ", ".join(
            f"{user.restarts} for UE {user.id}" for user in summary.users if user.restarts
        ),
    }
    return {label: text for label, text in facts.items() if text}


def resume_slots(summary: Summary) -> list[int]:
    """List how many slots the run had stored at each resume."""
    lengths = [segment.slots_run for segment in summary.segments]
    return [sum(lengths[:count]) for count in range(1, len(lengths))]


def wall_clock(time: str | None) -> str:
    """Write an ISO 8601 time for reading, in the zone of the host that ran the trial.

    >>> wall_clock("2030-01-02T03:04:05.678+01:00")
    '2030-01-02 03:04:05 UTC+01:00'
    """
    return f"{datetime.fromisoformat(time):%Y-%m-%d %H:%M:%S %Z}" if time else ""


def _air(config: Config, summary: Summary) -> str:
    if not config.radio:
        return f"Simulated at {config.air} level, with an SNR of {config.snr_db:g} dB"
    radios = "Emulated radios" if summary.radios == "emulated" else "Radios"
    return f"{radios} that {'stream' if config.streams else 'repeat each frame'}"


def _clock(config: Config, summary: Summary) -> str:
    if not config.streams:
        if config.clock == "real-time":
            return "Real time: no slot waits for a UE"
        return "Lockstep: each slot waits for every UE"
    if summary.emulator_clock == "waiting":
        return "The emulated sample clock, which waits for the hosts"
    if summary.emulator_clock == "running":
        return f"The emulated sample clock, at {summary.emulator_speed:.3g} times the speed of the wall clock"
    return "The radios' sample clock"


def _pace(config: Config, summary: Summary) -> str:
    text = f"A slot is {1000 * config.slot_s:.3g} ms of air time"
    if config.clock == "real-time" and not config.streams:
        text += f", and is given {1000 * config.pace_s:g} ms"
    if summary.slots_per_second > 0:
        taken_ms = float(f"{1000 / summary.slots_per_second:.3g}")
        text += f". One took {taken_ms:,g} ms of wall-clock time on average"
    return text
