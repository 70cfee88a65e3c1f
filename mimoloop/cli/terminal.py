"""Results on the terminal."""

import sys
from collections.abc import Sequence
from pathlib import Path

import rich.box
import rich.console
import rich.table

from mimoloop.results import tables
from mimoloop.results.summary import Summary
from mimoloop.sweeps.result import SweepResult
from mimoloop.validation import wording
from mimoloop.validation.result import Validation

_MOST_NOTICES = 10


def show_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(summary.to_json().encode())
    else:
        _show_table(tables.user_table(summary))
        _show_table(tables.modem_table(summary))
        _show_table(tables.mishap_table(summary))
        _show_table(tables.timing_table(summary))
        _show_table(tables.traffic_table(summary))
        print("\n" + "   ".join(f"{label} {value}" for label, value in tables.headlines(summary).items()))
        print(f"Report: {Path(summary.folder or '', 'report.html')}")
    _show_notices("warning", summary.warnings)


def show_sweep(result: SweepResult, as_json: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode())
    else:
        _show_table(tables.sweep_table(result))
        folder = Path(result.folder or "")
        print(f"\nNumbers: {folder / 'results.csv'}\nReport: {folder / 'report.html'}")
    _show_notices("warning", result.warnings)
    _show_notices("error", result.failures)


def show_validation(validation: Validation, as_json: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(validation.to_json().encode())
        return
    print(f"{validation.trace}: {wording.extent(validation)}", *validation.notes, sep="\n  ")
    print(f"\n{validation.coherence}\n{wording.sampling(validation)}")
    _show_table(wording.score_table(validation.results, validation.noise_floor_db))
    if tracked := validation.tracked:
        print(f"\n{wording.tracked_title(tracked)}")
        _show_table(wording.score_table(tracked.results, tracked.noise_floor_db))
    if aligned := validation.aligned:
        print(f"\n{wording.aligned_title(aligned)}")
        _show_table(wording.score_table(aligned.results, aligned.noise_floor_db))
    print(
        f"\nReport: {Path(validation.folder or '', 'report.html')}\n",
        *wording.conclusion(validation),
        sep="\n",
    )


def _show_table(content: tables.Table) -> None:
    if not content.rows:
        return
    table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(content.header):
        table.add_column(
            column, justify="left" if index in content.text_columns else "right", overflow="fold"
        )
    for row in content.rows:
        table.add_row(*row)
    # A log has no width to wrap at.
    width = None if sys.stdout.isatty() else 200
    console = rich.console.Console(markup=False, highlight=False, emoji=False, width=width)
    console.print("", table, "")
    console.print(content.legend, style="dim")


def _show_notices(kind: str, lines: Sequence[str]) -> None:
    sys.stdout.flush()
    for line in lines[:_MOST_NOTICES]:
        print(f"{kind}: {line}", file=sys.stderr)
    if len(lines) > _MOST_NOTICES:
        print(f"{kind}: and {len(lines) - _MOST_NOTICES} more, which the report lists", file=sys.stderr)
