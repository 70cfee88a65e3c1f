import numpy as np
import pytest

from airlink.arrays import complex_normal, phase_aligned
from airlink.messages import Sounding
from airlink.modem.frame import Frame
from airlink.modem.variation import channel_at, data_points, uplink_instant
from tests.scenarios import nmse_db
from ue_agent.predictors.auto import Auto
from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

FRAME = Frame(128, 20, 2, 1, 2)
POINTS = data_points(FRAME)
NOISE, DELAY, SLOTS = 1e-4, 2, 900


def report_on_moving_paths(rng, is_uplink=False, **settings):
    """Six paths, with a frequency offset that folds them over. Returns the true and the reported errors."""
    shifts = 0.45 + np.array([-0.25, -0.18, -0.05, 0.08, 0.2, 0.26])
    means, slopes = complex_normal(rng, 2, 6, 4) * np.array([0.4, 0.08])[:, None, None]

    def at(time, offset=0.0):
        return (np.exp(2j * np.pi * shifts * time) @ (means + offset * slopes)).reshape(2, 2)

    csi = VaryingCsi(Auto(DELAY), CsiSettings(FRAME, DELAY, **settings), is_uplink)
    predicted, true = [], []
    for slot in range(SLOTS):
        time, noise = slot + is_uplink * uplink_instant(FRAME), np.sqrt(NOISE) * complex_normal(rng, 2, 2)
        sounding = Sounding(at(time) + noise, NOISE, 0.0, at(time, 1) - at(time))
        channel, variation, error = csi.step(sounding, NOISE)
        if slot >= SLOTS - 200:
            terms = np.zeros((3, 2, 2), complex) if variation is None else variation.reshape(3, 2, 2)
            predicted.append(channel_at(POINTS.basis(), channel, terms))
            true.append([at(slot + DELAY + t, x) for t in POINTS.instants for x in POINTS.offsets])
    predicted, true = np.array(predicted), np.array(true)
    along = np.abs(np.vecdot(predicted, true)) ** 2 / np.vecdot(predicted, predicted).real
    across = np.mean(np.vecdot(true, true).real - along)
    return nmse_db(phase_aligned(true, predicted), true), 10 * np.log10(error.error_across / across)


@pytest.mark.parametrize("is_uplink", [False, True])
def test_the_report_follows_the_channel_over_the_slot_and_the_subband(is_uplink, rng):
    assert report_on_moving_paths(rng, is_uplink)[0] < -33


@pytest.mark.parametrize(
    "settings",
    [{"reports_variation": False}, {"reports_variation": False, "is_uplink": True}, {"feedback_bits": 6}],
    ids=str,
)
def test_the_reported_error_counts_what_the_report_leaves_out(settings, rng):
    true_db, reported_over_true_db = report_on_moving_paths(rng, **settings)
    assert true_db > -25
    assert reported_over_true_db == pytest.approx(0, abs=1)
