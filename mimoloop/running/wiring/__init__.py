"""From a config to the objects of a run. One module a role, so that a UE process loads only its own."""

from airlink.arrays import from_db
from mimoloop.config.schema import Config


def pilot_power(config: Config) -> float:
    """Give the power of a pilot over the noise, as a ratio."""
    return from_db(config.snr_db if config.pilot_snr_db is None else config.pilot_snr_db)
