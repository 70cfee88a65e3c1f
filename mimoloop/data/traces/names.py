"""What the names of variables and columns say about their content."""

import itertools
import math
import re
from collections.abc import Iterable

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.data.traces.contents import Stamps

_CLOCKS = {"t", "ts", "time", "times", "timestamp", "timestamps", "datetime", "datenum"}
_COUNTERS = {"index", "idx", "n", "slot", "sample", "snapshot", "packet", "frame", "step", "unnamed"}
_UNITS = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "us": 1e-6,
    "\N{GREEK SMALL LETTER MU}s": 1e-6,
    "ns": 1e-9,
    "second": 1,
    "msec": 1e-3,
    "milliseconds": 1e-3,
    "usec": 1e-6,
    "microseconds": 1e-6,
    "nanoseconds": 1e-9,
    "min": 60,
    "minutes": 60,
    "hours": 3600,
    "day": 86_400,
    "days": 86_400,
    "datenum": 86_400,
}
# The days that MATLAB's datenum and a spreadsheet count from 1971 or 1998 to about 2050.
_SERIAL_DAYS = {"MATLAB's datenum": (720_000, 750_000), "a spreadsheet's dates": (36_000, 55_000)}
_FREQUENCIES = {"f", "freq", "freqs", "frequency", "frequencies", "fvec"}
_SUBCARRIERS = {"subcarrier", "subcarriers", "tone", "tones", "sc"}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_DELAYS = {"tau", "taus", "delay", "delays", "lag", "lags", "tap", "taps"}
_AMPLITUDES = {
    "a",
    "abs",
    "amp",
    "ampl",
    "amps",
    "amplitude",
    "amplitudes",
    "mag",
    "mags",
    "magnitude",
    "magnitudes",
}
_DECIBELS = {"db", "dbm", "dbfs", "logmag"}
_PHASES = {"phase", "phases", "pha", "ph", "phi", "angle", "angles", "ang", "arg"}
_DEGREES, _RADIANS = {"deg", "degree", "degrees"}, {"rad", "radian", "radians"}
_RATES = {"fs", "rate", "samplerate", "samplingrate", "snapshotrate"}
_PARTS = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"), ("r", "i"))


def words(name: str) -> list[str]:
    """Split a name into lower-case words and numbers.

    >>> words("csi/H2Real (a.u.)")
    ['csi', 'h', '2', 'real', 'a', 'u']
    """
    # Units such as dBm and GHz have capitals within them.
    name = re.sub(
        r"dB(m|FS)?|[kMG]?Hz", lambda unit: f" {unit[0].lower()} ", name.replace("\N{DEGREE SIGN}", " deg ")
    )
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


def is_unit_of_time(text: str) -> bool:
    """Tell whether a text is a unit such as ms."""
    return len(spelled := words(text)) == 1 and spelled[0] in _UNITS


def stamps_named(name: str, values: FloatArray, guesses: list[str]) -> Stamps:
    """Give stamps the unit in their name. Else whole numbers are counts, and others seconds or days."""
    if units := [_UNITS[word] for word in words(name) if word in _UNITS]:
        return Stamps(values, units[-1])
    known = values[np.isfinite(values)]
    if np.array_equal(known, np.round(known)):
        return Stamps(values, math.nan)
    step = float(np.median(np.abs(np.diff(known)))) if len(known) > 1 else 0.0
    # A clock in seconds may pass through these values too, but then it has a round step, or is no faster.
    is_round = step > 0 and math.isclose(float(f"{step:.2g}"), step, rel_tol=1e-5)
    for source, (least, most) in _SERIAL_DAYS.items():
        is_fast = step < (2e-4 if least > 1e5 else 2e-5)
        if least < known.min() and known.max() < most and is_fast and not is_round:
            guesses.append(
                f"The time stamps are taken as days, as in {source}. If that is wrong, give --rate."
            )
            return Stamps(values, _UNITS["days"])
    return Stamps(values, 1.0)


def has_unit_of_time(name: str) -> bool:
    """Tell whether a name ends in a unit of time in brackets, as "Zeit (ms)" does."""
    unit = re.search(r"[(\[]([^(\[]*)[)\]]\s*$", name)
    return bool(unit and is_unit_of_time(unit[1]))


def is_named_frequency(name: str) -> bool:
    """Tell whether a name is that of frequencies or of subcarriers' numbers."""
    spelled = _own_words(name)
    # With a number or a part, as in sc3 or tone_re, it names the channel on a subcarrier.
    if any(word.isdecimal() or word in itertools.chain(*_PARTS) for word in spelled) or is_polar(name):
        return False
    return not (_FREQUENCIES | _SUBCARRIERS).isdisjoint(spelled[:1]) or not _HERTZ.keys().isdisjoint(spelled)


def is_frequency(name: str, values: FloatArray) -> bool:
    """Tell from a vector's name and values whether it lists the frequencies of a response.

    One of that name may also be the axis of a Doppler spectrum, which is narrow and starts at or below zero.
    """
    spelled, known = _own_words(name), values[np.isfinite(values)]
    if len(known) < 2 or known.min() == known.max() or "doppler" in spelled:
        return False
    if is_named_frequency(name) and spelled[0] in _SUBCARRIERS:
        return bool(np.array_equal(known, np.round(known)) or np.ptp(known) >= 1e5)
    unit = next((_HERTZ[word] for word in spelled if word in _HERTZ), 1.0)
    steps = np.diff(np.unique(known))
    if is_named_frequency(name):
        # A frequency offset that was measured for each packet has no grid.
        is_on_grid = np.mean(np.isclose(steps, np.median(steps), rtol=0.05)) > 0.8
        is_sorted = bool(np.all(np.diff(known) > 0))
        return bool(
            (is_on_grid or is_sorted) and (unit * np.ptp(known) >= 1e5 or known.min() > 2 * steps.min())
        )
    # Time stamps in seconds since 1970 are as large, but have small steps.
    is_radio = 1e8 <= known.max() <= 1e12 and known[0] >= 4 * steps[0] >= 4e4 and known[0] % 1e3 == 0
    return bool(not is_clock(name) and is_radio and np.allclose(steps, steps[0], rtol=1e-3))


def is_delay(name: str) -> bool:
    """Tell whether a name is that of the delays of an impulse response."""
    return not _DELAYS.isdisjoint(_own_words(name)[:1])


def counted_role(name: str) -> str | None:
    """Give the axis whose length a number of this name states, as num_packets does that of time."""
    spelled = "".join(_own_words(name))
    if re.fullmatch(
        r"(n|num|nb|no|numberof)(packets?|pkts?|snapshots?|snaps?|frames?|slots?|sweeps?)", spelled
    ):
        return "time"
    is_tones = re.fullmatch(r"(n|num|nb|no|numberof)(subcarriers?|tones?|sc|sub|freqs?|frequencies)", spelled)
    return "tone" if is_tones else None


def is_impulse_response(name: str) -> bool:
    """Tell whether a name is that of an impulse response."""
    return not {"cir", "cirs", "impulse", "taps", "ir"}.isdisjoint(_own_words(name))


def is_frequency_response(name: str) -> bool:
    """Tell whether a name is that of a frequency response, or of a network analyser's result."""
    return bool(re.search(r"\b(cfr|ctf|s [12] ?[12])\b", " ".join(_own_words(name))))


def is_magnitude(name: str) -> bool:
    """Tell whether a name is that of magnitudes alone."""
    spelled = set(_own_words(name))
    return bool(spelled & (_AMPLITUDES - {"a"} | _DECIBELS | {"rssi"})) and not spelled & _PHASES


def is_polar(name: str) -> bool:
    """Tell whether a name is that of an amplitude or a phase."""
    return is_magnitude(name) or not (_PHASES | _DEGREES).isdisjoint(words(name))


def is_in_decibels(name: str) -> bool:
    """Tell whether a name has the unit decibel."""
    return not _DECIBELS.isdisjoint(words(name)) or "log mag" in " ".join(words(name))


def is_in_degrees(name: str) -> bool | None:
    """Tell whether the name of a phase has the unit degree rather than radian. None if it has neither."""
    spelled = set(words(name))
    return True if spelled & _DEGREES else False if spelled & _RADIANS else None


def polar_pairs(names: Iterable[str]) -> list[tuple[str, str]]:
    """The names of amplitudes, each with that of its phase.

    >>> polar_pairs(["t", "amp0", "S21 (dB)", "Phase0_deg", "S21 (deg)"])
    [('amp0', 'Phase0_deg'), ('S21 (dB)', 'S21 (deg)')]
    """
    of_amplitudes, of_phases = _AMPLITUDES | _DECIBELS, _PHASES | _DEGREES | _RADIANS
    ignored = of_amplitudes - {"a"} | of_phases | {"log", "lin", "linear", "gain", "power", "unwrapped"}
    amplitudes: dict[tuple[str, ...], str] = {}
    phases: dict[tuple[str, ...], str] = {}
    for name in names:
        spelled = words(name)
        if of_phases.intersection(spelled):
            phases.setdefault(tuple(word for word in spelled if word not in ignored), name)
        elif of_amplitudes.intersection(spelled):
            unnamed = {"a"} if not (of_amplitudes - {"a"}).intersection(spelled) else set()
            amplitudes.setdefault(tuple(word for word in spelled if word not in ignored | unnamed), name)
    return [(name, phases[rest]) for rest, name in amplitudes.items() if rest in phases]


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


def _own_words(name: str) -> list[str]:
    """Without those of the group or struct that holds it."""
    return words(name.rpartition("/")[2])
