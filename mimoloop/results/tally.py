"""Running totals over the scored slots, and the summary that follows from them."""

import functools
import platform
from collections import defaultdict
from collections.abc import Collection, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import BoolArray, FloatArray, from_db
from airlink.messages import VARIATION_TERMS
from airlink.network.gate import DROP_KINDS
from mimoloop.config.schema import Config
from mimoloop.results.batch import Batch
from mimoloop.results.cautions import absences, cautions
from mimoloop.results.files import ReceivedFiles
from mimoloop.results.mishaps import Mishaps
from mimoloop.results.modem_records import ModemTally
from mimoloop.results.series import mode_series, per_user_series
from mimoloop.results.summary import Summary, UserSummary
from mimoloop.results.sums import add_rows
from mimoloop.results.theorem import theorem_2
from mimoloop.results.timing import TimingTally
from mimoloop.wiring.queues import nominal_tuning
from ue_agent.quantiser import report_bits


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("mimoloop", "numpy", "scipy", "numba", "pyzmq")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class Tally:
    def __init__(self, config: Config, known_cautions: list[str], is_emulated: bool) -> None:
        self._config = config
        self._known_cautions = known_cautions
        users = len(config.each_user)
        self.slots_run = 0
        self.files = ReceivedFiles(config)
        self._modem = ModemTally(users)
        self.mishaps = Mishaps(config)
        self._radios = None if config.radio is None else "emulated" if is_emulated else "real"
        self._timing = TimingTally(config)
        self.dropped_messages: Mapping[str, int] = {}
        self.notices: Collection[str] = ()
        self._tuning = nominal_tuning(config)
        self._slots_scored = 0
        self._totals: defaultdict[str, FloatArray] = defaultdict(lambda: np.zeros(users))
        self._modes: FloatArray = np.zeros(2)
        self._queue_growth = np.zeros(users)
        self._last_queues = np.zeros(users)

    def add(self, batch: Batch) -> None:
        records = batch.records
        self.files.add(batch.exchanges)
        for user, receipt in enumerate(batch.exchanges[-1].receipts if batch.exchanges else []):
            self.mishaps.note(user, receipt.mishaps)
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
        config, totals, slots = self._config, self._totals, self._slots_scored
        tuning = self._tuning
        real = np.array([user.has_traffic for user in config.each_user])
        with np.errstate(divide="ignore", invalid="ignore"):
            figures = self._user_figures(real) | self._modem.figures(pooled=False)
            delay_slots = float(figures["backlog"][real].sum() / figures["rate"][real].sum())
            sum_log_rate = float(np.log(figures["rate"]).sum())
            zfbf_share, stc_share = (self._modes / slots).tolist()
            streams_per_subband = float(totals["active"].sum() / self._modes.sum())
        users = [
            UserSummary(
                id=index,
                channel="over the air" if self._radios == "real" else user.describe_channel(),
                predictor=user.describe_predictor(),
                file_intact=self.files.intact(index),
                **{name: float(values[index]) for name, values in figures.items()},
            )
            for index, user in enumerate(config.each_user)
        ]
        modem: dict[str, Any] = {
            name: float(value) for name, value in self._modem.figures(pooled=True).items()
        }
        means = {name: total / max(slots, 1) for name, total in totals.items()}
        found = cautions(config, self.slots_run, totals["rate"], self._queue_growth, means["channel_power"])
        return Summary(
            name=config.name,
            complete=is_final and self.slots_run == config.drops * config.slots_per_drop,
            slots=slots,
            slots_per_second=self.slots_run / seconds if seconds else 0.0,
            sum_rate=float(figures["rate"].sum()),
            sum_log_rate=sum_log_rate,
            min_rate=float(figures["rate"].min()),
            delay_slots=delay_slots,
            feedback_bit_rate=float(figures["feedback_bit_rate"].sum()),
            zfbf_share=zfbf_share,
            stc_share=stc_share,
            streams_per_subband=streams_per_subband,
            **modem,
            users=users,
            warnings=[
                *self._known_cautions,
                *found,
                *self.files.cautions(),
                *self.mishaps.cautions(),
                *absences(totals["present"], slots),
                *list(self.notices),
            ],
            radios=self._radios,
            mishaps=self.mishaps.counts(),
            dropped_messages={kind: self.dropped_messages.get(kind, 0) for kind in DROP_KINDS},
            seed=config.seed,
            **self._timing.figures(),
            v=tuning.v if tuning else None,
            a_max=tuning.a_max.tolist() if tuning else None,
            theorem_2=theorem_2(config, tuning, means) if slots and is_final else None,
            folder=None if folder is None else str(folder),
            versions=dict(_versions()),
        )

    def _user_figures(self, has_traffic: BoolArray) -> dict[str, FloatArray]:
        config, totals, slots = self._config, self._totals, self._slots_scored
        bits = config.feedback_bits
        report_size = np.nan if bits is None else report_bits(bits, config.subbands, config.antennas)
        if config.air == "waveform" and config.waveform.beam_tracking:
            report_size *= 1 + VARIATION_TERMS
        backlogs = np.where(has_traffic, totals["queue"], np.nan)
        return {
            "rate": totals["rate"] / slots,
            "activity": totals["active"] / slots,
            "stc_share": totals["space_time"] / totals["active"],
            "outage_share": totals["lost"] / totals["active"],
            "present_share": totals["present"] / slots,
            "late_share": totals["late"] / slots,
            "predictable_share": totals["predictable"] / slots,
            "nmse_db": 10 * np.log10(totals["squared_error"] / totals["channel_power"]),
            "reported_nmse_db": 10
            * np.log10(totals["reported_error_variance"] / totals["reported_channel_power"]),
            "feedback_bit_rate": np.full(len(has_traffic), report_size / config.slot_s),
            "offered_rate": np.where(has_traffic, totals["arrivals"], np.nan) / slots,
            "backlog": backlogs / slots,
            # Little's law.
            "delay_slots": backlogs / totals["rate"],
            "delay_ms": 1000 * config.slot_s * backlogs / totals["rate"],
        }
