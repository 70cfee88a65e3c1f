import itertools
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import exp1

import mimoloop
from airlink.arrays import complex_normal
from airlink.fec import decoder, ldpc
from mimoloop import channels, phy, precoding, predictors

SIZES = {"antennas": 3, "subbands": 2, "seed": 9}


def run_with(user, out=None, **keys):
    length = {"warmup_slots": 0, "slots": 300, "users": [{"count": 2, **user}]}
    return mimoloop.run(mimoloop.load_config(SIZES | length | keys), out=out, records=True).records


class Steady:
    def __init__(self, rng, shape, slot_s):
        self._value = complex_normal(rng, *shape)

    def generate(self, slots):
        return np.tile(self._value, (slots, 1, 1))


@pytest.mark.parametrize(
    "model",
    ["rayleigh", {"model": "sinusoids", "angles": "packed"}, {"model": "scm", "speed_kmh": 60}, Steady],
)
def test_generated_channels_are_those_of_a_run(model, tmp_path):
    run_with({"channel": model}, tmp_path, carrier_hz=3.5e9, pilot_snr_db=np.inf, record={"estimates": True})
    generated = channels.generate(model, 300, users=2, carrier_hz="3.5 GHz", **SIZES)
    with h5py.File(tmp_path / "estimates.h5") as file:
        np.testing.assert_allclose(generated, np.stack([file["ue0"], file["ue1"]], axis=2), atol=1e-6)


def test_a_long_channel_goes_on_across_chunks_and_a_trace_is_replayed(tmp_path):
    channel = channels.generate("sinusoids", 9000, angles=[0], antennas=2, speed_kmh=10)[:, 0, 0]
    doppler_hz = 10 / 3.6 * 2.6e9 / 299_792_458
    np.testing.assert_allclose(channel[1:] / channel[:-1], np.exp(2j * np.pi * doppler_hz * 20 / 15e3))
    np.save(tmp_path / "trace.npy", channel)
    replayed = channels.generate("trace", 1, antennas=2, path=tmp_path / "trace.npy", start=5)
    np.testing.assert_allclose(replayed.ravel(), channel[5] / np.sqrt(np.mean(abs(channel) ** 2)))


@pytest.mark.parametrize("kind", [predictors.Auto, predictors.Esprit, predictors.Rls, predictors.Hold])
def test_a_predictor_is_the_one_that_a_ue_runs(kind):
    built_in = run_with({"predictor": kind.__name__}, feedback_delay=3)
    plugged = run_with({"predictor": kind}, feedback_delay=3)
    np.testing.assert_array_equal(plugged["squared_error"], built_in["squared_error"])


def test_a_predictor_takes_lists_bridges_lost_pilots_and_shares_no_memory():
    predictor, buffer = predictors.Rls(delay=2, order=4), np.zeros(2)
    for slot in range(200):
        buffer[:] = np.cos(0.4 * slot), np.nan if slot == 190 else np.sin(0.4 * slot)
        prediction = predictor.step(buffer if slot % 2 else buffer.tolist())
        result, prediction[:] = prediction.copy(), 99
    np.testing.assert_allclose(result, [np.cos(0.4 * 201), np.sin(0.4 * 201)], atol=1e-3)
    assert pickle.loads(pickle.dumps(predictor)).delay == 2
    with pytest.raises(ValueError, match=r"shape \(3,\), but the earlier ones had \(2,\)"):
        predictor.step([1, 2, 3])


def test_zero_forcing_is_the_scaled_pseudo_inverse_of_each_set(rng):
    sets = complex_normal(rng, 5, 2, 3, 4)
    beams, gains = precoding.zero_forcing(sets)
    columns = np.linalg.pinv(sets.conj()).swapaxes(-1, -2)
    norms = np.linalg.norm(columns, axis=-1)
    np.testing.assert_allclose(beams, columns / norms[..., None])
    np.testing.assert_allclose(gains, norms**-2)


def weighted_rate(users, weights, power):
    gains = precoding.zero_forcing(users)[1]
    return weights @ np.log2(1 + gains * precoding.waterfill(gains, power, weights))


def test_exhaustive_selection_finds_the_best_of_all_sets(rng):
    users, weights = complex_normal(rng, 6, 3), rng.uniform(0.5, 2, 6)
    sets = [list(one) for size in (1, 2, 3) for one in itertools.combinations(range(6), size)]
    best = max(sets, key=lambda chosen: weighted_rate(users[chosen], weights[chosen], 30))
    assert precoding.select_users(users, 30, weights, exhaustive=True).tolist() == best
    assert precoding.select_users(np.zeros((3, 2)), 30).tolist() == []


def test_waterfilling_levels_the_slopes_of_the_users_that_it_serves():
    gains, weights = np.array([2, 1, 0.01, 0, 5]), np.array([1, 3, 1, 1, 0])
    powers = precoding.waterfill(gains, 4, weights)
    slopes = weights * gains / (1 + gains * powers)
    assert powers.sum() == pytest.approx(4)
    assert slopes[0] == pytest.approx(slopes[1])
    assert powers[2:].tolist() == [0, 0, 0]


def test_the_space_time_rate_of_one_antenna_is_the_ergodic_capacity_of_rayleigh_fading():
    assert precoding.space_time_rate(10, 1) == pytest.approx([np.exp(0.1) * exp1(0.1) / np.log(2)] * 2, 1e-4)


@pytest.mark.parametrize("width", [2, 4, 6, 8])
def test_llrs_are_the_max_log_ones_of_the_constellation(width, rng):
    labels = np.array(list(itertools.product([0, 1], repeat=width)))
    points, received = phy.modulate(labels, width)[:, 0], complex_normal(rng, 3, 5)
    distances = abs(received[..., None, None] - points[:, None]) ** 2
    to_zero, to_one = (np.where(labels == bit, distances, np.inf).min(axis=2) for bit in (0, 1))
    snrs = rng.uniform(1, 9, 5)
    expected = (snrs[:, None] * (to_one - to_zero)).reshape(3, -1)
    np.testing.assert_allclose(phy.demodulate(received, width, snrs), expected)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)


@pytest.mark.parametrize("antennas", [1, 2, 3, 4])
def test_a_space_time_code_has_unit_power_and_the_snr_that_it_states(antennas, rng):
    symbols, channel = phy.modulate(rng.integers(2, size=120_000), 2), complex_normal(rng, antennas)
    sent = phy.space_time_encode(symbols, antennas)
    combined, gains = phy.space_time_decode(sent @ channel.conj() + complex_normal(rng, len(sent)), channel)
    assert np.mean(np.sum(abs(sent) ** 2, axis=1)) == pytest.approx(1)
    assert gains == pytest.approx(np.mean(abs(channel) ** 2) * len(sent) / len(symbols))
    assert np.mean(abs(combined - symbols) ** 2 * gains) == pytest.approx(1, rel=0.03)


@settings(max_examples=60)
@given(st.integers(1, 8448), st.floats(0.05, 0.99))
def test_every_ldpc_code_that_can_be_made_returns_its_messages(size, rate):
    try:
        code = phy.Ldpc(size, int(size / rate) + 1)
    except ValueError:
        assert rate > 0.9 or (size < 100 and rate > 0.4)
        assume(False)
    messages = np.random.default_rng(size).integers(2, size=(2, size))
    llrs = np.where(code.encode(messages), -np.inf, np.inf)
    np.testing.assert_array_equal(code.decode(llrs), messages)


@pytest.mark.parametrize(("size", "coded"), [(100, 126), (4000, 4320), (8448, 8900)])
def test_the_all_zero_codeword_is_decoded_at_high_rates(size, coded, rng):
    assert not phy.Ldpc(size, coded).decode(rng.normal(20, 2, coded)).any()


def test_the_decoder_itself_refuses_a_wrong_number_of_llrs():
    with pytest.raises(ValueError, match="needs 5408 log-likelihood ratios, not 100"):
        decoder.decode(ldpc.ldpc_code(2, 1024), np.zeros(100))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: precoding.zero_forcing(np.ones((3, 2))), "3 users on 2; choose some with select_users"),
        (lambda: precoding.zero_forcing([[1, 2], [2, 4]]), "linearly dependent"),
        (lambda: precoding.zero_forcing([[[1, 0], [0, 1]], [[1, 0], [0, 0]]]), r"channels\[1\] has users"),
        (lambda: precoding.zero_forcing([1, 2]), r"shape \(..., users, antennas\), not \(2,\)"),
        (lambda: precoding.zero_forcing([[1, 2], [3]]), "unequal length"),
        (lambda: precoding.zero_forcing([[np.nan]]), "holds NaN"),
        (lambda: precoding.zero_forcing(np.ones((0, 2))), "is empty"),
        (lambda: precoding.waterfill([1, -3], 1), "not decibels"),
        (lambda: precoding.waterfill([1e-20, 1e-20], 1), "lost in rounding"),
        (lambda: precoding.select_users([[1e200]], 1), "could overflow"),
        (lambda: channels.generate("scm", 10, snr_db=3), "no effect on a channel"),
        (lambda: precoding.waterfill([1j], 1), "real numbers"),
        (lambda: precoding.waterfill([1, 2], 1, [1, 2, 3]), r"weights must be one number or have the shape"),
        (lambda: precoding.select_users([[1]], -1), "power must be a finite number above 0"),
        (lambda: precoding.select_users(np.ones((60, 8)), 1, exhaustive=True), "sets to try"),
        (lambda: precoding.space_time_rate("10", 4), "snr must be"),
        (lambda: phy.modulate([0, 2], 2), "only 0 and 1"),
        (lambda: phy.modulate([0, 1, 1], 2), "no multiple of 2"),
        (lambda: phy.modulate([0, 1], 16), "must be 2, 4, 6 or 8"),
        (lambda: phy.demodulate(["a"], 2, 1), "must hold numbers"),
        (lambda: phy.space_time_encode([1, 1], 4), "3 symbols at a time"),
        (lambda: phy.space_time_encode([1, 1], 8), "from 1 to 4"),
        (lambda: phy.space_time_decode([1, 1, 1], [1, 1]), "spans 2 channel uses"),
        (lambda: phy.space_time_decode([1, 1], np.ones((3, 2))), r"or \(2, antennas\)"),
        (lambda: phy.Ldpc(100, 200).decode(np.zeros(150)), "must have 200 values"),
        (lambda: phy.Ldpc(100, 200).decode([np.nan] * 200), "holds NaN"),
        (lambda: phy.Ldpc(100, 200).encode([1] * 99), "must have 100 values"),
        (lambda: phy.Ldpc(9000, 20_000), "from 1 to 8,448"),
        (lambda: phy.Ldpc(1000, 1001), "too few to recover"),
        (lambda: predictors.Auto(delay=0), "delay must be a whole number from 1"),
        (lambda: predictors.Rls(order=0), "Rls: order: 0 is too small"),
        (lambda: predictors.Hold().step([np.inf]), "holds infinity"),
        (lambda: predictors.Hold().step(None), "must hold numbers"),
        (lambda: channels.generate("smc", 10), "'smc' is unknown"),
        (lambda: channels.generate("scm", 10, speed=3), "speed: unknown key; did you mean 'speed_kmh'"),
        (lambda: channels.generate("scm", 10, users=0), "users: 0 is too small"),
        (lambda: channels.generate("scm", 2.5), "slots must be a whole number"),
    ],
)
def test_wrong_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
