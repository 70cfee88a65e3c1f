"""The HDF5 library is the judge of what we write: every check reads with plain h5py."""

import errno
import io
import os
import shutil
import subprocess
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mimoloop.data.results.records import Dataset
from mimoloop.data.storage import append_only_hdf5, growing_file
from mimoloop.data.storage.growing_file import GrowingFile

AXES = {"count": ("slot",), "flag": ("slot", "user"), "gain": ("slot", "subband", "user")}


def rows(start, stop):
    count = np.arange(start, stop)
    return {
        "count": count,
        "flag": count[:, None] % np.array([2, 3, 5]) == 0,
        "gain": (count[:, None, None] * np.array([[1, 1j], [2, -1j]])).astype(np.complex64),
    }


def new_file(path):
    return GrowingFile(path, lambda name: Dataset(AXES[name], "V"), format_version=1, content="a test")


def length_if_whole(source):
    with h5py.File(source) if isinstance(source, os.PathLike | io.BytesIO) else source as file:
        length = len(file["count"])
        assert dict(file.attrs) == {"format_version": 1, "content": "a test"}
        assert set(file) == set(AXES)
        for name, values in rows(0, length).items():
            np.testing.assert_array_equal(file[name][:], values)
            assert (tuple(axis.label for axis in file[name].dims), file[name].attrs["units"]) == (
                AXES[name],
                "V",
            )
    return length


@settings(max_examples=25)
@given(
    sizes=st.lists(st.integers(1, 300), min_size=1, max_size=6), chunk_bytes=st.sampled_from([1, 40, 4096])
)
def test_the_library_reads_what_was_appended_in_any_pieces(sizes, chunk_bytes, tmp_path_factory):
    path, length = tmp_path_factory.mktemp("growing") / "rows.h5", 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(growing_file, "_CHUNK_BYTES", chunk_bytes)
        file = new_file(path)
        for size in sizes:
            file.append(rows(length, length := length + size))
            assert length_if_whole(path) == length
        file.close()
    assert (length_if_whole(path), list(path.parent.iterdir())) == (length, [path])


@pytest.mark.parametrize("length", [63, 64, 65, 4095, 4096, 4097, 4161])
def test_an_index_of_several_levels_finds_every_chunk(length, tmp_path, monkeypatch):
    monkeypatch.setattr(growing_file, "_CHUNK_BYTES", 1)
    file = new_file(path := tmp_path / "rows.h5")
    file.append(rows(0, length - 2))
    file.append(rows(length - 2, length))
    assert length_if_whole(path) == length
    file.close()
    assert length_if_whole(path) == length


def test_a_reader_keeps_its_snapshot_while_the_file_grows_and_after_it_ends(tmp_path):
    file = new_file(path := tmp_path / "rows.h5")
    file.append(rows(0, 10))
    reader = h5py.File(path)
    for start in range(10, 20_000, 1999):
        file.append(rows(start, start + 1999))
    file.close()
    assert (length_if_whole(reader), length_if_whole(path)) == (10, 20_000)


def test_a_kill_or_a_power_cut_at_any_write_leaves_a_whole_file(tmp_path, monkeypatch):
    file = new_file(path := tmp_path / "rows.h5")
    file.append(rows(0, 900))
    synced, lengths = [path.read_bytes()], set()

    def write(space, address, content, write=append_only_hdf5._FileSpace.write):
        for part in (content[: max(len(content) // 2, 8)], content):
            write(space, address, part)
            now = path.read_bytes()
            # At worst, the superblock alone has reached the disk since the last sync.
            lengths.update(length_if_whole(io.BytesIO(left)) for left in (now, now[:96] + synced[-1][96:]))

    monkeypatch.setattr(append_only_hdf5._FileSpace, "write", write)
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(path.read_bytes()))
    file.append(rows(900, 2000))
    monkeypatch.undo()
    file.close()
    assert lengths == {900, 2000}


def test_a_write_that_fails_changes_nothing_and_ends_the_file(tmp_path, monkeypatch):
    def fail_after_the_first_dataset():
        raise OSError(errno.ENOSPC, "No space left on device")

    file = new_file(path := tmp_path / "rows.h5")
    file.append(rows(0, 5))
    with pytest.raises(OSError, match="No space"):
        file.append(rows(5, 9), fail_after_the_first_dataset)
    with pytest.raises(OSError, match="earlier write failed"):
        file.append(rows(5, 9))
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=0))
    file.close()
    assert (length_if_whole(path), list(tmp_path.iterdir())) == (5, [path])


def test_the_bytes_written_grow_linearly_and_need_no_hard_links(tmp_path, monkeypatch):
    written = []

    def write(space, address, content, write=append_only_hdf5._FileSpace.write):
        written[-1] += len(content)
        write(space, address, content)

    monkeypatch.setattr(append_only_hdf5._FileSpace, "write", write)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.delattr(os, "link")
    file, inodes = new_file(path := tmp_path / "rows.h5"), set()
    for start in range(0, 400_000, 1000):
        written.append(0)
        file.append(rows(start, start + 1000))
        inodes.add(path.stat().st_ino)
    file.close()
    assert len(inodes) == 1
    assert sum(written[300:]) < 1.2 * sum(written[:100])


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("h5diff") or os.environ.get("CI")), reason="needs hdf5-tools")
def test_an_older_hdf5_library_reads_the_growing_file_as_it_reads_the_finished_one(tmp_path, monkeypatch):
    monkeypatch.setattr(growing_file, "_CHUNK_BYTES", 40)
    file = new_file(path := tmp_path / "rows.h5")
    for start in range(0, 6000, 1500):
        file.append(rows(start, start + 1500))
    killed = shutil.copy(path, tmp_path / "killed.h5")
    file.close()
    subprocess.run(["h5repack", killed, tmp_path / "repacked.h5"], check=True)
    subprocess.run(["h5diff", killed, path], check=True)
    assert length_if_whole(tmp_path / "repacked.h5") == 6000
