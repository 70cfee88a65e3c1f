"""A scheduling policy of the user's."""

import copy
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, ComplexArray, FloatArray
from controller.csi import Csi
from controller.policies import Plan
from mimoloop.config.plugins import Plugin
from mimoloop.data.plugins.caller import PluginCaller

_KEYS = ("precoders", "space_time_powers", "rates")


class PluggedPolicy:
    """A `Policy` that a plug-in implements."""

    def __init__(self, plugin: Plugin, options: Mapping[str, Any], power: float) -> None:
        self._caller = caller = PluginCaller("policy", plugin)
        self._power = power
        self._plan = caller.method(
            caller.call(caller.target(), power=power, **copy.deepcopy(options)), "plan"
        )

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Hand the plug-in a copy of the slot's state, and check its plan against the power budget."""
        state = SimpleNamespace(
            channels=csi.channels.copy(),
            error_variances=csi.error_variances.copy(),
            channel_powers=csi.channel_powers.copy(),
            delivered=np.nan_to_num(csi.delivered),
            weights=weights.copy(),
            predictable=predictable.copy(),
        )
        transmission = self._read(self._caller.call(self._plan, state), csi)
        return Plan(transmission, transmission.rates)

    def _read(self, returned: Any, csi: Csi) -> Transmission:
        caller, shape = self._caller, csi.channels.shape
        parts = returned if isinstance(returned, Mapping) else {"precoders": returned}
        if unknown := [key for key in parts if key not in _KEYS]:
            raise caller.blame(f"returned the key {unknown[0]!r}; use {', '.join(_KEYS)}")
        precoders = caller.array(parts.get("precoders", np.zeros(shape)), "precoders", shape, complex)
        spread = caller.array(
            parts.get("space_time_powers", np.zeros(shape[:2])), "space_time_powers", shape[:2], float
        )
        norms = np.linalg.norm(precoders, axis=2)
        powers = norms**2 + spread
        if (spent := powers.sum(axis=1).max()) > self._power * (1 + 1e-6):
            raise caller.blame(f"spent a power of {spent:.7g} on a subband, but has only {self._power:.7g}")
        if (norms * spread).any():
            raise caller.blame("gave one user both a precoder and a space-time code on one subband")
        rates = (
            caller.array(parts["rates"], "rates", shape[:2], float)
            if "rates" in parts
            else _rates(csi, precoders, spread)
        )
        beams = precoders / np.where(norms > 0, norms, 1)[:, :, None]
        return Transmission(beams, powers, spread > 0, np.where(powers > 0, rates, 0))


def _rates(csi: Csi, precoders: ComplexArray, spread: FloatArray) -> FloatArray:
    """log2(1 + SINR), if the predictions are exact and a space-time code sees the mean channel power."""
    received = np.abs(csi.channels.conj() @ precoders.swapaxes(1, 2)) ** 2
    received += csi.channel_powers[:, None] * spread[:, None, :]
    own = np.eye(len(csi.channel_powers), dtype=bool)
    rates: FloatArray = np.log2(1 + received[:, own] / (1 + received.sum(axis=2, where=~own)))
    return rates
