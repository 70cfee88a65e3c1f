"""Finding the channel, its time stamps and its rate among the variables of a file."""

from collections.abc import Mapping

import numpy as np

from mimoloop.config.spelling import suggest
from mimoloop.data.traces import names
from mimoloop.data.traces.contents import Stamps, TraceError, Variable
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_MOST_LISTED = 12


def choose_channel(variables: Mapping[str, Variable], wanted: str | None) -> tuple[str, Variable]:
    """Choose the variable that is `wanted`, or else the only one that can be a channel."""
    joined = _join_parts(variables)
    if wanted is not None:
        return _named(joined, variables, wanted)
    if not joined:
        raise TraceError("holds no numeric array")
    data = {name: found for name, found in joined.items() if not names.is_clock(name)} or joined
    long = {name: found for name, found in data.items() if max(found.shape, default=0) >= MIN_SNAPSHOTS}
    # Failing all else, the largest array goes on, to be refused with its own reason.
    candidates = (
        {name: found for name, found in long.items() if found.is_complex}
        or {name: found for name, found in long.items() if 2 in found.shape}
        or dict([max(data.items(), key=lambda entry: entry[1].size)])
    )
    if len(candidates) > 1:
        raise TraceError(f"holds several channels: {_listed(candidates)}; choose one with --variable")
    return next(iter(candidates.items()))


def find_stamps(variables: Mapping[str, Variable], shape: tuple[int, ...]) -> tuple[str, Stamps] | None:
    """A vector that is named like a time, and is as long as an axis of the channel."""
    for name, found in variables.items():
        is_vector = not found.is_complex and found.size > 2 and found.size == max(found.shape)
        if is_vector and names.is_clock(name) and found.size in shape:
            return name, names.stamps_named(name, found.load().astype(float).ravel())
    return None


def find_rate(variables: Mapping[str, Variable]) -> tuple[str, float] | None:
    """Find a positive number that is named like a sample rate, in hertz."""
    for name, found in variables.items():
        is_number = found.size == 1 and not found.is_complex
        if is_number and names.is_rate(name) and 0 < (rate_hz := float(found.load().item())) < np.inf:
            return name, rate_hz
    return None


def _join_parts(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    joined = dict(variables)
    for real, imaginary in names.complex_pairs(
        name for name, found in joined.items() if not found.is_complex
    ):
        if real in joined and imaginary in joined and joined[real].shape == joined[imaginary].shape:
            joined[f"{real}+{imaginary}"] = _complex(joined.pop(real), joined.pop(imaginary))
    return joined


def _complex(real: Variable, imaginary: Variable) -> Variable:
    return Variable(real.shape, True, lambda: real.load() + 1j * imaginary.load())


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
    entries = [f"{name} ({found})" for name, found in variables.items()]
    more = len(entries) - _MOST_LISTED
    return ", ".join(entries[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
