"""Naming a folder for results, and claiming it so that nothing is ever overwritten."""

import errno
import itertools
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from mimoloop.data.storage.disk import require_space, sync
from mimoloop.errors import ConfigError

# A reader's look at the lock, or a process that was just killed, may hold it for a moment.
_LOCK_TRIES, _LOCK_PAUSE_S = 20, 0.05


def folder_name(name: str) -> str:
    """A config's name, cut down to what is safe in a path.

    >>> folder_name("../lab 3: $HOME")
    'lab-3-HOME'
    """
    return re.sub(r"[^-_A-Za-z0-9]+", "-", name).strip("-")[:80] or "run"


def fresh_folder(name: str) -> Path:
    """Make runs/NAME-DATE-TIME, with a number added if another run has taken that."""
    stem = f"{folder_name(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    try:
        Path("runs").mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                path.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise ConfigError(
            f"runs: cannot make a folder there ({error.strerror}); choose one with --out"
        ) from error
    return path


def claim(path: Path, first_file: str, text: str) -> None:
    """Take a new or empty folder by writing its first file."""
    taken = ConfigError(f"{path}: already exists, and is never overwritten; choose a new folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
        if any(path.iterdir()):
            raise taken
        require_space(path)
        # Of two runs that found the folder empty, only one can create this.
        with (path / first_file).open("x", encoding="utf-8") as file:
            file.write(text)
        sync(path / first_file)
    except FileExistsError:
        raise taken from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            with suppress(OSError):
                release(path, first_file)
        raise ConfigError(f"{path}: cannot write there ({error.strerror}); choose another folder") from error


def release(path: Path, first_file: str) -> None:
    """Give up a folder that got no results, so that the same command can be tried again."""
    (path / first_file).unlink(missing_ok=True)
    if not any(path.iterdir()):
        path.rmdir()


@contextmanager
def claimed_folder(path: Path, first_file: str) -> Iterator[Path]:
    """Yield the empty first file, and give the folder up if that is left empty."""
    claim(path, first_file, "")
    try:
        yield path / first_file
    finally:
        with suppress(OSError):
            if not (path / first_file).stat().st_size:
                release(path, first_file)


@contextmanager
def running_in(folder: Path) -> Iterator[None]:
    """Mark a run folder as in use, or raise `ConfigError` if it is. The mark ends with the process."""
    with (folder / "config.yaml").open("rb") as file:
        for _ in range(_LOCK_TRIES):
            if _lock(file, is_shared=False):
                break
            time.sleep(_LOCK_PAUSE_S)
        else:
            raise ConfigError(f"{folder}: its run is still going on; stop that before you resume it")
        yield


def is_running(folder: Path) -> bool:
    """Tell whether a process is `running_in` this run folder."""
    with (folder / "config.yaml").open("rb") as file:
        return not _lock(file, is_shared=True)


def _lock(file: BinaryIO, is_shared: bool) -> bool:
    """Where the system has no locks, this always succeeds."""
    try:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if is_shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (ImportError, OSError):
        pass
    return True
