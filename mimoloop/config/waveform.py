"""The `waveform` and `impairments` blocks, and what a frame can hold."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from airlink.modem.frame import LEAST_UPLINK_TONES, MOST_ANTENNAS, Frame, subband_counts
from mimoloop.config.section import AnySpelling, Decibels, KeyProblemError, Real, Section, Whole, named_by
from mimoloop.config.spelling import number

MOST_SYMBOLS = 200
_LEAST_DATA_SYMBOLS = 2

# Plausible for a pair of AD9363 radios, but not measured on any.
_PLUTO_LIKE = {
    "frequency_ppm": 25,
    "phase_noise_deg": 1,
    "linewidth_hz": 1,
    "iq_image_db": -45,
    "dc_db": -30,
    "bits": 12,
    "antenna_phase": True,
    "antenna_skew_ns": 20,
    "drop_share": 0.001,
}


class Waveform(Section, title="under waveform"):
    """The settings of the modem."""

    subcarriers: Annotated[Literal[128, 256], number()] = 256
    target_bler: Annotated[Real, Field(ge=1e-3, le=0.5)] = 0.1
    transmissions: Annotated[Whole, Field(ge=1, le=8)] = 4
    beam_tracking: bool = True


class Impairments(Section, title="under impairments"):
    """The flaws of the simulated or emulated radios."""

    base: Annotated[Literal["none", "pluto-like"], AnySpelling] = "none"
    frequency_ppm: Annotated[float, number({"ppm": 1}), Field(ge=0, le=200)] = 0
    clock_ppm: Annotated[float, number({"ppm": 1}), Field(ge=0, le=200)] | None = None
    phase_noise_deg: Annotated[float, number({"deg": 1}), Field(ge=0, le=90)] = 0
    linewidth_hz: Annotated[float, number({"Hz": 1, "kHz": 1e3}), Field(ge=0, le=1e5)] = 0
    iq_image_db: Annotated[Decibels, Field(ge=-200, le=0)] | None = None
    dc_db: Annotated[Decibels, Field(ge=-200, le=20)] | None = None
    bits: Annotated[Whole, Field(ge=2, le=24)] | None = None
    headroom_db: Annotated[Decibels, Field(ge=-20, le=100)] = 18
    antenna_phase: bool = False
    antenna_skew_ns: Annotated[float, number({"ns": 1}), Field(ge=0, le=2000)] = 0
    drop_share: Annotated[Real, Field(ge=0, le=1)] = 0


def _on_its_base(block: Any) -> Any:
    is_pluto_like = isinstance(block, Mapping) and block.get("base") == "pluto-like"
    return _PLUTO_LIKE | dict(block) if is_pluto_like else block


AnyImpairments = Annotated[Impairments, BeforeValidator(_on_its_base), named_by("base")]


def check_frame(frame: Frame) -> None:
    """Raise `KeyProblemError` if the antennas, users or subbands do not fit into the frame."""
    if frame.antennas > MOST_ANTENNAS:
        raise KeyProblemError(
            ("antennas",), f"a frame has pilots for at most {MOST_ANTENNAS}; use air: channel"
        )
    if frame.subbands not in (counts := subband_counts(frame.subcarriers)):
        listed = ", ".join(map(str, counts))
        raise KeyProblemError(
            ("subbands",), f"must divide the {frame.tones} tones evenly; use one of: {listed}"
        )
    if frame.has_uplink and frame.users >= (combs := frame.tones // LEAST_UPLINK_TONES):
        raise KeyProblemError(
            ("users",), f"the uplink has pilots for at most {combs - 1}; use sounding: downlink"
        )
    if frame.symbols > MOST_SYMBOLS:
        raise KeyProblemError(("symbols_per_slot",), f"a frame has at most {MOST_SYMBOLS}; lower it")
    if len(frame.data_symbols) < _LEAST_DATA_SYMBOLS or len(frame.pilot_symbols) < 2:
        raise KeyProblemError(
            ("symbols_per_slot",),
            f"leaves no room for data beside the pilots and a header of {len(frame.header_symbols)} symbols; "
            "raise it, or use fewer users or subbands",
        )
