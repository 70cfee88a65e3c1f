"""Scheduling policies: from one slot's CSI and weights to a transmission."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, FloatArray
from controller.csi import ABSENT, Csi
from controller.rate_choice import choose_rates
from controller.space_time import learned_space_time_rate
from controller.zero_forcing import plan_zero_forcing


class Plan(NamedTuple):
    """A transmission, and what the policy expects it to deliver, (subbands, users)."""

    transmission: Transmission
    goodputs: FloatArray


class Policy(Protocol):
    """A scheduler, which decides whom each slot serves, in which mode, and at what rates."""

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Plan one slot, given each user's weight and class, (users,). Called once a slot, in order."""


@dataclass
class Mismatched:
    """ZFBF over all users, as if every prediction were exact (Section V)."""

    power: float
    exhaustive: bool

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Choose the ZFBF set with the largest sum_k w_k log2(1 + SNR_k) on each subband."""
        beams, powers, rates = plan_zero_forcing(csi.channels, weights, self.power, self.exhaustive)
        return Plan(Transmission(beams, powers, np.zeros(powers.shape, bool), rates), rates)


@dataclass
class TwoClass:
    """The best ZFBF set of predictable users, or the best space-time coded other user (Section IV).

    Under outage rates, each beam's rate maximises its expected goodput, and the two modes compete on that.
    A space-time code that sends only `code_rate` symbols a channel use gives each that much more energy.
    """

    power: float
    exhaustive: bool
    outage: bool
    code_rate: float = 1.0

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """On each subband, choose whichever of the two modes has the larger weighted goodput."""
        beams, powers, rates = plan_zero_forcing(
            csi.channels, np.where(predictable, weights, 0.0), self.power, self.exhaustive
        )
        goodputs = rates
        if self.outage:
            rates, goodputs = choose_rates(csi.channels, csi.error_variances, beams, powers)
        space_time = np.zeros(powers.shape, bool)
        value, user, rate, goodput = self._best_space_time(
            csi.with_provisional_powers(weights), weights, predictable
        )
        for subband, zero_forcing_value in enumerate(goodputs.dot(weights).tolist()):
            if value > zero_forcing_value:
                beams[subband] = powers[subband] = rates[subband] = goodputs[subband] = 0
                space_time[subband, user] = True
                powers[subband, user] = self.power
                rates[subband, user], goodputs[subband, user] = rate, goodput
        return Plan(Transmission(beams, powers, space_time, rates), goodputs)

    def _best_space_time(
        self, csi: Csi, weights: FloatArray, predictable: BoolArray
    ) -> tuple[float, int, float, float]:
        """The weighted goodput, the user, its rate and its goodput."""
        best = (0.0, 0, 0.0, 0.0)
        power = self.power / self.code_rate
        for user, is_predictable in enumerate(predictable.tolist()):
            if not is_predictable:
                rate, goodput = learned_space_time_rate(
                    power * csi.channel_powers.item(user),
                    power**2 * csi.channel_power_variances.item(user),
                    self.outage,
                )
                rate, goodput = self.code_rate * rate, self.code_rate * goodput
                if (value := weights.item(user) * goodput) > best[0]:
                    best = (value, user, rate, goodput)
        return best


@dataclass
class RoundRobin:
    """One user a slot, in turn: beamformed if it is predictable, otherwise space-time coded."""

    single_user: TwoClass
    turn: int = 0

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Serve the next user that is present, alone."""
        only_one = np.zeros(len(weights))
        turns = np.roll(np.arange(len(weights)), -self.turn)
        user = turns[0 if csi.ages is None else np.argmax(csi.ages[turns] != ABSENT)]
        only_one[user], self.turn = 1, (int(user) + 1) % len(weights)
        return self.single_user.plan(csi, only_one, predictable)


@dataclass
class UnlessOverdue:
    """Gives any policy zero weights for a frame whose time has passed, so that the loop catches up."""

    policy: Policy
    is_overdue: Callable[[], bool]

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Plan as the policy does, which still sees every slot."""
        return self.policy.plan(csi, 0 * weights if self.is_overdue() else weights, predictable)


@dataclass
class Probing:
    """Makes any policy try space-time coding in one slot of `every`, for each user in turn."""

    policy: Policy
    every: int
    slot: int = 0

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Plan as the policy does, but in a probing slot show it one user and nothing to aim a beam with."""
        self.slot += 1
        turn, remainder = divmod(self.slot, self.every)
        if remainder or (csi.ages is not None and csi.ages[turn % len(weights)] == ABSENT):
            return self.policy.plan(csi, weights, predictable)
        only_one = np.where(np.arange(len(weights)) == turn % len(weights), 1.0, 0.0)
        return self.policy.plan(csi._replace(channels=0 * csi.channels), only_one, np.zeros_like(predictable))
