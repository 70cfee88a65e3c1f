"""The schedule of a filter that is fitted to a block of estimates now and then."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, NamedTuple, TypeVar

from airlink.arrays import ComplexArray
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.history import History

Fit = TypeVar("Fit")
_STEADY_WEIGHT, _SLOWDOWN = 0.75, 4


class Schedule(NamedTuple):
    """When a filter is fitted, and to how many estimates.

    Attributes:
        first: The estimates that the first fit needs.
        memory: The most estimates that a fit uses.
        interval: The most slots between two fits.
        growth: While the history is short, refit whenever it has grown by this share.
        margin: Estimates that each fit needs on top of `first` and `memory`.
    """

    first: int
    memory: int
    interval: int
    growth: float
    margin: int = 0


class RefittedFilter(ABC, Generic[Fit]):
    """Predicts from a `History` with its last fit, and begins the next one when that is due."""

    def __init__(self, history: History, schedule: Schedule, defer: Defer) -> None:
        history.keep(schedule.memory + schedule.margin)
        self._slowdown = 1
        self._history = history
        self._schedule = schedule
        self._defer = defer
        self._start = self._fit_slot = 0
        self.restart()

    def restart(self, keep: int = 0) -> None:
        """Drop the fit, and use only the last `keep` estimates and those to come."""
        self._start = max(self._start, self._history.slots - keep)
        self._fit: Fit | None = None
        self._future: Future[Fit] | None = None
        self._due = self._start + self._schedule.first + self._schedule.margin

    def slow_down(self, steady_weight: float) -> None:
        """Refit four times as seldom while filters with a longer memory have most of a blend's weight."""
        self._slowdown = _SLOWDOWN if steady_weight >= _STEADY_WEIGHT else 1
        if self._fit is not None:
            self._due = min(self._due, self._fit_slot + self._slowdown * self._schedule.interval)

    def predict_into(self, prediction: ComplexArray) -> bool:
        """Write this slot's prediction, (signals,), or return False if there is no fit yet."""
        if self._future is None and self._history.slots >= self._due:
            self._begin_fit()
        if self._future is not None and self._future.done():
            self._fit, self._future = self._future.result(), None
            self._adopt(self._fit, self._fit_slot)
        if self._fit is None:
            return False
        self._apply(self._fit, prediction)
        return True

    def _begin_fit(self) -> None:
        _, memory, interval, growth, margin = self._schedule
        self._fit_slot = self._history.slots
        known = self._fit_slot - self._start - margin
        interval = min(self._slowdown * interval, math.ceil(growth * known))
        self._due = self._fit_slot + interval
        series = self._history.latest(min(known, memory) + margin)
        self._future = self._defer(self._work(series if self._defer is at_once else series.copy(), interval))

    @abstractmethod
    def _work(self, series: ComplexArray, interval: int) -> Callable[[], Fit]:
        """The job, fit to pickle, of fitting (slots, signals) for `interval` slots. It leaves them be."""

    @abstractmethod
    def _adopt(self, fit: Fit, slot: int) -> None:
        """Prepare to use a fit that began when the history had `slot` estimates."""

    @abstractmethod
    def _apply(self, fit: Fit, prediction: ComplexArray) -> None:
        """Write the prediction that follows from the history's newest estimate."""
