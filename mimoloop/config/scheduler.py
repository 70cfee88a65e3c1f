"""The `scheduler` block."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, PlainSerializer, Tag

from mimoloop.config.plugins import AnyPlugin, Options, plugin_or_built_in
from mimoloop.config.section import AnySpelling, Decibels, Real, Section, Whole

_Policy = Literal["expected-rate", "two-class", "mismatched", "round-robin"]
_Utility = Literal["proportional-fair", "max-min", "alpha-fair", "sum-rate"]
_Plugged = Annotated[AnyPlugin, Tag("<plugin>")]


class Scheduler(Section, title="under scheduler"):
    """The settings of the base station's policy, its utility and its queues."""

    policy: Annotated[
        Annotated[_Policy, AnySpelling, Tag("<built-in>")] | _Plugged,
        Discriminator(plugin_or_built_in),
        PlainSerializer(str),
    ] = "expected-rate"
    policy_options: Options = Field(default={})
    utility: Annotated[
        Annotated[_Utility, AnySpelling, Tag("<built-in>")] | _Plugged,
        Discriminator(plugin_or_built_in),
        PlainSerializer(str),
    ] = "proportional-fair"
    utility_options: Options = Field(default={})
    alpha: Annotated[Real, Field(ge=0, le=100)] = 2
    rates: Annotated[Literal["optimistic", "outage"], AnySpelling] = "optimistic"
    target_outage: Annotated[Real, Field(ge=1e-4, le=0.5)] | None = None
    selection: Annotated[Literal["greedy", "exhaustive"], AnySpelling] = "greedy"
    v: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    a_max: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    averaging_slots: Annotated[Real, Field(ge=1, le=1e7)] = 1000
    space_time_every: Annotated[Whole, Field(ge=2, le=10**9)] | None = None
    predictable_below_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    hysteresis_db: Annotated[Decibels, Field(ge=0, le=100)] = 2
