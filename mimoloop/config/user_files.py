"""The files that users name: their paths in a config, their size, and their encoding."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo

from mimoloop.errors import ConfigError


def read_limited(path: Path, most_mib: int, cure: str) -> bytes:
    """Read a whole file, or raise `ConfigError` with the cure if it is unreadable or too large."""
    try:
        with path.open("rb") as file:
            content = file.read(most_mib * 2**20 + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}); {cure}") from error
    if len(content) > most_mib * 2**20:
        raise ConfigError(f"{path}: is over {most_mib} MiB; {cure}")
    return content


def _from_the_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context["folder"] / path.expanduser()).resolve()) if info.context else path


def _existing(path: Path, info: ValidationInfo) -> Path:
    """A config that is only read, as from a run folder, has no context, and its files need not exist."""
    if info.context and not path.exists():
        raise ValueError(f"{path} does not exist; a relative path starts at the config file")
    return path


ConfigPath = Annotated[Path, AfterValidator(_from_the_config)]
ExistingPath = Annotated[ConfigPath, AfterValidator(_existing)]


def encoding_of(head: bytes) -> str:
    """Tell a text file's encoding from its first bytes, which are a byte-order mark or ASCII.

    >>> encoding_of("time".encode("utf-16-be"))
    'utf-16-be'
    """
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if 0 in head[:2]:
        return "utf-16-le" if head[0] else "utf-16-be"
    return "utf-8-sig"
