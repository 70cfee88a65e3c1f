"""The expected weighted rate of a zero-forcing set, sum_k w_k E[rate_k | predictions] (eq. 18).

A user's channel is its prediction plus a complex Gaussian error. With unit noise, the power p_k on a beam of
gain g_k, and the budget P, the user receives a Rician signal of mean power p_k (g_k + beam error), and
interference of mean power (P - p_k) times its error across the prediction.
"""

from typing import NamedTuple

from airlink.arrays import FloatArray, IntArray
from airlink.kernel import inner_kernel
from controller.expected_rate.user_rate import RateRule, expected_beam_rate
from controller.waterfilling import water_level


class CsiErrorModel(NamedTuple):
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
def beam_error(model: CsiErrorModel, user: int, gain: float) -> float:
    """Give the error's variance in the direction of the user's own beam, which has this power gain."""
    alignment = min(gain / model.energies[user], 1.0)
    return float(alignment * model.errors_along[user] + (1 - alignment) * model.errors_across[user])


@inner_kernel
def effective_cost(model: CsiErrorModel, user: int, gain: float, size: int, budget: float) -> float:
    """Give a user's cost for waterfilling: noise plus interference, over its beam's mean gain.

    The interference is that which `size` users of equal power would cause.
    """
    interference = float(model.errors_across[user]) * budget * (size - 1) / size
    return (1 + interference) / (gain + beam_error(model, user, gain))


@inner_kernel
def expected_user_rate(
    model: CsiErrorModel, user: int, gain: float, power: float, budget: float, interference_variance: float
) -> tuple[float, float]:
    """Give the rate and the goodput of a user whose beam has this gain and power.

    The rest of the budget interferes with it. Both results are in bit per channel use.
    """
    error, interference = beam_error(model, user, gain), model.errors_across[user] * max(budget - power, 0.0)
    return expected_beam_rate(
        power * gain, power * error, interference, interference_variance, model.offsets[user], model.rule
    )


@inner_kernel
def expected_sum_rate(
    costs: FloatArray, weights: FloatArray, members: IntArray, size: int, budget: float, model: CsiErrorModel
) -> float:
    """Judge a candidate set before it has beams: by waterfilling, and with typical overlaps of the beams.

    Args:
        costs, weights, members: Each member's 1 / gain, weight and index, in the first `size` places.

    Returns:
        The weighted sum of the expected goodputs, in bit per channel use.
    """
    # Beams that lie at random in the antennas - 1 directions across a channel overlap by 1 / (antennas - 1).
    interference_variance = (1 + (size - 2) / (model.antennas - 1)) / (size - 1) if size > 1 else 1.0
    raised = model.scratch
    for member in range(size):
        raised[member] = effective_cost(model, members[member], 1 / costs[member], size, budget)
    level = water_level(raised, weights, size, budget)
    total = 0.0
    for member in range(size):
        power = weights[member] * level - raised[member]
        if power > 0:
            _, goodput = expected_user_rate(
                model, members[member], 1 / costs[member], power, budget, interference_variance
            )
            total += weights[member] * goodput
    return total
