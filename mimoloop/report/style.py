"""How every plot looks, and how one gets into a page."""

import base64
import io

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

ZFBF_COLOUR = "#2b6cb0"
STC_COLOUR = "#dd8a2e"
NEUTRAL_COLOUR = "#718096"
MOST_IN_LEGEND = 10


def new_plot(x_label: str, y_label: str, width_in: float = 10) -> tuple[Figure, Axes]:
    # Not pyplot, whose global state belongs to the user's notebook.
    figure = Figure(figsize=(width_in, 3.2), layout="constrained")
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label, axisbelow=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e2e8f0")
    return figure, axes


def user_colour(user: int, users: int) -> ColorType:
    return colormaps["tab10"](user) if users <= MOST_IN_LEGEND else colormaps["viridis"](user / users)


def legend_above(figure: Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if handles:
        figure.legend(
            handles,
            labels,
            loc="outside upper center",
            ncols=len(handles),
            frameon=False,
            fontsize=9,
            columnspacing=1,
            handlelength=1.4,
        )


def data_uri(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
