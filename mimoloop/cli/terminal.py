"""A finished run on the terminal."""

import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from mimoloop.results import tables
from mimoloop.results.summary import Summary


def show_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        sys.stdout.buffer.write(summary.to_json().encode())
    else:
        _show_table(summary)
    for warning in summary.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def _show_table(summary: Summary) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in tables.USER_COLUMNS:
        table.add_column(
            column, justify="left" if column in tables.TEXT_COLUMNS else "right", overflow="fold"
        )
    for row in tables.user_rows(summary):
        table.add_row(*row)
    console = Console(markup=False, highlight=False, emoji=False)
    console.print("", table, "")
    console.print(tables.USER_LEGEND, end="\n\n", style="dim")
    console.print(
        "   ".join(f"{label} {value}" for label, value in tables.headlines(summary).items()), style="bold"
    )
    if summary.folder is not None:
        console.print(f"Report: {Path(summary.folder, 'report.html')}", soft_wrap=True)
