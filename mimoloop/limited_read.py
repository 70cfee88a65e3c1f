"""Reading a whole file that a user named, without trusting its size."""

from pathlib import Path

from mimoloop.errors import ConfigError


def read_limited(path: Path, most_mib: int, cure: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most_mib * 2**20 + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}); {cure}") from error
    if len(content) > most_mib * 2**20:
        raise ConfigError(f"{path}: is over {most_mib} MiB; {cure}")
    return content
