"""What the two ends of the transport take from a config."""

import re
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from airlink.messages import MOST_RECORDED_FRAMES
from airlink.modem.frame import UPLINK_SYMBOLS
from airlink.network.client import ClientSettings
from airlink.network.curve import KeyFileError, controller_keys, ue_keys
from airlink.network.pipeline_server import GONE_AFTER_SLOTS
from airlink.network.report_socket import ServerSettings
from mimoloop.config.identity import identifying_settings
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, require_posix
from mimoloop.running.progress import print_warning
from mimoloop.running.radio_access import opening_s

_LOCAL_KEYS = ("name", "network", "transport", "radio")


Keys = TypeVar("Keys")


def server_settings(config: Config) -> ServerSettings:
    """Collect what the controller's end of the transport needs, and read its keys."""
    users = len(config.each_user)
    return ServerSettings(
        address=config.network.address,
        users=users,
        shape=(config.subbands, config.antennas),
        shared_config=_shared_settings(config),
        keys=_read_keys(config, lambda folder: controller_keys(folder, users)),
        uplink_samples=UPLINK_SYMBOLS * config.frame.symbol_samples,
        recorded_samples=MOST_RECORDED_FRAMES * config.frame.samples
        if config.radio and config.iq_slots
        else 0,
        plugins={
            index: f"the predictor {user.predictor.name}"
            for index, user in enumerate(config.each_user)
            if isinstance(user.predictor.name, Plugin)
        },
        warn=print_warning,
    )


def client_settings(
    config: Config, user: int, address: str, timeout_s: float, is_real_time: bool
) -> ClientSettings:
    """Collect what a UE's end of the transport needs, and read its keys."""
    return ClientSettings(
        user=user,
        address=address,
        shared_config=_shared_settings(config),
        timeout_s=timeout_s,
        is_real_time=is_real_time,
        keys=_read_keys(config, lambda folder: ue_keys(folder, user)),
        # A radio can look only for the frame that is on the air now.
        most_behind=1 if config.radio else GONE_AFTER_SLOTS + config.report_lag,
        opening_s=opening_s(config),
        token=secrets.token_hex(8),
    )


def _read_keys(config: Config, read: Callable[[Path], Keys]) -> Keys | None:
    if config.network.keys is None:
        return None
    # Only POSIX permissions show that a secret key is private.
    require_posix("network.keys")
    try:
        return read(config.network.keys)
    except KeyFileError as error:
        raise ConfigError(str(error)) from error


def _shared_settings(config: Config) -> dict[str, str]:
    """By dotted key, all that both ends must agree on. Hosts may keep a file in different folders."""
    return {
        key: re.sub(r"^/.*/", "", value)
        for key, value in identifying_settings(config).items()
        if key.split(".")[0] not in _LOCAL_KEYS or key == "radio.mode"
    }
