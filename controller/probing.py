"""Trying space-time coding now and then, whatever the policy would choose."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import BoolArray, FloatArray
from controller.csi import ABSENT, Csi
from controller.policies import Plan, Policy


@dataclass
class Probing:
    """In one slot of `every`, shows the policy a single user, in turn, and nothing to aim a beam with."""

    policy: Policy
    every: int
    slot: int = 0

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        self.slot += 1
        turn, remainder = divmod(self.slot, self.every)
        if remainder or (csi.ages is not None and csi.ages[turn % len(weights)] == ABSENT):
            return self.policy.plan(csi, weights, predictable)
        only_one = (np.arange(len(weights)) == turn % len(weights)).astype(float)
        return self.policy.plan(csi._replace(channels=0 * csi.channels), only_one, np.zeros_like(predictable))
