"""The report of one run, and the page that `mimoloop report` writes."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from mimoloop.data.storage.event_log import read_events
from mimoloop.data.storage.stored_run import StoredRun, open_run
from mimoloop.errors import ConfigError
from mimoloop.pages import time_plots, user_plots
from mimoloop.pages.charts import time_charts
from mimoloop.pages.comparison_page import render_comparison
from mimoloop.pages.labels import rate_unit
from mimoloop.pages.run_facts import run_facts
from mimoloop.pages.style import data_uri
from mimoloop.pages.templating import render

# The running averages and the plot of the modes tell the same of a run that is over.
_LIVE_ONLY = ("rates", "streams")


def render_page(run: StoredRun) -> str:
    """Render a run's report as one HTML file that needs no other."""
    config, summary = run.config, run.summary
    if not run.records_path.exists() or not run.count_slots():
        return render("empty_run.html", config=config, summary=summary)
    curves, unit = time_plots.read_curves(run, bins=480), rate_unit(config.air == "waveform")
    smooth = curves.coarser(4 if len(curves.slots) > 100 else 1)
    charts = time_charts(smooth, config, summary, read_events(run.folder)[0])
    figures = {
        name: time_plots.draw_chart(chart, smooth, run)
        for name, chart in charts.items()
        if name not in _LIVE_ONLY
    } | {
        "running_averages": time_plots.running_averages(curves, run),
        "modes": time_plots.modes(smooth, run),
        "constellations": user_plots.constellations(run.records_path) if config.air == "waveform" else None,
    }
    if summary.slots:
        figures |= {
            "user_rates": user_plots.rates(summary, unit),
            "user_activity": user_plots.activity(summary),
            "user_errors": user_plots.errors(summary),
        }
    return render(
        "run.html",
        config=config,
        summary=summary,
        facts=run_facts(config, summary),
        rate_unit=unit,
        charts=charts,
        plots={name: data_uri(figure) for name, figure in figures.items() if figure},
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
