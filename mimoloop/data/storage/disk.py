"""Writing files so that a full disk, a kill or a power cut leaves the old content or the new."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

# For the summary and the report of a run that fills its disk.
_SPARE_BYTES = 2**21


def require_space(folder: Path, size: int = 0) -> None:
    """Raise `OSError` unless the folder's disk has room for so many bytes, and some to spare."""
    if shutil.disk_usage(folder).free < size + _SPARE_BYTES:
        raise OSError(errno.ENOSPC, f"the disk of {folder} is full")


def staged(path: Path) -> Path:
    """Give the hidden name under which a file's next content is written."""
    return path.with_name(f".{path.name}.new")


def publish(path: Path) -> None:
    """Sync the staged file to the disk, and then give it its name in one step."""
    sync(staged(path))
    is_new = not path.exists()
    staged(path).replace(path)
    if is_new:
        # Windows and some file systems cannot sync a folder.
        with suppress(OSError):
            sync(path.parent)


def replace_text(path: Path, text: str) -> None:
    """Replace a text file in one step."""
    try:
        staged(path).write_text(text, encoding="utf-8")
        publish(path)
    finally:
        staged(path).unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file, or the list of a folder's files, is on the disk."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
