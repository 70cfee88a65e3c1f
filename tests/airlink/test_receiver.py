"""The modem against a plain channel that shares no code with the simulator."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from airlink.arrays import complex_normal, from_db
from airlink.fec.transport_block import CodedBlock
from airlink.modem.allocation import Allocation
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Grant, Header, parse_header
from airlink.modem.qam import SCHEMES
from airlink.modem.receiver import Receiver
from airlink.modem.transmitter import Transmitter
from airlink.modem.uplink import UplinkPilot, UplinkReceiver
from ue_agent.block_decoder import BlockDecoder

CARRIER = 2.6e9 / 15e3
FRAME = Frame(128, 20, 2, 2, 4)


def send(frame, rng, slots, scheme=8, space_time=False):
    """User 0 gets every subband. Returns the samples, (antennas, samples), and the payloads."""
    transmitter, samples, payloads = Transmitter(frame), [], []
    beams = np.zeros((frame.subbands, frame.users, frame.antennas), complex)
    beams[:, 0, 0] = 1
    for slot in range(slots):
        grants = (Grant(scheme),) * frame.users
        header = Header(slot, (space_time,) * frame.subbands, ((0,),) * frame.subbands, grants)
        allocation = Allocation.of(0, header, frame)
        block = allocation.new_block(grants[0])
        payloads.append(rng.bytes(block.payload_bytes))
        bits = CodedBlock(block, payloads[-1]).bits(allocation.symbols, SCHEMES[scheme].bits_per_symbol)
        loads = [(allocation, allocation.to_symbols(bits, grants[0]))]
        samples.append(transmitter.modulate(header, beams, np.ones(beams.shape[:2]), loads))
    return np.concatenate(samples, axis=1), payloads


def propagate(frame, rng, samples, snr_db, carrier_ppm=0, clock_ppm=0, lead=333):
    """Two paths an antenna, and a receiver whose samples are interpolated with a windowed sinc."""
    gains = np.exp(2j * np.pi * rng.random((2, frame.antennas))) * [[0.95], [0.3]]
    mixed = np.pad(gains[0] @ samples + np.roll(gains[1] @ samples, 2), (lead, 600))
    if clock_ppm:
        times = np.arange(30, len(mixed) - 60) / (1 + 1e-6 * clock_ppm)
        taps = np.floor(times).astype(int)[:, None] + np.arange(-11, 13)
        gaps = times[:, None] - taps
        mixed = np.sum(mixed[taps] * np.sinc(gaps) * np.cos(np.pi * gaps / 24) ** 2, axis=1)
    turned = mixed * np.exp(
        -2j * np.pi * 1e-6 * carrier_ppm * CARRIER / frame.subcarriers * np.arange(len(mixed))
    )
    return turned + complex_normal(rng, len(turned)) / np.sqrt(from_db(snr_db))


def receive(frame, pieces):
    receiver, decoder = Receiver(frame, CARRIER), BlockDecoder(frame, 0)
    receptions = [reception for piece in pieces for reception in receiver.push(piece)]
    return receptions, [payload for reception in receptions for payload in decoder.decode(reception).payloads]


@pytest.mark.parametrize("subcarriers", [128, 256])
@pytest.mark.parametrize("ppm", [-50, -2.9, 0, 17, 50])
def test_the_first_frame_is_decoded_at_any_frequency_offset(subcarriers, ppm, rng):
    frame = Frame(subcarriers, 20, 2, 2, 4)
    samples, payloads = send(frame, rng, 4, scheme=17)
    receptions, decoded = receive(frame, [1e3 * propagate(frame, rng, samples, 25, ppm, ppm) + 50j])
    assert decoded == payloads
    assert receptions[-1].capture.frequency == pytest.approx(-1e-6 * ppm * CARRIER, abs=0.003)


def test_a_sample_clock_of_its_own_is_tracked_well_enough_for_256_qam(rng):
    samples, payloads = send(FRAME, rng, 60, scheme=25)
    receptions, decoded = receive(FRAME, [propagate(FRAME, rng, samples, 32, carrier_ppm=-20, clock_ppm=60)])
    assert receptions[-1].capture.drift == pytest.approx(60e-6, abs=2e-6)
    assert decoded[-40:] == payloads[-40:]


@pytest.mark.parametrize("antennas", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("subbands", [1, 3, 12])
def test_space_time_frames_are_decoded(antennas, subbands, rng):
    frame = Frame(128, 20, antennas, 2, subbands)
    samples, payloads = send(frame, rng, 3, space_time=True)
    assert receive(frame, [propagate(frame, rng, samples, 14, 10, 10)])[1] == payloads


@functools.cache
def stream():
    rng = np.random.default_rng(3)
    samples, payloads = send(FRAME, rng, 5)
    heard = propagate(FRAME, rng, samples, 20, 30, 30)
    return heard, payloads, receive(FRAME, [heard])[0]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 15_000), max_size=30))
def test_a_stream_cut_anywhere_gives_what_one_call_does(cuts):
    heard, payloads, whole = stream()
    receptions, decoded = receive(FRAME, np.split(heard, sorted(cuts)))
    assert decoded == payloads
    for one, other in zip(receptions, whole, strict=True):
        np.testing.assert_allclose(one.capture.tones, other.capture.tones, atol=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 2879), st.integers(1, 2000))
def test_lost_samples_cost_only_the_frames_that_they_touch(start, count):
    heard, payloads, _ = stream()
    first = 303 + FRAME.samples + start
    decoded = receive(FRAME, [np.delete(heard, np.s_[first : first + count])])[1]
    touched = {1, 1 + (start + count + 20) // FRAME.samples}
    assert {payloads[slot] for slot in range(5) if slot not in touched} <= set(decoded) <= set(payloads)


def test_noise_tones_silence_and_nonsense_hold_no_frame(rng):
    steps = np.arange(50_000)
    pieces = [
        complex_normal(rng, 500_000),
        0j * steps,
        5 + 0j * steps,
        np.exp(0.3j * steps),
        np.full(999, np.nan + 0j),
    ]
    assert receive(FRAME, pieces)[0] == []


def test_the_channel_and_the_noise_are_measured_as_the_receiver_says(rng):
    frame = Frame(128, 20, 4, 2, 4)
    samples, gains = send(frame, rng, 150)[0], complex_normal(rng, 4)
    heard = np.pad(gains @ samples, 400)
    receptions = receive(frame, [heard + 0.1 * complex_normal(rng, len(heard))])[0]
    assert np.mean([reception.noise for reception in receptions]) == pytest.approx(0.01, rel=0.05)
    channels = np.array([reception.sounding.channel for reception in receptions[20:]])
    across = channels - gains.conj() * (channels @ gains)[..., None] / np.vdot(gains, gains)
    claimed = np.mean([reception.sounding.noise_variance for reception in receptions[20:]])
    assert np.mean(np.abs(across) ** 2) * 4 / 3 == pytest.approx(claimed, rel=0.25)
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(np.mean(np.abs(gains) ** 2), rel=0.02)


def test_dc_and_the_band_edges_are_empty_and_the_power_is_as_stated(rng):
    bodies = send(FRAME, rng, 1)[0].reshape(2, 20, -1)[:, :19, 16:]
    powers = np.sum(np.abs(np.fft.fft(bodies, norm="ortho")) ** 2, axis=0).mean(axis=0)
    used = Grid(FRAME).positions
    assert (0 not in used, np.delete(powers, used).max() < 1e-20) == (True, True)
    assert powers[used].mean() == pytest.approx(1, rel=0.05)


@given(st.binary(min_size=FRAME.header_bytes, max_size=FRAME.header_bytes))
def test_any_header_that_is_accepted_can_be_decoded_against(payload):
    header = parse_header(payload, FRAME)
    if header is not None:
        assert not BlockDecoder(FRAME, 1).decode(stream()[2][0]._replace(header=header)).repeat_decoded


def test_uplink_pilots_are_told_apart_whatever_their_delays(rng):
    frame = Frame(128, 20, 3, 4, 4, has_uplink=True)
    gains, delays = complex_normal(rng, 4, 3), rng.integers(0, 128, 4)
    heard = sum(
        np.outer(gains[user], UplinkPilot(frame, user).cyclic(0)[delays[user] :][:288]) for user in range(3)
    )
    *soundings, silent = UplinkReceiver(frame).measure(heard + 0.01 * complex_normal(rng, 3, 288))
    assert silent is None
    for sounding, true in zip(soundings, gains, strict=False):
        turns = np.exp(-1j * np.angle(sounding.channel @ true))[:, None]
        np.testing.assert_allclose(sounding.channel * turns, np.tile(true.conj(), (4, 1)), atol=0.03)
