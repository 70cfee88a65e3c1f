"""The `users` block, with each user's `traffic`. Data is in bit per channel use, summed over slots."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field

from mimoloop.config.channels import AnyChannel, SinusoidsChannel
from mimoloop.config.predictors import AnyPredictor, PlainPredictor
from mimoloop.config.section import AnySpelling, Decibels, KeyProblemError, Real, Section, Whole, named_by
from mimoloop.config.udp import UdpTraffic, check_ports
from mimoloop.config.user_files import ExistingPath
from mimoloop.config.written_forms import AlsoWrittenAs

MeanRate = Annotated[Real, Field(ge=0, le=1000)]
MeanSlots = Annotated[Real, Field(ge=1, le=1e9)]
MAX_USERS = 1024
_Count = Annotated[Whole, Field(ge=1, le=MAX_USERS)]


class InfiniteBacklog(Section, title="in infinite traffic"):
    """The user always has data waiting."""

    model: Literal["infinite"] = "infinite"
    """Selects an infinite backlog."""


class ConstantTraffic(Section, title="in constant traffic"):
    """The same amount of data arrives in every slot."""

    model: Literal["constant"] = "constant"
    """Selects constant traffic."""

    rate: MeanRate
    """The data that arrives in each slot, in bit per channel use."""


class PoissonTraffic(Section, title="in poisson traffic"):
    """In each slot, a Poisson-distributed number of packets arrives."""

    model: Literal["poisson"] = "poisson"
    """Selects Poisson traffic."""

    rate: MeanRate
    """The mean data that arrives in a slot, in bit per channel use."""

    packet: Annotated[Real, Field(ge=1e-6, le=1e6)] = 1
    """The size of a packet, in bit per channel use."""


class OnOffTraffic(Section, title="in on-off traffic"):
    """Steady bursts alternate with pauses. The lengths of both are geometrically distributed."""

    model: Literal["on-off"] = "on-off"
    """Selects on-off traffic."""

    rate: MeanRate
    """The mean data that arrives in a slot, pauses included, in bit per channel use."""

    on_slots: MeanSlots = 50
    """The mean length of a burst."""

    off_slots: MeanSlots = 150
    """The mean length of a pause."""


AnyTraffic = Annotated[
    InfiniteBacklog | ConstantTraffic | PoissonTraffic | OnOffTraffic | UdpTraffic,
    Discriminator("model"),
    named_by("model"),
]


class UserGroup(Section, title="in an entry of users"):
    """Each entry of `users` is a group of users with the same settings.

    Users are numbered from 0, in the order of the entries.
    """

    count: _Count = 1
    """The number of users in the group. Each has its own draw of the channel."""

    channel: AnyChannel = SinusoidsChannel()
    """The [channel model](model.md#channel-models): its name alone, or a block with the name as `model` and
    the model's own keys.
    """

    predictor: AnyPredictor = PlainPredictor(name="auto")
    """The [channel predictor](prediction.md#choosing-a-predictor): its name alone, or a block with the name
    as `name` and the predictor's own keys.
    """

    gain_db: Annotated[Decibels, Field(ge=-300, le=50)] = 0
    """The path gain, which applies to data and pilots alike."""

    pinned_class: Annotated[
        Literal["auto", "predictable", "non-predictable"], AnySpelling, Field(alias="class")
    ] = "auto"
    """The user's [class](scheduling.md#user-classes). `auto` decides by the prediction error that the UE
    reports, and the other two choices fix the class.
    """

    pilot_loss: Annotated[Real, Field(ge=0, le=1)] = 0
    """The probability that the user [misses a slot's pilots](prediction.md#missing-pilots). Needs
    `air: channel`.
    """

    weight: Annotated[Real, Field(ge=1e-6, le=1e6)] = 1
    """The user's weight in a built-in [utility](scheduling.md#utilities)."""

    traffic: AnyTraffic = InfiniteBacklog()
    """How data arrives for the user: a block with a [traffic model](config.md#traffic) as `model`, and the
    model's own keys.
    """

    file: ExistingPath | None = None
    """[A file to send](waveform.md#sending-a-file) to the user. Needs `air: waveform`."""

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
    AlsoWrittenAs(_Count),
]
