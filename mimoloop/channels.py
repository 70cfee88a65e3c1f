"""The channel models that runs use, as arrays. For their equations, see docs/model.md."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.arguments import as_whole
from mimoloop.config.loading import load_user
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunWarning, as_run_errors
from mimoloop.running.wiring.channels import build_channel
from mimoloop.running.wiring.replay import replay_warnings

__all__ = ["generate"]

_TOP_LEVEL_KEYS = ("carrier_hz", "bandwidth_hz", "symbol_rate_hz", "symbols_per_slot", "cell")
_MOST_SLOTS = 10**9
# The phasors of all rays are held for this many slots at a time.
_CHUNK_SLOTS = 4096


def generate(
    model: str | Mapping[str, Any] | Callable[..., Any],
    slots: int,
    *,
    users: int = 1,
    antennas: int = 4,
    subbands: int = 1,
    seed: int = 1,
    **keys: Any,
) -> ComplexArray:
    """Draw the channels of some users from a channel model.

    With the same settings and seed, they are the true channels of the first drop of a run at channel level.
    A user with the channel `h` receives `h.conj() @ x` when the antennas send `x`.

    Args:
        model: A user's `channel` as in a config. That is a name (`"rayleigh"`, `"sinusoids"`, `"scm"`,
            `"cdl"` or `"trace"`), a dict, or a plug-in.
        slots: The number of consecutive slots. By default a slot lasts 4/3 ms.
        users: The number of users, each with one antenna.
        antennas: The number of antennas at the base station.
        subbands: The number of subbands across the bandwidth. One subband is a flat channel.
        seed: The seed of all random draws.
        **keys: The model's own keys, such as `speed_kmh`, `profile` or `drift`. The config's `carrier_hz`
            (2.6 GHz by default), `bandwidth_hz`, `symbol_rate_hz`, `symbols_per_slot` and `cell` may be given
            too. For their meaning, see docs/config.md.

    Returns:
        The complex coefficients, (slots, subbands, users, antennas). Without path loss their mean power is 1.

    Raises:
        ConfigError: A key or its value is wrong. It is a `ValueError`.

    A pedestrian's channel hardly changes from one slot to the next, but that of a car does:

    >>> for speed_kmh in (3, 120):
    ...     h = generate("scm", 200, users=50, speed_kmh=speed_kmh)
    ...     print(h.shape, f"correlation {abs(np.vdot(h[:-1], h[1:]) / np.vdot(h, h)):.1f}")
    (200, 1, 50, 4) correlation 1.0
    (200, 1, 50, 4) correlation 0.1
    """
    slots = as_whole("slots", slots, 1, _MOST_SLOTS)
    top_level = {key: keys.pop(key) for key in _TOP_LEVEL_KEYS if key in keys}
    if others := [key for key in keys if key in Config.model_fields]:
        raise ConfigError(f"generate: {others[0]}: is a key of a run, and has no effect on a channel")
    block = {**(model if isinstance(model, Mapping) else {"model": model}), **keys}
    # A config must be longer than its feedback delay.
    length = {"warmup_slots": 0, "slots": max(slots, 2)}
    sizes = {"antennas": antennas, "subbands": subbands, "seed": seed}
    config = load_user("channel", block, "generate", users, **sizes, **length, **top_level)
    for warning in replay_warnings(config):
        warnings.warn(warning, RunWarning, stacklevel=2)
    channels = np.empty((slots, config.subbands, len(config.each_user), config.antennas), complex)
    with as_run_errors():
        for user in range(channels.shape[2]):
            channel = build_channel(config, user, drop=0)
            for chunk in np.split(channels[:, :, user], range(_CHUNK_SLOTS, slots, _CHUNK_SLOTS)):
                chunk[:] = channel.generate(len(chunk))
    return channels
