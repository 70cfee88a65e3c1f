"""How every plot looks, and how one gets into a page."""

import base64
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

ZFBF_COLOUR = "#2b6cb0"
STC_COLOUR = "#dd8a2e"
NEUTRAL_COLOUR = "#718096"
MOST_IN_LEGEND = 10


def new_panels(
    x_label: str, y_label: str, titles: Sequence[str], width_in: float = 10, height_in: float = 3.6
) -> tuple[Figure, list[Axes]]:
    """Make a figure of plots side by side, one for each title, on one vertical scale."""
    # Not pyplot, whose global state belongs to the user's notebook.
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    panels = list(figure.subplots(1, len(titles), sharey=True, squeeze=False)[0])
    for axes, title in zip(panels, titles, strict=True):
        axes.set(xlabel=x_label, axisbelow=True)
        axes.set_title(title, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e2e8f0")
    panels[0].set_ylabel(y_label)
    return figure, panels


def new_plot(x_label: str, y_label: str, width_in: float = 10, height_in: float = 3.2) -> tuple[Figure, Axes]:
    """Make a figure with one plot."""
    figure, (axes,) = new_panels(x_label, y_label, [""], width_in, height_in)
    return figure, axes


def literal(text: str) -> str:
    """A user's text for a label: not read as mathematics, and not so long that it squeezes the plot."""
    lines = [
        line if len(line) <= 50 else f"{line[:24]}\N{HORIZONTAL ELLIPSIS}{line[-25:]}"
        for line in text.split("\n")
    ]
    return "\n".join(lines).replace("$", r"\$")


def user_colour(user: int, users: int) -> ColorType:
    """Choose the colour of one among so many users or series."""
    return colormaps["tab10"](user) if users <= MOST_IN_LEGEND else colormaps["viridis"](user / users)


def legend_above(figure: Figure, columns: int | None = None) -> None:
    """Put the first plot's legend above the figure, if it has one."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(
            handles,
            labels,
            loc="outside upper center",
            ncols=columns or len(handles),
            frameon=False,
            fontsize=9,
            columnspacing=1,
            handlelength=3 if columns else 1.4,
        )


def legend_beside(figure: Figure) -> None:
    """Put the legend beside the figure, unless it would not fit: the page's table then has to do."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    lines = sum(label.count("\n") + 1.3 for label in labels)
    if 0 < lines <= 60:
        figure.set_figheight(max(figure.get_figheight(), 0.18 * lines + 0.4))
        figure.legend(handles, labels, loc="outside right upper", frameon=False, fontsize=9, handlelength=3)


def save(figure: Figure, stem: Path) -> None:
    """Write STEM.png and STEM.pdf."""
    _render(figure, stem.with_suffix(".png"), dpi=150)
    _render(figure, stem.with_suffix(".pdf"))


def data_uri(figure: Figure) -> str:
    """Render a figure as SVG, in a URI that a page can embed."""
    image = io.BytesIO()
    _render(figure, image, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _render(figure: Figure, target: Path | io.BytesIO, **options: Any) -> None:
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes. The page's tables still show it.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(target, **options)
