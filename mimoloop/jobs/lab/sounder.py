"""Sounding only: one frame of pilots goes round, and each UE captures long runs of it.

Within a capture the snapshots are exactly a frame apart.
"""

import functools
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.radio.iio_buffers import MOST_BUFFER_BYTES
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.storage.estimates import ESTIMATES_FILE, NOISE_POWER, estimates_file
from mimoloop.data.storage.folders import claim, release
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.errors import ConfigError, RunError, as_run_errors
from mimoloop.jobs.lab.pilots import new_receiver, pilot_frame, repeating
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.progress import show_progress
from mimoloop.running.wiring.radios import open_radio

# The trackers settle meanwhile.
_SKIPPED_FRAMES = 12


def sound(config: Config, out: Path, frames: int, bursts: int, transmit: bool, emulate: bool) -> list[float]:
    """Write `bursts` captures of `frames` snapshots for each UE, and return the share that each heard."""
    most = MOST_BUFFER_BYTES // 4 // config.frame.samples - _SKIPPED_FRAMES - 2
    if not MIN_SNAPSHOTS <= frames <= most or bursts < 1:
        raise ConfigError(
            f"use --frames from {MIN_SNAPSHOTS} to {most}, which fills a radio's buffer, and --bursts from 1"
        )
    claim(out, "config.yaml", config.to_yaml())
    config = repeating(config)
    heard = np.zeros(len(config.each_user))
    with as_run_errors(), ExitStack() as stack:
        stack.callback(lambda: None if (out / ESTIMATES_FILE).exists() else release(out, "config.yaml"))
        check = stack.enter_context(deferred_interrupts())
        opened = functools.partial(
            open_radio, config, access=stack.enter_context(open_radio_access(config, transmit, emulate))
        )
        ues = [stack.enter_context(opened(user)) for user in range(len(heard))]
        stack.enter_context(opened(BASE_STATION)).send(pilot_frame(config, 0))
        file = stack.enter_context(closing(estimates_file(out / ESTIMATES_FILE, frames, 1 / config.slot_s)))
        show = stack.enter_context(show_progress(bursts, True))
        for burst in range(bursts):
            estimates, noises = zip(*[_burst(config, radio, frames) for radio in ues], strict=True)
            channels = np.array(estimates, np.complex64)
            rows = {f"ue{user}": channel for user, channel in enumerate(channels)}
            file.append(rows | {NOISE_POWER: np.transpose(noises)})
            heard += np.mean(~np.isnan(channels[:, :, 0, 0]), axis=1) / bursts
            show("Bursts", burst + 1)
            check()
    if not heard.any():
        raise RunError("no UE heard a frame; `mimoloop doctor` checks the levels")
    return list(heard.tolist())


def _burst(config: Config, radio: SupervisedRadio, frames: int) -> tuple[ComplexArray, FloatArray]:
    """One capture's estimates, (frames, subbands, antennas), and its receiver's noise, (frames,)."""
    frame = config.frame
    channels = np.full((frames, frame.subbands, frame.antennas), np.nan, complex)
    noises = np.full(frames, np.nan)
    samples = radio.capture((_SKIPPED_FRAMES + frames + 2) * frame.samples)
    index, last = -_SKIPPED_FRAMES, None
    for reception in new_receiver(config, is_paced=True).push(samples[0]) if samples is not None else []:
        index += 0 if last is None else max(round((reception.capture.start - last) / frame.samples), 1)
        last = reception.capture.start
        if 0 <= index < frames:
            channels[index], noises[index] = reception.sounding.channel, reception.noise
    return channels, noises
