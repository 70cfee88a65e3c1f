"""The `Link` that waits for every UE in every slot, so that a run can be repeated exactly."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from airlink.link import PeerError
from airlink.messages import Message, Pilots, Ping, Report, Stimulus, Stop
from airlink.network.gate import Arrival, Terms
from airlink.network.hub import Hub, names

Answer = TypeVar("Answer", Report, Pilots)


class LockstepHub(Hub):
    """`timeout_s` is how long a UE that is connected may stay silent."""

    def __init__(
        self, terms: Terms, timeout_s: float, while_waiting: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(terms, while_waiting)
        self._timeout_s = timeout_s

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report]:
        self._gate.begin_slot(observations[0].drop, observations[0].slot)
        return self._ask(observations, Report, f"report on slot {observations[0].slot}")

    def command(self, order: Pilots) -> None:
        self._ask([order] * self._users, Pilots, "answer about its pilots")

    def _ask(self, questions: Sequence[Message], kind: type[Answer], wanted: str) -> list[Answer]:
        for user, question in enumerate(questions):
            self._send(user, question)
        answers: dict[int, Answer] = {}
        for arrival in self._arrivals(self._timeout_s):
            if arrival is None:
                for user in set(range(self._users)) - set(answers):
                    self._send(user, Ping())
            elif isinstance(arrival, Arrival):
                user, message = arrival
                if isinstance(message, Stop):
                    raise PeerError(f"UE {user} failed: {message.error}")
                if isinstance(message, kind):
                    answers[user] = message
                if len(answers) == self._users:
                    return [answers[user] for user in range(self._users)]
        silent = [user for user in range(self._users) if user not in answers]
        flaws = sorted({self._gate.last_drops[user] for user in silent if user in self._gate.last_drops})
        cure = (
            f"what it did send was dropped as {', '.join(flaws)}"
            if flaws
            else "if the machine is just slow, raise network.timeout_s"
        )
        raise PeerError(f"{names(silent)} sent no {wanted} within {self._timeout_s:g} s; {cure}")

    def _send(self, user: int, message: Message) -> None:
        sent = self._gate.send(user, message)
        if sent is None:
            raise PeerError(f"UE {user} died or lost its connection")
        if not (sent or isinstance(message, Ping)):
            raise PeerError(f"UE {user} has stopped reading its messages")
