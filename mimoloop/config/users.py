"""The `users` block, with each user's `traffic`. Data is in bit per channel use, summed over slots."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field

from mimoloop.config.channels import AnyChannel, SinusoidsChannel
from mimoloop.config.predictors import AnyPredictor, PlainPredictor
from mimoloop.config.section import AnySpelling, Decibels, KeyProblemError, Real, Section, Whole, named_by
from mimoloop.config.udp import UdpTraffic, check_ports
from mimoloop.config.user_files import ExistingPath

MeanRate = Annotated[Real, Field(ge=0, le=1000)]
MeanSlots = Annotated[Real, Field(ge=1, le=1e9)]
MAX_USERS = 1024


class InfiniteBacklog(Section, title="in infinite traffic"):
    """The traffic of a user that always has data waiting."""

    model: Literal["infinite"] = "infinite"


class ConstantTraffic(Section, title="in constant traffic"):
    """Traffic that brings the same amount in every slot."""

    model: Literal["constant"] = "constant"
    rate: MeanRate


class PoissonTraffic(Section, title="in poisson traffic"):
    """Traffic that brings a Poisson number of packets in each slot."""

    model: Literal["poisson"] = "poisson"
    rate: MeanRate
    packet: Annotated[Real, Field(ge=1e-6, le=1e6)] = 1


class OnOffTraffic(Section, title="in on-off traffic"):
    """Traffic that comes in bursts, with pauses between them."""

    model: Literal["on-off"] = "on-off"
    rate: MeanRate
    on_slots: MeanSlots = 50
    off_slots: MeanSlots = 150


AnyTraffic = Annotated[
    InfiniteBacklog | ConstantTraffic | PoissonTraffic | OnOffTraffic | UdpTraffic,
    Discriminator("model"),
    named_by("model"),
]


class UserGroup(Section, title="in an entry of users"):
    """`count` users with the same settings, each with its own channel draw."""

    count: Annotated[Whole, Field(ge=1, le=MAX_USERS)] = 1
    channel: AnyChannel = SinusoidsChannel()
    predictor: AnyPredictor = PlainPredictor(name="auto")
    gain_db: Annotated[Decibels, Field(ge=-300, le=50)] = 0
    pinned_class: Annotated[
        Literal["auto", "predictable", "non-predictable"], AnySpelling, Field(alias="class")
    ] = "auto"
    pilot_loss: Annotated[Real, Field(ge=0, le=1)] = 0
    weight: Annotated[Real, Field(ge=1e-6, le=1e6)] = 1
    traffic: AnyTraffic = InfiniteBacklog()
    file: ExistingPath | None = None

    @property
    def has_traffic(self) -> bool:
        """Whether its queue is real, and not the virtual one of an infinite backlog."""
        return not isinstance(self.traffic, InfiniteBacklog)

    def describe_predictor(self) -> str:
        """Name the predictor, for a table."""
        name = self.predictor.name
        return name if isinstance(name, str) else name.short_name

    def describe_channel(self) -> str:
        """Describe the channel in a few words, for a table."""
        return f"{self.channel}, {self.gain_db:+g} dB" if self.gain_db else str(self.channel)


def _count_as_group(users: object) -> object:
    return [{"count": users}] if isinstance(users, int) else users


def udp_users(groups: Sequence[UserGroup]) -> dict[int, UdpTraffic]:
    """Give the traffic of each user that is sent real packets, with that user's own ports."""
    members = [(group.traffic, member) for group in groups for member in range(group.count)]
    return {
        user: traffic.of_member(member)
        for user, (traffic, member) in enumerate(members)
        if isinstance(traffic, UdpTraffic)
    }


def _with_sound_udp(groups: tuple[UserGroup, ...]) -> tuple[UserGroup, ...]:
    udp = {
        index: (one.traffic, one.count)
        for index, one in enumerate(groups)
        if isinstance(one.traffic, UdpTraffic)
    }
    for index in udp:
        if groups[index].file:
            raise KeyProblemError(
                (index, "file"), "cannot go to a user with udp traffic; send the file to another user"
            )
    check_ports(udp)
    return groups


UserGroups = Annotated[
    tuple[UserGroup, ...],
    BeforeValidator(_count_as_group),
    Field(min_length=1),
    AfterValidator(_with_sound_udp),
]
