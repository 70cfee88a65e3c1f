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
    def obey(self, order: Pilots) -> None: ...

    def idle(self) -> None:
        """Called now and then while the controller is quiet."""


class Link(Protocol):
    def exchange(self, observations: Sequence[Stimulus], /) -> Sequence[Report | None]:
        """Give each UE its observation and return its newest report, in the order of the users.

        Never hangs. In lockstep, a UE that cannot report raises `PeerError`. In real time its report is an
        older one, or None if it is gone.
        """

    def command(self, order: Pilots, /) -> None:
        """Return once every UE has obeyed."""


class Beat(NamedTuple):
    """One slot by the wall clock.

    Attributes:
        latency_s: The longest that a report which came in it took from the start of its own slot.
        has_overrun: The controller began it over half a slot late.
    """

    duration_s: float
    latency_s: float
    has_overrun: bool


def on_time(reports: Sequence[Report | None], slot: int) -> list[Report | None]:
    return [report if report and report.slot == slot else None for report in reports]


def describe(error: BaseException) -> str:
    """Put an agent's exception in the words that both transports use."""
    return str(error) if isinstance(error, ExplainedError) else f"{type(error).__name__}: {error}"


class InProcessLink:
    """Calls the agents directly."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._agents = agents

    def exchange(self, observations: Sequence[Stimulus], /) -> list[Report]:
        reports: list[Report] = []
        try:
            for agent, observation in zip(self._agents, observations, strict=True):
                reports.append(agent.respond(observation))
        except Exception as error:
            raise PeerError(f"UE {len(reports)} failed: {describe(error)}") from error
        return reports

    def command(self, order: Pilots) -> None:
        for agent in self._agents:
            if isinstance(agent, RadioAgent):
                agent.obey(order)


class TappedLink:
    """Shows each slot's reports to `listener` on their way, with None for those that are late."""

    def __init__(self, link: Link, listener: Callable[[Sequence[Report | None]], None]) -> None:
        self._link = link
        self._listener = listener
        self.command = link.command

    def exchange(self, observations: Sequence[Stimulus]) -> Sequence[Report | None]:
        reports = self._link.exchange(observations)
        self._listener(on_time(reports, observations[0].slot))
        return reports
