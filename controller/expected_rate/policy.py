"""The `expected-rate` policy."""

from dataclasses import dataclass

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, FloatArray
from controller.csi import Csi
from controller.expected_rate.outer_loop import OuterLoop
from controller.expected_rate.planning import plan_by_expected_rate
from controller.expected_rate.prospects import RateRule
from controller.expected_rate.yield_loop import YieldLoop
from controller.policies import Plan


@dataclass
class ExpectedRate:
    """The ZFBF set of any size, or the space-time coded user, with the largest expected weighted rate.

    Attributes:
        code_rate: The symbols that the space-time code sends in a channel use.
    """

    power: float
    exhaustive: bool
    rule: RateRule
    outer_loop: OuterLoop | YieldLoop
    code_rate: float = 1.0

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        if self.rule.outage:
            self.outer_loop.acknowledge(csi.delivered)
        transmission, goodputs = Transmission.silence(*csi.channels.shape), np.zeros(csi.channels.shape[:2])
        plan_by_expected_rate(
            csi.channels,
            csi.trusts,
            csi.errors_along,
            csi.errors_across,
            csi.channel_powers,
            csi.channel_power_variances,
            weights * self.outer_loop.yields,
            predictable,
            self.outer_loop.offsets,
            self.power,
            self.code_rate,
            self.exhaustive,
            # Numba takes a plain tuple much faster than a named one.
            self.rule[:],
            *transmission[:4],
            goodputs,
        )
        plan = Plan(transmission, goodputs)
        if self.rule.outage:
            self.outer_loop.book(plan)
        return plan
