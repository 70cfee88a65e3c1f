"""The `Link` that waits for every UE in every slot, so that a run can be repeated exactly."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from airlink.link import PeerError
from airlink.messages import Message, Pilots, Ping, Report, Stimulus, Stop
from airlink.network.report_socket import Incoming, ServerSettings
from airlink.network.server import FeedbackServer

Answer = TypeVar("Answer", Report, Pilots)


class LockstepServer(FeedbackServer):
    """A `Link` over ZeroMQ that waits for every report. A connected UE may stay silent for `timeout_s`."""

    def __init__(
        self, settings: ServerSettings, timeout_s: float, while_waiting: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(settings, while_waiting)
        self._timeout_s = timeout_s

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report]:
        """Send each UE its observation, and wait for all reports, or raise `PeerError`."""
        self._socket.begin_slot(observations[0].drop, observations[0].slot)
        return self._ask(observations, Report, f"report on slot {observations[0].slot}")

    def command(self, order: Pilots) -> None:
        """Tell every UE to start or stop its uplink pilots, and wait until all have."""
        self._ask([order] * self._users, Pilots, "answer about its pilots")

    def _ask(self, requests: Sequence[Message], kind: type[Answer], wanted: str) -> list[Answer]:
        for user, request in enumerate(requests):
            self._send(user, request)
        answers: dict[int, Answer] = {}
        for incoming in self._incoming(self._timeout_s):
            if incoming is None:
                self._overdue = [user for user in range(self._users) if user not in answers]
                for user in self._overdue:
                    self._send(user, Ping())
            elif isinstance(incoming, Incoming):
                user, message = incoming
                if isinstance(message, Stop):
                    raise PeerError(f"UE {user} failed: {message.error}")
                if isinstance(message, kind):
                    answers[user] = message
                if len(answers) == self._users:
                    self._overdue = ()
                    return [answers[user] for user in range(self._users)]
        silent = [user for user in range(self._users) if user not in answers]
        raise self._timeout(silent, wanted, self._timeout_s)

    def _send(self, user: int, message: Message) -> None:
        sent = self._socket.send(user, message)
        if sent is None:
            raise PeerError(f"UE {user} died or lost its connection")
        if not (sent or isinstance(message, Ping)):
            raise PeerError(f"UE {user} has stopped reading its messages")
