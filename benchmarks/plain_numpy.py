"""ZFBF and a slot loop as one would first write them. A yardstick, and the tests' second opinion."""

import itertools

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, complex_normal


def waterfill(costs: FloatArray, weights: FloatArray, power: float) -> FloatArray:
    active = np.ones(len(costs), bool)
    while True:
        powers = weights * (power + costs[active].sum()) / weights[active].sum() - costs
        if (powers[active] >= 0).all():
            return np.where(active, powers, 0.0)
        active &= powers > 0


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


def rayleigh_loop(rng: np.random.Generator, slots: int, v: float, a_max: float) -> FloatArray:
    """Section V-A at 20 dB, with the exhaustive search of its preset. Returns the rates, (slots, users).

    Users 0 and 1 cannot be predicted, and the other six are known exactly.
    """
    users, antennas, power = 8, 4, 100.0
    sets = [
        list(chosen)
        for size in range(antennas)
        for chosen in itertools.combinations(range(2, users), size + 1)
    ]
    ergodic_rate = np.log2(1 + power * rng.gamma(antennas, 1 / antennas, 10_000)).mean()
    queues, rates = np.ones(users), np.zeros((slots, users))
    for served in rates:
        channels = complex_normal(rng, users, antennas)
        trials = [evaluate(channels, queues, power, chosen) for chosen in sets]
        best, coded = int(np.argmax([trial[0] for trial in trials])), np.argmax(queues[:2])
        value, beams, powers = trials[best]
        if queues[coded] * ergodic_rate > value:
            served[coded] = np.log2(1 + power * np.mean(np.abs(channels[coded]) ** 2))
        else:
            served[sets[best]] = np.log2(1 + powers / (np.abs(beams) ** 2).sum(axis=1))
        queues = np.maximum(queues - served, 0) + np.minimum(v / queues, a_max)
    return rates
