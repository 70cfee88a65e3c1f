"""The recorded channels of a config."""

import functools
import hashlib
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.config.channels import TraceChannel
from mimoloop.config.schema import Config
from mimoloop.config.spelling import counted
from mimoloop.data.traces.coherence import judge_coherence
from mimoloop.data.traces.hints import Hints
from mimoloop.data.traces.masking import bridge_gaps, live_links
from mimoloop.data.traces.reading import read_trace
from mimoloop.errors import ConfigError
from sim_backend.channels.block_fading import Replay

_COHERENCE_WARNINGS = {
    "incoherent": "is not phase-coherent, so the recorder's phase limits every predictor.",
    "undetermined": "may or may not be phase-coherent: its samples cannot tell.",
}


class _Recording(NamedTuple):
    """A trace that is ready to replay.

    `samples` is (snapshots, subbands, receivers, antennas), without gaps, and of unit power at each receiver.
    """

    samples: ComplexArray
    rate_hz: float
    warnings: list[str]


class _Excerpt(NamedTuple):
    """Where in a recording one user's channel is."""

    recording: _Recording
    receiver: int
    start: int


def build_replay(config: Config, user: int, drop: int) -> Replay:
    """Build a user's recorded channel. Each drop goes on where the last one ended."""
    recording, receiver, start = _excerpt(config, user)
    return Replay(recording.samples[:, :, receiver], start + drop * config.slots_per_drop)


def replay_warnings(config: Config) -> list[str]:
    """Load every trace, or raise `ConfigError`, and return what the run's warnings should say of them."""
    found = []
    for user, channel in _replayed(config).items():
        recording, _, start = _excerpt(config, user)
        warnings = list(recording.warnings)
        if abs(recording.rate_hz * config.slot_s - 1) > 0.01:
            warnings.append(
                f"was recorded at {recording.rate_hz:.6g} Hz but is replayed at one snapshot a slot, "
                f"{1 / config.slot_s:.6g} Hz. Set symbol_rate_hz and symbols_per_slot to match."
            )
        if start + config.drops * config.slots_per_drop > len(recording.samples):
            warnings.append("ran out and started again, so the channel jumps there and then repeats.")
        found += [f"The trace {channel.path.name} {warning}" for warning in warnings]
    return list(dict.fromkeys(found))


def replay_digests(config: Config) -> list[str]:
    """Hash the samples that each user replays."""
    return [
        hashlib.sha256(_excerpt(config, user).recording.samples.data).hexdigest()
        for user in _replayed(config)
    ]


def _replayed(config: Config) -> dict[int, TraceChannel]:
    channels = {index: user.channel for index, user in enumerate(config.each_user)}
    return {index: channel for index, channel in channels.items() if isinstance(channel, TraceChannel)}


def _excerpt(config: Config, user: int) -> _Excerpt:
    """Users with equal channel blocks take the receivers in turn, and then evenly spaced starts."""
    replayed = _replayed(config)
    channel = replayed[user]
    hints = Hints(channel.variable, channel.axes, None, channel.dtype)
    sharing = [index for index, other in replayed.items() if other == channel]
    if channel.variable is None and channel.path.is_dir():
        hints, sharing = hints._replace(variable=f"ue{user}"), [user]
    recording = _load(
        channel.path,
        _versions(channel.path),
        hints,
        1 if config.air == "waveform" else config.subbands,
        config.antennas,
    )
    length, _, receivers, _ = recording.samples.shape
    if channel.receiver is not None and channel.receiver >= receivers:
        raise ConfigError(f"{channel.path}: has {counted(receivers, 'receiver')}; count `receiver` from 0")
    choices = range(receivers) if channel.receiver is None else [channel.receiver]
    repeat, receiver = divmod(sharing.index(user), len(choices))
    start = channel.start + repeat * length // math.ceil(len(sharing) / len(choices))
    if channel.at_end == "refuse" and start + (needed := config.drops * config.slots_per_drop) > length:
        raise ConfigError(
            f"{channel.path}: has {length:,} snapshots, but UE {user} needs {needed:,} "
            f"from snapshot {start:,} on; lower slots, warmup_slots or drops, or set at_end: loop"
        )
    return _Excerpt(recording, choices[receiver], start)


def _versions(path: Path) -> tuple[tuple[int, int], ...]:
    """A notebook may save a trace anew between two runs."""
    files = [*path.glob("*.h5"), *path.parent.glob("*.sigmf-data"), *([path] if path.is_file() else [])]
    return tuple((status.st_size, status.st_mtime_ns) for status in map(Path.stat, files))


@functools.lru_cache(maxsize=32)
def _load(path: Path, versions: object, hints: Hints, subbands: int, antennas: int) -> _Recording:
    try:
        trace = read_trace(path, hints)
    except ConfigError as error:
        raise ConfigError(re.sub(r"--(variable|axes|dtype)\b", r"\1:", str(error))) from error
    _, tones, _, links = trace.samples.shape
    if tones < subbands or links < antennas:
        raise ConfigError(
            f"{path}: has {counted(tones, 'tone')} and {counted(links, 'transmit antenna')}, too few for "
            f"subbands: {subbands} and antennas: {antennas}; lower those, or correct its `axes`"
        )
    samples = trace.samples[:, (2 * np.arange(subbands) + 1) * tones // (2 * subbands), :, :antennas]
    warnings = []
    if doubt := _COHERENCE_WARNINGS.get(judge_coherence([live_links(trace.samples)]).finding):
        warnings.append(f"{doubt} See `mimoloop predict`.")
    if trace.evenly_sampled is False:
        warnings.append("is not evenly sampled, but is replayed as if it were.")
    if trace.has_window_axis:
        warnings.append("holds independent windows, which are replayed end to end, so the channel jumps.")
    if missing := int(np.isnan(samples).sum()):
        warnings.append(
            f"lacks {counted(missing, 'value')}. Gaps were interpolated, and dead links are zero."
        )
    samples = bridge_gaps(samples)
    sizes = np.sqrt(np.mean(np.abs(samples) ** 2, axis=(0, 1, 3), keepdims=True))
    return _Recording(np.ascontiguousarray(samples / np.where(sizes > 0, sizes, 1)), trace.rate_hz, warnings)
