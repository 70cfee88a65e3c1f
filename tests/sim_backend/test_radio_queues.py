"""The emulated radios' queues, under a clock that the test moves."""

import threading

import numpy as np
import pytest

from sim_backend.emulator.clock import WaitingClock
from sim_backend.emulator.faults import Faults
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.queues import ReceiveQueue, TransmitQueue
from sim_backend.emulator.usrp import DISCARDED, LATE, SENT, UNDERFLOW, Usrp
from sim_backend.waveform.impairments import Impairments

BLOCK = np.ones((1, 100), complex) / 2


class SteppedClock(WaitingClock):
    def hold(self, client, until_s, radio=None):
        """Like a clock that runs, it waits for nobody."""


def radio_on(clock, channels=1):
    """It takes a sample a millisecond, and its latency is 10 samples."""
    radio = FrontEnd(
        channels,
        np.random.default_rng(0),
        Impairments(),
        Faults([]),
        clock=clock,
        latency_s=0.01,
        slot_samples=100,
        is_reference=True,
    )
    radio.rate_hz = 1000
    return radio


def test_a_late_reader_gets_the_stale_blocks_and_then_a_gap():
    queue = ReceiveQueue(radio_on(clock := SteppedClock()), 0, 100, blocks=3)
    assert (queue.take(), clock.now()) == ((0, False), pytest.approx(0.11))
    clock.wait_until(1.01)
    assert [queue.take() for _ in range(5)] == [
        (100, True),
        (200, False),
        (300, False),
        (1000, False),
        (1100, False),
    ]


def test_a_full_queue_paces_the_sender_and_a_late_block_leaves_silence():
    radio = radio_on(clock := SteppedClock())
    queue = TransmitQueue(radio, blocks=3)
    assert [queue.put(BLOCK) for _ in range(5)][1:] == [False] * 4
    assert clock.now() == pytest.approx(0.31)
    clock.wait_until(0.55)
    assert queue.put(BLOCK)
    assert np.flatnonzero(np.diff(np.abs(radio.emitted(0, 700)[0]) > 0.1)).tolist() == [9, 509, 559, 659]


def test_the_waiting_clock_lets_no_queue_overflow():
    radio = radio_on(clock := WaitingClock())
    slow, quick = (ReceiveQueue(radio, 0, 100, blocks=2) for _ in range(2))
    taken = []
    thread = threading.Thread(target=lambda: taken.extend(quick.take() for _ in range(20)), daemon=True)
    thread.start()
    thread.join(0.1)
    assert (thread.is_alive(), clock.now() < 0.22) == (True, True)
    expected = [(100 * index, False) for index in range(20)]
    assert [slow.take() for _ in range(20)] == expected
    thread.join()
    assert taken == expected


def test_a_usrp_heeds_a_time_only_at_the_start_of_a_burst():
    usrp = Usrp(radio := radio_on(clock := SteppedClock(), channels=2))
    both = np.repeat(BLOCK, 2, axis=0)
    assert usrp.write(both, None, ends_burst=True) == DISCARDED
    assert [usrp.write(both, start, ends_burst=False) for start in (50, 999)] == [SENT, SENT]
    clock.wait_until(0.4)
    assert [usrp.write(both, start, ends_burst=False) for start in (250, 350, 450)] == [UNDERFLOW, LATE, SENT]
    assert np.flatnonzero(np.diff(np.abs(radio.emitted(0, 700)[1]) > 0.1)).tolist() == [49, 249, 449, 549]
