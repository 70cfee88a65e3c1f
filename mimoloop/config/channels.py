"""The `channel` block of a user."""

from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from mimoloop.config.plugins import AnyPlugin, Options
from mimoloop.config.section import (
    AnySpelling,
    Degrees,
    KeyProblemError,
    Metres,
    Real,
    Section,
    Whole,
    kind_or_plugin,
    named_by,
)
from mimoloop.config.spelling import choice_name, number
from mimoloop.config.user_files import ExistingPath
from mimoloop.config.written_forms import AlsoWrittenAs, TextPattern

Speed = Annotated[float, number({"km/h": 1, "kmh": 1, "m/s": 3.6}), Field(ge=0, le=1e5)]


def _kind_of_angles(angles: object) -> str:
    return "<table>" if isinstance(angles, str) else "<list>"


class RayleighChannel(Section, title="in a rayleigh channel"):
    """[Rayleigh fading](model.md#rayleigh): independent CN(0, 1) coefficients in every slot and subband."""

    model: Literal["rayleigh"] = "rayleigh"
    """Selects Rayleigh fading."""

    def __str__(self) -> str:
        return self.model


class SinusoidsChannel(Section, title="in a sinusoids channel"):
    """The paper's channel (eq. 23), [a sum of Doppler-shifted wavefronts](model.md#sinusoids).

    The Gaussian amplitudes of the wavefronts are drawn for each drop, subband and antenna.
    """

    model: Literal["sinusoids"] = "sinusoids"
    """Selects the sum of sinusoids."""

    angles: Annotated[
        Annotated[Literal["separated", "packed"], AnySpelling, Tag("<table>")]
        | Annotated[tuple[Real, ...], Field(min_length=1, max_length=1000), Tag("<list>")],
        Discriminator(_kind_of_angles),
    ] = "separated"
    """The wavefronts' angles of arrival: `separated` (the paper's Table II), `packed` (Table III), or a list
    of angles in radians from the user's heading.
    """

    speed_kmh: Speed = 75
    """The user's speed. 0 gives a static channel."""

    scatterer_distance_m: Metres | None = None
    """The distance to the scatterers, which is 600 in the paper's Table I. With a distance, the Doppler
    shifts drift as the user moves. With `null` they stay fixed.
    """

    def __str__(self) -> str:
        angles = self.angles if isinstance(self.angles, str) else f"{len(self.angles)} angles"
        return f"{angles}, {self.speed_kmh:g} km/h"


class Drift(Section, title="under drift"):
    """How fast the clusters of an `scm` or `cdl` channel [change along the user's route](model.md#drift)."""

    correlation_distance_m: Annotated[Metres, Field(le=1000)] | None = None
    """The distance after which a share 1/e of the clusters is still the same. `null` takes 15 in a microcell
    and 50 in a macrocell.
    """

    scatterer_distance_m: Metres | None = None
    """The mean distance from the user to the scatterers. `null` takes the correlation distance."""


def _switch_as_block(drift: object) -> object:
    if not isinstance(drift, int | float | str):
        return drift
    try:
        # A file's values arrive as text.
        return {} if TypeAdapter(bool).validate_python(drift) else None
    except ValidationError:
        raise ValueError(
            f"{drift} is not true, false or a block such as {{correlation_distance_m: 20}}"
        ) from None


OptionalDrift = Annotated[Drift | None, BeforeValidator(_switch_as_block), AlsoWrittenAs(bool)]


class ScmChannel(Section, title="in an scm channel"):
    """The [spatial channel model](model.md#scm) (SCM) of 3GPP TR 25.996."""

    model: Literal["scm"] = "scm"
    """Selects the spatial channel model."""

    scenario: Annotated[
        Literal["suburban-macro", "urban-macro-8", "urban-macro-15", "urban-micro"], AnySpelling
    ] = "urban-macro-15"
    """The environment. The 8 or 15 of an urban macrocell is its mean angle spread at the base station, in
    degrees.
    """

    line_of_sight: bool = False
    """Give a user at distance d a direct ray, with probability 1 - d/300 m. Needs `scenario: urban-micro`."""

    speed_kmh: Speed = 30
    """The user's speed."""

    direction_deg: Degrees | None = None
    """The user's heading, where 0 is towards the base station. `null` draws it anew in each drop."""

    bearing_deg: Degrees | None = None
    """The user's angle from the broadside of the array. `null` draws it anew in each drop."""

    distance_m: Metres | None = None
    """The user's distance from the base station, which matters for path loss and line of sight. `null` draws
    it anew in each drop.
    """

    drift: OptionalDrift = None
    """`true`, or a [block](config.md#drift), lets the paths change as the user moves."""

    @model_validator(mode="after")
    def _line_of_sight_needs_a_microcell(self) -> Self:
        if self.line_of_sight and self.scenario != "urban-micro":
            raise KeyProblemError(
                ("line_of_sight",), "TR 25.996 has it only in urban-micro; set that scenario"
            )
        return self

    def __str__(self) -> str:
        return f"{self.scenario}, {self.speed_kmh:g} km/h" + (", drift" if self.drift else "")


def _profile_letter(profile: object) -> object:
    return str(choice_name(profile)).removeprefix("cdl-").upper() if isinstance(profile, str) else profile


_Profile = Annotated[
    Literal["A", "B", "C", "D", "E"],
    BeforeValidator(_profile_letter),
    AlsoWrittenAs(Annotated[str, TextPattern("a name such as `CDL-C`", "^[cC][dD][lL][-_ ][a-eA-E]$")]),
]


class CdlChannel(Section, title="in a cdl channel"):
    """The [clustered delay line](model.md#cdl) (CDL) models of 3GPP TR 38.901."""

    model: Literal["cdl"] = "cdl"
    """Selects a clustered delay line."""

    profile: _Profile = "C"
    """The standard's table of clusters. A, B and C have no line of sight, and D and E have a direct ray."""

    delay_spread_ns: Annotated[float, number({"ns": 1, "us": 1e3}), Field(ge=0, le=10_000)] = 300
    """The root-mean-square delay spread that isotropic antennas see."""

    speed_kmh: Speed = 30
    """The user's speed."""

    direction_deg: Degrees | None = None
    """The user's heading, where 0 is towards the base station. `null` draws it anew in each drop."""

    bearing_deg: Degrees | None = None
    """The user's angle from the broadside of the panel. The whole profile is rotated by this angle. `null`
    draws it anew in each drop.
    """

    drift: OptionalDrift = None
    """`true`, or a [block](config.md#drift), lets the clusters change as the user moves."""

    def __str__(self) -> str:
        profile = f"CDL-{self.profile}, {self.delay_spread_ns:g} ns"
        return f"{profile}, {self.speed_kmh:g} km/h" + (", drift" if self.drift else "")


def _joined(axes: object) -> object:
    return ",".join(map(str, axes)) if isinstance(axes, list) else axes


class TraceChannel(Section, title="in a trace channel"):
    """A recorded channel, which is [replayed](recordings.md#replay) at one snapshot a slot."""

    model: Literal["trace"] = "trace"
    """Selects a recorded channel."""

    path: ExistingPath
    """The recording: a file, or the folder of a run."""

    variable: str | None = None
    """[Which array of the file](recordings.md#variable) holds the channel. `null` infers it."""

    axes: Annotated[str, BeforeValidator(_joined), AlsoWrittenAs(tuple[str, ...])] | None = None
    """The names of [the array's axes](recordings.md#axes), as in `time,tone=30,tx`. `null` infers them."""

    dtype: str | None = None
    """The sample type of a [raw binary file](recordings.md#raw-files), such as `complex64`."""

    receiver: Annotated[Whole, Field(ge=0)] | None = None
    """Which receive antenna of the recording this user is, counted from 0. With `null`, users take the
    receive antennas in turn.
    """

    start: Annotated[Whole, Field(ge=0, le=10**12)] = 0
    """The snapshot at which the first slot is played."""

    at_end: Annotated[Literal["refuse", "loop"], AnySpelling] = "refuse"
    """What happens if the run needs more snapshots than there are. `refuse` does not start the run, and
    `loop` plays the recording again.
    """

    def __str__(self) -> str:
        return self.path.name


class PluginChannel(Section, title="in a channel of your own"):
    """A channel model that you wrote as a [plug-in](plugins.md)."""

    model: AnyPlugin
    """Your class, as `module:Class` or `file.py:Class`."""

    options: Options = Field(default={})
    """The keyword arguments for your class."""

    def __str__(self) -> str:
        return self.model.short_name


_BuiltIn = Annotated[
    RayleighChannel | SinusoidsChannel | ScmChannel | CdlChannel | TraceChannel, Discriminator("model")
]
AnyChannel = Annotated[
    Annotated[_BuiltIn, Tag("<built-in>")] | Annotated[PluginChannel, Tag("<plugin>")],
    kind_or_plugin("model"),
    named_by("model"),
]
