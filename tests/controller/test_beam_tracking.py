import numpy as np
import pytest

from airlink.arrays import complex_normal, phase_aligned
from airlink.messages import Report
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Grant, Header
from airlink.modem.transmitter import Transmitter
from airlink.modem.variation import Points, beam_nodes, channel_at, instants_of, subcarrier_offsets
from controller.beam_tracking import BeamTracking, track_beams
from controller.csi import Csi
from controller.policies import Mismatched
from controller.zero_forcing import zero_forcing_beams


@pytest.mark.parametrize(("users", "antennas"), [(1, 2), (2, 2), (3, 4), (8, 8)])
def test_zero_forcing_beams_become_those_of_each_node(users, antennas, rng):
    channels = complex_normal(rng, 1, users, antennas)
    at_nodes = channels + 0.3 * complex_normal(rng, 5, 1, users, antennas)
    beams = zero_forcing_beams(channels[0])[0][None]
    tracked = track_beams(channels, at_nodes, beams, np.ones((1, users), bool), 0.0)
    inverses = np.linalg.pinv(at_nodes.conj()).swapaxes(2, 3)
    expected = inverses / np.linalg.norm(inverses, axis=3, keepdims=True)
    np.testing.assert_allclose(tracked, phase_aligned(tracked, expected), atol=1e-6)


def test_any_beams_stay_as_they_are_while_only_each_users_phase_changes(rng):
    channels, beams = complex_normal(rng, 2, 3, 3, 2)
    beams /= np.linalg.norm(beams, axis=2, keepdims=True)
    beamed = np.array([[True, False, True], [False] * 3, [False, True, False]])
    at_nodes = channels * np.exp(2j * np.pi * rng.random((4, 3, 3, 1)))
    tracked = track_beams(channels, at_nodes, beams, beamed, 0.01)
    np.testing.assert_allclose(tracked, np.broadcast_to(beams * beamed[..., None], tracked.shape), atol=1e-9)


def test_the_nulls_hold_on_every_pilot_tone_of_the_frame_and_the_power_is_kept(rng):
    frame, noise = Frame(128, 20, 4, 2, 3), 4.0
    channels, variations = complex_normal(rng, 3, 2, 4), 0.4 * complex_normal(rng, 3, 3, 2, 4)
    # The second UE reports no variation, and has none.
    variations[:, :, 1] = 0
    reports = [
        Report(0, channels[:, user], 0, 1, 0, 0, noise, 1, 0, 0, variation=variation)
        for user, variation in enumerate([variations[:, :, 0].reshape(-1, 4), None])
    ]
    policy = BeamTracking(Mismatched(1e6, False), beam_nodes(frame), 1e6)
    sent = policy.plan(Csi.gather(reports), np.ones(2), None).transmission
    header = Header(0, (False,) * 3, ((0, 1),) * 3, (Grant(),) * 2)
    instants = instants_of(frame, frame.pilot_symbols)

    def leak_db(node_beams):
        samples = Transmitter(frame).modulate(header, sent.beams, np.full((3, 2), 0.5), [], node_beams)
        tones = Grid(frame).to_tones(samples.reshape(4, 20, -1)[:, list(frame.pilot_symbols), 16:])
        np.testing.assert_allclose(np.sum(np.abs(tones) ** 2, axis=0), 1)
        powers = []
        for subband, offsets in enumerate(subcarrier_offsets(frame)):
            at_tones = channel_at(
                Points(offsets, instants).basis(), channels[subband, 0], variations[:, subband, 0]
            )
            part = tones[:, :, 32 * subband : 32 * subband + 32].reshape(4, -1).T
            powers.append(np.abs(np.vecdot(at_tones, part)).reshape(-1, 2) ** 2)
        own, other = np.concatenate(powers).sum(axis=0)
        return 10 * np.log10(other / own)

    assert leak_db(sent.node_beams) < -50 < -25 < leak_db(None)
