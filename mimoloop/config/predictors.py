"""The `predictor` block of a user."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field

from mimoloop.config.section import Real, Section, Whole, named_by


class EspritPredictor(Section, title="in an esprit predictor"):
    name: Literal["esprit"] = "esprit"
    block: Annotated[Whole, Field(ge=8, le=2000)] = 200


class RlsPredictor(Section, title="in an rls predictor"):
    name: Literal["rls"] = "rls"
    order: Annotated[Whole, Field(ge=1, le=1024)] = 32
    forgetting: Annotated[Real, Field(ge=0.5, le=1)] = 0.999


class PlainPredictor(Section, title="in a predictor"):
    name: Literal["hold", "perfect", "blind"]


AnyPredictor = Annotated[
    EspritPredictor | RlsPredictor | PlainPredictor, Discriminator("name"), named_by("name")
]
