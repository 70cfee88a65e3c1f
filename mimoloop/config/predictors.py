"""The `predictor` block of a user."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from mimoloop.config.plugins import AnyPlugin, Options
from mimoloop.config.section import Real, Section, Whole, kind_or_plugin, named_by


class EspritPredictor(Section, title="in an esprit predictor"):
    """The settings of block ESPRIT."""

    name: Literal["esprit"] = "esprit"
    block: Annotated[Whole, Field(ge=8, le=2000)] = 200


class RlsPredictor(Section, title="in an rls predictor"):
    """The settings of the recursive least squares (RLS) predictor."""

    name: Literal["rls"] = "rls"
    order: Annotated[Whole, Field(ge=1, le=1024)] = 32
    forgetting: Annotated[Real, Field(ge=0.5, le=1)] = 0.999


class SubspacePredictor(Section, title="in a subspace or tones predictor"):
    """The settings of the subspace filter, or of its sinusoids, which a config calls `tones`."""

    name: Literal["subspace", "tones"]
    order: Annotated[Whole, Field(ge=2, le=1024)] = 200
    memory: Annotated[Whole, Field(ge=24, le=100_000)] = 1200


class PlainPredictor(Section, title="in a predictor"):
    """A predictor that has no settings."""

    name: Literal["auto", "angle-delay", "hold", "perfect", "blind"]


class PluginPredictor(Section, title="in a predictor of your own"):
    """A predictor of the user's, with its options."""

    name: AnyPlugin
    options: Options = Field(default={})


_BuiltIn = Annotated[
    EspritPredictor | RlsPredictor | SubspacePredictor | PlainPredictor, Discriminator("name")
]
AnyPredictor = Annotated[
    Annotated[_BuiltIn, Tag("<built-in>")] | Annotated[PluginPredictor, Tag("<plugin>")],
    kind_or_plugin("name"),
    named_by("name"),
]
