"""The report of one run."""

from pathlib import Path

import jinja2

from mimoloop.config.schema import Config
from mimoloop.report import time_plots, user_plots
from mimoloop.report.curves import read_curves
from mimoloop.report.style import data_uri
from mimoloop.results import tables
from mimoloop.results.summary import Summary

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mimoloop.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_page(config: Config, summary: Summary, records: Path) -> str:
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
    if summary.v is not None:
        figures["queues"] = time_plots.queues(curves, config)
    return _TEMPLATES.get_template("run.html").render(
        config=config,
        summary=summary,
        tables=tables,
        plots={name: data_uri(figure) for name, figure in figures.items()},
    )
