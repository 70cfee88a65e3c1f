"""The report of one run."""

from pathlib import Path

import numpy as np

from mimoloop.config.schema import Config
from mimoloop.report import time_plots, user_plots
from mimoloop.report.constellations import constellations
from mimoloop.report.curves import read_curves
from mimoloop.report.style import data_uri
from mimoloop.report.templating import render
from mimoloop.results.summary import Summary


def render_page(config: Config, summary: Summary, records: Path) -> str:
    if not records.exists():
        return render("empty_run.html", config=config, summary=summary)
    curves = read_curves(records, bins=480)
    smooth = curves.coarser(4 if len(curves.slots) > 100 else 1)
    figures = {
        "rates": user_plots.rates(summary),
        "activity": user_plots.activity(summary),
        "errors": user_plots.errors(summary),
        "running_averages": time_plots.running_averages(curves, config),
        "modes": time_plots.modes(smooth, config),
        "errors_over_time": time_plots.errors(smooth, config),
    }
    if np.isfinite(curves.means["queue"]).any():
        figures["queues"] = time_plots.queues(curves, config)
    if config.air == "waveform":
        figures["constellations"] = constellations(records)
    return render(
        "run.html",
        config=config,
        summary=summary,
        plots={name: data_uri(figure) for name, figure in figures.items()},
    )
