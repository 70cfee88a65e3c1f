"""A still channel must give soundings that only turn at a steady rate, whatever the receiver corrects."""

import numpy as np
import pytest

from airlink.arrays import complex_normal
from airlink.modem.frame import Frame
from airlink.modem.receiver import Receiver
from airlink.modem.reference import FrameClock
from airlink.modem.uplink import UplinkPilot, UplinkReceiver
from tests.airlink.test_receiver import CARRIER, FRAME, propagate, send


def unsteadiness(numbers, channels):
    """The most radians by which any coefficient's phase leaves the parabola that fits it best."""
    rate = np.angle(np.vdot(channels[:10], channels[1:11]))
    turned = channels * channels[0].conj() * np.exp(-1j * rate * numbers)[:, None, None]
    phases = np.unwrap(np.angle(turned.sum(axis=2)), axis=0)
    return np.abs(phases - np.vander(numbers, 3) @ np.polyfit(numbers, phases, 2)).max()


@pytest.mark.parametrize("ppm", [0, 23])
@pytest.mark.parametrize("mishap", ["none", "lost frames", "lost samples", "a few lost samples"])
def test_soundings_share_one_phase_and_timing(mishap, ppm, rng):
    heard = propagate(FRAME, rng, send(FRAME, rng, 130)[0], 30, ppm, ppm)
    start = 90 * FRAME.samples + 2200
    if mishap == "lost frames":
        heard[start : start + 5 * FRAME.samples] = 0
    heard = np.delete(
        heard, np.s_[start : start + {"lost samples": 4321, "a few lost samples": 21}.get(mishap, 0)]
    )
    receptions = [one for one in Receiver(FRAME, CARRIER).push(heard) if one.header.number >= 64]
    numbers, channels = zip(*[(one.header.number, one.sounding.channel) for one in receptions], strict=True)
    assert (len(numbers) >= 58, numbers[-1]) == (True, 129)
    assert unsteadiness(np.array(numbers), np.array(channels)) < 0.06


def test_uplink_soundings_keep_their_timing_while_another_path_becomes_the_strongest(rng):
    frame = Frame(128, 20, 2, 1, 4, has_uplink=True)
    pilot, receiver = UplinkPilot(frame, 0).cyclic(0), UplinkReceiver(frame, is_paced=True)
    first, second = np.outer([1, 0], pilot[40:328]), np.outer([0, 1], pilot[42:330])
    channels = []
    for slot in range(200):
        heard = first + (1 + 0.2 * np.sin(slot)) * second + 0.01 * complex_normal(rng, 2, 288)
        channels.append(receiver.measure(heard)[0].channel)
    assert unsteadiness(np.arange(72), np.array(channels[128:])) < 0.05


def test_the_clock_learns_the_period_and_takes_no_fading_for_lost_samples(rng):
    arrivals = 2880.05 * np.arange(3000)
    measured = arrivals + 0.4 * np.sin(np.arange(3000) / 7) + 0.05 * rng.normal(size=3000)
    clock = FrameClock(measured[0], 2880.0, most_fading=8)
    errors = np.array([clock.advance(one, frames=1) for one in measured[1:]]) - arrivals[1:]
    assert (clock.lost_samples, np.abs(errors[1000:]).max() < 0.1) == (0, True)
