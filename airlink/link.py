"""The transport between the controller and the agents: its interface, and the in-process form."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

from airlink.messages import Pilots, Report, Stimulus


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
    """The timing of one slot by the wall clock, in seconds.

    Attributes:
        latency_s: The longest that a report which came in it took from the start of its own slot.
        has_overrun: The controller began it over half a slot late.
    """

    duration_s: float
    latency_s: float
    has_overrun: bool


def on_time(reports: Sequence[Report | None], slot: int) -> list[Report | None]:
    """Keep the reports on this slot, with None in place of each older one."""
    return [report if report and report.slot == slot else None for report in reports]


def describe(error: BaseException) -> str:
    """Put an agent's exception in the words that both transports use."""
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


class TappedLink:
    """A `Link` that also shows each slot's reports to a `listener`, with None for those that are late."""

    def __init__(self, link: Link, listener: Callable[[Sequence[Report | None]], None]) -> None:
        self._link = link
        self._listener = listener
        self.command = link.command

    def exchange(self, observations: Sequence[Stimulus]) -> Sequence[Report | None]:
        """Exchange over the wrapped link, and show the reports to the listener."""
        reports = self._link.exchange(observations)
        self._listener(on_time(reports, observations[0].slot))
        return reports
