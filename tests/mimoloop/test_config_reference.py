"""The config reference and the JSON Schema say what the loader does."""

import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft7Validator

from mimoloop import ConfigError, load_config
from mimoloop.config.presets import PRESETS, find_preset
from mimoloop.config.reference.docstrings import describe_block
from mimoloop.config.reference.json_schema import json_schema
from mimoloop.config.reference.keys import keys_of
from mimoloop.config.reference.page import render_page
from mimoloop.config.section import Section

ROOT = Path(__file__).parents[2]
VALIDATOR = Draft7Validator(json_schema())
FILES = [*map(find_preset, PRESETS), *sorted(ROOT.glob("configs/*.yaml")), ROOT / "examples/plugins.yaml"]
SMALLEST = {"antennas": 4, "users": 2}


def is_loaded(keys):
    try:
        load_config(keys)
    except ConfigError:
        return False
    return True


def test_the_page_is_what_the_schema_gives():
    cure = "run: python -m mimoloop.config.reference docs/config.md"
    assert (ROOT / "docs/config.md").read_text(encoding="utf-8") == render_page(), cure


@pytest.mark.parametrize("section", Section.__subclasses__(), ids=lambda section: section.__name__)
def test_every_key_is_described_and_on_the_page(section):
    page = " ".join(render_page().split())
    keys = [key for key in keys_of(section) if key.name != "model"]
    descriptions = [describe_block(section), *(key.description for key in keys if key.name != "name")]
    assert all(descriptions)
    assert [text for text in descriptions if text.replace("](config.md#", "](#") not in page] == []


def test_the_command_prints_a_valid_schema(command):
    status, output, _ = command("schema")
    assert status == 0
    Draft7Validator.check_schema(json.loads(output))
    assert json.loads(output) == VALIDATOR.schema


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_the_schema_accepts_each_example_as_typed_and_as_a_run_stores_it(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text()))
    VALIDATOR.validate(yaml.safe_load(load_config(path).to_yaml()))


@pytest.mark.parametrize(
    ("text", "is_right"),
    [
        ("carrier_hz: 2.6 GHz", True),
        ("SNR-dB: 10 dB", True),
        ("pilot_snr_db: .inf", True),
        ("cell:", True),
        ("scheduler: {policy: Two_Class}", True),
        ("users: [{channel: SCM, predictor: {Name: rls, order: 8}}]", True),
        ("users: [{channel: {model: cdl, profile: CDL-A, drift: true}}]", True),
        ("users: [{traffic: {model: poisson, rate: 2}}]", True),
        ("antenas: 4", False),
        ("carrier_hz: 2.6 km", False),
        ("snr_db: loud", False),
        ("slots: 10.5", False),
        ("scheduler: {policy: fastest}", False),
        ("scheduler: {speed_kmh: 3}", False),
        ("users: []", False),
        ("users: [{channel: {speed_kmh: 3}}]", False),
        ("users: [{channel: {model: rayleigh, speed_kmh: 3}}]", False),
        ("users: [{predictor: {name: rls, order: 0}}]", False),
        ("users: [{traffic: {model: poisson}}]", False),
    ],
)
def test_the_schema_and_the_loader_judge_alike(text, is_right):
    keys = SMALLEST | yaml.safe_load(text)
    assert (VALIDATOR.is_valid(keys), is_loaded(keys)) == (is_right, is_right)


@pytest.mark.parametrize("key", SMALLEST)
def test_the_schema_requires_what_the_loader_requires(key):
    keys = {key: SMALLEST[key]}
    assert (VALIDATOR.is_valid(keys), is_loaded(keys)) == (False, False)


@given(
    st.sampled_from(["antennas", "snr_db", "subbands", "feedback_bits", "drops", "warmup_slots", "seed"]),
    st.integers(-60, 300) | st.floats(-60, 300) | st.none(),
)
def test_the_schema_and_the_loader_have_the_same_ranges(key, value):
    keys = SMALLEST | {key: value}
    assert VALIDATOR.is_valid(keys) == is_loaded(keys)


def schema_of(config):
    first_line = config.read_text().splitlines()[0]
    return config.parent / first_line.removeprefix("# yaml-language-server: $schema=")


def test_init_points_editors_to_the_schema_and_renews_an_old_one(command, tmp_path):
    assert command("init", "--out", "new/first.yaml")[0] == 0
    schema = schema_of(tmp_path / "new/first.yaml")
    schema.write_text(schema.read_text().replace("snr_db", "an_old_key"))
    assert command("init", "--out", "new/second.yaml")[0] == 0
    assert schema_of(tmp_path / "new/second.yaml") == schema
    assert json.loads(schema.read_text()) == VALIDATOR.schema


def test_init_leaves_a_file_of_the_users_alone(command, tmp_path):
    (tmp_path / "mimoloop.schema.json").write_text("mine")
    assert command("init")[0] == 0
    assert (tmp_path / "mimoloop.schema.json").read_text() == "mine"
    assert json.loads(schema_of(tmp_path / "paper-fig5.yaml").read_text()) == VALIDATOR.schema
