"""Starting, watching and ending the UE processes of a run."""

from airlink.link import PeerError
from mimoloop.config.schema import Config
from mimoloop.lab.permit import Permit
from mimoloop.plugins.shipping import pack
from mimoloop.processes.interpreter import MUTING_S, Interpreter


class UeProcesses:
    def __init__(self) -> None:
        self._children: list[Interpreter] = []
        self._grace_s = 0.0

    def start(self, config: Config, address: str, permit: Permit) -> None:
        self._grace_s = MUTING_S if config.radio else 0
        line = pack(config).hex()
        for user in range(len(config.each_user)):
            self._children.append(
                Interpreter("mimoloop.processes.child", user, address, int(permit.transmits), *permit.ports)
            )
        for child in self._children:
            child.tell(line)

    def check_alive(self, tolerated: int) -> None:
        """Raise `PeerError` if more UEs than that have ended."""
        ended = [user for user, child in enumerate(self._children) if child.has_ended()]
        if len(ended) > tolerated:
            raise PeerError(f"UE {ended[0]} died {self._children[ended[0]].cause_of_death()}")

    def close(self) -> None:
        for child in self._children:
            child.dismiss()
        for child in self._children:
            child.close(self._grace_s)
