"""Reading an HDF5 file that a run may still be appending to."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py


@contextmanager
def open_snapshot(path: Path) -> Iterator[h5py.File]:
    """Open a file as it is now. Its content stays the same for as long as it is open, whatever the run does.

    Given a name, HDF5 would share the older state of any handle that this process has on the same file.
    """
    with path.open("rb", buffering=0) as raw:
        try:
            file = h5py.File(raw, "r", rdcc_nbytes=0)
        except (OSError, RuntimeError):
            # The run may have committed between the library's look at the size and at the superblock.
            file = h5py.File(raw, "r", rdcc_nbytes=0)
        with file:
            yield file
