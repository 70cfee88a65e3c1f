"""The `scheduler` block."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, PlainSerializer, Tag

from mimoloop.config.plugins import AnyPlugin, Options, plugin_or_built_in
from mimoloop.config.section import AnySpelling, Decibels, Real, Section, Whole

_Policy = Literal["expected-rate", "two-class", "mismatched", "round-robin"]
_Utility = Literal["proportional-fair", "max-min", "alpha-fair", "sum-rate"]
_Plugged = Annotated[AnyPlugin, Tag("<plugin>")]


class Scheduler(Section, title="under scheduler"):
    """How the base station chooses users, beams and rates.

    [Scheduling](scheduling.md) explains the methods.
    """

    policy: Annotated[
        Annotated[_Policy, AnySpelling, Tag("<built-in>")] | _Plugged,
        Discriminator(plugin_or_built_in),
        PlainSerializer(str),
    ] = "expected-rate"
    """The [policy](scheduling.md#policies), which decides whom to serve in each slot."""

    policy_options: Options = Field(default={})
    """The keyword arguments for a policy that is a [plug-in](plugins.md)."""

    utility: Annotated[
        Annotated[_Utility, AnySpelling, Tag("<built-in>")] | _Plugged,
        Discriminator(plugin_or_built_in),
        PlainSerializer(str),
    ] = "proportional-fair"
    """The [utility](scheduling.md#utilities): the function of the users' long-run rates that the scheduler
    maximises. Name [a function of your own](scheduling.md#your-own-utility) as `file.py:name`. `round-robin`
    ignores the utility.
    """

    utility_options: Options = Field(default={})
    """The keyword arguments for a utility that is a plug-in."""

    alpha: Annotated[Real, Field(ge=0, le=100)] = 2
    """The exponent of the utility `alpha-fair`. 0 maximises the sum rate, 1 is proportional fairness, and
    larger values tend to equal rates.
    """

    rates: Annotated[Literal["optimistic", "outage"], AnySpelling] = "optimistic"
    """[What a transmission delivers](model.md#optimistic-and-outage-rates). `optimistic` delivers the mutual
    information (the paper's eq. 5). `outage` delivers the chosen rate or nothing (eq. 4). `air: waveform`
    ignores this key.
    """

    target_outage: Annotated[Real, Field(ge=1e-4, le=0.5)] | None = None
    """The share of codewords that the policy `expected-rate` aims to lose under outage rates. `null` chooses
    the rates that maximise the goodput.
    """

    selection: Annotated[Literal["greedy", "exhaustive"], AnySpelling] = "greedy"
    """[How the set of users is found](scheduling.md#user-selection). `greedy` adds one user at a time, and
    `exhaustive` tries every set.
    """

    v: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    """The parameter V of the [virtual queues](scheduling.md#virtual-queues) (the paper's eq. 11). A larger V
    comes closer to the best utility, but settles more slowly. `null` [derives
    it](scheduling.md#default-v-and-a_max) from the SNR and the run's length.
    """

    a_max: Annotated[Real, Field(ge=1e-9, le=1e12)] | None = None
    """The most data that may enter a virtual queue in one slot, A_max of eq. 11. `null` derives it from the
    SNR.
    """

    averaging_slots: Annotated[Real, Field(ge=1, le=1e7)] = 1000
    """The memory t_c of the [averaged rates](scheduling.md#averaged-rates), by which users are weighted where
    there are no queues.
    """

    space_time_every: Annotated[Whole, Field(ge=2, le=10**9)] | None = None
    """Reserve one slot in this many for a [space-time code](model.md#space-time-coding), for each user in
    turn. The policy `mismatched` leaves that slot idle. `null` reserves none.
    """

    predictable_below_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    """The policies `two-class` and `round-robin` [class a user as predictable](scheduling.md#user-classes)
    while its reported normalised mean squared error (NMSE) is below this threshold. `null` derives it from
    each user's SNR.
    """

    hysteresis_db: Annotated[Decibels, Field(ge=0, le=100)] = 2
    """The width of the band around `predictable_below_db` within which a user keeps its class."""
