"""The figures of `mimoloop paper`, each with its caption and its numbers, and their page."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from airlink.arrays import FloatArray
from mimoloop.data.storage.sweep_folder import write_csv
from mimoloop.jobs.paper import PaperStudy
from mimoloop.jobs.paper.published import MOTIONS, PERFECT_CSI, PREDICTORS, SCHEMES
from mimoloop.jobs.paper.waveform import OUR_SCHEME
from mimoloop.pages.interval_plots import Row, draw_bars, draw_line, groups
from mimoloop.pages.style import (
    NEUTRAL_COLOUR,
    STC_COLOUR,
    ZFBF_COLOUR,
    data_uri,
    legend_above,
    legend_beside,
    new_panels,
    new_plot,
    save,
    user_colour,
)
from mimoloop.pages.templating import render, write_report

_COLOURS = dict(zip(SCHEMES, (ZFBF_COLOUR, "#2f855a", "#c53030"), strict=True)) | {
    PERFECT_CSI: NEUTRAL_COLOUR
}
_COLOURS |= dict(zip(PREDICTORS, (ZFBF_COLOUR, STC_COLOUR, NEUTRAL_COLOUR), strict=True))
_COLOURS[OUR_SCHEME] = "#6b46c1"
_LINE_STYLES = {1: "-", 4: "--", 16: ":"}
_RATE_LABEL = "sum rate (bit per channel use)"
_RAYLEIGH = "Rayleigh fading; users 0 and 1 are blind, and the other six have perfect CSI."


class PaperFigure(NamedTuple):
    """A figure with its caption and the rows that it shows. `name` is the stem of its files."""

    name: str
    title: str
    caption: str
    figure: Figure
    rows: Sequence[Row]


def published_figures(transients: Mapping[int, FloatArray], rows: Sequence[Row]) -> list[PaperFigure]:
    """Draw Figs. 1 to 5 and the prediction study. `transients` has Fig. 1's rates, (slots, users), by V."""
    sum_rates = _select_rows(rows, study="rayleigh", metric="sum_rate")
    log_rates = _select_rows(rows, study="rayleigh", metric="sum_log_rate")
    predicted = _select_rows(rows, study="sinusoids", metric="sum_rate")
    return [
        _transients(transients),
        PaperFigure(
            "fig2", "Fig. 2: Ergodic sum rate", _RAYLEIGH, _against_snr(sum_rates, _RATE_LABEL), sum_rates
        ),
        PaperFigure(
            "fig3",
            "Fig. 3: Sum of the log rates",
            "The same runs. A point is missing where a user received nothing in a run.",
            _against_snr(log_rates, "sum of ln(rate)"),
            log_rates,
        ),
        _activity(_select_rows(rows, study="rayleigh", metric="activity", rates="outage", snr_db=20)),
        PaperFigure(
            "fig5",
            "Fig. 5: Sum rate with predicted channels",
            "Eight users at 75 km/h with ESPRIT: two on packed angles, classed as non-predictable, and six "
            "on separated ones. Optimistic rates. The line for perfect CSI is not in the paper.",
            _against_snr(predicted, _RATE_LABEL),
            predicted,
        ),
        _prediction(_select_rows(rows, study="prediction", metric="nmse_db")),
    ]


def beyond_figure(rows: Sequence[Row]) -> PaperFigure:
    """Draw how far `expected-rate` is above the better of the paper's two policies."""
    by_panel = groups(rows, lambda row: f"{row['channel']}, {row['rates']} rates")
    figure, panels = new_panels("SNR (dB)", "gain in the sum of ln(rate)", list(by_panel), height_in=4.6)
    speeds = sorted({row["speed_kmh"] for row in rows})
    for axes, of_panel in zip(panels, by_panel.values(), strict=True):
        axes.axhline(0, color="black", linewidth=0.8)
        for label, line in groups(
            of_panel, lambda row: f"{row['speed_kmh']} km/h, delay {row['delay']}"
        ).items():
            colour = user_colour(speeds.index(line[0]["speed_kmh"]), len(speeds))
            draw_line(
                axes, line, "snr_db", label=label, color=colour, linestyle=_LINE_STYLES[line[0]["delay"]]
            )
        axes.set_yscale("symlog", linthresh=0.1)
    panels[0].yaxis.set_major_formatter("{x:g}")
    legend_above(figure, columns=3)
    caption = (
        "How far expected-rate is above the better of two-class and mismatched, on the same channels. "
        "Eight users with the auto predictor, on the angles of Fig. 5 or in an urban macrocell. "
        "The scale is linear within 0.1."
    )
    return PaperFigure("beyond", "Scheduling by expected rate", caption, figure, rows)


def waveform_figures(rows: Sequence[Row]) -> list[PaperFigure]:
    """Draw Fig. 5 in decoded bits beside the channel level, and the streams that each scheme sends."""
    rates, streams = (_select_rows(rows, metric=metric) for metric in ("sum_rate", "streams_per_subband"))
    return [
        PaperFigure(
            "fig5-waveform",
            "Sum rate",
            "Eight users at 75 km/h: two on packed angles and six on separated ones. The first three schemes "
            "are the paper's, with ESPRIT and known classes. Decoded bits are those of blocks that passed "
            "their CRC, for each tone of a data symbol. The paper's figure is the left panel.",
            _by_level(rates, _RATE_LABEL),
            rates,
        ),
        PaperFigure(
            "streams",
            "Users served at once",
            "The same runs. Space-time coding serves one user, and ZFBF up to four.",
            _by_level(streams, "streams a subband"),
            streams,
        ),
    ]


def _by_level(rows: Sequence[Row], y_label: str) -> Figure:
    by_level = groups(rows, lambda row: row["level"])
    figure, panels = new_panels("SNR (dB)", y_label, list(by_level), height_in=4.2)
    for axes, of_level in zip(panels, by_level.values(), strict=True):
        for scheme, line in groups(of_level, lambda row: row["scheme"]).items():
            draw_line(axes, line, "snr_db", label=scheme, color=_COLOURS[scheme])
    panels[0].set_ylim(bottom=0)
    legend_above(figure)
    return figure


def _select_rows(rows: Sequence[Row], **wanted: object) -> list[Row]:
    chosen = [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]
    return [{key: value for key, value in row.items() if key != "study"} for row in chosen]


def _transients(transients: Mapping[int, FloatArray]) -> PaperFigure:
    figure, panels = new_panels(
        "slot", "mean rate so far (bit per channel use)", [f"V = {v}" for v in transients]
    )
    rows: list[Row] = []
    for axes, (v, served) in zip(panels, transients.items(), strict=True):
        ends = np.unique(np.geomspace(10, len(served), 200).round().astype(int))
        for user, rates in enumerate(served.cumsum(axis=0)[ends - 1].T / ends):
            label = {0: "blind users", 2: "users with perfect CSI"}.get(user)
            axes.plot(ends, rates, color=STC_COLOUR if user < 2 else ZFBF_COLOUR, linewidth=1, label=label)
            rows += [
                {"v": v, "user": user, "slot": int(end), "rate": rate}
                for end, rate in zip(ends, rates.tolist(), strict=True)
            ]
        axes.set_xscale("log")
    legend_above(figure)
    caption = f"{_RAYLEIGH} Max-min fairness at 20 dB, with A_max = 100. A larger V is slower."
    return PaperFigure("fig1", "Fig. 1: The effect of V", caption, figure, rows)


def _against_snr(rows: Sequence[Row], y_label: str) -> Figure:
    figure, axes = new_plot("SNR (dB)", y_label, height_in=4.2)
    for label, line in groups(
        rows, lambda row: ", ".join(row[key] for key in ("scheme", "rates") if key in row)
    ).items():
        scheme = line[0]["scheme"]
        style = ":" if scheme == PERFECT_CSI else "--" if line[0].get("rates") == "outage" else "-"
        draw_line(axes, line, "snr_db", label=label, color=_COLOURS[scheme], linestyle=style)
    legend_beside(figure)
    return figure


def _activity(rows: Sequence[Row]) -> PaperFigure:
    figure, axes = new_plot("UE", "share of the slots", height_in=3.6)
    series = groups(rows, lambda row: row["scheme"])
    draw_bars(
        axes,
        series,
        list(groups(rows, lambda row: str(row["user"]))),
        [_COLOURS[scheme] for scheme in series],
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_beside(figure)
    caption = f"{_RAYLEIGH} Outage rates at 20 dB. Mismatched scheduling is drained by the blind users."
    return PaperFigure("fig4", "Fig. 4: Activity", caption, figure, rows)


def _prediction(rows: Sequence[Row]) -> PaperFigure:
    rows = [dict(zip(("angles", "speed_kmh"), MOTIONS[row["user"]], strict=True), **row) for row in rows]
    by_motion = groups(rows, lambda row: f"{row['speed_kmh']} km/h, {row['angles']}")
    figure, panels = new_panels("pilot SNR (dB)", "NMSE (dB)", list(by_motion))
    for axes, of_motion in zip(panels, by_motion.values(), strict=True):
        for predictor, line in groups(of_motion, lambda row: row["predictor"]).items():
            draw_line(axes, line, "snr_db", label=predictor, color=_COLOURS[predictor])
    legend_above(figure)
    caption = (
        "ESPRIT fits 200 pilots and extrapolates the next 200; RLS and hold look one slot ahead. "
        "Unlike the paper, we find ESPRIT failing on slow users, and RLS succeeding on fast, packed ones."
    )
    return PaperFigure("prediction", "Section V-B: Prediction error", caption, figure, rows)


def write_paper_page(out: Path, title: str, figures: Sequence[PaperFigure], study: PaperStudy) -> Path:
    """Write each figure as PNG, PDF and CSV, and all of them as report.html, whose path is returned."""
    for one in figures:
        save(one.figure, out / one.name)
        write_csv(out / f"{one.name}.csv", one.rows)
    page = render(
        "paper.html",
        title=title,
        figures=[(one, data_uri(one.figure)) for one in figures],
        notices=study.warnings,
        repeats=study.repeats,
        version=version("mimoloop"),
    )
    return write_report(out, page)
