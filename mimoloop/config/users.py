"""The `users` block: channels and predictors."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from mimoloop.config.section import AnySpelling, Decibels, Real, Section, Whole, named_by
from mimoloop.config.spelling import number

MAX_USERS = 1024


def _kind_of_angles(angles: object) -> str:
    return "<table>" if isinstance(angles, str) else "<list>"


class RayleighChannel(Section, title="in a rayleigh channel"):
    model: Literal["rayleigh"] = "rayleigh"


class SinusoidsChannel(Section, title="in a sinusoids channel"):
    model: Literal["sinusoids"] = "sinusoids"
    angles: Annotated[
        Annotated[Literal["separated", "packed"], AnySpelling, Tag("<table>")]
        | Annotated[tuple[Real, ...], Field(min_length=1, max_length=1000), Tag("<list>")],
        Discriminator(_kind_of_angles),
    ] = "separated"
    speed_kmh: Annotated[float, number({"km/h": 1, "kmh": 1, "m/s": 3.6}), Field(ge=0, le=1e5)] = 75


class EspritPredictor(Section, title="in an esprit predictor"):
    name: Literal["esprit"] = "esprit"
    block: Annotated[Whole, Field(ge=8, le=2000)] = 200


class RlsPredictor(Section, title="in an rls predictor"):
    name: Literal["rls"] = "rls"
    order: Annotated[Whole, Field(ge=1, le=1024)] = 32
    forgetting: Annotated[Real, Field(ge=0.5, le=1)] = 0.999


class PlainPredictor(Section, title="in a predictor"):
    name: Literal["hold", "perfect", "blind"]


class UserGroup(Section, title="in an entry of users"):
    """`count` users with the same settings, each with its own channel draw."""

    count: Annotated[Whole, Field(ge=1, le=MAX_USERS)] = 1
    channel: Annotated[RayleighChannel | SinusoidsChannel, Discriminator("model"), named_by("model")] = (
        SinusoidsChannel()
    )
    predictor: Annotated[
        EspritPredictor | RlsPredictor | PlainPredictor, Discriminator("name"), named_by("name")
    ] = EspritPredictor()
    gain_db: Annotated[Decibels, Field(ge=-300, le=50)] = 0
    pinned_class: Annotated[
        Literal["auto", "predictable", "non-predictable"], AnySpelling, Field(alias="class")
    ] = "auto"

    def describe_channel(self) -> str:
        """A few words for a table."""
        words: list[str] = [self.channel.model]
        if isinstance(self.channel, SinusoidsChannel):
            angles = self.channel.angles
            words = [angles if isinstance(angles, str) else f"{len(angles)} angles"]
            words.append(f"{self.channel.speed_kmh:g} km/h")
        return ", ".join([*words, f"{self.gain_db:+g} dB"] if self.gain_db else words)


def _count_as_group(users: object) -> object:
    return [{"count": users}] if isinstance(users, int) else users


UserGroups = Annotated[tuple[UserGroup, ...], BeforeValidator(_count_as_group), Field(min_length=1)]
