"""Results as text cells, for the terminal and the pages alike."""

import math
from collections.abc import Container
from typing import Any, NamedTuple

from mimoloop.config.spelling import as_text
from mimoloop.data.results.summary import Shown, Summary, Swept, Theorem2, UserSummary, marked_metrics
from mimoloop.data.results.sweep import SweepResult
from mimoloop.pages.labels import event_name, rate_unit, source_name

SWEEP_METRICS = {name: mark.title for name, mark in marked_metrics(Summary, Swept) if mark.title}
_USER_COLUMNS = marked_metrics(UserSummary, Shown)


class Table(NamedTuple):
    """A table of text cells. `text_columns` holds the indices of the columns that are not numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: Container[int] = ()
    legend: str = ""

    def without_blanks(self) -> "Table":
        """Leave out the columns in which no row has a value."""
        kept = [index for index in range(len(self.header)) if any(row[index] != "-" for row in self.rows)]
        return Table(
            [self.header[index] for index in kept],
            [[row[index] for index in kept] for row in self.rows],
            [place for place, index in enumerate(kept) if index in self.text_columns],
            self.legend,
        )


def headlines(summary: Summary, complete: bool = False) -> dict[str, str]:
    """Give a run's main metrics by their headings. Only if `complete` are those that it lacks among them."""
    return {
        mark.heading: cell(getattr(summary, name) * mark.scale, mark.style)
        for name, mark in marked_metrics(Summary, Shown)
        if complete or math.isfinite(getattr(summary, name))
    }


def user_table(summary: Summary) -> Table:
    """Tabulate each user's rate, modes and prediction error."""
    rows = [[str(user.id), user.channel, user.predictor, *_cells("users", user)] for user in summary.users]
    error = (
        "Reported is the prediction error (NMSE) in dB that the UE reported."
        if summary.radios
        else "NMSE is the prediction error in dB, true and as the UE reported it."
    )
    return Table(
        ["UE", "Channel", "Predictor", *_headings("users")],
        rows,
        (1, 2),
        f"Rate is in {rate_unit(bool(summary.radios) or math.isfinite(summary.goodput_mbps))}. "
        f"STC (space-time coded) and Outage are shares of the active slots. {error}",
    ).without_blanks()


def modem_table(summary: Summary) -> Table:
    """Tabulate each user's goodput and the quality of its link. There are no rows at channel level."""
    files = {None: "-", True: "intact", False: "NOT intact"}
    rows = [
        [str(user.id), *_cells("modem", user), files[user.file_intact]]
        for user in summary.users
        if math.isfinite(user.goodput_mbps)
    ]
    return Table(
        ["UE", *_headings("modem"), "File"],
        rows,
        legend="Goodput counts blocks that passed their CRC. BLER is that of first transmissions. "
        "EVM is in dB, and so is null depth: the UE's own beam over the others'. "
        "Frames were lost on the air, or went unreported because a host was late. Doppler is the RMS spread.",
    ).without_blanks()


def timing_table(summary: Summary) -> Table:
    """Tabulate the latency and the age of the CSI. There are no rows for a run that measured neither."""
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
    depth = f"The loop was {summary.feedback_delay} slots deep. " if summary.radio_mode == "stream" else ""
    discarded = ", ".join(
        f"{count:,} {kind.replace('_', ' ')}" for kind, count in summary.dropped_messages.items() if count
    )
    return Table(
        ["", "Median", "99th percentile", "Worst"],
        rows,
        (0,),
        f"{depth}{misses}Messages discarded: {discarded or 'none'}.",
    )


def radio_event_table(summary: Summary) -> Table:
    """Tabulate the events that each radio survived, without the rare kinds that none had.

    There are no rows without radios.
    """
    each_radio = summary.mishaps.values()
    kinds = [
        kind
        for kind in next(iter(each_radio), {})
        if kind in ("overflows", "underflows") or any(counts[kind] for counts in each_radio)
    ]
    return Table(
        ["Radio", *(event_name(kind).capitalize() for kind in kinds)],
        [
            [source_name(name), *(str(counts[kind]) for kind in kinds)]
            for name, counts in summary.mishaps.items()
        ],
        (0,),
        f"What the {summary.radios} radios survived. {_air_time(summary)}",
    )


def _air_time(summary: Summary) -> str:
    if summary.radio_mode is None:
        return ""
    verb = "streamed" if summary.radio_mode == "stream" else "repeated each frame"
    share = summary.air_time_share
    text = f"They {verb}" + (f", and {share:.1%} of the air time carried new frames." if share >= 0 else ".")
    if summary.emulator_clock == "waiting":
        return f"{text} Their clock waited for the hosts, so this is not real time."
    if summary.emulator_clock and summary.radio_mode == "stream":
        speed = summary.emulator_speed
        return f"{text} Their clock ran at {speed:.3g} times the wall clock, and the figures are by it."
    return text


def comparison_table(summary: Summary) -> Table:
    """Tabulate the predictors that were scored side by side. There are no rows without `compare`."""
    return Table(
        ["UE", "Predictor", "NMSE (dB)", "Gain over hold (dB)"],
        [
            [str(one.user), one.predictor, cell(one.nmse_db, ".1f"), cell(one.gain_db, "+.1f")]
            for one in summary.comparison
        ],
        (1,),
        f"Each predicted the same estimates {summary.feedback_delay} slots ahead, and was scored against the "
        "later estimate, whose noise counts as error. A UE's first row is the predictor in use.",
    )


def traffic_table(summary: Summary) -> Table:
    """Tabulate the load, the backlog and the delay of each user that has traffic other than real packets."""
    rows = [
        [str(user.id), *_cells("traffic", user)]
        for user in summary.users
        if math.isfinite(user.offered_rate) and user.packets_offered is None
    ]
    header = ["UE", *_headings("traffic")]
    return Table(header, rows, legend="Means. One slot at a rate of 1 takes 1 off the backlog.")


def packet_table(summary: Summary) -> Table:
    """Tabulate the datagrams of each user that has udp traffic."""
    users = [user for user in summary.users if user.packets_offered is not None]
    return Table(
        ["UE", *_headings("packets")],
        [[str(user.id), *_cells("packets", user)] for user in users],
        legend="Datagrams were dropped at a full queue, or lost on the air. "
        "Delays are in air time, except the one by the wall clock. "
        "Wall Mbit/s is over the time from the first datagram handed out to the last.",
    ).without_blanks()


def theorem_table(theorem: Theorem2) -> Table:
    """Tabulate the paper's bounds beside what was measured."""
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
    """Tabulate the main metrics of each point, with their confidence intervals."""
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
        f"Means over the repeats, with 95% confidence intervals. Rates are in {sweep_rate_unit(result)}.",
    ).without_blanks()


def sweep_rate_unit(result: SweepResult) -> str:
    """Give the unit of a sweep's rates. Only its points at waveform level have a goodput."""
    metrics = [row["metric"] for row in result.rows if row["user"] == "all"]
    with_modem = metrics.count("goodput_mbps")
    return rate_unit(with_modem > 0, with_modem == metrics.count("sum_rate"))


def _headings(table: str) -> list[str]:
    return [mark.heading for _, mark in _USER_COLUMNS if mark.table == table]


def _cells(table: str, user: UserSummary) -> list[str]:
    exact = ("nmse_db", "reported_nmse_db") if user.predictor == "perfect" else ()
    return [
        "exact" if name in exact else cell(getattr(user, name) * mark.scale, mark.style)
        for name, mark in _USER_COLUMNS
        if mark.table == table
    ]


def _interval(row: dict[str, Any] | None) -> str:
    if row is None:
        return "-"
    margin = row["ci_high"] - row["mean"]
    return cell(row["mean"], "#.4g") + (f" \N{PLUS-MINUS SIGN} {margin:.2g}" if math.isfinite(margin) else "")


def cell(value: Any, style: str) -> str:
    """Format a number, or give "-" if it is not finite."""
    return format(value, style) if math.isfinite(value) else "-"
