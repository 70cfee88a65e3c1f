"""The expected weighted rate of a zero-forcing set (eq. 18)."""

from typing import NamedTuple

from airlink.arrays import FloatArray, IntArray
from airlink.kernel import inner_kernel
from controller.expected_rate.prospects import RateRule, beam_prospect
from controller.waterfilling import water_level


class Outlook(NamedTuple):
    """How far each user's channel may be from its prediction. The arrays are (users,), for unit noise.

    Attributes:
        energies: |prediction|^2.
        errors_along: The error's variance in the direction of the prediction.
        errors_across: Its variance in each other direction, which is where the other users' beams lie.
        offsets: The outer loop's corrections.
        scratch: Room to work in.
    """

    energies: FloatArray
    errors_along: FloatArray
    errors_across: FloatArray
    offsets: FloatArray
    antennas: int
    rule: RateRule
    scratch: FloatArray


@inner_kernel
def beam_error(outlook: Outlook, user: int, gain: float) -> float:
    """The error's variance in the direction of the user's own beam, which has this gain."""
    alignment = min(gain / outlook.energies[user], 1.0)
    return float(alignment * outlook.errors_along[user] + (1 - alignment) * outlook.errors_across[user])


@inner_kernel
def effective_cost(outlook: Outlook, user: int, gain: float, size: int, budget: float) -> float:
    """For waterfilling: noise plus leaks, if all `size` users had equal powers, over the mean gain."""
    leak = float(outlook.errors_across[user]) * budget * (size - 1) / size
    return (1 + leak) / (gain + beam_error(outlook, user, gain))


@inner_kernel
def user_prospect(
    outlook: Outlook, user: int, gain: float, power: float, budget: float, leak_variance: float
) -> tuple[float, float]:
    """The rate and goodput of a user whose beam has this gain and power. The rest of the budget leaks."""
    error, leak = beam_error(outlook, user, gain), outlook.errors_across[user] * max(budget - power, 0.0)
    return beam_prospect(
        power * gain, power * error, leak, leak_variance, outlook.offsets[user], outlook.rule
    )


@inner_kernel
def expected_sum_rate(
    costs: FloatArray, weights: FloatArray, members: IntArray, size: int, budget: float, outlook: Outlook
) -> float:
    """Judge a candidate set before it has beams: by waterfilling, and with typical overlaps."""
    # Beams that lie at random in the antennas - 1 directions across a channel overlap by 1 / (antennas - 1).
    leak_variance = (1 + (size - 2) / (outlook.antennas - 1)) / (size - 1) if size > 1 else 1.0
    raised = outlook.scratch
    for member in range(size):
        raised[member] = effective_cost(outlook, members[member], 1 / costs[member], size, budget)
    level = water_level(raised, weights, size, budget)
    total = 0.0
    for member in range(size):
        power = weights[member] * level - raised[member]
        if power > 0:
            prospect = user_prospect(
                outlook, members[member], 1 / costs[member], power, budget, leak_variance
            )
            total += weights[member] * prospect[1]
    return total
