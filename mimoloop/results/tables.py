"""Results as text cells, for the terminal and the pages alike."""

import math
from collections.abc import Container
from typing import Any, NamedTuple

from mimoloop.config.spelling import as_text
from mimoloop.results.summary import Summary, Theorem2
from mimoloop.sweeps.result import SweepResult

SWEEP_METRICS = {
    "sum_rate": "Sum rate",
    "sum_log_rate": "Sum log rate",
    "min_rate": "Least rate",
    "goodput_mbps": "Goodput (Mbit/s)",
    "delay_slots": "Mean delay (slots)",
}


class Table(NamedTuple):
    """`text_columns` holds the indices of the columns that are not numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: Container[int] = ()
    legend: str = ""


def headlines(summary: Summary, complete: bool = False) -> dict[str, str]:
    """Unless `complete`, without the figures that this kind of run does not have."""
    figures = {
        "Sum rate": cell(summary.sum_rate, "#.4g"),
        "Goodput Mbit/s": cell(summary.goodput_mbps, "#.3g"),
        "Sum log rate": cell(summary.sum_log_rate, ".2f"),
        "Streams a subband": cell(summary.streams_per_subband, ".2f"),
        "Feedback kbit/s": cell(summary.feedback_bit_rate / 1000, ",.1f"),
        "Scored slots": f"{summary.slots:,}",
        "Slots a second": f"{summary.slots_per_second:,.0f}",
    }
    optional = ("Feedback kbit/s", "Goodput Mbit/s")
    return {
        label: text for label, text in figures.items() if complete or text != "-" or label not in optional
    }


def user_table(summary: Summary) -> Table:
    rows = [
        [
            str(user.id),
            user.channel,
            user.predictor,
            cell(user.rate, "#.3g"),
            *(cell(share, ".0%") for share in (user.activity, user.stc_share, user.outage_share)),
            *(
                "exact" if user.predictor == "perfect" else cell(nmse, ".1f")
                for nmse in (user.nmse_db, user.reported_nmse_db)
            ),
        ]
        for user in summary.users
    ]
    return Table(
        ["UE", "Channel", "Predictor", "Rate", "Active", "STC", "Outage", "NMSE", "Reported"],
        rows,
        (1, 2),
        "Rate is in bit per channel use. STC (space-time coded) and Outage are shares of the active slots. "
        "NMSE is the prediction error in dB, true and as the UE reported it.",
    )


def modem_table(summary: Summary) -> Table:
    """It has no rows at channel level."""
    files = {None: "-", True: "intact", False: "NOT intact"}
    rows = [
        [
            str(user.id),
            cell(user.goodput_mbps, "#.3g"),
            cell(user.bler, ".1%"),
            cell(user.evm_db, ".1f"),
            cell(user.null_depth_db, ".1f"),
            cell(user.frame_loss, ".1%"),
            files[user.file_intact],
        ]
        for user in summary.users
        if math.isfinite(user.goodput_mbps)
    ]
    return Table(
        ["UE", "Mbit/s", "BLER", "EVM", "Null depth", "Frames lost", "File"],
        rows,
        legend="Goodput counts blocks that passed their CRC. BLER is that of first transmissions. "
        "EVM is in dB, and so is null depth: the UE's own beam over the others'.",
    )


def timing_table(summary: Summary) -> Table:
    """It has no rows for a run that does not go by the clock."""
    spreads = {"Latency (ms)": summary.latency_ms, "CSI age (slots)": summary.csi_age_slots}
    rows = [
        [name, *(f"{value:.3g}" for value in (one.median, one.p99, one.worst))]
        for name, one in spreads.items()
        if one
    ]
    misses = (
        ""
        if summary.deadline_misses is None
        else f"{summary.deadline_misses:,} slots ({summary.missed_share:.2%}) missed a deadline. "
    )
    dropped = ", ".join(
        f"{count:,} {kind.replace('_', ' ')}" for kind, count in summary.dropped_messages.items() if count
    )
    return Table(
        ["", "Median", "99th percentile", "Worst"],
        rows,
        (0,),
        f"{misses}Messages dropped: {dropped or 'none'}.",
    )


def mishap_table(summary: Summary) -> Table:
    """It has no rows without radios."""
    kinds = next(iter(summary.mishaps.values()), {})
    return Table(
        ["Radio", *(kind.replace("_", " ").capitalize() for kind in kinds)],
        [[name, *map(str, counts.values())] for name, counts in summary.mishaps.items()],
        (0,),
        f"What the {summary.radios} radios survived.",
    )


def traffic_table(summary: Summary) -> Table:
    """It has no rows if no user has traffic."""
    rows = [
        [str(user.id), cell(user.offered_rate, "#.3g"), cell(user.rate, "#.3g")]
        + [cell(value, ",.1f") for value in (user.backlog, user.delay_slots, user.delay_ms)]
        for user in summary.users
        if math.isfinite(user.offered_rate)
    ]
    header = ["UE", "Offered", "Served", "Backlog", "Delay (slots)", "Delay (ms)"]
    return Table(header, rows, legend="Means. One slot at a rate of 1 takes 1 off the backlog.")


def theorem_table(theorem: Theorem2) -> Table:
    rows = [
        ["(12) Utility, and the most that its optimum can be", theorem.utility, theorem.optimum_bound],
        ["(14) Sum of rate times weighted queue", theorem.weighted_queues, theorem.weighted_queues_bound],
    ]
    caveat = " Their proof assumes independent slots, an exact search and a delay of 1, unlike this run."
    return Table(
        ["", "Measured", "Bound"],
        [[str(row[0]), *(cell(value, ".5g") for value in row[1:])] for row in rows],
        (0,),
        f"The paper's bounds, with C = {theorem.c:.4g} and C/V = {theorem.utility_gap_bound:.3g}."
        + ("" if theorem.covered else caveat),
    )


def sweep_table(result: SweepResult) -> Table:
    points: dict[tuple[str, ...], dict[str, Any]] = {}
    for row in result.rows:
        if row["user"] == "all" and row["metric"] in SWEEP_METRICS:
            points.setdefault(tuple(as_text(row[key]) for key in result.keys), {})[row["metric"]] = row
    metrics = [metric for metric in SWEEP_METRICS if any(metric in rows for rows in points.values())]
    return Table(
        [*result.keys, *(SWEEP_METRICS[metric] for metric in metrics), "Runs"],
        [
            [*labels, *(_interval(rows.get(metric)) for metric in metrics), str(rows["sum_rate"]["repeats"])]
            for labels, rows in points.items()
        ],
        range(len(result.keys)),
        "Means over the repeats, with 95% confidence intervals. Rates are in bit per channel use.",
    )


def _interval(row: dict[str, Any] | None) -> str:
    if row is None:
        return "-"
    margin = row["ci_high"] - row["mean"]
    return cell(row["mean"], "#.4g") + (f" \N{PLUS-MINUS SIGN} {margin:.2g}" if math.isfinite(margin) else "")


def cell(value: Any, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"
