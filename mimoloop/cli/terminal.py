"""Results and errors on the terminal."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rich.box
import rich.console
import rich.table
import typer

from mimoloop import ctrl_c
from mimoloop.data.results.benchmark import BenchmarkResult
from mimoloop.data.results.prediction import Aligned, Tracked, Validation
from mimoloop.data.results.summary import Summary
from mimoloop.data.results.sweep import SweepResult
from mimoloop.errors import ConfigError, RunError
from mimoloop.pages import benchmark_text, prediction_conclusion, prediction_text, prediction_verdict, tables

_MOST_NOTICES = 10


def show_summary(summary: Summary, as_json: bool) -> None:
    """Print a run's tables, or its JSON, and then its warnings."""
    if as_json:
        sys.stdout.buffer.write(summary.to_json().encode())
    else:
        _show_table(tables.user_table(summary))
        _show_table(tables.modem_table(summary))
        _show_table(tables.comparison_table(summary))
        _show_table(tables.radio_event_table(summary))
        _show_table(tables.timing_table(summary))
        _show_table(tables.traffic_table(summary))
        _show_table(tables.packet_table(summary))
        print("\n" + "   ".join(f"{label} {value}" for label, value in tables.headlines(summary).items()))
        print(f"Report: {Path(summary.folder or '', 'report.html')}")
    _show_notices("warning", summary.warnings)


def show_sweep(result: SweepResult, as_json: bool) -> None:
    """Print a sweep's table, or its JSON, and then its warnings and failures."""
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode())
    else:
        _show_table(tables.sweep_table(result))
        folder = Path(result.folder or "")
        print(f"\nNumbers: {folder / 'results.csv'}\nReport: {folder / 'report.html'}")
    _show_notices("warning", result.warnings)
    _show_notices("error", result.failures)


def show_validation(validation: Validation, as_json: bool) -> None:
    """Print the scores and the verdict of `predict`, or its JSON."""
    if as_json:
        sys.stdout.buffer.write(validation.to_json().encode())
        return
    print(f"{validation.trace}: {prediction_text.extent(validation)}", *validation.notes, sep="\n  ")
    print(f"\n{prediction_conclusion.finding(validation)}\n{prediction_text.sampling(validation)}\n")
    if validation.windows:
        print(f"{prediction_text.windows_title(validation.windows)}\n")
    for version in prediction_text.shown_versions(validation):
        if isinstance(version, Tracked):
            print(f"{prediction_text.tracked_title(version)}\n")
        elif isinstance(version, Aligned):
            print(f"{prediction_text.aligned_title(version)}\n")
        _show_titled(prediction_text.score_tables(validation, version))
    for line in prediction_text.absent_scores(validation):
        print(f"{line}\n")
    print(f"Report: {Path(validation.folder or '', 'report.html')}\n")
    sources = prediction_verdict.sources(validation.verdict) if validation.verdict else []
    guesses = [f"Guessed: {guess}" for guess in validation.guesses]
    print(*sources, *prediction_conclusion.reasons(validation), *guesses, sep="\n")
    print(f"\n{prediction_conclusion.headline(validation)}")


def show_benchmark(result: BenchmarkResult, as_json: bool) -> None:
    """Print the scores of `benchmark` and then the published ones, or its JSON."""
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode())
        return
    print(f"{benchmark_text.set_up(result)}\n")
    _show_titled([*benchmark_text.measured_tables(result), benchmark_text.published_table(result)])


def _show_titled(contents: Sequence[tables.Table]) -> None:
    """Where several tables of one shape follow each other, each is named before it is read."""
    for content in contents:
        print(content.legend)
        _show_table(content._replace(legend=""))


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
    if content.legend:
        console.print(content.legend, style="dim")


def _show_notices(kind: str, lines: Sequence[str]) -> None:
    sys.stdout.flush()
    for line in lines[:_MOST_NOTICES]:
        print(f"{kind}: {line}", file=sys.stderr)
    if len(lines) > _MOST_NOTICES:
        print(f"{kind}: and {len(lines) - _MOST_NOTICES} more, which the report lists", file=sys.stderr)


@contextmanager
def reported_failures(debug: bool) -> Iterator[None]:
    """Turn an exception into a line on standard error and an exit status.

    The status is 2 for wrong input, 1 for a failed run, and 130 after Ctrl-C.
    """
    try:
        with ctrl_c.raising():
            yield
    except SystemExit as ending:
        # SIGTERM, which has its own status.
        for note in getattr(ending, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            traceback.print_exc()
        if isinstance(error, KeyboardInterrupt):
            message, status = ctrl_c.MESSAGE, ctrl_c.STATUS
        elif isinstance(error, ConfigError | RunError):
            message, status = f"error: {error}", 2 if isinstance(error, ConfigError) else 1
        else:
            message, status = f"error: {type(error).__name__}: {error}; --debug shows where", 1
        print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        raise typer.Exit(status) from None
