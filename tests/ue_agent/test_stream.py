"""Reading an endless stream, counting its frames, and measuring the Doppler spread."""

import threading
from concurrent.futures import CancelledError
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from airlink.arrays import complex_normal
from airlink.modem.frame import Frame
from airlink.modem.pilot_frames import PilotFrames
from airlink.modem.receiver import Receiver
from airlink.radio.streams import Block
from ue_agent.doppler import DopplerMeter
from ue_agent.stream.frame_counter import FrameCounter
from ue_agent.stream.reader import StreamReader

FRAME = Frame(subcarriers=128, symbols=20, antennas=2, users=1, subbands=8)
LENGTH = FRAME.samples


def on_the_air(rng, numbers):
    """None stands for a frame's time of silence."""
    frames = PilotFrames(FRAME)
    sent = [np.zeros(LENGTH) if number is None else [1, 0.5j] @ frames.numbered(number) for number in numbers]
    return np.concatenate(sent) + 1e-3 * complex_normal(rng, LENGTH * len(sent))


def counted(pieces, block=1440, recent_frame=0):
    """Each piece is a position and the samples from there on."""
    counter = FrameCounter(FRAME, Receiver(FRAME, 1.6e5))
    counter.recent_frame = recent_frame
    return [
        (frame.number, frame.elapsed, frame.reception is not None)
        for position, samples in pieces
        for first in range(0, len(samples), block)
        for frame in counter.push(Block(position + first, samples[None, first : first + block]))
    ]


@pytest.mark.parametrize("block", [333, 1440, LENGTH, 5 * LENGTH])
def test_every_frame_is_counted_once_through_a_fade_however_the_stream_is_cut(block, rng):
    numbers = [None, 7, 8, None, None, None, 12, 13]
    expected = [(number, number - 7, number in numbers) for number in range(7, 14)]
    assert counted([(0, on_the_air(rng, numbers))], block) == expected


@pytest.mark.parametrize("has_timestamps", [True, False])
def test_an_overflow_leaves_a_gap_of_its_true_length(has_timestamps, rng):
    samples, start, end = on_the_air(rng, range(30)), 4 * LENGTH + 500, 24 * LENGTH + 1700
    frames = counted([(0, samples[:start]), (end if has_timestamps else start, samples[end:])])
    assert [frame for frame in frames if frame[2]] == [(n, n, True) for n in [*range(4), *range(25, 30)]]


def test_a_pause_of_the_transmitter_counts_as_time_although_the_numbers_do_not_show_it(rng):
    frames = counted([(0, on_the_air(rng, [0, 1, 2, None, 3, 4]))])
    assert frames[-1] == (4, 5, True)
    assert (np.diff([elapsed for _, elapsed, _ in frames]) > 0).all()


def test_numbers_go_on_beyond_the_headers_sixteen_bits(rng):
    numbers = range(3 * 2**16 - 2, 3 * 2**16 + 2)
    frames = counted([(0, on_the_air(rng, numbers))], recent_frame=numbers[0] - 900)
    assert [number for number, _, _ in frames] == list(numbers)


@pytest.mark.parametrize("largest_shift", [0, 0.005, 0.02, 0.1])
def test_the_doppler_spread_is_that_of_clarkes_model_whatever_the_oscillator_does(largest_shift, rng):
    shifts = largest_shift * np.cos(2 * np.pi * rng.random((8, 2, 64)))
    amplitudes, meter = complex_normal(rng, 8, 2, 64) / 8, DopplerMeter()
    for slot in range(3000):
        channel = (amplitudes * np.exp(2j * np.pi * shifts * slot)).sum(axis=2)
        estimate = channel * np.exp(2j * np.pi * rng.random()) + 0.03 * complex_normal(rng, 8, 2)
        if slot % 97:
            meter.step(slot, estimate, 0.03**2)
    assert meter.spread == pytest.approx(largest_shift / np.sqrt(2), rel=0.15, abs=4e-4)


class CountingRadio:
    """Stands in for a supervised stream, whose samples are all there at once."""

    starts = 1
    radio = SimpleNamespace(tunings=1)

    def __init__(self, blocks):
        self.ends, self.blocks, self.is_done = [0], blocks, threading.Event()

    def transfer(self, work):
        if len(self.ends) > self.blocks:
            self.is_done.set()
            raise CancelledError
        return work(self)

    def read(self, wanted):
        self.ends.append(self.ends[-1] + wanted)
        return Block(self.ends[-2], np.zeros((1, wanted), np.complex64))

    cancel = close = lambda self: None


@pytest.mark.parametrize(("most_behind", "frames"), [(30, [1, 2, 3, 3]), (None, [1, 1, 1, 1])])
def test_reads_end_with_the_frames_and_grow_for_a_ue_that_is_behind_a_running_clock(most_behind, frames):
    radio = CountingRadio(blocks=5)
    with closing(StreamReader(radio, LENGTH, most_behind)) as reader:
        reader.frame_end = 3 * LENGTH + 700
        reader.start()
        assert radio.is_done.wait(240)
    assert np.diff(radio.ends).tolist() == [700, *(LENGTH * count for count in frames)]
