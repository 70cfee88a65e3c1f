"""Drawing tidy rows: a mean and its confidence interval against one column."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

Row = Mapping[str, Any]


def groups(rows: Iterable[Row], label: Callable[[Row], str]) -> dict[str, list[Row]]:
    """The rows under each label, in the order of first appearance."""
    grouped: dict[str, list[Row]] = {}
    for row in rows:
        grouped.setdefault(label(row), []).append(row)
    return grouped


def draw_line(axes: Axes, rows: Sequence[Row], x: str, **style: Any) -> None:
    """Draw the rows' means against their column `x`, with their confidence intervals."""
    rows = sorted(rows, key=lambda row: row[x])
    means, margins = _means_and_margins(rows)
    axes.errorbar(
        [row[x] for row in rows], means, margins, marker="o", markersize=4, linewidth=1.4, capsize=2, **style
    )


def draw_bars(
    axes: Axes, series: Mapping[str, Sequence[Row]], ticks: Sequence[str], colours: Iterable[Any]
) -> None:
    """Draw one bar for each series, side by side at each tick, with their confidence intervals."""
    width = 0.8 / len(series)
    for (index, (label, rows)), colour in zip(enumerate(series.items()), itertools.cycle(colours)):
        means, margins = _means_and_margins(rows)
        positions = np.arange(len(rows)) - 0.4 + (index + 0.5) * width
        axes.bar(positions, means, width, yerr=margins, color=colour, label=label, error_kw={"linewidth": 1})
    step = -(-len(ticks) // 20)
    axes.set_xticks(range(0, len(ticks), step), ticks[::step])
    axes.set_xlim(-0.6, len(ticks) - 0.4)


def _means_and_margins(rows: Sequence[Row]) -> tuple[list[float], list[float]]:
    return [row["mean"] for row in rows], [
        np.nan_to_num(row.get("ci_high", np.nan) - row["mean"]) for row in rows
    ]
