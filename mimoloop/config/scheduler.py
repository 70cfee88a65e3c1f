"""The `scheduler` block."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, PlainSerializer, Tag

from mimoloop.config.plugins import AnyPlugin, is_plugin
from mimoloop.config.section import AnySpelling, Decibels, Real, Section


def _kind(value: object) -> str:
    return "<plugin>" if is_plugin(value) else "<built-in>"


class Scheduler(Section, title="under scheduler"):
    policy: Annotated[Literal["two-class", "mismatched", "round-robin"], AnySpelling] = "two-class"
    utility: Annotated[
        Annotated[
            Literal["proportional-fair", "max-min", "alpha-fair", "sum-rate"], AnySpelling, Tag("<built-in>")
        ]
        | Annotated[AnyPlugin, Tag("<plugin>")],
        Discriminator(_kind),
        PlainSerializer(str),
    ] = "proportional-fair"
    alpha: Annotated[Real, Field(ge=0, le=100)] = 2
    rates: Annotated[Literal["optimistic", "outage"], AnySpelling] = "optimistic"
    selection: Annotated[Literal["greedy", "exhaustive"], AnySpelling] = "greedy"
    v: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    a_max: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    averaging_slots: Annotated[Real, Field(ge=1, le=1e7)] = 1000
    predictable_below_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    hysteresis_db: Annotated[Decibels, Field(ge=0, le=100)] = 2
