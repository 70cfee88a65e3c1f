import functools

import numpy as np
import pytest

from airlink.air import Transmission
from airlink.arrays import complex_normal
from sim_backend.channel_air import ChannelAir
from sim_backend.channels.block_fading import Rayleigh
from sim_backend.reception import receive
from sim_backend.simulated_user import SimulatedUser
from sim_backend.streams import Purpose, stream


def test_mutual_information_follows_eq_3_for_any_covariances(rng):
    channels, beams = complex_normal(rng, 2, 1, 3, 4)
    powers, space_time = np.array([[2.0, 5.0, 3.0]]), np.array([[False, False, True]])
    covariances = [p * np.outer(v, v.conj()) for p, v in zip(powers[0, :2], beams[0], strict=False)] + [
        np.eye(4) * 3 / 4
    ]
    received = np.array(
        [[(h.conj() @ covariance @ h).real for covariance in covariances] for h in channels[0]]
    )
    expected = np.log2(1 + received.diagonal() / (1 + received.sum(axis=1) - received.diagonal()))
    for rates in receive(channels, Transmission(beams, powers, space_time, np.zeros((1, 3))), outage=False):
        np.testing.assert_allclose(rates[0], expected)


@pytest.mark.parametrize(
    ("rate", "delivered"), [(1.5, True), (2.0, True), (2 + 1e-15, True), (2 + 1e-6, False)]
)
def test_a_codeword_gets_through_whole_or_not_at_all(rate, delivered):
    one = np.ones((1, 1, 1), complex)
    sent = Transmission(one, np.array([[3.0]]), np.array([[False]]), np.array([[rate]]))
    assert receive(one, sent, outage=True)[1].item() == (rate if delivered else 0)


@pytest.mark.parametrize("delay", [1, 300])
def test_pilots_and_genies_show_what_they_should(delay):
    users = []
    for index, genie in enumerate(["perfect", "blind", None]):
        streams = functools.partial(stream, 1, 0, index)
        users.append(
            SimulatedUser(Rayleigh(streams(Purpose.CHANNEL), 1, 4), 0.25, genie, streams, 16.0, delay)
        )
    air, slots, truths = ChannelAir(users, drop=0, outage=False), [], []
    for _ in range(3000):
        slots.append(air.carry(Transmission.silence(1, 3, 4)))
        truths.append(air.truth.channels)
    perfect, blind, plain = zip(*slots, strict=True)
    truths = np.array(truths)

    np.testing.assert_array_equal([seen.genie.channel for seen in perfect[:-delay]], truths[delay:, :, 0])
    guesses = np.array([seen.genie.channel for seen in blind[:-delay]])
    assert np.mean(np.abs(guesses - truths[delay:, :, 1]) ** 2) == pytest.approx(0.5, rel=0.04)
    assert all(seen.genie is None for seen in plain)
    noise = np.array([seen.pilots for seen in plain]) - 4 * truths[:, :, 2].conj()
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, rel=0.04)
    assert np.mean([seen.noise_power for seen in plain]) == pytest.approx(1, rel=0.01)
