"""CDL channels and drift, from the config to the closed loop."""

import re

import numpy as np
import pytest

import mimoloop
from mimoloop import channels
from mimoloop.running.wiring.channels import build_channel
from mimoloop.running.wiring.waveform import channel_at_the_carrier
from sim_backend.waveform.multipath import as_multipath
from tests.scenarios import simulate

MODELS = [
    pytest.param({"model": "cdl", "profile": "D"}, id="cdl"),
    pytest.param({"model": "cdl", "drift": {"correlation_distance_m": 3}}, id="cdl-drift"),
    pytest.param({"model": "scm", "drift": {"correlation_distance_m": 3}}, id="scm-drift"),
]
WALKING = [
    pytest.param({"model": "cdl", "speed_kmh": 5}, id="cdl"),
    pytest.param({"model": "cdl", "speed_kmh": 5, "drift": True}, id="cdl-drift"),
    pytest.param({"model": "scm", "speed_kmh": 5, "drift": True}, id="scm-drift"),
]


def config_of(channel, **keys):
    return mimoloop.load_config({"antennas": 4, "users": [{"channel": channel}], **keys})


@pytest.mark.parametrize("channel", MODELS)
def test_generating_in_pieces_equals_one_call(channel):
    whole, pieces = (build_channel(config_of(channel, subbands=3), 0, 0) for _ in "ab")
    joined = np.concatenate([pieces.generate(slots) for slots in (1, 0, 300, 399)])
    np.testing.assert_allclose(joined, whole.generate(700), atol=1e-10)


@pytest.mark.parametrize("channel", MODELS)
def test_the_waveform_level_has_the_channel_of_the_channel_level(channel):
    config = config_of(channel, air="waveform", subbands=4, bandwidth_hz=3.84e6)
    paths = as_multipath(channel_at_the_carrier(config, 0, 0))
    phasors = np.exp(-2j * np.pi * np.outer([-1.44e6, -0.48e6, 0.48e6, 1.44e6], paths.delays_s))
    expected = build_channel(config, 0, 0).generate(500)
    np.testing.assert_allclose(phasors @ paths.gains(np.arange(500.0)).conj(), expected, atol=0.005)


@pytest.mark.parametrize("bearing_deg", [-40, 15])
def test_the_direct_ray_leaves_the_panel_at_the_bearing(bearing_deg):
    cell = {"spacing_wavelengths": 0.4, "panel": {"rows": 2, "row_spacing_wavelengths": 0.9}}
    h = channels.generate("cdl", 2000, profile="E", bearing_deg=bearing_deg, speed_kmh=120, cell=cell)[
        :, 0, 0
    ]
    zenith = np.radians(99.6)
    expected = [0.9 * np.cos(zenith), 0.4 * np.sin(zenith) * np.sin(np.radians(bearing_deg))]
    np.testing.assert_allclose(np.angle(h[:, 0].conj() @ h[:, 1:3]) / (2 * np.pi), expected, atol=0.02)


def test_drawn_bearings_let_users_be_separated():
    drawn, alike = (
        simulate(
            [{"count": 4, "channel": {"model": "cdl", "profile": "E", **keys}, "predictor": "perfect"}],
            antennas=8,
            warmup_slots=200,
            slots=200,
        ).sum_rate
        for keys in ({}, {"bearing_deg": 0})
    )
    assert drawn > 1.3 * alike


@pytest.mark.parametrize(
    ("channel", "distance_m"),
    [
        ({"model": "scm"}, 50),
        ({"model": "scm", "scenario": "urban-micro"}, 15),
        ({"model": "cdl"}, 50),
        ({"model": "cdl", "delay_spread_ns": "0.1 us"}, 15),
    ],
)
def test_drift_defaults_to_the_standards_correlation_distance(channel, distance_m):
    blocks = (True, {"correlation_distance_m": distance_m}, {"scatterer_distance_m": 600})
    default, stated, other = (channels.generate(channel, 20, drift=drift) for drift in blocks)
    np.testing.assert_array_equal(default, stated)
    assert not np.allclose(default, other)


@pytest.mark.parametrize(
    ("text", "drifts"), [("true", True), ("{}", True), ("false", False), ("null", False)]
)
def test_a_file_switches_drift(text, drifts, tmp_path):
    (tmp_path / "a.yaml").write_text(f"antennas: 2\nusers: [channel: {{model: scm, drift: {text}}}]")
    assert (mimoloop.load_config(tmp_path / "a.yaml").users[0].channel.drift is not None) == drifts


def test_a_config_with_a_panel_and_drift_survives_its_own_file(tmp_path):
    channel = {"model": "CDL", "profile": "cdl-a", "drift": True}
    config = config_of(channel, name="a", cell={"panel": {"polarisation": "cross"}})
    (tmp_path / "a.yaml").write_text(config.to_yaml())
    assert mimoloop.load_config(tmp_path / "a.yaml") == config
    assert config.users[0].describe_channel() == "CDL-A, 300 ns, 30 km/h, drift"


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("cdl", {"profile": "F"}, "profile: 'F' is unknown"),
        ("cdl", {"delay_spread_ns": -1}, "delay_spread_ns: -1 is too small"),
        ("cdl", {"cell": {"panel": {"rows": 3}}}, "is 3 x 2 x 1, but antennas is 4"),
        ("cdl", {"cell": {"panel": {"rows": 4, "columns": 4, "polarisation": "cross"}}}, "set antennas: 32"),
        ("scm", {"cell": {"panel": {"rows": 2}}}, "cell.panel: scm channels have a linear array"),
        ("scm", {"drift": 20}, "drift: 20 is not true, false or a block"),
        ("scm", {"drift": {"correlation_distance_m": 0}}, "drift.correlation_distance_m: 0 is too small"),
        ("sinusoids", {"drift": True}, "it belongs in an scm channel or in a cdl channel"),
    ],
)
def test_wrong_settings_are_named(model, keys, message):
    with pytest.raises(mimoloop.ConfigError, match=re.escape(message)):
        channels.generate(model, 10, **keys)


def predicted_and_held(preset, channel, emulate):
    keys = {"users.0.channel": channel, "feedback_delay": 8, "warmup_slots": 400, "slots": 200}
    keys |= {"scheduler": {"policy": "mismatched"}, "cell.spacing_wavelengths": 4, "compare": []}
    configs = (mimoloop.load_config(preset, keys | {"users.0.predictor": name}) for name in ("auto", "hold"))
    return [mimoloop.run(config, emulate=emulate) for config in configs]


@pytest.mark.slow
@pytest.mark.parametrize("channel", WALKING)
def test_prediction_deepens_the_nulls_at_waveform_level(channel):
    auto, hold = predicted_and_held("waveform-2x2", channel, emulate=False)
    assert auto.null_depth_db > max(15, hold.null_depth_db + 3)
    assert auto.goodput_mbps > 1.2 * hold.goodput_mbps


@pytest.mark.slow
@pytest.mark.usefixtures("radio_libraries")
@pytest.mark.parametrize("channel", WALKING)
def test_prediction_deepens_the_nulls_on_emulated_radios(channel):
    auto, hold = predicted_and_held("pluto-2x2", channel, emulate=True)
    assert auto.null_depth_db > max(15, hold.null_depth_db + 3)
    assert auto.goodput_mbps > 1.2 * hold.goodput_mbps


def test_a_key_of_drift_can_be_set_where_the_file_only_switches_it_on():
    source = {"antennas": 2, "users": [{"channel": {"model": "scm", "drift": True}}]}
    config = mimoloop.load_config(source, {"users.0.channel.drift.correlation_distance_m": 20})
    assert config.users[0].channel.drift.correlation_distance_m == 20
