"""The transport between the controller and the agents: its interface, and the in-process form."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, Protocol, runtime_checkable

from airlink.messages import Message, Pilots, Report, Samples, Schedule, Stimulus

# Takes the reports on each slot in turn, in the order of the users.
Listener = Callable[[Sequence[Report | None]], None]


class PeerError(RuntimeError):
    """The other end never came, died, failed or broke the protocol. The message names it."""


class ExplainedError(RuntimeError):
    """An error whose message says all, so that its type need not be shown."""


class Agent(Protocol):
    """A UE, as a transport sees it."""

    def respond(self, heard: Any, /) -> Report:
        """Take in one slot, as the kind of `Stimulus` that its air gives, and report on it."""


@runtime_checkable
class RadioAgent(Agent, Protocol):
    """A UE that has a radio of its own, which it must be told when to transmit with."""

    def set_pilots(self, order: Pilots) -> None:
        """Start or stop sending uplink pilots."""

    def idle(self) -> None:
        """Look after the radio. It is called now and then while the controller is quiet."""


@runtime_checkable
class StreamAgent(Protocol):
    """A UE whose radio streams, so that it reports on every frame without being asked."""

    @property
    def needs_message(self) -> bool:
        """Whether it has nothing to do until the controller sends something."""

    def take(self, message: Schedule | Samples) -> list[Message]:
        """Take a message from the controller, and return those to send."""

    def listen(self, timeout_s: float) -> list[Message]:
        """Take the radio's next samples, if they come in time, and return the messages to send."""


class Link(Protocol):
    """The feedback link from the controller to all UEs, whatever its transport."""

    def exchange(self, observations: Sequence[Stimulus], /) -> Sequence[Report | None]:
        """Give each UE its observation and return its newest report, in the order of the users.

        Never hangs. In lockstep, a UE that cannot report raises `PeerError`. In real time its report is an
        older one, or None if it is gone.
        """

    def command(self, order: Pilots, /) -> None:
        """Tell every UE to start or stop its uplink pilots, and return once all have."""


class SlotTiming(NamedTuple):
    """The timing of one slot in seconds, by the wall clock or by a streaming radio's.

    Attributes:
        latency_s: The longest that a report which came in it took from the start of its own slot.
        has_overrun: The controller began it over half a slot late, or too late for the stream.
    """

    duration_s: float
    latency_s: float
    has_overrun: bool


def describe(error: BaseException) -> str:
    """Put an agent's exception in the words that both transports use."""
    if isinstance(error, MemoryError):
        return (
            f"out of memory{f' ({error})' if str(error) else ''}; use fewer users, antennas or subbands, "
            "or a predictor that keeps less, or allow the process more memory"
        )
    return str(error) if isinstance(error, ExplainedError) else f"{type(error).__name__}: {error}"


class InProcessLink:
    """A `Link` that calls the agents directly, in this process."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._agents = agents

    def exchange(self, observations: Sequence[Stimulus], /) -> list[Report]:
        """Let each agent respond in turn. One that fails raises `PeerError`."""
        reports: list[Report] = []
        try:
            for agent, observation in zip(self._agents, observations, strict=True):
                reports.append(agent.respond(observation))
        except Exception as error:
            raise PeerError(f"UE {len(reports)} failed: {describe(error)}") from error
        return reports

    def command(self, order: Pilots) -> None:
        """Start or stop the uplink pilots of each agent that has a radio."""
        for agent in self._agents:
            if isinstance(agent, RadioAgent):
                agent.set_pilots(order)


class CollatedLink:
    """A `Link` that also sorts the reports by slot, and shows each slot's to the `listeners`, in order.

    They get None for a report that will not come: its UE is gone, has skipped that slot, or is too late.

    Args:
        lag: The link gives the reports on a slot so many slots after it.
        patience: So many further slots a late report is waited for.
        overtaken: Gives the reports that the last exchange passed over for newer ones, each with its user.
    """

    def __init__(
        self,
        link: Link,
        listeners: Sequence[Listener],
        lag: int = 0,
        patience: int = 0,
        overtaken: Callable[[], Iterable[tuple[int, Report]]] = tuple,
    ) -> None:
        self.command = link.command
        self._link = link
        self._listeners = listeners
        self._lag, self._patience = lag, patience
        self._overtaken = overtaken
        self._reports: dict[tuple[int, int], Report] = {}
        self._next_slot = 0

    def exchange(self, observations: Sequence[Stimulus]) -> Sequence[Report | None]:
        """Exchange over the wrapped link, and show the listeners each slot that is now complete."""
        newest, due = self._link.exchange(observations), observations[0].slot - self._lag
        for user, report in chain(self._overtaken(), enumerate(newest)):
            if report and report.slot >= self._next_slot:
                self._reports[report.slot, user] = report
        reached = min([due, *(report.slot for report in newest if report)])
        while self._next_slot <= max(reached, due - self._patience):
            reports = [self._reports.pop((self._next_slot, user), None) for user in range(len(newest))]
            self._next_slot += 1
            for listener in self._listeners:
                listener(reports)
        return newest
