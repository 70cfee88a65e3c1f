"""The settings by which agents and stored sweeps recognise a config."""

from mimoloop.config.schema import Config

# Keys that the first release did not have, with their defaults as text.
_LATER_DEFAULTS = {("waveform.beam_tracking", "true")}


def identifying_settings(config: Config) -> dict[str, str]:
    """Every value by its dotted key. A later key is left out at its default, so that every release agrees."""
    return {key: text for key, text in config.flattened().items() if (key, text) not in _LATER_DEFAULTS}
