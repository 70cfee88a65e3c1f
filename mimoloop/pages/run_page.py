"""The report of one run, and the page that `mimoloop report` writes."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from mimoloop.data.storage.stored_run import StoredRun, open_run
from mimoloop.errors import ConfigError
from mimoloop.pages import time_plots, user_plots
from mimoloop.pages.comparison_page import render_comparison
from mimoloop.pages.style import data_uri
from mimoloop.pages.templating import render


def render_page(run: StoredRun) -> str:
    """Render a run's report as one HTML file that needs no other."""
    config, summary = run.config, run.summary
    if not run.records_path.exists():
        return render("empty_run.html", config=config, summary=summary)
    curves = time_plots.read_curves(run, bins=480)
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
        figures["constellations"] = user_plots.constellations(run.records_path)
    return render(
        "run.html",
        config=config,
        summary=summary,
        plots={name: data_uri(figure) for name, figure in figures.items()},
    )


def publish(paths: Sequence[Path], out: Path | None) -> Path:
    """Draw one run's report again, or compare several in a new file, and return the page's path."""
    runs = [open_run(path) for path in paths]
    mode = "x"
    if len(runs) > 1:
        page, out = render_comparison(runs), out or Path(f"comparison-{datetime.now():%Y%m%d-%H%M%S}.html")
    else:
        page = render_page(runs[0])
        if out is None:
            out, mode = runs[0].folder / "report.html", "w"
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open(mode, encoding="utf-8") as file:
            file.write(page)
    except OSError as error:
        raise ConfigError(f"{out}: not written ({error.strerror}); name a new file with --out") from error
    return out
