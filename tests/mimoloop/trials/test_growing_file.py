import os

import h5py
import numpy as np
import pytest

from mimoloop.data.results.records import Dataset
from mimoloop.data.storage import growing_file
from mimoloop.data.storage.growing_file import GrowingFile


def stored(path):
    with h5py.File(path, locking=False) as file:
        return [file[name][:].tolist() for name in "ab"]


@pytest.mark.parametrize("has_links", [True, False])
def test_the_file_is_whole_at_every_step_of_an_append_and_after_one_that_fails(
    has_links, tmp_path, monkeypatch
):
    def no_links(*_):
        raise PermissionError

    def extend(dataset, length, values, extend=growing_file._extend):
        dataset.resize(size := length + len(values), axis=0)
        # The copy being written is at its worst now.
        dataset.file.flush()
        assert size == 2 or stored(path) == [list(range(size - 2))] * 2
        if size == 8:
            raise OSError("No space left on device")
        extend(dataset, length, values)

    path = tmp_path / "rows.h5"
    file = GrowingFile(path, lambda name: Dataset(("slot",)))
    monkeypatch.setattr(growing_file, "_extend", extend)
    monkeypatch.setattr(os, "link", os.link if has_links else no_links)
    for start in (0, 2, 4):
        file.append(dict.fromkeys("ab", np.arange(start, start + 2)))
    with pytest.raises(OSError, match="No space"):
        file.append(dict.fromkeys("ab", np.arange(6, 8)))
    file.close()
    assert (stored(path), list(tmp_path.iterdir())) == ([list(range(6))] * 2, [path])
