"""The virtual arrivals of any concave utility, by Kelley's cutting planes."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from airlink.arrays import FloatArray

# Arrivals stay above this share of A_max, since a utility may be infinite at zero.
_FLOOR = 1e-5
_PLANES_PER_USER = 12
# Most slots only pick among the known points: queues move slowly, and a linear program takes a millisecond.
_SOLVE_EVERY = 4


class ConcaveFunction:
    """A utility given only as a function of the rates. It may have kinks, as `min` has.

    Tangent planes bound the function from above. A linear program finds the best point under that bound,
    where the next plane is then laid. The planes stay valid from slot to slot, so they gather where the
    queues have settled. Planes alone are slow on a smooth function of many users, so a second point is
    tried uphill of the best one.
    """

    def __init__(self, function: Callable[[FloatArray], float], users: int) -> None:
        self.value = function
        self._points, self._slopes = np.zeros((0, users)), np.zeros((0, users))
        self._values = np.zeros(0)
        self._last_used = np.zeros(0)
        self._slot = 0
        self._jitter = np.random.default_rng(0)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Return the known point a with the largest V g(a) - a . Q, and now and then add new points."""
        prices = queues / v
        if self._slot == 0:
            for share in np.geomspace(_FLOOR, 1, 8):
                self._add_plane(share * a_max)
        if self._slot % _SOLVE_EVERY == 0:
            self._add_plane(self._best_under_planes(prices, a_max))
            self._add_plane(self._uphill(prices, a_max))
        self._slot += 1
        best = self._best_known(prices)
        self._last_used[best] = self._slot
        point: FloatArray = self._points[best]
        return point

    def _best_known(self, prices: FloatArray) -> int:
        return int(np.argmax(self._values - self._points @ prices))

    def _uphill(self, prices: FloatArray, a_max: FloatArray) -> FloatArray:
        """Scale each rate by a power of its slope over its price. The first power is exact for logarithms."""
        best, tiny = self._best_known(prices), np.finfo(float).tiny
        advantage = np.log(np.maximum(self._slopes[best], tiny)) - np.log(np.maximum(prices, tiny))
        power = (1, 0.3, 0.1)[self._slot // _SOLVE_EVERY % 3]
        point: FloatArray = self._points[best] * np.exp(np.clip(power * advantage, -2, 2))
        return np.clip(point, _FLOOR * a_max, a_max)

    def _best_under_planes(self, prices: FloatArray, a_max: FloatArray) -> FloatArray:
        best = self._best_known(prices)
        # The unknowns are a / A_max and the rise of g, scaled so that the solver's tolerances suit any g.
        unit = (prices + np.abs(self._slopes[best])) @ self._points[best] or 1.0
        rises = self._values - self._values[best] - (self._slopes * self._points).sum(axis=1)
        planes = np.column_stack([-self._slopes * a_max, np.full(len(rises), unit), rises])
        planes /= np.abs(planes[:, :-1]).max(axis=1, keepdims=True)
        # Tangents say little about how steeply g falls towards zero, so go down in steps.
        lowest = np.maximum(self._points[best] / a_max / 2, _FLOOR)
        solution = linprog(
            np.append(prices * a_max / unit, -1),
            A_ub=planes[:, :-1],
            b_ub=planes[:, -1],
            bounds=[*((low, 1) for low in lowest), (None, None)],
            options={"presolve": False},
        )
        if solution.x is None:
            return a_max
        self._last_used[solution.ineqlin.marginals < 0] = self._slot
        return np.clip(solution.x[:-1], _FLOOR, 1) * a_max

    def _add_plane(self, point: FloatArray) -> None:
        # The program's solutions sit exactly on kinks, where differences give no tangent. Step off them.
        point = point * (1 - 1e-3 * self._jitter.random(len(point)))
        value, steps = self.value(point), 1e-6 * point
        slopes = np.array([self.value(point + step) - value for step in np.diag(steps)]) / steps
        kept = np.argsort(self._last_used, kind="stable")[-_PLANES_PER_USER * (len(point) + 2) :]
        self._points = np.vstack([self._points[kept], point])
        self._slopes = np.vstack([self._slopes[kept], slopes])
        self._values = np.append(self._values[kept], value)
        self._last_used = np.append(self._last_used[kept], self._slot)
