"""The `traffic` block of a user. Data is in bit per channel use, summed over slots."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field

from mimoloop.config.section import Real, Section, named_by

MeanRate = Annotated[Real, Field(ge=0, le=1000)]
MeanSlots = Annotated[Real, Field(ge=1, le=1e9)]


class InfiniteBacklog(Section, title="in infinite traffic"):
    model: Literal["infinite"] = "infinite"


class ConstantTraffic(Section, title="in constant traffic"):
    model: Literal["constant"] = "constant"
    rate: MeanRate


class PoissonTraffic(Section, title="in poisson traffic"):
    model: Literal["poisson"] = "poisson"
    rate: MeanRate
    packet: Annotated[Real, Field(ge=1e-6, le=1e6)] = 1


class OnOffTraffic(Section, title="in on-off traffic"):
    model: Literal["on-off"] = "on-off"
    rate: MeanRate
    on_slots: MeanSlots = 50
    off_slots: MeanSlots = 150


AnyTraffic = Annotated[
    InfiniteBacklog | ConstantTraffic | PoissonTraffic | OnOffTraffic,
    Discriminator("model"),
    named_by("model"),
]
