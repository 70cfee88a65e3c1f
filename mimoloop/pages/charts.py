"""What is plotted over the slots of a run. The report and the live view each draw these in their own way."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.event_log import Event
from mimoloop.pages.curves import Curves, quotient
from mimoloop.pages.labels import event_name, rate_unit, source_name

# As in the summary, which would otherwise be infinite without interference.
_DEEPEST_NULL = 1e-6


class Line(NamedTuple):
    """One value for each bin, or NaN. A line that is one `user`'s has that user's colour."""

    label: str
    values: FloatArray
    user: int | None = None
    style: Literal["solid", "dashed", "dots"] = "solid"


class Chart(NamedTuple):
    """Some lines on one axis, whose label gives their unit, and a `note` on how to read them."""

    title: str
    y_label: str
    lines: list[Line]
    note: str
    starts_at_zero: bool = True
    is_count: bool = False


def time_charts(
    curves: Curves, config: Config, summary: Summary, events: Iterable[Event] = ()
) -> dict[str, Chart]:
    """Give a run's charts by name, without the lines and the charts that would be empty."""
    charts = dict(_link_charts(curves, config))
    if config.air == "waveform":
        charts |= _modem_charts(curves, config)
    if "latency_s" in curves.sums:
        charts |= _timing_charts(curves, config, summary)
    if "packets_delivered" in curves.sums:
        charts |= _packet_charts(curves, config)
    charts["events"] = _event_chart(curves, events, config)
    for chart in charts.values():
        chart.lines[:] = [line for line in chart.lines if np.isfinite(line.values).any()]
    return {name: chart for name, chart in charts.items() if chart.lines}


def null_depths_db(signal_powers: FloatArray, leak_powers: FloatArray) -> FloatArray:
    """Give the power of a UE's own beam over the others', or NaN where it shared no subband."""
    return _decibels(quotient(signal_powers, np.maximum(leak_powers, _DEEPEST_NULL * signal_powers)))


def _user_lines(series: FloatArray, with_sum: bool = False) -> list[Line]:
    lines = [Line(f"UE {user}", values, user) for user, values in enumerate(series.T)]
    return [Line("Sum", series.sum(axis=1)), *lines] if with_sum and len(lines) > 1 else lines


def _link_charts(curves: Curves, config: Config) -> Iterator[tuple[str, Chart]]:
    unit = rate_unit(config.air == "waveform")
    yield "rates", Chart("Rate", unit, _user_lines(curves.ratio("served"), True), "The data that was served.")
    streams = [Line("Streams", curves.ratio("streams", "in_use")[:, 0])]
    note = "The users that share a subband that is in use. At 1, no two are served at once."
    yield "streams", Chart("Streams per subband", "streams", streams, note)
    yield "errors", _error_chart(curves, config)
    note = "Each user's real or virtual queue."
    yield "queues", Chart("Queues", unit, _user_lines(curves.ratio("queue")), note)


def _error_chart(curves: Curves, config: Config) -> Chart:
    if config.radio:
        nmse, note = (
            curves.ratio("reported_error_variance", "reported_channel_power"),
            "As the UEs reported it, since radios have no true channel.",
        )
    else:
        nmse, note = curves.ratio("squared_error", "channel_power"), "Against the true channel."
    # An exact prediction has no place on a logarithmic axis, its first slot included.
    exact = [user.predictor.name == "perfect" for user in config.each_user]
    nmse[:, exact] = np.nan
    note += " At 0 dB a prediction is no better than none." + any(exact) * " Exact CSI is left out."
    return Chart("Prediction error", "NMSE (dB)", _user_lines(_decibels(nmse)), note, starts_at_zero=False)


def _modem_charts(curves: Curves, config: Config) -> dict[str, Chart]:
    sums = curves.sums
    goodputs_mbps = quotient(sums["bits"], sums.get("duration_s", config.slot_s * sums["slots"])) / 1e6
    target = Line("Target", np.full(len(curves.slots), 100 * config.waveform.target_bler), style="dashed")
    return {
        "goodput": Chart(
            "Goodput", "Mbit/s", _user_lines(goodputs_mbps, True), "The blocks that passed their CRC."
        ),
        "block_errors": Chart(
            "Block errors",
            "BLER (%)",
            [*_user_lines(100 * curves.ratio("block_failed", "block_sent")), target],
            "The first transmissions that failed.",
        ),
        "null_depth": Chart(
            "Null depth",
            "null depth (dB)",
            _user_lines(null_depths_db(sums["signal_power"], sums["leak_power"])),
            "A UE's own beam over the others'. There is a gap where it shared no subband.",
            starts_at_zero=False,
        ),
    }


def _timing_charts(curves: Curves, config: Config, summary: Summary) -> dict[str, Chart]:
    means_s, worst_s = curves.ratio("latency_s", "latency_known")[:, 0], curves.sums["worst_latency_s"][:, 0]
    lines = [Line("Mean", 1000 * means_s), Line("Worst", 1000 * worst_s, style="dots")]
    if summary.emulator_clock == "waiting":
        lines, note = lines[:1], "The feedback delay. The clock waits for the hosts, so they add nothing."
    elif config.streams:
        note = "The latency from a frame to the first one that its reports could steer, by the sample clock."
        allowed_ms = 1000 * config.slot_s * (summary.feedback_delay or np.nan)
        lines.append(Line("Feedback delay", np.full(len(means_s), allowed_ms), style="dashed"))
    elif config.clock == "real-time":
        note = "The latency from sending a slot to taking in its last report."
    else:
        note = "The latency from a slot to the one that its reports steer."
    charts = {"loop_delay": Chart("Loop delay", "delay (ms)", lines, note)}
    if curves.sums["missed"].any():
        missed = [Line("Missed", 100 * curves.ratio("missed")[:, 0])]
        note = "The slots that began late, or lacked the report of a UE that was present."
        charts["missed"] = Chart("Missed deadlines", "share of the slots (%)", missed, note)
    return charts


def _packet_charts(curves: Curves, config: Config) -> dict[str, Chart]:
    delays_ms = 1000 * config.slot_s * curves.ratio("packet_delay_slots", "packets_delivered")
    missing = curves.sums["packets_dropped"] + curves.sums["packets_lost"]
    losses = 100 * quotient(missing, missing + curves.sums["packets_delivered"])
    delay_note = "The mean air time from a datagram's arrival at the base station to its delivery."
    loss_note = "The datagrams that were dropped at a full queue, or lost on the air."
    return {
        "packet_delay": Chart("Packet delay", "delay (ms)", _user_lines(delays_ms), delay_note),
        "packet_loss": Chart("Packet loss", "datagrams (%)", _user_lines(losses), loss_note),
    }


def _event_chart(curves: Curves, events: Iterable[Event], config: Config) -> Chart:
    counts: dict[str, FloatArray] = {}
    for event in events:
        if event.slot >= curves.edges[0]:
            label = f"{source_name(event.source)}: {event_name(event.kind)}"
            index = np.searchsorted(curves.edges[1:-1], event.slot)
            counts.setdefault(label, np.zeros(len(curves.slots)))[index] += event.number
    lines = [
        Line(label, np.where(counts[label], counts[label], np.nan), style="dots") for label in sorted(counts)
    ]
    note = "Each is marked where the controller noticed it. events.csv has the times."
    title = "Radio events and UE restarts" if config.radio else "UE restarts"
    return Chart(title, "events", lines, note, is_count=True)


def _decibels(ratios: FloatArray) -> FloatArray:
    return 10 * np.log10(np.where(ratios > 0, ratios, np.nan))
