"""Starting, watching and ending the UE processes of a run."""

from airlink.link import PeerError
from mimoloop.config.schema import Config
from mimoloop.lab.permit import Permit
from mimoloop.plugins.shipping import pack
from mimoloop.processes.interpreter import MUTING_S, Interpreter

_LEAVING_S = 2.0


class UeProcesses:
    def __init__(self) -> None:
        self._nursery: Interpreter | None = None
        self._grace_s = _LEAVING_S
        self._users = 0
        self._causes: dict[int, str | None] = {}

    def start(self, config: Config, address: str, permit: Permit) -> None:
        self._grace_s += MUTING_S if config.radio else 0
        self._users = len(config.each_user)
        order = (pack(config), self._users, address, permit)
        self._nursery = Interpreter("mimoloop.processes.nursery")
        self._nursery.send(order)

    def check_alive(self, tolerated: int) -> None:
        """Raise `PeerError` if more UEs than that have ended."""
        if self._nursery is None:
            return
        try:
            while self._nursery.connection.poll():
                self._causes.update([self._nursery.connection.recv()])
        except (EOFError, OSError):
            cause = self._nursery.cause_of_death()
            self._causes |= {user: cause for user in range(self._users) if user not in self._causes}
        if len(self._causes) > tolerated:
            user, cause = next(iter(self._causes.items()))
            raise PeerError(f"UE {user} died {cause}")

    def close(self) -> None:
        if self._nursery:
            self._nursery.close(self._grace_s)
