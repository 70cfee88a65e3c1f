"""Finding the channel, its time stamps, its rate and the clues to its axes among the variables of a file."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import FloatArray
from mimoloop.config.spelling import listed, suggest
from mimoloop.data.traces import names
from mimoloop.data.traces.contents import Clue, Stamps, TraceError, Variable
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.data.traces.parts import join_named_polar

_MOST_LISTED = 12
_LONGEST_DELAY_S = 5e-5


def choose_channel(
    variables: Mapping[str, Variable], wanted: str | None, guesses: list[str]
) -> tuple[str, Variable]:
    """Choose the variable that is `wanted`, or else the only one that can be a channel."""
    joined = _join_pairs(variables, names.complex_pairs, lambda real, imaginary, pair: real + 1j * imaginary)
    # Beside complex values, amplitudes and phases were most likely computed from them.
    if wanted is not None or not any(found.is_complex and _is_long(found) for found in joined.values()):
        joined = _join_pairs(joined, names.polar_pairs, functools.partial(join_named_polar, guesses=guesses))
    if wanted is not None:
        return _named(joined, variables, wanted)
    if not joined:
        raise TraceError("holds no numeric array")
    data = {name: found for name, found in joined.items() if not names.is_clock(name)} or joined
    long = {name: found for name, found in data.items() if _is_long(found)}
    # Failing all else, the largest array goes on, to be refused with its own reason.
    candidates = (
        {name: found for name, found in long.items() if found.is_complex}
        or {name: found for name, found in long.items() if 2 in found.shape}
        or dict([max(data.items(), key=lambda entry: entry[1].size)])
    )
    if len(candidates) > 1:
        raise TraceError(f"holds several channels: {_listed(candidates)}; choose one with --variable")
    return next(iter(candidates.items()))


def find_stamps(
    variables: Mapping[str, Variable], shape: tuple[int, ...], guesses: list[str]
) -> tuple[str, Stamps] | None:
    """Find a vector that is named like a time, and is as long as an axis of the channel."""
    for name, found in _vectors(variables, shape).items():
        if names.is_clock(name) and not _holds_delays(name, values := found.load().astype(float).ravel()):
            return name, names.stamps_named(name, values, guesses)
    return None


def find_clues(variables: Mapping[str, Variable], shape: tuple[int, ...]) -> Iterator[Clue]:
    """Yield what vectors of frequencies or delays, and numbers such as num_packets, say of the axes."""
    for name, found in _vectors(variables, shape).items():
        values = found.load().astype(float).ravel()
        if names.is_frequency(name, values):
            yield Clue(found.size, "tone", f"{name} lists that many frequencies")
        elif _holds_delays(name, values):
            yield Clue(found.size, "tap", f"{name} lists that many delays")
    for name, found in variables.items():
        if found.size == 1 and not found.is_complex and (role := names.counted_role(name)):
            for length in set(shape) & {found.load().item()}:
                yield Clue(length, role, f"{name} is {length:,}")


def find_rate(variables: Mapping[str, Variable]) -> tuple[str, float] | None:
    """Find a positive number that is named like a sample rate, in hertz."""
    for name, found in variables.items():
        is_number = found.size == 1 and not found.is_complex
        if is_number and names.is_rate(name) and 0 < (rate_hz := float(found.load().item())) < np.inf:
            return name, rate_hz
    return None


def _is_long(variable: Variable) -> bool:
    return max(variable.shape, default=0) >= MIN_SNAPSHOTS


def _vectors(variables: Mapping[str, Variable], shape: tuple[int, ...]) -> dict[str, Variable]:
    return {
        name: found
        for name, found in variables.items()
        if not found.is_complex and found.size > 2 and found.size == max(found.shape) and found.size in shape
    }


def _holds_delays(name: str, values: FloatArray) -> bool:
    """A delay for each packet would not rise all the way. A "time" within microseconds is a delay too."""
    if not np.all(np.diff(values) > 0):
        return False
    span_s = (values[-1] - values[0]) * names.stamps_named(name, values, []).unit_s
    return names.is_delay(name) or (names.is_clock(name) and bool(span_s < _LONGEST_DELAY_S))


def _join_pairs(
    variables: Mapping[str, Variable],
    find_pairs: Callable[[Iterable[str]], list[tuple[str, str]]],
    join: Callable[..., NDArray[Any]],
) -> dict[str, Variable]:
    """Make each pair of real variables one complex one. `join` gets both arrays and their `pair` of names."""
    joined = dict(variables)
    for pair in find_pairs(name for name, found in variables.items() if not found.is_complex):
        if all(name in joined for name in pair) and joined[pair[0]].shape == joined[pair[1]].shape:
            first, second = map(joined.pop, pair)
            joined["+".join(pair)] = _joined(first, second, functools.partial(join, pair=pair))
    return joined


def _joined(
    first: Variable, second: Variable, join: Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]
) -> Variable:
    whole = first._replace(is_complex=True, load=lambda: join(first.load(), second.load()), load_part=None)
    if (one := first.load_part) and (other := second.load_part):
        return whole._replace(load_part=lambda index: join(one(index), other(index)))
    return whole


def _named(
    joined: Mapping[str, Variable], parts: Mapping[str, Variable], wanted: str
) -> tuple[str, Variable]:
    if wanted in joined:
        return wanted, joined[wanted]

    def spellings(name: str) -> list[str]:
        halves = name.casefold().split("+") if name not in parts else []
        return [name.casefold(), name.casefold().rpartition("/")[2], *halves]

    typed = wanted.casefold().replace(".", "/").strip("/")
    matches = [name for name in joined if typed in spellings(name) or name == f"ue{typed}"]
    if len(matches) != 1:
        cure = suggest(wanted, list(joined)[:_MOST_LISTED]) if joined else "it holds no numeric array"
        raise TraceError(f"--variable {wanted} does not name one of its arrays; {cure}")
    return matches[0], joined[matches[0]]


def _listed(variables: Mapping[str, Variable]) -> str:
    return listed([f"{name} ({found})" for name, found in variables.items()], _MOST_LISTED)
