"""Sounding only: one frame of pilots goes round, and each UE captures long runs of it.

Within a capture the snapshots are exactly a frame apart.
"""

import functools
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.radio.iio_buffers import MOST_BUFFER_BYTES
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import LinkResponse
from mimoloop.data.storage.estimates import ESTIMATES_FILE, NOISE_POWER, estimates_file
from mimoloop.data.storage.folders import claim, release
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.jobs.lab.pilots import measure_link, new_receiver, pilot_frame, repeating
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.progress import show_progress, waiting_reporter
from mimoloop.running.wiring.radios import open_radio

# The trackers settle meanwhile.
_SKIPPED_FRAMES = 12


class SoundedLinks(NamedTuple):
    """The share of the frames that each UE heard, and by its number, the last of its captures."""

    heard: list[float]
    links: dict[int, LinkResponse]


class _Burst(NamedTuple):
    """One capture's estimates, (frames, subbands, antennas), and its receiver's noise, (frames,)."""

    estimates: ComplexArray
    noises: FloatArray
    link: LinkResponse | None


def sound(config: Config, out: Path, frames: int, bursts: int, transmit: bool, emulate: bool) -> SoundedLinks:
    """Write `bursts` captures of `frames` snapshots for each UE."""
    most = MOST_BUFFER_BYTES // 4 // config.frame.samples - _SKIPPED_FRAMES - 2
    if not MIN_SNAPSHOTS <= frames <= most or bursts < 1:
        raise ConfigError(
            f"use --frames from {MIN_SNAPSHOTS} to {most}, which fills a radio's buffer, and --bursts from 1"
        )
    claim(out, "config.yaml", config.to_yaml())
    config = repeating(config)
    heard, links = np.zeros(len(config.each_user)), dict[int, LinkResponse]()
    with as_run_errors(), ExitStack() as stack:
        stack.callback(lambda: None if (out / ESTIMATES_FILE).exists() else release(out, "config.yaml"))
        check = stack.enter_context(deferred_interrupts())
        access = stack.enter_context(open_radio_access(config, transmit, emulate))
        opened = functools.partial(open_radio, config, access=access, report=waiting_reporter(check, True))
        ues = [stack.enter_context(opened(user)) for user in range(len(heard))]
        stack.enter_context(opened(BASE_STATION)).send(pilot_frame(config, 0))
        file = stack.enter_context(closing(estimates_file(out / ESTIMATES_FILE, frames, 1 / config.slot_s)))
        show = stack.enter_context(show_progress(bursts, True))
        for burst in range(bursts):
            captured = [_burst(config, radio, frames) for radio in ues]
            channels = np.array([one.estimates for one in captured], np.complex64)
            rows = {f"ue{user}": channel for user, channel in enumerate(channels)}
            file.append(rows | {NOISE_POWER: np.transpose([one.noises for one in captured])})
            links |= {user: one.link for user, one in enumerate(captured) if one.link}
            heard += np.mean(~np.isnan(channels[:, :, 0, 0]), axis=1) / bursts
            show("Bursts", burst + 1)
            check()
    if not heard.any():
        raise RunError("no UE heard a frame; `mimoloop doctor` checks the levels")
    return SoundedLinks(list(heard.tolist()), links)


def _burst(config: Config, radio: SupervisedRadio, frames: int) -> _Burst:
    frame = config.frame
    channels = np.full((frames, frame.subbands, frame.antennas), np.nan, complex)
    noises = np.full(frames, np.nan)
    samples = radio.capture((_SKIPPED_FRAMES + frames + 2) * frame.samples)
    if samples is None:
        return _Burst(channels, noises, None)
    index, last = -_SKIPPED_FRAMES, None
    receptions = new_receiver(config, is_paced=True).push(samples[0])
    for reception in receptions:
        index += 0 if last is None else max(round((reception.capture.start - last) / frame.samples), 1)
        last = reception.capture.start
        if 0 <= index < frames:
            channels[index], noises[index] = reception.sounding.channel, reception.noise
    return _Burst(channels, noises, measure_link(config, samples[0], receptions))
