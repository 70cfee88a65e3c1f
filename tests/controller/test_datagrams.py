"""Datagrams through the queue, HARQ and reassembly, with the air replaced by chance."""

import itertools
from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from airlink.datagrams import Intake
from airlink.messages import Receipt
from airlink.modem.allocation import Allocation
from airlink.modem.header import OLDEST_REPEAT
from airlink.segments import Segment, pack_segments, unpack_segments
from controller.fairness import QueueTuning
from controller.mac.datagram_queue import DatagramQueue
from controller.mac.harq import Harq
from controller.mac.link_adaptation import Choice
from controller.packet_weights import PacketWeights
from controller.utilities.closed_forms import ProportionalFair
from ue_agent.reassembly import Reassembler

SIZES = st.lists(
    st.integers(0, 40) | st.integers(0, 3000) | st.sampled_from([0, 32_767, 32_768, 65_507]), max_size=25
)


def ends(limit_bytes=10**7):
    """A queue with the list that feeds it, and a reassembler with the list that it fills."""
    link = SimpleNamespace(coming=[], out=[])

    def inlet():
        datagrams, link.coming = link.coming, []
        return Intake(datagrams, 0, 0.0)

    link.new_ue = lambda: Reassembler(lambda datagram: link.out.append(datagram) or True)
    link.queue, link.ue = DatagramQueue(np.random.default_rng(0), inlet, limit_bytes), link.new_ue()
    return link


def carry(link, datagrams, rng, fates, restart_share=0.0, report_loss=0.0):
    """Send until all is settled. Each block meets one of the `fates`, up to 9 slots later.

    Returns the tallies, and the numbers of the datagrams that had a piece in a lost block.
    """
    unsent, in_flight, tallies, damaged, waiting = deque(datagrams), [], [], set(), 0
    quiet_slots = 0
    for slot in itertools.count():
        if link.queue.backlog_bytes:
            size = int(rng.choice([2, 11, 12, 13, 100, 900, 9000, 40_000]))
            payload = link.queue.take(size)
            assert len(payload) == size
            in_flight.append((slot + rng.integers(10), rng.choice(fates), payload))
        heard, acknowledged = [], []
        for _, fate, payload in [block for block in in_flight if block[0] == slot]:
            segments = unpack_segments(payload)[0]
            heard += [payload] * {"decoded": 1, "twice": 2, "unacknowledged": 1, "heard late": 1}.get(fate, 0)
            if fate in ("unsent", "heard late"):
                link.queue.put_back(payload)
                continue
            waiting -= sum(len(one.content) + 2 * one.is_last for one in segments)
            damaged |= {one.number for one in segments if fate == "lost"}
            (acknowledged.append if fate in ("decoded", "twice") else link.queue.give_back)(payload)
        in_flight = [block for block in in_flight if block[0] > slot]
        if rng.random() < restart_share:
            link.ue = link.new_ue()
        receipt = Receipt(handed_out=link.ue.take(slot, heard))
        tallies.append(link.queue.tally(slot, acknowledged, None if rng.random() < report_loss else receipt))
        link.coming = [unsent.popleft() for _ in range(min(rng.integers(4), len(unsent)))]
        waiting += sum(len(datagram) + 2 for datagram in link.coming)
        link.queue.admit()
        assert link.queue.backlog_bytes == waiting
        quiet_slots = 0 if unsent or waiting else quiet_slots + 1
        if quiet_slots > 3 * OLDEST_REPEAT:
            break
    return tallies, damaged


def sizes_delivered(tallies):
    return [arrival.size for tally in tallies for arrival, _ in tally.delivered]


@given(SIZES, st.integers(0, 2**32))
def test_reordered_repeated_and_postponed_blocks_lose_nothing(sizes, seed):
    rng, link = np.random.default_rng(seed), ends()
    datagrams = [rng.bytes(size) for size in sizes]
    tallies, _ = carry(link, datagrams, rng, ["decoded"] * 5 + ["twice", "unsent", "heard late"])
    assert link.out == datagrams
    assert sizes_delivered(tallies) == sizes
    assert sum(tally.served_bytes for tally in tallies) == sum(sizes) + 2 * len(sizes)


@given(SIZES, st.integers(0, 2**32))
def test_a_lost_block_loses_its_own_datagrams_and_the_counts_survive_lost_reports(sizes, seed):
    rng, link = np.random.default_rng(seed), ends()
    datagrams = [rng.bytes(size) for size in sizes]
    fates = ["decoded"] * 4 + ["twice", "unsent", "lost", "unacknowledged"]
    tallies, damaged = carry(link, datagrams, rng, fates, report_loss=0.3)
    assert link.out == [datagram for number, datagram in enumerate(datagrams) if number not in damaged]
    assert sizes_delivered(tallies) == list(map(len, link.out))
    assert sum(tally.lost for tally in tallies) == len(damaged)
    assert sum(tally.offered for tally in tallies) == len(sizes)


@given(st.integers(0, 2**32))
def test_a_ue_that_restarts_hands_out_nothing_damaged_or_twice(seed):
    rng, link = np.random.default_rng(seed), ends()
    datagrams = [number.to_bytes(2) + rng.bytes(rng.integers(2000)) for number in range(100)]
    tallies, _ = carry(link, datagrams, rng, ["decoded"], restart_share=0.03)
    numbers = [int.from_bytes(datagram[:2]) for datagram in link.out]
    assert link.out == [datagrams[number] for number in sorted(set(numbers))]
    assert sizes_delivered(tallies) == list(map(len, link.out))
    assert len(link.out) + sum(tally.lost for tally in tallies) == 100
    link.ue = link.new_ue()
    link.coming = [b"later"]
    link.queue.admit()
    link.ue.take(0, [link.queue.take(100)])
    assert link.out[-1] == b"later"


@pytest.mark.parametrize("has_later_block", [True, False])
def test_a_gap_holds_up_later_datagrams_until_the_next_block_or_the_oldest_repeat(has_later_block):
    link = ends()
    link.coming = [b"lost", b"held"]
    link.queue.admit()
    lost, held = link.queue.take(15), link.queue.take(15)
    link.ue.take(1, [held])
    link.ue.take(OLDEST_REPEAT - 1, [])
    assert link.out == []
    link.queue.give_back(lost)
    link.ue.take(OLDEST_REPEAT, [link.queue.take(15)] if has_later_block else [])
    assert link.out == [b"held"] * has_later_block
    link.ue.take(OLDEST_REPEAT + 1, [])
    assert link.out == [b"held"]


@pytest.mark.parametrize(
    ("receipt", "transmissions", "is_kept"),
    [
        (Receipt(), 4, True),
        (Receipt(0.0), 4, True),
        (None, 4, False),
        (Receipt(), 1, False),
        (Receipt(0.0), 1, False),
    ],
)
def test_a_block_that_failed_or_was_missed_is_sent_again_if_harq_may(receipt, transmissions, is_kept):
    link = ends()
    link.coming = [b"datagram"]
    link.queue.admit()
    harq, share = Harq(link.queue, transmissions), (Allocation(0, [0], [], 960), Choice(8, 2.0))
    harq.acknowledge(harq.next_blocks(1, *share), receipt)
    assert link.queue.backlog_bytes == 10 * is_kept
    link.ue.take(2, harq.next_blocks(2, *share).decoded(Receipt(0.0, True, True)))
    assert link.out == [b"datagram"] * is_kept


def test_a_long_datagram_may_take_any_time():
    link, datagram = ends(), bytes(range(250))
    link.coming = [datagram]
    link.queue.admit()
    for turn in range(5):
        link.ue.take(1000 * turn, [link.queue.take(61)])
    assert link.out == [datagram]


def test_a_full_queue_drops_the_oldest_and_has_no_room_until_its_blocks_are_acknowledged():
    link = ends(limit_bytes=100)
    link.coming = [b"a", b"b" * 40, b"c" * 48, b"d" * 48, b"e" * 99]
    assert link.queue.admit() == 246
    payload = link.queue.take(1000)
    link.coming = [b""]
    link.queue.admit()
    tally = link.queue.tally(5, [payload], Receipt(handed_out=link.ue.take(5, [payload])))
    assert (tally.offered, tally.dropped, tally.served_bytes, link.queue.backlog_bytes) == (6, 4, 100, 0)
    assert link.out == [b"c" * 48, b"d" * 48]
    assert [(arrival.size, delay) for arrival, delay in tally.delivered] == [(48, 5), (48, 5)]


def test_the_layout_is_the_documented_one():
    segments = [Segment(2**32 + 7, 300, b"end", True), Segment(2**32 + 8, 0, b"go", False)]
    payload = bytes.fromhex("0700000001 2c01 0200 0700") + b"end\4\0go\0\0"
    assert pack_segments(segments, 2**32 + 5) == payload
    assert unpack_segments(pack_segments(segments, 5)) == (segments, 0)


@given(st.lists(st.binary(max_size=40)))
def test_payloads_of_nonsense_do_not_stop_a_ue(payloads):
    link = ends()
    runs = link.ue.take(0, payloads)
    assert sum(after - first for first, after in runs) == len(link.out)


def test_the_scheduler_sees_the_real_backlog_and_lets_no_packet_wait_for_ever():
    link = ends()
    tuning = QueueTuning(1e4, np.array([10.0]), np.ones(1))
    fairness = PacketWeights(ProportionalFair(np.ones(1)), tuning, {}, {1: link.queue}, data_uses=800)
    link.coming, winners, states = [bytes(8)], [], []
    for _ in range(40):
        winners.append(int(np.argmax(fairness.weights())))
        rates = 4.0 * (np.arange(2) == winners[-1])
        fairness.record_plan(rates)
        if winners[-1]:
            link.queue.give_back(link.queue.take(16))
        states.append(fairness.acknowledge(rates))
    assert np.flatnonzero(winners).tolist() == [17, 34]
    assert [state.arrivals[1] for state in states] == [0.1] + [0] * 39
    assert [state.queues[1] for state in states] == [0] + [0.1] * 17 + [0.05] * 17 + [0] * 5
