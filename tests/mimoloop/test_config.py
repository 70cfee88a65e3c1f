import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mimoloop import Config, ConfigError, load_config
from mimoloop.config.loading import load_with_flags
from mimoloop.config.presets import PRESETS

CLEAN = """\
antennas: 4
carrier_hz: 2.6e9  # café
slots: 10000
users:
  - count: 2
    channel: {model: sinusoids, angles: packed, speed_kmh: 36}
    predictor: {name: rls, order: 8}
scheduler:
  policy: two-class
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(text, *flags):
        (tmp_path / "a.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_with_flags("a.yaml", flags)

    return load


def test_a_clean_file_is_read(load):
    config = load(CLEAN)
    assert (config.name, config.carrier_hz, config.slots) == ("a", 2.6e9, 10_000)
    assert [user.predictor.order for user in config.each_user] == [8, 8]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending_gives_the_same_config(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("2.6e9", "2.6 GHz"),
        ("2.6e9", "2600MHz"),
        ("2.6e9", "2_600_000_000"),
        ("10000", "1e4"),
        ("10000", "010000"),
        ("two-class", "Two_Class"),
        ("speed_kmh: 36", "Speed-KMH: 10 m/s"),
        ("model: sinusoids, angles: packed", "MODEL: Sinusoids, angles: 'Packed'"),
        ("antennas: 4", "---\nantennas:\N{NO-BREAK SPACE}4"),
        ("{name: rls, order: 8}", "{order: 8, <<: {name: rls, order: 9}}"),
        ("slots: 10000", "slots: 10000\ncell:"),
    ],
)
def test_other_spellings_give_the_same_config(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("antennas", "antenas", "1: antenas: unknown key; did you mean 'antennas'?"),
        ("speed_kmh", "speed", "6: users.0.channel.speed: unknown key; did you mean 'speed_kmh'?"),
        ("  policy", "policy", "9: policy: unknown key; it belongs under scheduler"),
        (
            "name: rls",
            "name: hold",
            "7: users.0.predictor.order: unknown key; it belongs in an rls predictor",
        ),
        ("two-class", "twoclass", "9: scheduler.policy: 'twoclass' is unknown; did you mean 'two-class'?"),
        ("name: rls", "name: kalman", "7: users.0.predictor: 'kalman' is unknown; use one of: esprit, rls"),
        ("model: sinusoids, ", "", "6: users.0.channel: does not say which kind it is; add the key 'model'"),
        ("packed", "pakced", "6: users.0.channel.angles: 'pakced' is unknown; did you mean 'packed'?"),
        ("packed", "[0.1, north]", "6: users.0.channel.angles.1: 'north' is not a number"),
        ("packed", "[]", "6: users.0.channel.angles: is empty"),
        ("antennas: 4", "seed: 4", " antennas: is missing; add a line such as 'antennas: 4'"),
        ("antennas: 4", "antennas: 0", "1: antennas: 0 is too small; use at least 1"),
        ("antennas: 4", "antennas: 4000", "1: antennas: 4000 is too large; use at most 256"),
        ("antennas: 4", "antennas: 2.5", "1: antennas: 2.5 is not a whole number"),
        ("antennas: 4", "antennas: yes", "1: antennas: 'yes' is not a number"),
        ("antennas: 4", "antennas:", "1: antennas: has no value"),
        ("2.6e9", "2,6e9", "2: carrier_hz: '2,6e9' has a comma; use a point"),
        ("2.6e9", ".nan", "2: carrier_hz: '.nan' is not a number"),
        ("36", "3,6", "6: users.0.channel.6: unknown key; if the number before it has a decimal comma"),
        ("slots: 10000", "Antennas: 2", "3: antennas: is already set on line 1"),
        ("  policy", "\tpolicy", "9: YAML allows no tab here; use spaces"),
        ("order: 8}", "order: 8", "7: not valid YAML"),
        ("    predictor", "   predictor", "7: not valid YAML"),
        ("  - count", "    count", "4: users: must be a list"),
        ("slots: 10000", "feedback_delay: 0", "3: feedback_delay: 0 is too small; use at least 1"),
        ("slots: 10000", "feedback_delay: 5000", "3: feedback_delay: no report would arrive"),
        ("two-class", "two-class\n  utility: absent.py:g", "10: scheduler.utility: "),
        (
            "two-class",
            "two-class\n  utility: math:tan2",
            "10: scheduler.utility: math has no function or class",
        ),
        (
            "two-class",
            "two-class\n  utility: maxmin",
            "10: scheduler.utility: 'maxmin' is unknown; did you mean",
        ),
        (
            "count: 2",
            "traffic: poisson",
            "5: users.0.traffic.rate: is missing; add a line such as 'rate: 0.5'",
        ),
        (
            "sinusoids, angles: packed",
            "scm, line_of_sight: yes",
            "6: users.0.channel.line_of_sight: TR 25.996",
        ),
        ("slots: 10000", "cell: {path_loss: maybe}", "3: cell.path_loss: 'maybe' is neither true nor false"),
        ("slots: 10000", "cell: {radius_m: 20 m}", "3: cell.radius_m: is less than nearest_m"),
        ("slots: 10000", "format_version: 2", "3: format_version: this mimoloop reads versions up to 1"),
        (
            "slots: 10000",
            "network: {address: '0.0.0.0:5'}",
            "3: network.address: is open to other hosts",
        ),
        ("slots: 10000", "slots: &a [*a]", "3: nests deeper than 20 levels"),
        ("slots: 10000", "slots: " + "[" * 5000, " nests deeper than 20 levels"),
        ("slots: 10000", "slots: \0", "3: is not plain text"),
        (CLEAN, "# nothing\n", " is empty"),
        (CLEAN, "antennas:4", "1: a config is a block of 'key: value' lines"),
        (CLEAN, "#" * 2**21, " is over 1 MiB"),
    ],
    ids=lambda text: text[:24],
)
def test_a_wrong_config_is_refused_with_file_line_key_and_cure(load, clean, typed, message):
    with pytest.raises(ConfigError, match=f"^a.yaml:{re.escape(message)}[^\n]*$"):
        load(CLEAN.replace(clean, typed))


def test_aliases_cannot_blow_a_file_up(load):
    levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(ConfigError, match="use fewer aliases"):
        load("\n".join(["k0: &k0 x", *levels]))


def test_flags_reach_into_lists_and_short_forms(load):
    flags = [
        "users[0].predictor=esprit",
        "users.*.predictor.block=50",
        "scheduler.V=1e3",
        "users.0.channel.angles=[0, 1]",
    ]
    config = load(CLEAN, *flags)
    assert (config.users[0].predictor.block, config.scheduler.v, config.users[0].channel.angles) == (
        50,
        1000,
        (0, 1),
    )
    assert load("antennas: 2\nusers: 3", "users.0.channel.speed_kmh=5").users[0].channel.speed_kmh == 5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["snr=3"], "--set: snr: unknown key; did you mean 'snr_db'?"),
        (["schedular.policy=x"], "--set: schedular: unknown key; did you mean 'scheduler'?"),
        (["users.0.predictor={name: rls, order: 0}"], "--set: users.0.predictor.order: 0 is too small"),
        (["users.1.count=3"], "--set: users.1.count: users is a list; follow it with an index from 0 to 0"),
        (["antennas.x=3"], "--set: antennas.x: antennas is one value"),
        (["snr_db"], "--set snr_db: write it as KEY=VALUE"),
        (["users=200", "transport=zeromq"], "--set: transport: zeromq starts at most 128 UEs"),
        (
            ["users=100", "scheduler.selection=exhaustive"],
            "--set: scheduler.selection: 100 users on 4 antennas",
        ),
    ],
)
def test_a_wrong_flag_is_blamed_and_not_the_file(load, flags, message):
    with pytest.raises(ConfigError, match=f"^{re.escape(message)}"):
        load(CLEAN, *flags)


def test_python_data_is_read_like_a_file_and_left_unchanged():
    data = {"antennas": np.int64(2), "users": ({"channel": {"model": "sinusoids", "angles": np.zeros(2)}},)}
    config = load_config(load_config(data, {"users.0.count": 3}), {"snr_db": np.float32(3)})
    assert (config.antennas, config.snr_db, config.users[0].count, config.users[0].channel.angles) == (
        2,
        3,
        3,
        (0, 0),
    )
    assert "count" not in data["users"][0]


def test_a_missing_file_suggests_a_preset():
    with pytest.raises(ConfigError, match=r"no such file or preset.*did you mean 'paper-fig5'"):
        load_config("fig5")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_resolved_config_loads_as_itself(preset, load):
    keys = {
        "name": "007: ü <b>",
        "users.0.class": "predictable",
        "pilot_snr_db": np.inf,
        "sounding": "uplink",
    }
    is_ad9361 = preset.startswith(("pluto", "fmcomms5"))
    config = load_config(preset, keys | ({"radio.mode": "repeat"} if is_ad9361 else {}))
    assert load(config.to_yaml()) == config


KEYS = st.sampled_from([*Config.model_fields, "0", "*", "channel", "predictor", "angles", "model", "address"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("sinusoids"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)


@given(
    st.sampled_from(["", "users.0.", "users.1.channel.", "scheduler."]),
    st.lists(KEYS, min_size=1, max_size=2),
    VALUES,
)
def test_any_override_gives_a_config_or_a_config_error(prefix, keys, value):
    try:
        outcome = load_config("paper-fig5", {prefix + ".".join(keys): value})
    except ConfigError as error:
        outcome = str(error)
    assert isinstance(outcome, Config) or outcome.startswith("overrides: ")
