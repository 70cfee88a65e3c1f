"""One whole decision by expected rate: mode, users, beams, powers and rates."""

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_kernel, inner_product, kernel, squared_magnitude
from controller.expected_rate.outlook import Outlook, beam_error, effective_cost, user_prospect
from controller.expected_rate.prospects import RateRule, space_time_prospect
from controller.factorisation import row_energy
from controller.selection import select_exhaustive, select_greedy
from controller.waterfilling import waterfill
from controller.zero_forcing import rows_of, scale_row, zero_forcing_beams

_POWER_STEPS = 2


@kernel
def plan_by_expected_rate(
    predictions: ComplexArray,
    trusts: FloatArray,
    errors_along: FloatArray,
    errors_across: FloatArray,
    channel_powers: FloatArray,
    channel_power_variances: FloatArray,
    mode_weights: FloatArray,
    predictable: BoolArray,
    offsets: FloatArray,
    budget: float,
    code_rate: float,
    exhaustive: bool,
    rule_fields: tuple[bool, float, float, float, float],
    beams: ComplexArray,
    powers: FloatArray,
    space_time: BoolArray,
    rates: FloatArray,
    goodputs: FloatArray,
) -> None:
    """Fill in the fields of a silent `Transmission`, and the expected goodputs, (subbands, users).

    The first six arguments are fields of `Csi`. `mode_weights` and `offsets` are (2, users): for beams, and
    for space-time codes.
    """
    subbands, users, antennas = predictions.shape
    rule, weights, coded_weights = RateRule(*rule_fields), mode_weights[0], mode_weights[1]

    coded, coded_rate, coded_goodput = 0, 0.0, 0.0
    for user in range(users):
        energy = budget / code_rate
        snr, variance = energy * channel_powers[user], energy * energy * channel_power_variances[user]
        rate, goodput = space_time_prospect(snr, variance, offsets[1, user], rule)
        rate, goodput = code_rate * rate, code_rate * goodput
        if coded_weights[user] * goodput > coded_weights[coded] * coded_goodput:
            coded, coded_rate, coded_goodput = user, rate, goodput

    outlook = Outlook(
        np.empty(users), errors_along, errors_across, offsets[0], antennas, rule, np.empty(users)
    )
    for subband in range(subbands):
        channels = predictions[subband].copy()
        for user in range(users):
            # The channel's conditional mean. A channel that cannot be told from noise has none.
            scale_row(
                channels, user, trusts[user] if channel_powers[user] > 0 or errors_along[user] == 0 else 0.0
            )
            outlook.energies[user] = row_energy(channels, user)
        if exhaustive:
            chosen = select_exhaustive(channels, weights, budget, outlook)
        else:
            chosen = select_greedy(channels, weights, budget, outlook)
        sent = (beams[subband], powers[subband], rates[subband], goodputs[subband])
        value = _beamform(channels, weights, budget, chosen, outlook, *sent)
        # A greedy search that starts from a heavy user with a poor prediction never drops that user again.
        if not exhaustive and _is_mixed(chosen, predictable):
            safe = select_greedy(channels, weights * predictable, budget, outlook)
            _clear(*sent)
            safe_value = _beamform(channels, weights, budget, safe, outlook, *sent)
            if safe_value < value:
                _clear(*sent)
                _beamform(channels, weights, budget, chosen, outlook, *sent)
            value = max(value, safe_value)
        if value < coded_weights[coded] * coded_goodput:
            _clear(*sent)
            space_time[subband, coded] = True
            powers[subband, coded], rates[subband, coded], goodputs[subband, coded] = (
                budget,
                coded_rate,
                coded_goodput,
            )


@kernel
def _is_mixed(chosen: IntArray, predictable: BoolArray) -> bool:
    """Whether a set has a non-predictable user, although there are predictable ones."""
    doubtful = False
    for user in chosen:
        doubtful |= not predictable[user]
    return doubtful and bool(predictable.any())


@inner_kernel
def _clear(beams: ComplexArray, powers: FloatArray, rates: FloatArray, goodputs: FloatArray) -> None:
    for user in range(len(powers)):
        scale_row(beams, user, 0.0)
        powers[user] = rates[user] = goodputs[user] = 0


@kernel
def _beamform(
    channels: ComplexArray,
    weights: FloatArray,
    budget: float,
    served: IntArray,
    outlook: Outlook,
    beams: ComplexArray,
    powers: FloatArray,
    rates: FloatArray,
    goodputs: FloatArray,
) -> float:
    """Fill in the last four arrays for the chosen users, and return their expected weighted rate."""
    size = len(served)
    served_beams, costs = zero_forcing_beams(rows_of(channels, served))
    gains, served_weights, overlaps = np.empty(size), np.empty(size), np.empty((size, size))
    for member in range(size):
        gains[member], served_weights[member] = 1 / costs[member], weights[served[member]]
        costs[member] = effective_cost(outlook, served[member], gains[member], size, budget)
        for other in range(member + 1):
            overlaps[member, other] = overlaps[other, member] = squared_magnitude(
                inner_product(served_beams[member], served_beams[other])
            )
    trial = waterfill(costs, served_weights, budget)
    for member in range(size):
        if trial[member] > 0:
            for antenna in range(channels.shape[1]):
                beams[served[member], antenna] = served_beams[member, antenna]

    # Power given to one user also stops leaking into it, which waterfilling misses. Climb while that pays.
    best, prospects = 0.0, np.empty((size, 2))
    for _ in range(1 + _POWER_STEPS):
        value = 0.0
        for member in range(size):
            user = served[member]
            leak_variance = _leak_variance(overlaps, trial, member)
            prospect = user_prospect(outlook, user, gains[member], trial[member], budget, leak_variance)
            prospects[member, 0], prospects[member, 1] = prospect
            value += weights[user] * prospect[1]
        if not value > best:
            break
        best, total = value, 0.0
        for member in range(size):
            user, power = served[member], trial[member]
            powers[user], rates[user], goodputs[user] = power, prospects[member, 0], prospects[member, 1]
            # Times the slope of w ln(1 + p g / (1 + e (P - p))).
            noise = 1 + outlook.errors_across[user] * max(budget - power, 0.0)
            gain = gains[member] + beam_error(outlook, user, gains[member])
            slope = gain * (1 + outlook.errors_across[user] * budget) / (noise * (noise + power * gain))
            trial[member] *= weights[user] * slope
            total += trial[member]
        for member in range(size):
            trial[member] *= budget / total
    return best


@inner_kernel
def _leak_variance(overlaps: FloatArray, powers: FloatArray, member: int) -> float:
    """The variance, over the squared mean, of what a white error picks up from the other members' beams."""
    mean = variance = 0.0
    for first in range(len(powers)):
        if first != member:
            mean += powers[first]
            for second in range(len(powers)):
                if second != member:
                    variance += powers[first] * powers[second] * overlaps[first, second]
    return min(variance / (mean * mean), 1.0) if mean > 0 else 1.0
