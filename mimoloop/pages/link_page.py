"""The page of `doctor` and of `sound`: each UE's spectrum and channel response."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import Finding, LinkResponse
from mimoloop.pages.style import NEUTRAL_COLOUR, data_uri, legend_above, new_plot, user_colour
from mimoloop.pages.tables import Table
from mimoloop.pages.templating import render, write_report


def write_link_page(
    folder: Path,
    config: Config,
    is_emulated: bool,
    links: Mapping[int, LinkResponse],
    findings: Sequence[Finding] = (),
) -> Path:
    """Write the folder's report.html, and return its path."""
    plots = {
        user: (data_uri(_spectrum(link)), data_uri(_response(link)) if link.gains_db else None)
        for user, link in links.items()
    }
    table = Table(["Verdict", "Subject", "Detail"], [list(finding) for finding in findings], (0, 1, 2), "")
    return write_report(
        folder, render("links.html", config=config, is_emulated=is_emulated, plots=plots, findings=table)
    )


def _spectrum(link: LinkResponse) -> Figure:
    figure, axes = new_plot("Frequency from the carrier (kHz)", "Power in a subcarrier (dBFS)", 5)
    axes.plot(link.frequencies_hz / 1e3, link.spectrum_dbfs, color=NEUTRAL_COLOUR, linewidth=1)
    return figure


def _response(link: LinkResponse) -> Figure:
    figure, axes = new_plot("Frequency from the carrier (kHz)", "Pilot over the noise (dB)", 5)
    for antenna, (subcarriers_hz, gains_db) in enumerate(
        zip(link.subcarriers_hz, link.gains_db, strict=True)
    ):
        colour = user_colour(antenna, len(link.gains_db))
        axes.plot(subcarriers_hz / 1e3, gains_db, color=colour, label=f"Antenna {antenna}")
    # From the noise up, so that a flat channel looks flat.
    axes.set_ylim(0, max(max(gains_db.max() for gains_db in link.gains_db) + 3, 10))
    legend_above(figure, min(len(link.gains_db), 4))
    return figure
