"""The base station's slot loop."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from airlink.air import Air, Transmission
from airlink.arrays import BoolArray, subband_mean
from airlink.link import Link
from controller.classes import Classifier
from controller.csi import ABSENT, Csi
from controller.fairness import Fairness, QueueState
from controller.feedback import Feedback
from controller.policies import Policy


class Decision(NamedTuple):
    """One slot's transmission, and the CSI and classes that it was planned from."""

    transmission: Transmission
    csi: Csi
    predictable: BoolArray


@dataclass
class BaseStation:
    """The controller's loop over the slots of one drop: send, collect the reports, and plan.

    Attributes:
        shape: (subbands, users, antennas).
        feedback_delay: The reports on slot t decide slot t + feedback_delay.
        report_lag: The link gives the reports on slot t only after slot t + report_lag, which is below the
            delay.
    """

    shape: tuple[int, int, int]
    feedback_delay: int
    policy: Policy
    fairness: Fairness
    classifier: Classifier
    report_lag: int = 0

    def run(self, air: Air, link: Link, slots: int) -> Iterator[tuple[Decision, QueueState]]:
        """Yield each slot's decision and queues just after the air has carried it."""
        planned = deque(self._stay_silent() for _ in range(self.feedback_delay))
        for _ in range(self.report_lag):
            planned.pop()
        feedback, was_anyone_absent = Feedback(*self.shape), False
        for slot in range(slots):
            decision = planned.popleft()
            csi, acknowledged = feedback.gather(
                link.exchange(air.carry(decision.transmission)), slot - self.report_lag
            )
            if csi.ages is not None or was_anyone_absent:
                present = np.ones(len(acknowledged), bool) if csi.ages is None else csi.ages != ABSENT
                was_anyone_absent = not present.all()
                self.fairness.set_present(present)
            queue_state = self.fairness.acknowledge(acknowledged)
            planned.append(self._decide(csi))
            yield decision, queue_state

    def _decide(self, csi: Csi) -> Decision:
        predictable = self.classifier.classify(csi)
        transmission, goodputs = self.policy.plan(csi, self.fairness.weights(), predictable)
        self.fairness.record_plan(subband_mean(goodputs))
        return Decision(transmission, csi, predictable)

    def _stay_silent(self) -> Decision:
        users = self.shape[1]
        self.fairness.record_plan(np.zeros(users))
        silence = Transmission.silence(*self.shape)
        return Decision(silence, Csi.unknown(*self.shape), np.zeros(users, bool))
