"""What the names of variables and columns say about their content."""

import math
import re
from collections.abc import Iterable

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.data.traces.contents import Stamps

_CLOCKS = {"t", "ts", "time", "times", "timestamp", "timestamps", "datetime"}
_COUNTERS = {"index", "idx", "n", "slot", "sample", "snapshot", "packet", "frame", "step", "unnamed"}
_UNITS = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "\N{GREEK SMALL LETTER MU}s": 1e-6,
    "ns": 1e-9,
}
_RATES = {"fs", "rate", "samplerate", "samplingrate", "snapshotrate"}
_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("r", "i"))


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers.

    >>> words("csi/H2Real (a.u.)")
    ['csi', 'h', '2', 'real', 'a', 'u']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def is_clock(name: str) -> bool:
    """Tell whether a name is that of time stamps."""
    return not _CLOCKS.isdisjoint(words(name)[:1] + words(name.rpartition("/")[2])[:1])


def is_counter(name: str) -> bool:
    """Tell whether a name is empty, or that of a running number."""
    return not words(name) or words(name)[0] in _COUNTERS


def is_rate(name: str) -> bool:
    """Tell whether a name is that of a sample rate."""
    return "".join(words(name.rpartition("/")[2])).removesuffix("hz") in _RATES


def stamps_named(name: str, values: FloatArray) -> Stamps:
    """Give stamps the unit in their name. Without one, fractions are seconds and whole numbers counts."""
    units = [_UNITS[word] for word in words(name) if word in _UNITS]
    whole = np.array_equal(values, np.round(values), equal_nan=True)
    return Stamps(values, units[-1] if units else math.nan if whole else 1.0)


def complex_pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    """The names of real parts, each with that of its imaginary part.

    >>> complex_pairs(["t", "Re(h0)", "Re(h1)", "Im(h0)", "Im(h1)"])
    [('Re(h0)', 'Im(h0)'), ('Re(h1)', 'Im(h1)')]
    """
    by_words = {tuple(words(name)): name for name in names}
    return [
        (name, by_words[partner])
        for spelled, name in by_words.items()
        for index, word in enumerate(spelled)
        for real, imaginary in _PARTS
        if word == real and (partner := (*spelled[:index], imaginary, *spelled[index + 1 :])) in by_words
    ]
