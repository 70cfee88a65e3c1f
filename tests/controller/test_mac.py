import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airlink.arrays import complex_normal, from_db
from airlink.messages import Receipt
from airlink.modem.allocation import Allocation
from airlink.modem.qam import SCHEMES
from benchmarks.thresholds import is_decoded
from controller.mac.harq import Harq
from controller.mac.link_adaptation import THRESHOLDS, Choice, Margin, choose_scheme
from controller.mac.payloads import FileSender, piece_in
from controller.reciprocity import calibrate

TABLE = np.loadtxt(THRESHOLDS, delimiter=",", skiprows=1)


@pytest.mark.parametrize("index", [0, 4, 10, 19, 27])
def test_the_shipped_thresholds_are_those_of_this_decoder(index, rng):
    below, above = (
        np.mean([not is_decoded(rng, SCHEMES[index], 1152, TABLE[index, 4] + off) for _ in range(100)])
        for off in (-0.3, 0.3)
    )
    assert above < 0.1 < below


def test_thresholds_lie_above_capacity_and_pick_their_own_scheme():
    assert (TABLE[:, 4] > 10 * np.log10(2 ** (TABLE[:, 1] * TABLE[:, 2]) - 1) + 0.5).all()
    for offset, expected in ((0.05, range(28)), (-0.05, [0, *range(27)])):
        chosen = [
            choose_scheme(np.array([snr_db + offset]), np.array([1152.0])).scheme for snr_db in TABLE[:, 4]
        ]
        assert chosen == list(expected)


def test_unequal_subbands_count_by_their_information_and_not_their_power():
    chosen = choose_scheme(np.array([0.0, 20.0]), np.array([576.0, 576.0]))
    assert chosen.information == pytest.approx((1 + math.log2(101)) / 2, abs=0.45)
    assert chosen.scheme < choose_scheme(np.array([17.0]), np.array([1152.0])).scheme - 3


@pytest.mark.parametrize("target", [0.02, 0.1, 0.3])
def test_the_outer_loop_holds_its_target_against_a_wrong_plan(target, rng):
    margin, failures = Margin(target), []
    for true_db in 12 + rng.normal(0, 2, 3000):
        scheme = choose_scheme(np.array([20 + margin.offset_db]), np.array([1152.0])).scheme
        failures.append(true_db < TABLE[scheme, 4])
        margin.acknowledge(scheme, not failures[-1])
    assert np.mean(failures[200:]) == pytest.approx(target, rel=0.2)


@given(st.binary(max_size=1500), st.integers(0, 2**32), st.integers(1, 4))
def test_a_file_arrives_whatever_is_lost(content, seed, transmissions):
    rng = np.random.default_rng(seed)
    harq, copy = Harq(FileSender(rng, content), transmissions), bytearray(b"?" * len(content))
    slot = 0
    for turn in range(70):
        slot += int(rng.choice([1, 2, 70], p=[0.6, 0.3, 0.1]))
        load = harq.next_blocks(
            slot, Allocation(0, [0], [], int(rng.choice([96, 960]))), Choice(int(rng.integers(9)), 2.0)
        )
        if turn < 20 and rng.random() < 0.2:
            # The frame was too late for its stream.
            harq.take_back(load)
            continue
        heard, new, repeat = rng.random(3) < (0.6 if turn < 20 else 1)
        receipt = Receipt(0.0, bool(new), bool(repeat)) if heard else Receipt()
        harq.acknowledge(load, receipt)
        for block, decoded in ((load.new, receipt.new_decoded), (load.repeated, receipt.repeat_decoded)):
            if block and decoded:
                assert block.transmissions <= transmissions
                start, piece = piece_in(block.coded.payload)
                copy[start : start + len(piece)] = piece
    assert copy == content


def test_calibration_finds_the_chains_through_noise_random_phases_and_gaps(rng):
    chains, gains = complex_normal(rng, 3, 4) + 1, np.array([0.5, 2])[:, None, None]
    downlinks = complex_normal(rng, 200, 2, 3, 4)
    uplinks = downlinks / chains / gains * np.exp(2j * np.pi * rng.random((200, 2, 3, 1)))
    uplinks[::7, 1] = np.nan
    noisy = [
        values + complex_normal(rng, *values.shape) / np.sqrt(from_db(30)) for values in (downlinks, uplinks)
    ]
    ratios = calibrate(*noisy) / (chains * gains)
    np.testing.assert_allclose(ratios * np.exp(-1j * np.angle(ratios[..., :1])), 1, atol=0.03)
