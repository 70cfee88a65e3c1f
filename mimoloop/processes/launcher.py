"""Starting, watching and ending the UE processes of a run."""

from airlink.link import PeerError
from mimoloop.config.schema import Config
from mimoloop.processes.interpreter import Interpreter


class UeProcesses:
    def __init__(self) -> None:
        self._children: list[Interpreter] = []

    def start(self, config: Config, address: str) -> None:
        for user in range(len(config.each_user)):
            self._children.append(Interpreter("mimoloop.processes.child", user, address))
        for child in self._children:
            child.tell(config.model_dump_json(by_alias=True))

    def check_alive(self) -> None:
        """Raise `PeerError` if a UE has ended."""
        for user, child in enumerate(self._children):
            if cause := child.cause_of_death():
                raise PeerError(f"UE {user} died {cause}")

    def close(self) -> None:
        for child in self._children:
            child.close()
