"""Weighing the signs that an axis holds time, tones or taps: its length, its values, and the file's names."""

from collections.abc import Sequence
from typing import NamedTuple

from airlink.arrays import ComplexArray
from mimoloop.data.traces import axis_signs, names
from mimoloop.data.traces.axes import MOST_ANTENNAS
from mimoloop.data.traces.contents import Clue
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

# The subcarriers that Wi-Fi uses, which nobody would choose as a number of snapshots.
_WIFI_TONES = {52, 53, 56, 114, 117, 234, 242, 245, 484, 996, 1992}
_NR_TONES = {12 * blocks for blocks in (24, 51, 52, 79, 106, 133, 162, 216, 217, 264, 273)}
_LONGEST_FFT = 8192
# The points of a sign that no other can outweigh.
PROOF = 10


class Sign(NamedTuple):
    """A sign that an axis has this role, with its weight, and in words that follow "since"."""

    role: str
    points: int
    reason: str


def find_signs(
    values: ComplexArray, index: int, lengths: tuple[int, ...], name: str, clues: Sequence[Clue]
) -> list[Sign]:
    """List the signs for one axis of an array with these `lengths`, of which `values` is a finite corner."""
    length = lengths[index]
    signs = [
        Sign(clue.role, PROOF if clue.is_proof else 2, clue.reason) for clue in clues if clue.length == length
    ]
    others = sorted(set(range(values.ndim)) - {index}, key=lambda other: values.shape[other])
    # The longest of the others comes last, so that neighbours along it stay together.
    along = values.transpose(index, *others).reshape(values.shape[index], -1)
    if axis_signs.is_impulse_response(along):
        return [*signs, Sign("tap", 4, "a few close values hold nearly all its power")]
    if names.is_impulse_response(name) and length > MOST_ANTENNAS and axis_signs.concentration(along) > 0.6:
        return [*signs, Sign("tap", 4, f"{name} is named like an impulse response")]
    if len(along) == length and axis_signs.has_null_subcarriers(along):
        signs.append(Sign("tone", 4, "it has empty guard bands"))
    if points := axis_signs.count_delay_signs(along):
        signs.append(Sign("tone", points, "its spectrum is one-sided and clustered, as delays are"))
    elif length >= MIN_SNAPSHOTS and axis_signs.is_smooth(along):
        signs.append(Sign("time", 1, "its spectrum is more like Doppler shifts than delays"))
    if length in _WIFI_TONES | _NR_TONES:
        signs.append(Sign("tone", 2, f"Wi-Fi or NR has {length:,} subcarriers"))
    elif length >= MIN_SNAPSHOTS and length.bit_count() == 1 and length <= _LONGEST_FFT:
        signs.append(Sign("tone", 1, f"{length:,} is the size of an FFT"))
    elif length > 100 and length % 100 == 1:
        signs.append(Sign("tone", 1, f"a network analyser sweeps {length:,} points"))
    if names.is_frequency_response(name) and [other for other in lengths if other > MOST_ANTENNAS] == [
        length
    ]:
        signs.append(Sign("tone", 1, f"{name} is named like a frequency response"))
    if others and length >= 6 and values.shape[others[-1]] >= MOST_ANTENNAS:
        packets = values.transpose(index, *others[::-1]).reshape(len(along), values.shape[others[-1]], -1)
        # A few antennas that are close together, and not calibrated, look like packets without timing errors.
        if points := axis_signs.count_packet_signs(packets):
            reason = "it repeats one response with random phases, as packets do"
            signs.append(Sign("time", points + (length > MOST_ANTENNAS), reason))
    return signs


def points_for(signs: list[Sign], *roles: str) -> int:
    """Add up the points that speak for any of these roles."""
    return sum(sign.points for sign in signs if sign.role in roles)


def reasons_for(signs: list[Sign], *roles: str) -> str:
    """Put the two strongest signs for any of these roles into words."""
    strongest = sorted((sign for sign in signs if sign.role in roles), key=lambda sign: -sign.points)
    return ", and ".join(sign.reason for sign in strongest[:2])
