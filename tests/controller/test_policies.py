import numpy as np
import pytest

from airlink.arrays import complex_normal, from_db
from airlink.link import PeerError
from airlink.messages import Report
from controller.classes import Classifier, break_even_nmse
from controller.csi import Csi
from controller.policies import Mismatched, RoundRobin, TwoClass
from controller.space_time import space_time_rate


def csi_of(channels, errors, noise=1.0):
    """`channels` is (users, subbands, antennas), with the statistics of Rayleigh fading on 4 antennas."""
    return Csi.gather(
        [
            Report(0, h, error, 1.0, error, error, noise, 1.0, 0.25, 0.0)
            for h, error in zip(channels, errors, strict=True)
        ]
    )


def classes(classifier, errors_db):
    return [classifier.classify(csi_of(np.ones((1, 1, 4)), [from_db(error)])).item() for error in errors_db]


def test_a_class_changes_only_beyond_the_hysteresis_band():
    classifier = Classifier([None], 100.0, 4, threshold_db=-10, hysteresis_db=2)
    assert classes(classifier, [-10.9, -11.1, -9.1, -8.9, -10.9]) == [False, True, True, False, False]


def test_the_default_threshold_falls_as_the_snr_rises():
    assert classes(Classifier([None], from_db(10), 4, None, 2), [-9]) == [True]
    assert classes(Classifier([None], from_db(30), 4, None, 2), [-9]) == [False]
    assert 4 * np.log2(1 + 1 / (3 * break_even_nmse(1000.0, 4))) == pytest.approx(np.log2(1001))


@pytest.mark.parametrize("pin", [True, False])
def test_a_pinned_class_ignores_the_error(pin):
    assert classes(Classifier([pin], 100.0, 4, None, 2), [-40, 3]) == [pin, pin]


@pytest.mark.parametrize("outage", [False, True])
@pytest.mark.parametrize(("factor", "space_time_wins"), [(0.97, False), (1.03, True)])
def test_two_class_takes_the_larger_of_eq_21_and_eq_22(outage, factor, space_time_wins):
    csi = csi_of(np.eye(4)[:, None], [0, 0, 1, 1])
    code = space_time_rate(100.0, 4, outage)
    weights = np.array([1, 1, 0.1, factor * 2 * np.log2(51) / code.goodput])
    sent = (
        TwoClass(100.0, False, outage).plan(csi, weights, np.array([True, True, False, False])).transmission
    )
    assert sent.powers[0] == pytest.approx([0, 0, 0, 100] if space_time_wins else [50, 50, 0, 0])
    assert sent.space_time[0].tolist() == [False, False, False, space_time_wins]
    expected = [0, 0, 0, code.rate] if space_time_wins else [np.log2(51), np.log2(51), 0, 0]
    assert sent.rates[0] == pytest.approx(expected, rel=0.01)


def test_each_subband_chooses_its_own_mode():
    csi = csi_of(np.array([[[3, 0, 0, 0], [0.01, 0, 0, 0]], [[1, 1, 1, 1], [1, 1, 1, 1]]]), [0, 1])
    sent = TwoClass(100.0, False, False).plan(csi, np.ones(2), np.array([True, False])).transmission
    assert sent.space_time.tolist() == [[False, False], [False, True]]
    np.testing.assert_allclose(sent.powers, [[100, 0], [0, 100]])


def test_mismatched_ignores_errors_and_classes_but_not_the_noise():
    csi = csi_of(np.eye(4)[:, None], [2, 2, 2, 2], noise=5.0)
    sent = Mismatched(100.0, False).plan(csi, np.ones(4), np.zeros(4, bool)).transmission
    np.testing.assert_allclose(sent.rates, np.log2(1 + 25 / 5))


def test_round_robin_serves_each_user_in_turn_in_the_mode_of_its_class(rng):
    policy, csi = RoundRobin(TwoClass(100.0, False, False)), csi_of(complex_normal(rng, 3, 1, 4), [0, 1, 0])
    plans = [
        policy.plan(csi, np.array([9.0, 0, 1]), np.array([True, False, True])).transmission for _ in range(6)
    ]
    assert [np.flatnonzero(sent.powers).item() for sent in plans] == [0, 1, 2, 0, 1, 2]
    assert [sent.space_time.any() for sent in plans] == [False, True, False] * 2


@pytest.mark.parametrize(("coefficient", "error"), [(np.nan, 0), (np.inf, 0), (1, np.nan), (1, -1)])
def test_a_report_that_is_not_finite_names_its_user(coefficient, error):
    with pytest.raises(PeerError, match="UE 1 reported"):
        csi_of(np.array([[[1.0]], [[coefficient]]]), [0, error])
