"""The `predictor` block of a user."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from mimoloop.config.plugins import AnyPlugin, Options
from mimoloop.config.section import Real, Section, Whole, kind_or_plugin, named_by


class EspritPredictor(Section, title="in an esprit predictor"):
    """The paper's predictor, [ESPRIT](prediction.md#esprit), fits sinusoids to a block of pilots."""

    name: Literal["esprit"] = "esprit"
    """Selects ESPRIT."""

    block: Annotated[Whole, Field(ge=8, le=2000)] = 200
    """The number of pilots in each fit, which is also the number of slots until the next fit."""


class RlsPredictor(Section, title="in an rls predictor"):
    """A linear filter that [recursive least squares](prediction.md#rls) (RLS) updates in every slot."""

    name: Literal["rls"] = "rls"
    """Selects recursive least squares."""

    order: Annotated[Whole, Field(ge=1, le=1024)] = 32
    """The number of filter taps."""

    forgetting: Annotated[Real, Field(ge=0.5, le=1)] = 0.999
    """The factor by which the weight of a past slot falls in each slot."""


class SubspacePredictor(Section, title="in a subspace or tones predictor"):
    """Two predictors that work in the channel's [signal subspace](prediction.md#subspace-and-tones)."""

    name: Literal["subspace", "tones"]
    """`subspace` is a long linear filter that is confined to the subspace. `tones` extrapolates the
    subspace's sinusoids.
    """

    order: Annotated[Whole, Field(ge=2, le=1024)] = 200
    """The largest number of filter taps."""

    memory: Annotated[Whole, Field(ge=24, le=100_000)] = 1200
    """The number of pilots in each fit. The fit is renewed four times in that many pilots."""


class PlainPredictor(Section, title="in a predictor"):
    """These predictors have no settings, so their name alone is enough."""

    name: Literal["auto", "angle-delay", "hold", "perfect", "blind"]
    """[`auto`](prediction.md#auto) blends several predictors. [`angle-delay`](prediction.md#angle-delay) is
    its member for wideband arrays, used alone. `hold` repeats the last estimate. `perfect` reports the true
    channel, and `blind` an independent draw of the same power, as in the paper's Section V-A. Those last two
    need `air: channel`.
    """


class PluginPredictor(Section, title="in a predictor of your own"):
    """A predictor that you wrote as a [plug-in](plugins.md)."""

    name: AnyPlugin
    """Your class, as `module:Class` or `file.py:Class`."""

    options: Options = Field(default={})
    """The keyword arguments for your class."""


_BuiltIn = Annotated[
    EspritPredictor | RlsPredictor | SubspacePredictor | PlainPredictor, Discriminator("name")
]
AnyPredictor = Annotated[
    Annotated[_BuiltIn, Tag("<built-in>")] | Annotated[PluginPredictor, Tag("<plugin>")],
    kind_or_plugin("name"),
    named_by("name"),
]
