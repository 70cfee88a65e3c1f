"""Readable names, with their units, for what configs and results call by a key."""

import re

_UNITS = {
    "db": "dB",
    "deg": "degrees",
    "hz": "Hz",
    "kmh": "km/h",
    "m": "m",
    "ms": "ms",
    "ns": "ns",
    "ppm": "ppm",
    "s": "s",
    "wavelengths": "wavelengths",
}
_ACRONYMS = re.compile(r"\b(snr|bler|iq|dc)\b")
# The keys whose own words do not say enough, by their last one or two steps.
_NAMES = {
    "a_max": ("A_max", ""),
    "bits": ("converter resolution", "bit"),
    "block": ("predictor block", "pilots"),
    "channel.model": ("channel", ""),
    "count": ("users", ""),
    "feedback_bits": ("feedback", "bit per coefficient"),
    "feedback_delay": ("feedback delay", "slots"),
    "memory": ("predictor memory", "pilots"),
    "order": ("predictor order", "taps"),
    "pilot_period": ("pilot period", "slots"),
    "predictor.name": ("predictor", ""),
    "space_time_every": ("space-time period", "slots"),
    "traffic.model": ("traffic", ""),
    "traffic.rate": ("offered rate", "{rate}"),
    "v": ("V", ""),
    "warmup_slots": ("warm-up", "slots"),
}


def rate_unit(*at_waveform_level: bool) -> str:
    """Give the unit of the rates of one run, or of several that may be of both levels."""
    units = {"data symbol" if level else "channel use" for level in at_waveform_level}
    return "bit per " + " or ".join(sorted(units))


def key_name(key: str, rates_in: str) -> tuple[str, str]:
    """Give a dotted config key's name in words, and its unit or "".

    >>> key_name("users.1.channel.speed_kmh", "")
    ('speed of user group 1', 'km/h')
    >>> key_name("pilot_snr_db", "")
    ('pilot SNR', 'dB')
    """
    steps = key.split(".")
    stem, _, suffix = steps[-1].rpartition("_")
    name, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (steps[-1], "")
    name = _ACRONYMS.sub(lambda word: word[0].upper(), name.replace("_", " "))
    name, unit = _NAMES.get(".".join(steps[-2:])) or _NAMES.get(steps[-1]) or (name, unit)
    if steps[0] == "users" and len(steps) > 2 and steps[1].isdecimal():
        name += f" of user group {steps[1]}"
    return name, unit.format(rate=rates_in)


def with_unit(name: str, unit: str) -> str:
    """Write the label of an axis or a column, such as "Speed (km/h)"."""
    return name[:1].upper() + name[1:] + (f" ({unit})" if unit else "")


def source_name(source: str) -> str:
    """Name a radio or a UE, given its key in the summary's `mishaps`."""
    return re.sub(r"^ue(\d+)$", r"UE \1", source).replace("base-station", "Base station")


def event_name(kind: str) -> str:
    """Name a kind of event, given its key."""
    return kind.replace("_", " ")
