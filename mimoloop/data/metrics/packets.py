"""What real packets add to a run's records and its summary."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airlink.arrays import BoolArray, FloatArray, IntArray
from controller.mac.waveform_air import Exchange
from mimoloop.config.schema import Config
from mimoloop.config.spelling import counted
from mimoloop.data.metrics.means import add_rows
from mimoloop.data.results.records import PacketRecords

_COUNTS = ("packets_offered", "packets_dropped", "packets_lost", "packets_delivered")


class WallTime(NamedTuple):
    """When a slot's reports had come, by the clock of the `Intake`s, and how long after the last slot's."""

    time_s: float
    duration_s: float


def packet_records(exchanges: Sequence[Exchange], times: Sequence[WallTime]) -> PacketRecords:
    """Turn the tallies of consecutive slots into records. A user without real packets has zeros."""
    shape = (len(exchanges), len(exchanges[0].receipts))
    offered, dropped, lost, delivered, delay_slots, worst_slots = np.zeros((6, *shape), int)
    delay_s = np.zeros(shape)
    for slot, (exchange, (time_s, _)) in enumerate(zip(exchanges, times, strict=True)):
        for user, tally in exchange.packets.items():
            at, delays = (slot, user), [delay for _, delay in tally.delivered]
            offered[at], dropped[at], lost[at] = tally.offered, tally.dropped, tally.lost
            delivered[at], delay_slots[at], worst_slots[at] = len(delays), sum(delays), max(delays, default=0)
            delay_s[at] = sum(time_s - arrival.time_s for arrival, _ in tally.delivered)
    return PacketRecords(
        packets_offered=offered,
        packets_dropped=dropped,
        packets_lost=lost,
        packets_delivered=delivered,
        packet_delay_slots=delay_slots,
        worst_packet_delay_slots=worst_slots,
        packet_delay_s=delay_s,
        wall_duration_s=np.array([time.duration_s for time in times]),
    )


class PacketTotals:
    """The totals of the packets' records over the scored slots."""

    def __init__(self, config: Config) -> None:
        self._slot_ms, self._udp_users = 1000 * config.slot_s, config.udp_users
        users = len(config.each_user)
        self._totals: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(users))
        self._worst_slots = np.zeros(users)
        # On a wall clock that runs only in the scored slots: now, and at each user's first and last delivery.
        self._now_s = 0.0
        self._first_s, self._last_s = np.full((2, users), np.nan)

    def add(self, records: PacketRecords, bits: IntArray, scored: BoolArray) -> None:
        """Add consecutive slots, of which some are `scored`. `bits` is the modem's record."""
        for name in (*_COUNTS, "packet_delay_slots", "packet_delay_s"):
            self._totals[name] = add_rows(self._totals[name], getattr(records, name)[scored])
        self._totals["bits"] += bits[scored].sum(axis=0)
        self._worst_slots = np.maximum(
            self._worst_slots, records.worst_packet_delay_slots[scored].max(axis=0)
        )
        times_s = np.cumsum([self._now_s, *records.wall_duration_s[scored]])[1:]
        deliveries_s = np.where(records.packets_delivered[scored] > 0, times_s[:, None], np.nan)
        self._first_s = np.fmin(self._first_s, np.fmin.reduce(deliveries_s))
        self._now_s, self._last_s = times_s[-1], np.fmax(self._last_s, np.fmax.reduce(deliveries_s))

    def metrics(self, user: int) -> dict[str, Any]:
        """Compute the fields of one user's `UserSummary`. There are none unless it has udp traffic."""
        if user not in self._udp_users:
            return {}
        counts = {name: int(self._totals[name][user]) for name in _COUNTS}
        delivered, missing = counts["packets_delivered"], counts["packets_dropped"] + counts["packets_lost"]
        span_s = self._last_s[user] - self._first_s[user]
        return counts | {
            "packet_loss": _ratio(missing, missing + delivered),
            "packet_delay_ms": _ratio(self._slot_ms * self._totals["packet_delay_slots"][user], delivered),
            "worst_packet_delay_ms": float(self._slot_ms * self._worst_slots[user])
            if delivered
            else math.nan,
            "wall_packet_delay_ms": _ratio(1000 * self._totals["packet_delay_s"][user], delivered),
            "wall_goodput_mbps": _ratio(self._totals["bits"][user] / 1e6, span_s),
        }

    def warnings(self) -> list[str]:
        """Warn of each queue that overflowed."""
        offered, dropped = self._totals["packets_offered"], self._totals["packets_dropped"]
        return [
            f"UE {user}'s queue overflowed, and dropped {dropped[user]:,.0f} of "
            f"{counted(int(offered[user]), 'datagram')}. Send less than its wall_goodput_mbps, "
            "or raise traffic.queue_bytes to take bursts."
            for user in self._udp_users
            if dropped[user]
        ]


def _ratio(total: float, count: float) -> float:
    return float(total / count) if count > 0 else math.nan
