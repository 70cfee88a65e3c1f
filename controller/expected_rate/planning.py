"""One whole decision by expected rate: mode, users, beams, powers and rates."""

from typing import NamedTuple

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from airlink.kernel import Fields, inner_kernel, inner_product, kernel, squared_magnitude
from controller.csi import Csi
from controller.expected_rate.csi_error import CsiErrorModel, beam_error, effective_cost, expected_user_rate
from controller.expected_rate.outer_loop import SPACE_TIME, ZFBF
from controller.expected_rate.user_rate import RateRule, expected_space_time_rate
from controller.factorisation import row_energy
from controller.selection import select_exhaustive, select_greedy
from controller.waterfilling import waterfill
from controller.zero_forcing import rows_of, scale_row, zero_forcing_beams

_POWER_STEPS = 2


class PlannerSettings(NamedTuple):
    """The settings of the `expected-rate` planner that stay the same from slot to slot.

    Attributes:
        power: The budget of each subband, over the noise.
        code_rate: The symbols that the space-time code sends in a channel use.
        exhaustive: Try every set of users. Otherwise the search is greedy.
        rule: The fields of the `RateRule`.
    """

    power: float
    code_rate: float
    exhaustive: bool
    rule: Fields


class _SubbandPlan(NamedTuple):
    """One subband's part of the plan: beams, (users, antennas), and the rest, (users,)."""

    beams: ComplexArray
    powers: FloatArray
    rates: FloatArray
    goodputs: FloatArray


@kernel
def plan_by_expected_rate(
    csi_fields: Fields,
    weights: FloatArray,
    predictable: BoolArray,
    offsets: FloatArray,
    settings_fields: Fields,
    transmission_fields: Fields,
    goodputs: FloatArray,
) -> None:
    """Plan each subband for the largest sum_k w_k E[delivered_k | CSI], by ZFBF or one space-time code.

    Args:
        csi_fields, settings_fields: Those of the `Csi` and of the `PlannerSettings`.
        weights, offsets: (modes, users). The weights w, and the outer loop's corrections.
        predictable: (users,).
        transmission_fields: Those of a silent `Transmission`, which is filled in.
        goodputs: (subbands, users), zero. It is filled with the expected delivery, in bit per channel use.
    """
    csi, settings = Csi(*csi_fields), PlannerSettings(*settings_fields)
    sent, rule = Transmission(*transmission_fields), RateRule(*settings.rule)
    subbands, users, antennas = csi.channels.shape
    coded, coded_rate, coded_goodput = _best_space_time_user(
        csi, weights[SPACE_TIME], offsets[SPACE_TIME], settings, rule
    )
    model = CsiErrorModel(
        energies=np.empty(users),
        errors_along=csi.errors_along,
        errors_across=csi.errors_across,
        offsets=offsets[ZFBF],
        antennas=antennas,
        rule=rule,
        scratch=np.empty(users),
    )
    budget, beam_weights = settings.power, weights[ZFBF]
    for subband in range(subbands):
        channels = csi.channels[subband].copy()
        for user in range(users):
            # The channel's conditional mean. A channel that cannot be told from noise has none.
            is_known = csi.channel_powers[user] > 0 or csi.errors_along[user] == 0
            scale_row(channels, user, csi.shrinkages[user] if is_known else 0.0)
            model.energies[user] = row_energy(channels, user)
        if settings.exhaustive:
            chosen = select_exhaustive(channels, beam_weights, budget, model)
        else:
            chosen = select_greedy(channels, beam_weights, budget, model)
        plan = _SubbandPlan(sent.beams[subband], sent.powers[subband], sent.rates[subband], goodputs[subband])
        value = _beamform(channels, beam_weights, budget, chosen, model, plan)
        # A greedy search that starts from a heavy user with a poor prediction never removes that user again.
        if not settings.exhaustive and _is_mixed(chosen, predictable):
            safe = select_greedy(channels, np.where(predictable, beam_weights, 0.0), budget, model)
            _clear(plan)
            safe_value = _beamform(channels, beam_weights, budget, safe, model, plan)
            if safe_value < value:
                _clear(plan)
                _beamform(channels, beam_weights, budget, chosen, model, plan)
            value = max(value, safe_value)
        if value < weights[SPACE_TIME, coded] * coded_goodput:
            _clear(plan)
            sent.space_time[subband, coded] = True
            plan.powers[coded], plan.rates[coded], plan.goodputs[coded] = budget, coded_rate, coded_goodput


@kernel
def _best_space_time_user(
    csi: Csi, weights: FloatArray, offsets: FloatArray, settings: PlannerSettings, rule: RateRule
) -> tuple[int, float, float]:
    """The user with the largest weighted goodput under space-time coding, its rate, and that goodput."""
    best, best_rate, best_goodput = 0, 0.0, 0.0
    energy = settings.power / settings.code_rate
    for user in range(len(weights)):
        snr, variance = energy * csi.channel_powers[user], energy * energy * csi.channel_power_variances[user]
        rate, goodput = expected_space_time_rate(snr, variance, offsets[user], rule)
        rate, goodput = settings.code_rate * rate, settings.code_rate * goodput
        if weights[user] * goodput > weights[best] * best_goodput:
            best, best_rate, best_goodput = user, rate, goodput
    return best, best_rate, best_goodput


@kernel
def _is_mixed(chosen: IntArray, predictable: BoolArray) -> bool:
    """Whether a set has a non-predictable user, although there are predictable ones."""
    doubtful = False
    for user in chosen:
        doubtful |= not predictable[user]
    return doubtful and bool(predictable.any())


@inner_kernel
def _clear(plan: _SubbandPlan) -> None:
    for user in range(len(plan.powers)):
        scale_row(plan.beams, user, 0.0)
        plan.powers[user] = plan.rates[user] = plan.goodputs[user] = 0


@kernel
def _beamform(
    channels: ComplexArray,
    weights: FloatArray,
    budget: float,
    served: IntArray,
    model: CsiErrorModel,
    plan: _SubbandPlan,
) -> float:
    """Fill in the plan for the served users, and return their expected weighted rate."""
    size = len(served)
    served_beams, costs = zero_forcing_beams(rows_of(channels, served))
    gains, served_weights, overlaps = np.empty(size), np.empty(size), np.empty((size, size))
    for member in range(size):
        gains[member], served_weights[member] = 1 / costs[member], weights[served[member]]
        costs[member] = effective_cost(model, served[member], gains[member], size, budget)
        for other in range(member + 1):
            overlaps[member, other] = overlaps[other, member] = squared_magnitude(
                inner_product(served_beams[member], served_beams[other])
            )
    trial = waterfill(costs, served_weights, budget)
    for member in range(size):
        if trial[member] > 0:
            for antenna in range(channels.shape[1]):
                plan.beams[served[member], antenna] = served_beams[member, antenna]

    # Power given to one user no longer interferes with it, which waterfilling ignores. Climb while that pays.
    best, rates, goodputs = 0.0, np.empty(size), np.empty(size)
    for _ in range(1 + _POWER_STEPS):
        value = 0.0
        for member in range(size):
            user = served[member]
            interference_variance = _interference_variance(overlaps, trial, member)
            rates[member], goodputs[member] = expected_user_rate(
                model, user, gains[member], trial[member], budget, interference_variance
            )
            value += weights[user] * goodputs[member]
        if not value > best:
            break
        best, total = value, 0.0
        for member in range(size):
            user, power = served[member], trial[member]
            plan.powers[user], plan.rates[user], plan.goodputs[user] = power, rates[member], goodputs[member]
            # Times the slope of w ln(1 + p g / (1 + e (P - p))).
            noise = 1 + model.errors_across[user] * max(budget - power, 0.0)
            gain = gains[member] + beam_error(model, user, gains[member])
            slope = gain * (1 + model.errors_across[user] * budget) / (noise * (noise + power * gain))
            trial[member] *= weights[user] * slope
            total += trial[member]
        for member in range(size):
            trial[member] *= budget / total
    return best


@inner_kernel
def _interference_variance(overlaps: FloatArray, powers: FloatArray, member: int) -> float:
    """The variance, over the squared mean, of what a white error picks up from the other members' beams."""
    mean = variance = 0.0
    for first in range(len(powers)):
        if first != member:
            mean += powers[first]
            for second in range(len(powers)):
                if second != member:
                    variance += powers[first] * powers[second] * overlaps[first, second]
    return min(variance / (mean * mean), 1.0) if mean > 0 else 1.0
