"""The `expected-rate` policy."""

from dataclasses import dataclass

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, FloatArray
from controller.csi import Csi
from controller.expected_rate.outer_loop import GoodputRatios, OuterLoop
from controller.expected_rate.planning import PlannerSettings, plan_by_expected_rate
from controller.expected_rate.user_rate import RateRule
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
    outer_loop: OuterLoop | GoodputRatios
    code_rate: float = 1.0

    def __post_init__(self) -> None:
        self._settings = PlannerSettings(self.power, self.code_rate, self.exhaustive, self.rule[:])[:]

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Correct the outer loop by the acknowledgements, and plan the next slot."""
        if self.rule.outage:
            self.outer_loop.acknowledge(csi.delivered)
        transmission, goodputs = Transmission.silence(*csi.channels.shape), np.zeros(csi.channels.shape[:2])
        plan_by_expected_rate(
            csi.with_provisional_powers(weights).for_kernel(),
            weights * self.outer_loop.goodput_ratios,
            predictable,
            self.outer_loop.offsets,
            self._settings,
            transmission.for_kernel(),
            goodputs,
        )
        plan = Plan(transmission, goodputs)
        if self.rule.outage:
            self.outer_loop.record_plan(plan)
        return plan
