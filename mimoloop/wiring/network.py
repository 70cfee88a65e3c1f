"""What the two ends of the transport take from a config."""

import re

from airlink.modem.frame import UPLINK_SYMBOLS
from airlink.network.gate import Terms
from airlink.network.keys import KeyFileError, controller_keys, ue_keys
from airlink.network.paced_hub import GONE_AFTER_SLOTS
from airlink.network.spoke import Joining
from mimoloop.config.identity import identifying_settings
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError

_LOCAL_KEYS = ("name", "network", "transport", "radio")


def terms_of(config: Config) -> Terms:
    users, network = len(config.each_user), config.network
    try:
        keys = controller_keys(network.keys, users) if network.keys else None
    except KeyFileError as error:
        raise ConfigError(str(error)) from error
    uplink_samples = UPLINK_SYMBOLS * config.frame.symbol_samples
    return Terms(
        network.address,
        users,
        (config.subbands, config.antennas),
        _shared_settings(config),
        keys,
        uplink_samples,
    )


def joining_of(config: Config, user: int, address: str, timeout_s: float) -> Joining:
    try:
        keys = ue_keys(config.network.keys, user) if config.network.keys else None
    except KeyFileError as error:
        raise ConfigError(str(error)) from error
    # A radio can look only for the frame that is on the air now.
    most_behind = 1 if config.radio else GONE_AFTER_SLOTS + config.report_lag
    return Joining(
        user, address, _shared_settings(config), timeout_s, config.clock == "real-time", keys, most_behind
    )


def _shared_settings(config: Config) -> dict[str, str]:
    """By dotted key, all that both ends must agree on. Hosts may keep a file in different folders."""
    return {
        key: re.sub(r"^/.*/", "", value)
        for key, value in identifying_settings(config).items()
        if key.split(".")[0] not in _LOCAL_KEYS
    }
