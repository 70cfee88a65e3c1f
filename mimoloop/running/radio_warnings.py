"""What a config's `radio` block shows to be amiss before any radio is opened."""

from collections.abc import Iterator

from airlink.radio import find_driver
from mimoloop.config.radio import BASE_STATION, Fault, role_name
from mimoloop.config.schema import Config

_OF_THE_REFERENCE = {"reference-loss": "clock_source", "pps-loss": "time_source"}
_OF_ONE_PROTOCOL = {
    "busy": "iiod",
    **dict.fromkeys(["late-burst", "dropped-packet", "slip", *_OF_THE_REFERENCE], "soapy"),
}


def radio_warnings(config: Config, is_emulated: bool) -> list[str]:
    """Warn of units that cannot act as one array, and of faults that cannot happen."""
    if config.radio is None:
        return []
    faults, found = config.radio.faults, list(_array_warnings(config))
    if faults and not is_emulated:
        return [
            *found,
            "radio.faults has no effect on real radios: only the emulator makes faults.",
        ]
    return found + [
        f"The fault {fault.kind} at {role_name(fault.at)} cannot happen, since {reason}."
        for fault in faults
        if (reason := _why_impossible(config, fault))
    ]


def _array_warnings(config: Config) -> Iterator[str]:
    assert config.radio
    units = config.radio.devices(BASE_STATION)
    for key, effect in (
        ("clock_source", "10 MHz reference, so their carriers drift apart"),
        ("time_source", "PPS, so they do not send at the same time"),
    ):
        if len(units) > 1 and any(getattr(unit, key) == "internal" for unit in units):
            yield (
                f"The base station's units share no {effect}, and the nulls fail. "
                f"Connect them to one source, and set {key}: external."
            )
    if len(units) > 1 and config.sounding == "uplink":
        yield (
            "The uplink is calibrated once in each drop, but the phases of separate units wander apart "
            "even on one reference, so the nulls fade over seconds. Use sounding: downlink, or short drops."
        )


def _why_impossible(config: Config, fault: Fault) -> str | None:
    assert config.radio
    device, kind = config.radio.devices(fault.at)[fault.unit], fault.kind
    driver, is_station, has_uplink = (
        find_driver(device.driver),
        fault.at == BASE_STATION,
        config.frame.has_uplink,
    )
    protocol = driver.emulation and driver.emulation.protocol
    if _OF_ONE_PROTOCOL.get(kind, protocol) != protocol:
        return f"no radio of the driver {device.driver} has it"
    if kind in _OF_THE_REFERENCE and getattr(device, _OF_THE_REFERENCE[kind]) != "external":
        return f"that radio's {_OF_THE_REFERENCE[kind]} is not external"
    sends = is_station or has_uplink
    # A base station that keeps time paces its stream by what it receives.
    receives = not is_station or has_uplink or (config.streams and protocol == "soapy")
    if not sends and (kind in ("underflow", "dropped-packet") or (kind == "late-burst" and config.streams)):
        return "that radio sends nothing in this trial"
    if not receives and kind in ("overflow", "short-read"):
        return "that radio receives nothing in this trial"
    return None
