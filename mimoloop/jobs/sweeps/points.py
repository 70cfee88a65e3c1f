"""The points of a sweep: each a config, with the labels that set it apart."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from mimoloop.config.loading import load_with_overrides
from mimoloop.config.overrides import plain, split_key
from mimoloop.config.schema import Config
from mimoloop.config.spelling import as_text
from mimoloop.data.results.summary import Summary
from mimoloop.errors import ConfigError

MAX_RUNS = 100_000

Label = str | float


class Point(NamedTuple):
    """One config of a sweep, with the values of the varied keys as its labels."""

    labels: dict[str, Label]
    config: Config

    def repeat(self, index: int) -> Config:
        """Give the config of a repeat, which adds its index to the seed. So all points share channels."""
        return self.config.model_copy(update={"seed": self.config.seed + index})


def describe(labels: Mapping[str, Label]) -> str:
    """Write a point's labels as "key=value, ..."."""
    return ", ".join(f"{key}={as_text(label)}" for key, label in labels.items())


def grid(config: Config, vary: Iterable[tuple[str, Any]], repeats: int, origin: str) -> list[Point]:
    """Every combination of the values, the last key changing fastest. Checks them all."""
    axes: dict[str, list[Any]] = {}
    for typed_key, values in vary:
        key = ".".join(split_key(typed_key))
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise ConfigError(f"{origin}: {key}: needs a list of values")
        if key in axes:
            raise ConfigError(f"{origin}: {key}: is varied twice; give all its values at once")
        axes[key] = [plain(value) for value in itertools.islice(values, MAX_RUNS + 1)]
        if not axes[key]:
            raise ConfigError(f"{origin}: {key}: has no values; give at least one")
    if repeats < 1:
        raise ConfigError(f"repeats: {repeats} is too few; use at least 1")
    if repeats * math.prod(map(len, axes.values())) > MAX_RUNS:
        raise ConfigError(f"{origin}: the grid and its repeats make over {MAX_RUNS:,} runs; split the sweep")
    points: dict[str, Point] = {}
    for values in itertools.product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        # UE processes would give the same numbers, and crowd the cores that the workers need.
        point = load_with_overrides(
            config, [("transport", "in-process"), ("clock", "lockstep"), *chosen.items()], origin
        )
        if point.radio:
            raise ConfigError(
                f"{config.name}: a sweep runs many at once, which radios cannot; add --set radio=null"
            )
        if point.udp_users:
            raise ConfigError(
                f"{config.name}: the runs of a sweep would share the ports of udp traffic; "
                "use another traffic model, or `mimoloop run` for each point"
            )
        labels = {key: _label(point, key, value) for key, value in chosen.items()}
        if describe(labels) in points:
            raise ConfigError(f"{origin}: {describe(labels)} comes twice; give each value once")
        points[describe(labels)] = Point(labels, point)
    return list(points.values())


def _label(config: Config, key: str, typed: Any) -> Label:
    """The value as the config read it, so that "2.6 GHz" is a number; a block as it was typed."""
    value: Any = config.as_data()
    for step in key.split("."):
        if isinstance(value, list):
            value = value[int(step)] if step.isdecimal() and int(step) < len(value) else value[0]
        else:
            value = value.get(step) if isinstance(value, dict) else None
    if isinstance(value, str | int | float):
        return as_text(value) if isinstance(value, bool) else value
    return typed if isinstance(typed, int) else as_text(typed)


class PointRuns(NamedTuple):
    """The runs of one point: for each repeat, its summary or the reason that it failed."""

    point: Point
    repeats: list[Summary | str]

    @property
    def summaries(self) -> list[Summary]:
        """The summaries of the repeats that did not fail."""
        return [run for run in self.repeats if isinstance(run, Summary)]
