"""events.csv: when each radio had an event, and when each UE was restarted."""

from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from mimoloop.config.radio import role_key
from mimoloop.data.results.summary import Summary

EVENTS_FILE = "events.csv"
# The last column of each line.
FORMAT_VERSION = 1


class Event(NamedTuple):
    """A line of the file: so many events of one kind, noticed at one moment.

    Attributes:
        time: In ISO 8601, with its offset from UTC.
        slot: The number of slots that records.h5 then held.
        source, kind: As in the summary's `mishaps`. The restart of a UE has the kind "restarts".
    """

    time: str
    slot: int
    source: str
    kind: str
    number: int


def read_events(folder: Path, offset: int = 0) -> tuple[list[Event], int]:
    """Read the whole lines after so many bytes, and give the offset to go on from."""
    if not (folder / EVENTS_FILE).exists():
        return [], 0
    with (folder / EVENTS_FILE).open("rb") as file:
        file.seek(offset)
        lines, newline, _ = file.read().rpartition(b"\n")
    rows = (line.split(",") for line in lines.decode(errors="replace").splitlines())
    # This passes over the header, a line that a kill cut short, and one of a later format.
    whole = (row[:5] for row in rows if row[5:] == [str(FORMAT_VERSION)] and (row[1] + row[4]).isdecimal())
    events = [Event(time, int(slot), source, kind, int(number)) for time, slot, source, kind, number in whole]
    return events, offset + len(lines) + len(newline)


class EventLog:
    """Appends a line whenever a count in the summary has grown. A resume gives the `earlier` summary."""

    def __init__(self, folder: Path, earlier: Summary | None = None) -> None:
        self._path = folder / EVENTS_FILE
        self._logged = _counts(earlier) if earlier else Counter()

    def note(self, summary: Summary) -> None:
        """Take the run's newest summary."""
        if not (new := _counts(summary) - self._logged):
            return
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        slot = sum(segment.slots_run for segment in summary.segments)
        rows = [(now, slot, *key, number, FORMAT_VERSION) for key, number in new.items()]
        with self._path.open("a", encoding="utf-8") as file:
            header = [] if file.tell() else [(*Event._fields, "format_version")]
            file.writelines(",".join(map(str, row)) + "\n" for row in [*header, *rows])
        self._logged += new


def _counts(summary: Summary) -> Counter[tuple[str, str]]:
    of_radios = {
        (radio, kind): count for radio, kinds in summary.mishaps.items() for kind, count in kinds.items()
    }
    return Counter(of_radios | {(role_key(user.id), "restarts"): user.restarts for user in summary.users})
