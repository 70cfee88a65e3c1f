"""The series that follow from a run's records, and the summary's metrics that follow from their totals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import FloatArray
from airlink.messages import VARIATION_TERMS
from mimoloop.config.schema import Config
from mimoloop.data.results.records import Records
from ue_agent.quantiser import report_bits


def per_user_series(records: Records) -> dict[str, FloatArray]:
    """Derive the series, each (slots, users), that the summary and the report's curves average."""
    active = records.power > 0
    present = ~np.isnan(records.csi_age)
    lost = active & (records.delivered == 0) & (records.codeword_rate > 0)
    return {
        "rate": records.served,
        "arrivals": records.arrivals,
        "active": active.mean(axis=1),
        "space_time": records.space_time.mean(axis=1),
        "lost": lost.mean(axis=1),
        "predictable": records.predictable.astype(float),
        "queue": records.queue,
        "present": present.astype(float),
        "late": records.late.astype(float),
        "channel_power": np.where(present, records.channel_power, 0.0),
        "squared_error": np.where(present, records.squared_error, 0.0),
        "reported_channel_power": records.reported_channel_power,
        "reported_error_variance": records.reported_error_variance,
    }


def mode_series(records: Records) -> FloatArray:
    """The share of each slot's subbands in ZFBF and in space-time coding, (slots, 2)."""
    space_time = records.space_time.any(axis=2)
    zero_forcing = (records.power > 0).any(axis=2) & ~space_time
    return np.stack([zero_forcing.mean(axis=1), space_time.mean(axis=1)], axis=1)


def add_rows(total: FloatArray, rows: NDArray[Any]) -> FloatArray:
    """Add rows to a total strictly one after another, so that it does not depend on their batches.

    >>> rows = np.random.default_rng(0).random((99, 1))
    >>> bool(add_rows(add_rows(np.zeros(1), rows[:40]), rows[40:]) == add_rows(np.zeros(1), rows))
    True
    """
    return np.array(np.add.accumulate(np.concatenate([total[None], rows]))[-1])


def user_metrics(config: Config, totals: Mapping[str, FloatArray], slots: int) -> dict[str, FloatArray]:
    """Compute the fields of `UserSummary`, each (users,), from the totals of `per_user_series`."""
    has_traffic, bits = np.array([user.has_traffic for user in config.each_user]), config.feedback_bits
    report_size = np.nan if bits is None else report_bits(bits, config.subbands, config.antennas)
    if config.air == "waveform" and config.waveform.beam_tracking:
        report_size *= 1 + VARIATION_TERMS
    backlogs = np.where(has_traffic, totals["queue"], np.nan)
    departures = _departures(config, totals)
    reported_nmse = totals["reported_error_variance"] / totals["reported_channel_power"]
    return {
        "rate": totals["rate"] / slots,
        "activity": totals["active"] / slots,
        "stc_share": totals["space_time"] / totals["active"],
        "outage_share": totals["lost"] / totals["active"],
        "present_share": totals["present"] / slots,
        "late_share": totals["late"] / slots,
        "predictable_share": totals["predictable"] / slots,
        "nmse_db": 10 * np.log10(totals["squared_error"] / totals["channel_power"]),
        "reported_nmse_db": 10 * np.log10(reported_nmse),
        "feedback_bit_rate": np.full(len(has_traffic), report_size / config.slot_s),
        "offered_rate": np.where(has_traffic, totals["arrivals"], np.nan) / slots,
        "backlog": backlogs / slots,
        # Little's law.
        "delay_slots": backlogs / departures,
        "delay_ms": 1000 * config.slot_s * backlogs / departures,
    }


def _departures(config: Config, totals: Mapping[str, FloatArray]) -> FloatArray:
    """All that left each queue. Every real packet does, even if it is dropped or lost."""
    has_packets = [user.traffic.model == "udp" for user in config.each_user]
    return np.where(has_packets, totals["arrivals"], totals["rate"])


def cell_metrics(
    config: Config, totals: Mapping[str, FloatArray], modes: FloatArray, slots: int
) -> dict[str, np.floating]:
    """Compute the fields of `Summary` that cover all users. `modes`, (2,), is the total of `mode_series`."""
    users = user_metrics(config, totals, slots)
    has_traffic = np.array([user.has_traffic for user in config.each_user])
    zfbf_share, stc_share = modes / slots
    return {
        "sum_rate": users["rate"].sum(),
        "sum_log_rate": np.log(users["rate"]).sum(),
        "min_rate": users["rate"].min(),
        "zfbf_share": zfbf_share,
        "stc_share": stc_share,
        "delay_slots": users["backlog"][has_traffic].sum()
        / (_departures(config, totals) / slots)[has_traffic].sum(),
        "feedback_bit_rate": users["feedback_bit_rate"].sum(),
        "streams_per_subband": totals["active"].sum() / modes.sum(),
    }
