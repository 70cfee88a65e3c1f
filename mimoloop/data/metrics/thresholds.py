"""Bounds on the metrics of a summary, which make a run a check."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_type_hints

from mimoloop.config.overrides import split_key
from mimoloop.config.spelling import suggest
from mimoloop.data.results.summary import Spread, Summary, UserSummary
from mimoloop.errors import ConfigError

Side = Literal["at least", "at most"]


class Threshold(NamedTuple):
    """A bound on some metrics of a summary. Each of the `paths` leads to one, as ("users", "0", "rate")."""

    paths: list[tuple[str, ...]]
    side: Side
    bound: float

    def failures(self, summary: Summary) -> Iterator[str]:
        """Describe each metric that breaks the bound, or that the run does not have."""
        for path in self.paths:
            value: Any = summary
            for key in path:
                value = value[int(key)] if key.isdecimal() else getattr(value, key, None)
            if value is None or math.isnan(value):
                yield f"{'.'.join(path)} must be {self.side} {self.bound:g}, but this run has no such figure"
            elif value < self.bound if self.side == "at least" else value > self.bound:
                yield f"{'.'.join(path)} must be {self.side} {self.bound:g}, but is {value:.6g}"


def read_threshold(text: str, side: Side, users: int) -> Threshold:
    """Read FIGURE=NUMBER, where `*` stands for every user.

    >>> read_threshold("users.*.nmse_db=-10", "at most", users=2).paths
    [('users', '0', 'nmse_db'), ('users', '1', 'nmse_db')]
    """
    flag = f"--{side.replace(' ', '-')} {text}"
    figure, _, number = text.partition("=")
    try:
        bound = float(number)
    except ValueError:
        bound = math.nan
    if not math.isfinite(bound):
        raise ConfigError(f"{flag}: write it as FIGURE=NUMBER, such as sum_rate=17.5")
    name, known = ".".join(split_key(figure.strip())), _figures(users)
    names = [name.replace("*", str(user)) for user in range(users)] if "*" in name else [name]
    if names[0] not in known:
        raise ConfigError(f"{flag}: the summary has no such number; {suggest(names[0], known)}")
    return Threshold([tuple(one.split(".")) for one in names], side, bound)


def _figures(users: int) -> list[str]:
    def numbers(struct: type) -> list[str]:
        return [name for name, kind in get_type_hints(struct).items() if kind in (int, float, int | None)]

    spreads = [name for name, kind in get_type_hints(Summary).items() if kind == Spread | None]
    of_a_user = numbers(UserSummary)
    return [
        *numbers(Summary),
        *(f"{spread}.{name}" for spread in spreads for name in numbers(Spread)),
        *(f"users.{user}.{name}" for user in range(users) for name in of_a_user),
    ]
