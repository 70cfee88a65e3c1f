"""Each figure with its caption and its numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from mimoloop.paper.experiments import MOTIONS, PERFECT_CSI, PREDICTORS, SCHEMES
from mimoloop.report.curves import Curves
from mimoloop.report.estimate_plots import Row, draw_bars, draw_line, groups
from mimoloop.report.style import (
    NEUTRAL_COLOUR,
    STC_COLOUR,
    ZFBF_COLOUR,
    legend_above,
    legend_beside,
    new_panels,
    new_plot,
)

COLOURS = dict(zip(SCHEMES, (ZFBF_COLOUR, "#2f855a", "#c53030"), strict=True)) | {PERFECT_CSI: NEUTRAL_COLOUR}
COLOURS |= dict(zip(PREDICTORS, (ZFBF_COLOUR, STC_COLOUR, NEUTRAL_COLOUR), strict=True))
RATE_LABEL = "sum rate (bit per channel use)"
_RAYLEIGH = "Rayleigh fading; users 0 and 1 are blind, and the other six have perfect CSI."


class Plate(NamedTuple):
    name: str
    title: str
    caption: str
    figure: Figure
    rows: Sequence[Row]


def draw_plates(transients: Mapping[int, Curves], rows: Sequence[Row]) -> list[Plate]:
    sum_rates = select_rows(rows, study="rayleigh", metric="sum_rate")
    log_rates = select_rows(rows, study="rayleigh", metric="sum_log_rate")
    predicted = select_rows(rows, study="sinusoids", metric="sum_rate")
    return [
        _transients(transients),
        Plate("fig2", "Fig. 2: Ergodic sum rate", _RAYLEIGH, _against_snr(sum_rates, RATE_LABEL), sum_rates),
        Plate(
            "fig3",
            "Fig. 3: Sum of the log rates",
            "The same runs. A point is missing where a user received nothing in a run.",
            _against_snr(log_rates, "sum of ln(rate)"),
            log_rates,
        ),
        _activity(select_rows(rows, study="rayleigh", metric="activity", rates="outage", snr_db=20)),
        Plate(
            "fig5",
            "Fig. 5: Sum rate with predicted channels",
            "Eight users at 75 km/h with ESPRIT: two on packed angles, classed as non-predictable, and six "
            "on separated ones. Optimistic rates. The line for perfect CSI is not in the paper.",
            _against_snr(predicted, RATE_LABEL),
            predicted,
        ),
        _prediction(select_rows(rows, study="prediction", metric="nmse_db")),
    ]


def select_rows(rows: Sequence[Row], **wanted: object) -> list[Row]:
    chosen = [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]
    return [{key: value for key, value in row.items() if key != "study"} for row in chosen]


def _transients(transients: Mapping[int, Curves]) -> Plate:
    figure, panels = new_panels(
        "slot", "mean rate so far (bit per channel use)", [f"V = {v}" for v in transients]
    )
    rows: list[Row] = []
    for axes, (v, curves) in zip(panels, transients.items(), strict=True):
        ends = np.unique(np.geomspace(10, len(curves.slots), 200).round().astype(int))
        for user, rates in enumerate(curves.running_rates()[ends - 1].T):
            label = {0: "blind users", 2: "users with perfect CSI"}.get(user)
            axes.plot(ends, rates, color=STC_COLOUR if user < 2 else ZFBF_COLOUR, linewidth=1, label=label)
            rows += [
                {"v": v, "user": user, "slot": int(end), "rate": rate}
                for end, rate in zip(ends, rates.tolist(), strict=True)
            ]
        axes.set_xscale("log")
    legend_above(figure)
    caption = f"{_RAYLEIGH} Max-min fairness at 20 dB, with A_max = 100. A larger V is slower."
    return Plate("fig1", "Fig. 1: The effect of V", caption, figure, rows)


def _against_snr(rows: Sequence[Row], y_label: str) -> Figure:
    figure, axes = new_plot("SNR (dB)", y_label, height_in=4.2)
    for label, line in groups(
        rows, lambda row: ", ".join(row[key] for key in ("scheme", "rates") if key in row)
    ).items():
        scheme = line[0]["scheme"]
        style = ":" if scheme == PERFECT_CSI else "--" if line[0].get("rates") == "outage" else "-"
        draw_line(axes, line, "snr_db", label=label, color=COLOURS[scheme], linestyle=style)
    legend_beside(figure)
    return figure


def _activity(rows: Sequence[Row]) -> Plate:
    figure, axes = new_plot("UE", "share of the slots", height_in=3.6)
    series = groups(rows, lambda row: row["scheme"])
    draw_bars(
        axes,
        series,
        list(groups(rows, lambda row: str(row["user"]))),
        [COLOURS[scheme] for scheme in series],
    )
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_beside(figure)
    caption = f"{_RAYLEIGH} Outage rates at 20 dB. Mismatched scheduling is drained by the blind users."
    return Plate("fig4", "Fig. 4: Activity", caption, figure, rows)


def _prediction(rows: Sequence[Row]) -> Plate:
    rows = [dict(zip(("angles", "speed_kmh"), MOTIONS[row["user"]], strict=True), **row) for row in rows]
    by_motion = groups(rows, lambda row: f"{row['speed_kmh']} km/h, {row['angles']}")
    figure, panels = new_panels("pilot SNR (dB)", "NMSE (dB)", list(by_motion))
    for axes, of_motion in zip(panels, by_motion.values(), strict=True):
        for predictor, line in groups(of_motion, lambda row: row["predictor"]).items():
            draw_line(axes, line, "snr_db", label=predictor, color=COLOURS[predictor])
    legend_above(figure)
    caption = (
        "ESPRIT fits 200 pilots and extrapolates the next 200; RLS and hold look one slot ahead. "
        "Unlike the paper, we find ESPRIT failing on slow users, and RLS succeeding on fast, packed ones."
    )
    return Plate("prediction", "Section V-B: Prediction error", caption, figure, rows)
