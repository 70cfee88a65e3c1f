"""The files that users are sent, and the copies that are put together from what their UEs decoded."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from airlink.messages import Receipt
from controller.mac.payloads import piece_in
from mimoloop.config.schema import Config
from mimoloop.config.user_files import read_limited

MAX_FILE_MIB = 64


def read_file(path: Path) -> bytes:
    """Read the file that a user is to be sent, or raise `ConfigError`."""
    return read_limited(path, MAX_FILE_MIB, "give a user's `file` a small file that you can read")


class _Copy:
    """A file, and the bytes of it that have arrived."""

    def __init__(self, path: Path) -> None:
        self.name, self.original = path.name, read_file(path)
        self.content = bytearray(len(self.original))
        self.arrived = np.zeros(len(self.original), bool)

    def add(self, start: int, piece: bytes) -> None:
        if (end := start + len(piece)) <= len(self.content):
            self.content[start:end], self.arrived[start:end] = piece, True


class ReceivedFiles:
    """The copy that each UE has decoded of the file that it is sent."""

    def __init__(self, config: Config) -> None:
        self._copies = {index: _Copy(user.file) for index, user in enumerate(config.each_user) if user.file}

    def add(self, slots: Iterable[list[Receipt]]) -> None:
        """Put the payloads that were decoded in these slots into their copies."""
        for receipts in slots:
            for user, copy in self._copies.items():
                for payload in receipts[user].payloads:
                    copy.add(*piece_in(payload))

    def restore(self, folder: Path) -> None:
        """Take the copies that arrived before the run was interrupted, from where they were stored."""
        for user, copy in self._copies.items():
            if (path := folder / f"ue{user}" / copy.name).is_file():
                copy.add(0, path.read_bytes())

    def intact(self, user: int) -> bool | None:
        """Tell whether a user's copy is complete and correct. It is None if no file is sent."""
        copy = self._copies.get(user)
        return None if copy is None else bool(copy.arrived.all()) and copy.content == copy.original

    def warnings(self) -> list[str]:
        """Describe each copy that is incomplete or damaged."""
        return [
            f"UE {user} got only {int(100 * copy.arrived.mean())}% of {copy.name}. Raise slots."
            if not copy.arrived.all()
            else f"UE {user}'s copy of {copy.name} differs: a damaged block passed its CRC."
            for user, copy in self._copies.items()
            if not self.intact(user)
        ]

    def complete_copies(self) -> dict[str, bytes]:
        """Return the content of each copy that has all its bytes, by the path ueK/NAME."""
        complete = {user: copy for user, copy in self._copies.items() if copy.arrived.all()}
        return {f"ue{user}/{copy.name}": bytes(copy.content) for user, copy in complete.items()}
