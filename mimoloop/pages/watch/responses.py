"""Each UE's channel over the band, measured beside predicted, as the live page shows it."""

from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, phase_aligned
from airlink.modem.grid import Grid
from mimoloop.config.schema import Config
from mimoloop.data.storage.responses import read_responses


def channel_responses(folder: Path, config: Config) -> dict[int, dict[str, Any]]:
    """Describe the newest response of each user that has one.

    A UE's oscillator and timing turn each subband by a phase that no beam depends on. So phases are given
    against antenna 0, and the error is |p exp(j a) - m|^2 / |m|^2 with the best phase a in each subband.
    """
    if not (stored := read_responses(folder)):
        return {}
    tones = Grid(config.frame).positions.reshape(config.subbands, -1)
    described = {}
    for user in np.flatnonzero(stored.slot >= 0).tolist():
        measured, predicted = stored.measured[user], stored.predicted[user]
        errors = np.abs(phase_aligned(measured, predicted) - measured) ** 2
        with np.errstate(divide="ignore", invalid="ignore"):
            described[user] = {
                "drop": int(stored.drop[user]),
                "slot": int(stored.slot[user]),
                "offsets_mhz": (tones.mean(axis=1) * config.symbol_rate_hz / 1e6).tolist(),
                "bandwidth_mhz": (tones.size + 1) * config.symbol_rate_hz / 1e6,
                "error_db": float(10 * np.log10(errors.sum() / np.sum(np.abs(measured) ** 2))),
                "gains_db": _by_antenna(*(20 * np.log10(np.abs(one)) for one in (measured, predicted))),
                "phases_deg": _by_antenna(*_phases_deg(measured, predicted)),
            }
    return described


def _phases_deg(measured: ComplexArray, predicted: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The measured phases are unwrapped over the band, and each predicted one is within half a turn of it."""
    own, other = (channel * channel[:, :1].conj() for channel in (measured, predicted))
    phases = np.unwrap(np.angle(own), axis=0)
    differences = np.where(other == 0, np.nan, np.angle(other * own.conj()))
    return np.degrees(phases), np.degrees(phases + differences)


def _by_antenna(measured: FloatArray, predicted: FloatArray) -> dict[str, list[list[float]]]:
    return {"measured": measured.T.round(2).tolist(), "predicted": predicted.T.round(2).tolist()}
