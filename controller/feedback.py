"""From the newest report of each UE, which may be old or missing, to the CSI of a slot."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from airlink.arrays import FloatArray, phase_aligned
from airlink.messages import Report
from controller.csi import ABSENT, Csi

# However still a channel has been, a UE that says nothing is soon not trusted with a beam.
_LEAST_CHANGE = 0.01


class Feedback:
    """Keeps each UE's newest report.

    Reports carry the total that a UE has received, so a lost acknowledgement only comes late.
    """

    def __init__(self, subbands: int, users: int, antennas: int) -> None:
        self._absent_report = Report(
            slot=0,
            channel=np.zeros((subbands, antennas), complex),
            error_variance=0.0,
            trust=0.0,
            error_along=0.0,
            error_across=0.0,
            noise_variance=1.0,
            channel_power=0.0,
            channel_power_variance=0.0,
            delivered=0.0,
        )
        self._newest = [self._absent_report] * users
        self._before = self._newest
        self._is_behind = False

    def gather(self, reports: Sequence[Report | None], slot: int) -> tuple[Csi, FloatArray]:
        """Build one slot's CSI from each UE's newest report.

        Returns:
            csi: A late report is used with a larger error variance.
            acknowledged: (users,), newly acknowledged data in bit per channel use.
        """
        fresh = [report for report in reports if report and report.slot == slot]
        is_complete = len(fresh) == len(reports)
        if is_complete and not self._is_behind:
            self._before, self._newest = self._newest, fresh
            csi = Csi.gather(fresh)
            return csi, csi.delivered
        self._is_behind = not is_complete
        acknowledged, self._before, self._newest = (
            np.zeros(len(reports)),
            list(self._before),
            list(self._newest),
        )
        for user, report in enumerate(reports):
            if report and report is not (last := self._newest[user]):
                total = report.delivered_total
                has_restarted = total < last.delivered_total
                acknowledged[user] = total if has_restarted else total - last.delivered_total
                self._before[user], self._newest[user] = last, report
        ages = np.array([slot - report.slot if report else ABSENT for report in reports])
        csi = Csi.gather([self._aged(user, age) for user, age in enumerate(ages.tolist())])
        return csi._replace(delivered=np.where(ages == 0, csi.delivered, np.nan), ages=ages), acknowledged

    def _aged(self, user: int, age: int) -> Report:
        """Old CSI decorrelates as fast as the last two predictions differed, on a Gaussian curve."""
        report, before = self._newest[user], self._before[user]
        if age <= 0:
            return self._absent_report if age == ABSENT else report
        change = phase_aligned(report.channel, before.channel) - report.channel
        scale = float(np.vdot(report.channel, report.channel).real) * max(report.slot - before.slot, 1) ** 2
        rate = max(float(np.vdot(change, change).real) / scale if scale else 1.0, _LEAST_CHANGE)
        correlation, power = math.exp(-rate * age**2 / 2), report.channel_power
        kept, lost = correlation**2, (1 - correlation**2) * power
        return replace(
            report,
            trust=report.trust * correlation,
            error_variance=report.error_variance + 2 * (1 - correlation) * power,
            error_along=kept * report.error_along + lost,
            error_across=kept * report.error_across + lost,
        )
