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
    """The settings of [the OFDM modem](waveform.md), which is used with `air: waveform`."""

    subcarriers: Annotated[Literal[128, 256], number()] = 256
    """The number of subcarriers. The sample rate is this number times `symbol_rate_hz`."""

    target_bler: Annotated[Real, Field(ge=1e-3, le=0.5)] = 0.1
    """The block error rate (BLER) that [link adaptation](waveform.md#link-adaptation-and-harq) aims for: the
    share of first transmissions that fail.
    """

    transmissions: Annotated[Whole, Field(ge=1, le=8)] = 4
    """The most times that a block is sent. 1 turns retransmissions (hybrid automatic repeat request, HARQ)
    off.
    """

    beam_tracking: bool = True
    """Let [the beams follow the channel](waveform.md#beams-that-follow-the-channel) over the tones and
    symbols of a slot. This takes four times the feedback.
    """


class Impairments(Section, title="under impairments"):
    """The [flaws](waveform.md#impairments) of simulated or emulated radios, with `air: waveform`.

    The defaults describe perfect radios.
    """

    base: Annotated[Literal["none", "pluto-like"], AnySpelling] = "none"
    """The set of values that the other keys start from. [`pluto-like`](waveform.md#impairments) replaces
    their defaults with values that are plausible for an ADALM-Pluto.
    """

    frequency_ppm: Annotated[float, number({"ppm": 1}), Field(ge=0, le=200)] = 0
    """The largest error of a UE's carrier frequency. Each UE draws its error uniformly within this bound."""

    clock_ppm: Annotated[float, number({"ppm": 1}), Field(ge=0, le=200)] | None = None
    """The largest error of a UE's sample clock, which is also drawn uniformly. `null` gives the clock the
    same error as the carrier.
    """

    phase_noise_deg: Annotated[float, number({"deg": 1}), Field(ge=0, le=90)] = 0
    """The root-mean-square jitter of the oscillator's phase, within a bandwidth of 50 kHz."""

    linewidth_hz: Annotated[float, number({"Hz": 1, "kHz": 1e3}), Field(ge=0, le=1e5)] = 0
    """The oscillator's linewidth, which makes its phase a random walk."""

    iq_image_db: Annotated[Decibels, Field(ge=-200, le=0)] | None = None
    """The power of the image that IQ imbalance causes, relative to the signal. `null` gives no image."""

    dc_db: Annotated[Decibels, Field(ge=-200, le=20)] | None = None
    """The power of the DC offset, relative to the signal's mean power. `null` gives no offset."""

    bits: Annotated[Whole, Field(ge=2, le=24)] | None = None
    """The resolution of each converter, which then also clips. `null` neither quantises nor clips."""

    headroom_db: Annotated[Decibels, Field(ge=-20, le=100)] = 18
    """The converters' full scale, for I and for Q, above the signal's mean power."""

    antenna_phase: bool = False
    """Give each transmit antenna a random phase."""

    antenna_skew_ns: Annotated[float, number({"ns": 1}), Field(ge=0, le=2000)] = 0
    """The largest delay of an antenna's radio chains. Each antenna draws its delay uniformly within this
    bound.
    """

    drop_share: Annotated[Real, Field(ge=0, le=1)] = 0
    """The share of the slots in which a UE loses some samples."""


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
