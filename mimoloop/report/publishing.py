"""The page of `mimoloop report`, and where it goes."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from mimoloop.errors import ConfigError
from mimoloop.report.comparison_page import render_comparison
from mimoloop.report.run_page import render_page
from mimoloop.results.stored_run import open_run


def publish(paths: Sequence[Path], out: Path | None) -> Path:
    """One run gets its own report drawn again. Several get a comparison, in a file that must be new."""
    runs = [open_run(path) for path in paths]
    mode = "x"
    if len(runs) > 1:
        page, out = render_comparison(runs), out or Path(f"comparison-{datetime.now():%Y%m%d-%H%M%S}.html")
    else:
        page = render_page(runs[0].config, runs[0].summary, runs[0].records)
        if out is None:
            out, mode = runs[0].folder / "report.html", "w"
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open(mode, encoding="utf-8") as file:
            file.write(page)
    except OSError as error:
        raise ConfigError(f"{out}: not written ({error.strerror}); name a new file with --out") from error
    return out
