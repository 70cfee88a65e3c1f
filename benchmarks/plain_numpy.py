"""A ZFBF decision as one would first write it. The benchmarks' yardstick, and the tests' second opinion."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray


def waterfill(costs: FloatArray, weights: FloatArray, power: float) -> FloatArray:
    wet = np.ones(len(costs), bool)
    while True:
        powers = weights * (power + costs[wet].sum()) / weights[wet].sum() - costs
        if (powers[wet] >= 0).all():
            return np.where(wet, powers, 0.0)
        wet &= powers > 0


def evaluate(
    channels: ComplexArray, weights: FloatArray, power: float, users: list[int]
) -> tuple[float, ComplexArray, FloatArray]:
    """The weighted sum rate of serving `users`, their beams before scaling, and their powers."""
    beams = np.asarray(np.linalg.pinv(channels[users].conj()).T, np.complex128)
    costs = (np.abs(beams) ** 2).sum(axis=1)
    powers = waterfill(costs, weights[users], power)
    return float(weights[users] @ np.log2(1 + powers / costs)), beams, powers


def greedy(
    channels: ComplexArray, weights: FloatArray, power: float
) -> tuple[list[int], ComplexArray, FloatArray]:
    """The chosen users, their beams and their powers."""
    chosen: list[int] = []
    value, beams, powers = 0.0, channels[:0], np.zeros(0)
    while len(chosen) < min(channels.shape):
        trials = {
            user: evaluate(channels, weights, power, [*chosen, user])
            for user in range(len(channels))
            if user not in chosen
        }
        best = max(trials, key=lambda user: trials[user][0])
        if trials[best][0] <= value * (1 + 1e-12):
            break
        chosen.append(best)
        value, beams, powers = trials[best]
    return chosen, beams / np.linalg.norm(beams, axis=1, keepdims=True), powers
