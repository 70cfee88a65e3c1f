"""SigMF: a recording with interleaved channels, an archive of one, or a collection with one for each."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mimoloop.data.traces.contents import Contents, TraceError, Variable


def is_sigmf(path: Path) -> bool:
    """Tell by its name whether a file belongs to a SigMF recording, archive or collection."""
    return bool(re.search(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$", path.name, re.IGNORECASE))


def read(path: Path) -> Contents:
    """Open a SigMF file, with each of its channels as one link."""
    import sigmf

    with warnings.catch_warnings():
        # The library only warns of a dataset that ends early.
        warnings.filterwarnings("error", "Data source")
        opened = sigmf.fromfile(path, skip_checksum=True)
        recordings = [opened]
        if isinstance(opened, sigmf.SigMFCollection):
            recordings = [opened.get_SigMFFile(stream_name=name) for name in opened.get_stream_names()]
    if not recordings or not all(recording.sample_count for recording in recordings):
        raise TraceError("has no samples; its .sigmf-data file is missing or empty")
    if not all(recording.is_complex_data for recording in recordings):
        raise TraceError("holds only real numbers, and prediction needs the phase too")
    lengths = sorted({recording.sample_count for recording in recordings})
    rates = {recording.get_global_field("core:sample_rate") for recording in recordings}
    if len(lengths) > 1 or len(rates) > 1:
        raise TraceError(f"its recordings differ in rate or length ({lengths}); one may be truncated")
    shape = (lengths[0], sum(recording.num_channels for recording in recordings))
    samples = Variable(
        shape,
        True,
        lambda: np.column_stack(list(map(_checked_samples, recordings))),
        lambda index: np.column_stack([recording[index[0]] for recording in recordings])[:, index[1]],
    )
    return Contents("SigMF", {"samples": samples}, "time,tx", rates.pop(), segment=_burst(recordings[0]))


def _checked_samples(recording: Any) -> np.ndarray:
    # In an archive, the library would hash the whole of it.
    if str(recording.data_file).endswith(".sigmf-data") and recording.get_global_field("core:sha512"):
        recording.calculate_hash()
    # Slicing keeps double precision, which `read_samples` would round to single.
    return np.array(recording[:])


def _burst(recording: Any) -> int | None:
    """Captures of one length are bursts."""
    starts = [capture.get("core:sample_start", 0) for capture in recording.get_captures()]
    lengths = set(np.diff([*starts, recording.sample_count]).tolist())
    return lengths.pop() if len(starts) > 1 and len(lengths) == 1 else None
