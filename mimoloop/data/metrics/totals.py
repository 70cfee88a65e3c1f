"""Running totals over the scored slots, and the summary that follows from them."""

import functools
import platform
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import FloatArray, from_db
from airlink.network.report_socket import DISCARD_REASONS
from controller.mac.waveform_air import NO_RECEIPT
from mimoloop.config.schema import Config
from mimoloop.data.metrics.aliasing import aliasing_warnings
from mimoloop.data.metrics.loop_warnings import lateness_warnings, speed_warnings
from mimoloop.data.metrics.means import add_rows, cell_metrics, mode_series, per_user_series, user_metrics
from mimoloop.data.metrics.modem import ModemTotals
from mimoloop.data.metrics.packets import PacketTotals
from mimoloop.data.metrics.radio_events import RadioEvents
from mimoloop.data.metrics.received_files import ReceivedFiles
from mimoloop.data.metrics.run_warnings import absence_warnings, restart_warnings, settling_warnings
from mimoloop.data.metrics.scoring import RecordBatch
from mimoloop.data.metrics.theorem import VirtualQueues, theorem_2
from mimoloop.data.metrics.timeline import Timeline
from mimoloop.data.metrics.timing import TimingTotals
from mimoloop.data.results.summary import PredictorScore, Summary, UserSummary
from mimoloop.installation import source_digest

_OTHER_VERSION = "The run was resumed with another version of mimoloop than it began with."


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("mimoloop", "numpy", "scipy", "numba", "pyzmq")
    libraries = {name: version(name) for name in packages}
    return {"python": platform.python_version(), **libraries, "source": source_digest()}


class RunTotals:
    """Accumulates a run's records, and summarises them at any moment.

    Args:
        known_warnings: Those that were known before the run began.

    Attributes:
        restarts: For each UE that was restarted, how it had died each time.
    """

    def __init__(
        self, config: Config, known_warnings: list[str], queues: VirtualQueues | None, is_emulated: bool
    ) -> None:
        self.config = config
        self.known_warnings = known_warnings
        users = len(config.each_user)
        self.timeline = Timeline(config)
        self.files = ReceivedFiles(config)
        self._modem = ModemTotals(users)
        self._packets = PacketTotals(config)
        self.radio_events = RadioEvents(config.radio, is_emulated)
        self._radios = None if config.radio is None else "emulated" if is_emulated else "real"
        self._timing = TimingTotals(config)
        self.discarded_messages: Mapping[str, int] = {}
        self.notices: Collection[str] = ()
        self.restarts: Mapping[int, Sequence[str]] = {}
        self._earlier_restarts, self._earlier_discarded = [0] * users, Counter[str]()
        self.comparison: list[PredictorScore] = []
        self._queues = queues
        self._versions = _versions()
        self._totals: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(users))
        self._modes: FloatArray = np.zeros(2)
        self._queue_growth = np.zeros(users)
        self._last_queues = np.zeros(users)

    def add(self, batch: RecordBatch) -> None:
        """Add the next batch of records. Only its scored slots count towards the means."""
        records = batch.records
        self.files.add(batch.receipts)
        for user, receipt in enumerate(batch.receipts[-1] if batch.receipts else []):
            if receipt is not NO_RECEIPT:
                self.radio_events.note(user, receipt.mishaps)
        self.timeline.add(records)
        scored = records.scored
        if not scored.any():
            return
        self._timing.add(batch)
        if batch.modem:
            durations_s = (
                batch.timing.duration_s if batch.timing else np.full(len(scored), self.config.slot_s)
            )
            self._modem.add(batch.modem, scored, durations_s)
            if batch.packets:
                self._packets.add(batch.packets, batch.modem.bits, scored)
        for name, series in per_user_series(records).items():
            self._totals[name] = add_rows(self._totals[name], series[scored])
        snrs = from_db(self.config.snr_db) * self.config.antennas * records.channel_power[scored]
        self._totals["squared_capacity"] = add_rows(self._totals["squared_capacity"], np.log2(1 + snrs) ** 2)
        self._modes = add_rows(self._modes, mode_series(records)[scored])
        if records.slot[scored][0] == self.config.warmup_slots:
            self._last_queues = records.queue[scored][0]
        self._queue_growth += records.queue[-1] - self._last_queues
        self._last_queues = records.queue[-1]

    def resume(self, summary: Summary) -> None:
        """Go on from an interrupted run, whose records have been added, with the counts of its summary."""
        self.timeline.resume(summary)
        self.radio_events.resume(summary.mishaps)
        self._earlier_restarts = [user.restarts for user in summary.users]
        self._earlier_discarded.update(summary.dropped_messages)
        self.comparison = summary.comparison
        if summary.versions.get("source") != self._versions["source"] or _OTHER_VERSION in summary.warnings:
            self.known_warnings.append(_OTHER_VERSION)

    def summarise(self, folder: Path | None, is_final: bool) -> Summary:
        """Summarise the slots so far."""
        config, totals, timeline, slots = self.config, self._totals, self.timeline, self.timeline.slots_scored
        deaths = dict(self.restarts)
        restarts = [count + len(deaths.get(user, ())) for user, count in enumerate(self._earlier_restarts)]
        tuning = self._queues.tuning if self._queues else None
        with np.errstate(divide="ignore", invalid="ignore"):
            per_user = (
                user_metrics(config, totals, slots)
                | self._modem.metrics(pooled=False)
                | self._modem.link_metrics()
            )
            pooled = {**cell_metrics(config, totals, self._modes, slots), **self._modem.metrics(pooled=True)}
        cell: dict[str, Any] = {name: float(value) for name, value in pooled.items()}
        measured: list[dict[str, Any]] = [
            {name: float(values[index]) for name, values in per_user.items()} | self._packets.metrics(index)
            for index in range(len(restarts))
        ]
        users = [
            UserSummary(
                id=index,
                channel="over the air" if self._radios == "real" else user.describe_channel(),
                predictor=user.describe_predictor(),
                restarts=restarts[index],
                file_intact=self.files.intact(index),
                **measured[index],
            )
            for index, user in enumerate(config.each_user)
        ]
        means = {name: total / max(slots, 1) for name, total in totals.items()}
        found = settling_warnings(
            config, timeline, totals["rate"], self._queue_growth, means["channel_power"]
        )
        summary = Summary(
            name=config.name,
            complete=is_final and timeline.slots_run == timeline.planned_slots,
            **timeline.metrics(),
            **cell,
            users=users,
            warnings=[
                *self.known_warnings,
                *found,
                *self.files.warnings(),
                *self._packets.warnings(),
                *self.radio_events.warnings(),
                *absence_warnings(totals["present"], slots),
                *restart_warnings(restarts, {user: causes[-1] for user, causes in deaths.items()}),
                *list(self.notices),
            ],
            **self._radio_fields(),
            feedback_delay=None if config.feedback_delay == "auto" else config.feedback_delay,
            comparison=self.comparison,
            mishaps=self.radio_events.counts(),
            dropped_messages={
                kind: self._earlier_discarded[kind] + self.discarded_messages.get(kind, 0)
                for kind in DISCARD_REASONS
            },
            seed=config.seed,
            **self._timing.metrics(),
            v=tuning.v if tuning else None,
            a_max=tuning.a_max.tolist() if tuning else None,
            theorem_2=theorem_2(config, self._queues, means) if slots and is_final else None,
            folder=None if folder is None else str(folder),
            versions=dict(self._versions),
        )
        if pace := self._timing.pace():
            summary.warnings.extend(
                [*lateness_warnings(config, summary, pace), *speed_warnings(config, summary, pace)]
            )
        summary.warnings.extend(aliasing_warnings(config, summary, pace))
        return summary

    def _radio_fields(self) -> dict[str, Any]:
        config, speed = self.config, self.config.emulator_speed
        if config.radio is None:
            return {}
        fields = {
            "radios": self._radios,
            "radio_mode": config.radio.mode,
            "air_time_share": round(config.slot_s * self._modem.frames_a_second(), 9),
        }
        if self._radios == "emulated":
            fields |= {"emulator_clock": "running" if speed else "waiting", "emulator_speed": speed or np.nan}
        return fields
