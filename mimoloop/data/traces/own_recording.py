"""A recording that `sound` or a run wrote, with what its folder says about the loop."""

import math
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.config.loading import load_stored
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.estimates import CONTENT, ESTIMATES_FILE, NOISE_POWER, RESUMED_ESTIMATES_FILES
from mimoloop.errors import ConfigError


class OwnRecording(NamedTuple):
    """One UE's part of an estimates.h5, on the scale on which that UE measured it.

    Attributes:
        summary: That of the run, if one lies beside the recording.
        estimates: (snapshots, subbands, antennas), with the bursts end to end. NaN where pilots were lost.
        burst_slots: The snapshots in each burst of a sounding, or of each drop of a run.
        noise_powers: (snapshots,). The receiver's noise on one tone, if the file holds it.
        times_s: (snapshots,). Only for a run on radios that repeat, whose slots are uneven.
        is_sounding: `sound` wrote it, so its snapshots are a frame apart whatever the radios' mode.
    """

    config: Config
    summary: Summary | None
    user: int
    estimates: ComplexArray
    burst_slots: int
    noise_powers: FloatArray | None
    times_s: FloatArray | None
    is_sounding: bool

    @property
    def is_denser_than_loop(self) -> bool:
        """Whether this is a sounding for radios that repeat, which hear far fewer pilots in a run."""
        return self.is_sounding and not self.config.streams

    @property
    def snapshot_slots(self) -> int:
        """The slots from one snapshot to the next. A run stores only the slots that have pilots."""
        return 1 if self.is_sounding else self.config.pilot_period

    def horizon_of(self, delay: int) -> int:
        """Count the snapshots that cover a feedback delay in slots, and the mean age of the newest pilot."""
        return math.ceil((delay + self.config.pilot_period // 2) / self.snapshot_slots)

    def delay_of(self, horizon: int) -> int:
        """Give the longest feedback delay in slots that a horizon of so many snapshots covers."""
        return max(horizon * self.snapshot_slots - self.config.pilot_period // 2, 0)


def open_own_recording(
    source: Path, variable: str, notes: list[str], is_cut: bool = False
) -> OwnRecording | None:
    """Read one variable of a recording together with its folder, or return None for anyone else's file.

    No plug-in that the config names is imported. What is missing or damaged in the folder goes into `notes`.
    If only a part was selected, so that it `is_cut`, nothing is loaded.
    """
    path = source / ESTIMATES_FILE if source.is_dir() else source
    if not (path.is_file() and h5py.is_hdf5(path)):
        return None
    with h5py.File(path, "r", locking=False) as file:
        if file.attrs.get("content") != CONTENT or not variable.removeprefix("ue").isdecimal():
            return None
        user, config = int(variable.removeprefix("ue")), _config_beside(path)
        if (
            config is None
            or user >= len(config.each_user)
            or file[variable].shape[1:] != (config.subbands, config.antennas)
        ):
            notes.append("Its own config.yaml cannot be read beside it, so its array and loop are unknown.")
            return None
        if is_cut:
            notes.append(
                "The verdict on its own loop needs the whole recording, so it is left out with --select."
            )
            return None
        if source.is_dir() and (later := sorted(one.name for one in source.glob(RESUMED_ESTIMATES_FILES))):
            notes.append(f"This is the run up to its first resume. Give {' or '.join(later)} for the rest.")
        is_run = any(path.with_name(name).exists() for name in ("summary.json", "records.h5"))
        return OwnRecording(
            config,
            _summary_beside(path, notes),
            user,
            estimates=np.asarray(file[variable], complex),
            burst_slots=int(file.attrs["slots_per_drop"]),
            noise_powers=np.asarray(file[NOISE_POWER][:, user], float) if NOISE_POWER in file else None,
            times_s=np.asarray(file["time_s"], float) if "time_s" in file else None,
            is_sounding=config.radio is not None and not is_run and "time_s" not in file,
        )


def _config_beside(path: Path) -> Config | None:
    try:
        return load_stored(path.with_name("config.yaml"))
    except ConfigError:
        return None


def _summary_beside(path: Path, notes: list[str]) -> Summary | None:
    try:
        return Summary.from_json(path.with_name("summary.json").read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as error:
        notes.append(f"Left out summary.json, which cannot be read: {error}.")
        return None
