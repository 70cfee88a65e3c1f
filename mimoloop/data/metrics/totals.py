"""Running totals over the scored slots, and the summary that follows from them."""

import functools
import platform
from collections import defaultdict
from collections.abc import Collection, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import FloatArray, from_db
from airlink.network.report_socket import DISCARD_REASONS
from mimoloop.config.schema import Config
from mimoloop.data.metrics.aliasing import aliasing_warnings
from mimoloop.data.metrics.loop_warnings import lateness_warnings, speed_warnings
from mimoloop.data.metrics.means import add_rows, cell_metrics, mode_series, per_user_series, user_metrics
from mimoloop.data.metrics.modem import ModemTotals
from mimoloop.data.metrics.radio_events import RadioEvents
from mimoloop.data.metrics.received_files import ReceivedFiles
from mimoloop.data.metrics.run_warnings import absence_warnings, settling_warnings
from mimoloop.data.metrics.scoring import RecordBatch
from mimoloop.data.metrics.theorem import VirtualQueues, theorem_2
from mimoloop.data.metrics.timing import TimingTotals
from mimoloop.data.results.summary import PredictorScore, Summary, UserSummary
from mimoloop.installation import source_digest


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("mimoloop", "numpy", "scipy", "numba", "pyzmq")
    libraries = {name: version(name) for name in packages}
    return {"python": platform.python_version(), **libraries, "source": source_digest()}


class RunTotals:
    """Accumulates a run's records, and summarises them at any moment.

    Args:
        known_warnings: Those that were known before the run began.
    """

    def __init__(
        self, config: Config, known_warnings: list[str], queues: VirtualQueues | None, is_emulated: bool
    ) -> None:
        self._config = config
        self._known_warnings = known_warnings
        users = len(config.each_user)
        self.slots_run = 0
        self.files = ReceivedFiles(config)
        self._modem = ModemTotals(users)
        self.radio_events = RadioEvents(config.radio, is_emulated)
        self._radios = None if config.radio is None else "emulated" if is_emulated else "real"
        self._timing = TimingTotals(config)
        self.discarded_messages: Mapping[str, int] = {}
        self.notices: Collection[str] = ()
        self.comparison: list[PredictorScore] = []
        self._queues = queues
        self._versions = _versions()
        self._slots_scored = 0
        self._totals: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(users))
        self._modes: FloatArray = np.zeros(2)
        self._queue_growth = np.zeros(users)
        self._last_queues = np.zeros(users)

    def add(self, batch: RecordBatch) -> None:
        """Add the next batch of records. Only its scored slots count towards the means."""
        records = batch.records
        self.files.add(batch.receipts)
        for user, receipt in enumerate(batch.receipts[-1] if batch.receipts else []):
            self.radio_events.note(user, receipt.mishaps)
        self.slots_run += len(records.slot)
        scored = records.scored
        if not scored.any():
            return
        self._timing.add(batch)
        if batch.modem:
            durations_s = (
                batch.timing.duration_s if batch.timing else np.full(len(scored), self._config.slot_s)
            )
            self._modem.add(batch.modem, scored, durations_s)
        self._slots_scored += int(scored.sum())
        for name, series in per_user_series(records).items():
            self._totals[name] = add_rows(self._totals[name], series[scored])
        snrs = from_db(self._config.snr_db) * self._config.antennas * records.channel_power[scored]
        self._totals["squared_capacity"] = add_rows(self._totals["squared_capacity"], np.log2(1 + snrs) ** 2)
        self._modes = add_rows(self._modes, mode_series(records)[scored])
        if records.slot[scored][0] == self._config.warmup_slots:
            self._last_queues = records.queue[scored][0]
        self._queue_growth += records.queue[-1] - self._last_queues
        self._last_queues = records.queue[-1]

    def summarise(self, seconds: float, folder: Path | None, is_final: bool) -> Summary:
        """Summarise the slots so far, which took so many `seconds`."""
        config, totals, slots = self._config, self._totals, self._slots_scored
        tuning = self._queues.tuning if self._queues else None
        with np.errstate(divide="ignore", invalid="ignore"):
            per_user = (
                user_metrics(config, totals, slots)
                | self._modem.metrics(pooled=False)
                | self._modem.link_metrics()
            )
            pooled = {**cell_metrics(config, totals, self._modes, slots), **self._modem.metrics(pooled=True)}
        cell: dict[str, Any] = {name: float(value) for name, value in pooled.items()}
        users = [
            UserSummary(
                id=index,
                channel="over the air" if self._radios == "real" else user.describe_channel(),
                predictor=user.describe_predictor(),
                file_intact=self.files.intact(index),
                **{name: float(values[index]) for name, values in per_user.items()},
            )
            for index, user in enumerate(config.each_user)
        ]
        means = {name: total / max(slots, 1) for name, total in totals.items()}
        found = settling_warnings(
            config, self.slots_run, totals["rate"], self._queue_growth, means["channel_power"]
        )
        summary = Summary(
            name=config.name,
            complete=is_final and self.slots_run == config.drops * config.slots_per_drop,
            slots=slots,
            slots_per_second=self.slots_run / seconds if seconds else 0.0,
            **cell,
            users=users,
            warnings=[
                *self._known_warnings,
                *found,
                *self.files.warnings(),
                *self.radio_events.warnings(),
                *absence_warnings(totals["present"], slots),
                *list(self.notices),
            ],
            **self._radio_fields(),
            feedback_delay=None if config.feedback_delay == "auto" else config.feedback_delay,
            comparison=self.comparison,
            mishaps=self.radio_events.counts(),
            dropped_messages={kind: self.discarded_messages.get(kind, 0) for kind in DISCARD_REASONS},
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
        config, speed = self._config, self._config.emulator_speed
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
