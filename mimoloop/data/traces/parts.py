"""Pairs of real numbers: real and imaginary parts, amplitudes and phases, or magnitudes alone."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.data.traces import names
from mimoloop.data.traces.axes import MOST_ANTENNAS, Axis, flag_for, from_polar, polar_role
from mimoloop.data.traces.contents import TraceError

NO_PHASE = "and prediction needs the phase too; save complex values"
_MOST_VALUES = 2**18
# With so many, a complex channel has coefficients in more than one quadrant.
_MANY_COEFFICIENTS = 8


class Doubt(NamedTuple):
    """What pairs of numbers seem to hold instead of real and imaginary parts, and the rest of the error."""

    held: str
    cure: str

    def refusal(self) -> TraceError:
        """Make the error that refuses the file."""
        return TraceError(f"seems to hold {self.held}{self.cure}")


def doubt_pairs(pairs: NDArray[Any], axes: list[Axis], is_only_pair: bool = True) -> Doubt | None:
    """Find any doubt that pairs, (snapshots, ..., 2), are real and imaginary parts as `axes` say."""
    first, second = _columns(pairs[..., 0]), _columns(pairs[..., 1])
    if role := polar_form(first, second):
        polar = [axis._replace(role=role) if axis.role == "reim" else axis for axis in axes]
        return _polar_doubt(role, flag_for(polar), flag_for(axes))
    if polar_form(second, first):
        return Doubt("phases and then amplitudes", "; save them the other way round, or as complex")
    if evidence := magnitude_evidence(first, second, is_only_pair):
        return Doubt(
            evidence, f", {NO_PHASE}. Only if they are real and imaginary parts, give {flag_for(axes)}"
        )
    return None


def refuse_without_parts(values: NDArray[Any], time: int, name: str) -> NoReturn:
    """Raise `TraceError` for a real array in which no axis holds two parts, with the likeliest cure."""
    table = _columns(np.moveaxis(values, time, 0))
    if names.is_magnitude(name):
        raise TraceError(
            f"holds only real numbers, which the name {name} says are magnitudes, {NO_PHASE}, "
            "or name the axis of the parts reim in --axes"
        )
    if values.ndim == 2 and time == 0 and table.shape[1] % 2 == 0:
        refuse_unless_in_turn(table)
    if evidence := magnitude_evidence(table, table):
        raise TraceError(f"holds only real numbers, which seem to be {evidence}, {NO_PHASE}")
    raise TraceError(
        f"holds only real numbers, of shape {values.shape}, and prediction needs the phase too; if they are "
        "real and imaginary parts in turn, say so as in --axes time,tx,reim"
    )


def refuse_unless_in_turn(table: FloatArray) -> None:
    """Raise `TraceError` unless a table's columns can be real and imaginary parts in turn."""
    table, half = _columns(table), table.shape[1] // 2
    width = Axis("tone" if half > MOST_ANTENNAS else "tx", half)
    if half > 1 and (role := polar_form(table[:, :half], table[:, half:])):
        raise _polar_doubt(role, f"--axes time,{role},{width.role}", "--axes time,tx,reim").refusal()
    if half > 1 and polar_form(table[:, half:], table[:, :half]):
        raise TraceError("seems to hold phases and then amplitudes; head the columns like phase0 and amp0")
    axes = [Axis("time", len(table)), width, Axis("reim", 2)]
    if doubt := doubt_pairs(table.reshape(len(table), half, 2), axes):
        raise doubt.refusal()


def polar_form(amplitudes: FloatArray, phases: FloatArray) -> str | None:
    """Name the polar form that two tables, (snapshots, coefficients), seem to have, if any."""
    if (turn := _full_turn(phases)) is None or _full_turn(amplitudes) is not None:
        return None
    values, angles = _finite(amplitudes), _finite(phases)
    is_linear = bool(values.min() >= 0)
    # A real part would be like its imaginary part: about zero, and as widely spread.
    is_alike = abs(values.mean()) < values.std() / 4 and 0.7 < values.std() / angles.std() < 1.4
    if not is_linear and (is_alike or not (values.max() <= 0 or _fades_like_decibels(amplitudes))):
        return None
    # Linear amplitudes with deep fades come near zero.
    is_offset = _fades_like_decibels(amplitudes) and values.min() > 0.1 * np.median(values)
    return polar_role(not is_linear or is_offset, turn == 360)


def magnitude_evidence(first: FloatArray, second: FloatArray, either_suffices: bool = True) -> str | None:
    """Say why two tables, (snapshots, coefficients), cannot be real and imaginary parts, if that is so."""
    values = np.concatenate([_finite(first), _finite(second)])
    is_one_signed = bool(np.mean(values >= 0) > 0.999 or np.mean(values <= 0) > 0.999) and values.any()
    if _fades_like_decibels(first) and _fades_like_decibels(second):
        return "magnitudes in decibels, since they have deep fades but no peaks"
    if is_one_signed and first.shape[1] >= _MANY_COEFFICIENTS:
        return "magnitudes, since all have one sign"
    levels = [abs(float(np.median(_finite(part)))) for part in (first, second)]
    # Two antennas have about one level, whereas a still channel may have any phase.
    if is_one_signed and 15 < 0.8 * max(levels) < min(levels) < 150:
        return f"magnitudes in decibels, since all are near {np.median(values):.0f}"
    real = np.nan_to_num(first)
    # The real part of a static channel may stay positive too, but not with a spread like its size.
    if (
        (either_suffices or is_one_signed)
        and real.min() >= 0
        and np.mean(real.std(axis=0)) > 0.3 * real.mean() > 0
    ):
        return "magnitudes, since a part varies but is never negative"
    return None


def join_named_polar(
    amplitudes: NDArray[Any], phases: NDArray[Any], pair: tuple[str, str], guesses: list[str]
) -> ComplexArray:
    """Join amplitudes and phases in the units of their names, or else in those that their values show."""
    in_decibels, in_degrees = names.is_in_decibels(pair[0]), names.is_in_degrees(pair[1])
    if not in_decibels and _finite(amplitudes).min() < 0:
        if not (_finite(amplitudes).max() <= 0 or _fades_like_decibels(_columns(amplitudes))):
            raise TraceError(
                f"{pair[0]} is negative in places; if it is in decibels, name it like amplitude_db"
            )
        in_decibels = True
        guesses.append(f"{pair[0]} is taken as decibels, since it is negative in places.")
    if in_degrees is None:
        in_degrees = bool(np.abs(_finite(phases)).max() > 2.01 * np.pi)
        if in_degrees and _full_turn(_columns(phases)) != 360:
            raise TraceError(
                f"{pair[1]} may be in degrees, or be unwrapped radians; name it like phase_deg or phase_rad"
            )
        if in_degrees:
            guesses.append(f"{pair[1]} is taken as degrees, since it spans 360.")
    return from_polar(amplitudes, phases, polar_role(in_decibels, in_degrees))


def _polar_doubt(role: str, polar_flag: str, cartesian_flag: str) -> Doubt:
    scale, angle = " in dB" if role.startswith("db") else "", "degrees" if "deg" in role else "radians"
    return Doubt(
        f"amplitudes{scale} and phases in {angle}",
        f"; if so, give {polar_flag}"
        f"{'' if scale else f' (or db{role[3:]} in place of {role}, for dB)'}. "
        f"Only if they are real and imaginary parts, give {cartesian_flag}",
    )


def _full_turn(table: FloatArray) -> float | None:
    """2 pi or 360, if the values fill that range right up to both its ends, as wrapped phases do."""
    values = _finite(table)
    for turn in (2 * np.pi, 360.0):
        for least in (-turn / 2, 0.0):
            shares = (values - least) / turn
            if shares.min() > -0.002 and shares.max() < 1.002:
                # The tails of a Gaussian that happened to fit would be thin.
                ends = np.mean(shares < 0.1), np.mean(shares > 0.9)
                if min(ends) > 0.02 and np.ptp(shares) > 0.95:
                    return turn
    return None


def _fades_like_decibels(table: FloatArray) -> bool:
    """In decibels, Rayleigh fading reaches 18 below its median in 1% of the time, but only 8 above it."""
    lowest, low, median, high, highest = np.quantile(_finite(table), [0.01, 0.25, 0.5, 0.75, 0.99])
    depth = median - lowest
    return bool(
        4 < depth < 60 and highest - median < 0.6 * depth and 1.8 < depth / max(high - low, 1e-9) < 4.5
    )


def _columns(values: NDArray[Any]) -> FloatArray:
    table = values.reshape(len(values), -1)
    table = table[:: 1 + table.size // _MOST_VALUES].astype(float)
    # Guard tones are zero in any form, and in decibels infinite.
    table[~np.isfinite(table)] = np.nan
    return table


def _finite(values: NDArray[Any]) -> FloatArray:
    finite = values[np.isfinite(values)].astype(float)
    return finite if finite.size else np.zeros(1)
