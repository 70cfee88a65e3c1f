"""Starting, watching and ending the UE processes of a run."""

from airlink.link import PeerError
from mimoloop.config.schema import Config
from mimoloop.plugins.shipping import pack
from mimoloop.processes.interpreter import Interpreter


class UeProcesses:
    def __init__(self) -> None:
        self._children: list[Interpreter] = []

    def start(self, config: Config, address: str) -> None:
        line = pack(config).hex()
        for user in range(len(config.each_user)):
            self._children.append(Interpreter("mimoloop.processes.child", user, address))
        for child in self._children:
            child.tell(line)

    def check_alive(self) -> None:
        """Raise `PeerError` if a UE has ended."""
        for user, child in enumerate(self._children):
            if cause := child.cause_of_death():
                raise PeerError(f"UE {user} died {cause}")

    def close(self) -> None:
        for child in self._children:
            child.close()
