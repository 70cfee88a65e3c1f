"""The `channel` block of a user, and the `cell` block that SCM and CDL channels share."""

import math
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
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

Speed = Annotated[float, number({"km/h": 1, "kmh": 1, "m/s": 3.6}), Field(ge=0, le=1e5)]
Spacing = Annotated[Real, Field(ge=0, le=1000)]


def _kind_of_angles(angles: object) -> str:
    return "<table>" if isinstance(angles, str) else "<list>"


class RayleighChannel(Section, title="in a rayleigh channel"):
    """The settings of Rayleigh fading that is independent from slot to slot."""

    model: Literal["rayleigh"] = "rayleigh"

    def __str__(self) -> str:
        return self.model


class SinusoidsChannel(Section, title="in a sinusoids channel"):
    """The settings of the paper's channel, a sum of Doppler-shifted wavefronts."""

    model: Literal["sinusoids"] = "sinusoids"
    angles: Annotated[
        Annotated[Literal["separated", "packed"], AnySpelling, Tag("<table>")]
        | Annotated[tuple[Real, ...], Field(min_length=1, max_length=1000), Tag("<list>")],
        Discriminator(_kind_of_angles),
    ] = "separated"
    speed_kmh: Speed = 75
    scatterer_distance_m: Metres | None = None

    def __str__(self) -> str:
        angles = self.angles if isinstance(self.angles, str) else f"{len(self.angles)} angles"
        return f"{angles}, {self.speed_kmh:g} km/h"


class Drift(Section, title="under drift"):
    """How fast the clusters of an SCM or CDL channel change along the user's route."""

    correlation_distance_m: Annotated[Metres, Field(le=1000)] | None = None
    scatterer_distance_m: Metres | None = None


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


OptionalDrift = Annotated[Drift | None, BeforeValidator(_switch_as_block)]


class ScmChannel(Section, title="in an scm channel"):
    """The settings of one user in 3GPP's spatial channel model."""

    model: Literal["scm"] = "scm"
    scenario: Annotated[
        Literal["suburban-macro", "urban-macro-8", "urban-macro-15", "urban-micro"], AnySpelling
    ] = "urban-macro-15"
    line_of_sight: bool = False
    speed_kmh: Speed = 30
    direction_deg: Degrees | None = None
    bearing_deg: Degrees | None = None
    distance_m: Metres | None = None
    drift: OptionalDrift = None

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


class CdlChannel(Section, title="in a cdl channel"):
    """The settings of one user on a clustered delay line of 3GPP TR 38.901."""

    model: Literal["cdl"] = "cdl"
    profile: Annotated[Literal["A", "B", "C", "D", "E"], BeforeValidator(_profile_letter)] = "C"
    delay_spread_ns: Annotated[float, number({"ns": 1, "us": 1e3}), Field(ge=0, le=10_000)] = 300
    speed_kmh: Speed = 30
    direction_deg: Degrees | None = None
    bearing_deg: Degrees | None = None
    drift: OptionalDrift = None

    def __str__(self) -> str:
        profile = f"CDL-{self.profile}, {self.delay_spread_ns:g} ns"
        return f"{profile}, {self.speed_kmh:g} km/h" + (", drift" if self.drift else "")


def _joined(axes: object) -> object:
    return ",".join(map(str, axes)) if isinstance(axes, list) else axes


class TraceChannel(Section, title="in a trace channel"):
    """The settings of a recorded channel, which is replayed at one snapshot a slot."""

    model: Literal["trace"] = "trace"
    path: ExistingPath
    variable: str | None = None
    axes: Annotated[str, BeforeValidator(_joined)] | None = None
    dtype: str | None = None
    receiver: Annotated[Whole, Field(ge=0)] | None = None
    start: Annotated[Whole, Field(ge=0, le=10**12)] = 0
    at_end: Annotated[Literal["refuse", "loop"], AnySpelling] = "refuse"

    def __str__(self) -> str:
        return self.path.name


class PluginChannel(Section, title="in a channel of your own"):
    """A channel model of the user's, with its options."""

    model: AnyPlugin
    options: Options = Field(default={})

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


class Panel(Section, title="under cell.panel"):
    """The planar array of CDL channels."""

    rows: Annotated[Whole, Field(ge=1, le=256)] = 1
    columns: Annotated[Whole, Field(ge=1, le=256)] | None = None
    polarisation: Annotated[Literal["vertical", "cross"], AnySpelling] = "vertical"
    row_spacing_wavelengths: Spacing = 0.5

    def check(self, antennas: int) -> None:
        """Refuse a panel that does not have so many antennas."""
        polarisations = 2 if self.polarisation == "cross" else 1
        per_column = self.rows * polarisations
        columns = self.columns or math.ceil(antennas / per_column)
        if columns * per_column != antennas:
            raise KeyProblemError(
                ("panel",),
                f"rows x columns x polarisations is {self.rows} x {columns} x {polarisations}, but antennas "
                f"is {antennas}; change the panel, or set antennas: {columns * per_column}",
            )


class Cell(Section, title="under cell"):
    """The base station's array and its sector, which all SCM and CDL users share."""

    spacing_wavelengths: Spacing = 0.5
    sector_pattern: bool = True
    path_loss: bool = False
    nearest_m: Metres = 35
    radius_m: Metres = 500
    panel: Panel | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.nearest_m > self.radius_m:
            raise KeyProblemError(("radius_m",), f"is less than nearest_m, {self.nearest_m:g}; raise it")
        return self

    @model_validator(mode="after")
    def _panel_fits_the_run(self, enclosing: ValidationInfo) -> Self:
        # These are the valid top-level keys that the schema lists before `cell`.
        run = enclosing.data or {}
        if self.panel and "antennas" in run:
            self.panel.check(run["antennas"])
        if self.panel and any(isinstance(user.channel, ScmChannel) for user in run.get("users", ())):
            raise KeyProblemError(("panel",), "scm channels have a linear array; use cdl, or take this out")
        return self
