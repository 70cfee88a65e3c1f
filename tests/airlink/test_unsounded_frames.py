"""Frames without sounding pilots."""

import numpy as np
import pytest

from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.pilot_frames import PilotFrames
from airlink.modem.receiver import Receiver
from airlink.radio.interface import TRANSMIT_SCALE
from tests.airlink.test_receiver import CARRIER, propagate


def heard(frame, rng, numbers, snr_db):
    frames = PilotFrames(frame)
    samples = np.hstack([frames.numbered(number, frame.is_sounded(number)) for number in numbers])
    return Receiver(frame, CARRIER).push(propagate(frame, rng, samples / TRANSMIT_SCALE, snr_db, 20, 20))


@pytest.mark.parametrize("antennas", [2, 3, 8])
def test_no_antenna_is_sounded_over_the_band(antennas):
    frame = Frame(128, 20, antennas, 2, 4, pilot_period=2)
    for is_sounded, widest in ((True, frame.tones - antennas + 1), (False, frame.tones // min(antennas, 4))):
        symbols = PilotFrames(frame).numbered(1, is_sounded).reshape(antennas, frame.symbols, -1)
        tones = Grid(frame).to_tones(symbols[:, frame.sounding_symbol, frame.prefix_samples :])
        used = [np.flatnonzero(row) for row in np.abs(tones) > 1e-6]
        assert max(np.ptp(row) + 1 for row in used if len(row)) == widest


@pytest.mark.parametrize("antennas", [1, 2, 5, 8])
def test_every_header_is_read_and_only_sounded_frames_give_a_channel(antennas, rng):
    # The header's number wraps within these, and 65,536 is no multiple of the period.
    frame, numbers = Frame(128, 20, antennas, 2, 4, pilot_period=5), range(65_521, 65_551)
    receptions = heard(frame, rng, numbers, snr_db=8)
    assert [one.header.number for one in receptions] == [number % 2**16 for number in numbers]
    sounded = [np.isfinite(one.sounding.channel).all() for one in receptions]
    assert sounded == [number % 5 == 0 for number in numbers]
