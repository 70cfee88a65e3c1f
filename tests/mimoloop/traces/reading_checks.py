"""What the tests of the formats ask of a file."""

from pathlib import Path

import numpy as np
import pytest

import mimoloop
from mimoloop.data.traces.hints import Hints
from mimoloop.data.traces.reading import read_trace

SHARED = Path(__file__).parents[4] / "shared"
needs_shared = pytest.mark.skipif(
    not (SHARED / "traces").is_dir(), reason="these recordings are not part of the repository"
)


def read(path, **hints):
    return read_trace(path, Hints(**hints))


def refusal(path, **hints):
    with pytest.raises(mimoloop.ConfigError) as raised:
        read(path, **hints)
    assert "\n" not in str(raised.value)
    return str(raised.value).removeprefix(f"{path}: ")


def assert_same_channel(samples, expected):
    """Equal but for a positive factor, with NaN in the same places."""
    scale = np.nanmax(abs(expected)) / np.nanmax(abs(samples))
    np.testing.assert_allclose(scale * samples.reshape(expected.shape), expected, atol=1e-9)


def hold_db(results):
    return next(score.nmse_db for score in results if score.predictor == "hold")
