"""The values by which a config is recognised, which must be the same in every release."""

import re

from mimoloop.config.schema import Config

# Keys that the first release did not have, with their defaults as text.
_LATER_DEFAULTS = {
    ("waveform.beam_tracking", "true"),
    ("radio.mode", "repeat"),
    ("radio.lead_ms", "null"),
    ("radio.emulator_speed", "null"),
    ("radio.faults.*.unit", "0"),
    ("users.*.channel.drift", "null"),
    ("cell.panel", "null"),
    ("pilot_period", "1"),
}


def identifying_settings(config: Config) -> dict[str, str]:
    """List, by dotted key, the values by which agents and stored sweeps recognise a config.

    A key that the first release did not have is left out at its default, so that every release agrees.
    """
    return {
        key: text
        for key, text in config.flattened().items()
        if (re.sub(r"\.\d+\.", ".*.", key), text) not in _LATER_DEFAULTS
    }
