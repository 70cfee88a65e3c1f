"""Calling a plug-in, so that each error names the plug-in that caused it."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from airlink.link import ExplainedError, describe
from mimoloop.config.plugins import Plugin


class PluginCaller:
    """Calls one plug-in and checks what it returns. `role` is what it is used as, such as "policy"."""

    def __init__(self, role: str, plugin: Plugin) -> None:
        self._role = role
        self._plugin = plugin

    def blame(self, complaint: str) -> ExplainedError:
        """Make an error that names the plug-in."""
        return ExplainedError(f"the {self._role} {self._plugin} {complaint}")

    def target(self) -> Callable[..., Any]:
        """Return the plug-in's function or class, which must have been loaded."""
        if self._plugin.target is None:
            raise self.blame("is not loaded; read the config with load_config()")
        return self._plugin.target

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call the plug-in's code, and turn any exception into an error that gives its line."""
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:2]
            where = "".join(f" ({frame.name}, line {frame.lineno})" for frame in frames)
            raise self.blame(f"failed: {describe(error)}{where}") from error

    def method(self, instance: object, name: str) -> Callable[..., Any]:
        """Look up a method that the plug-in's protocol requires."""
        found: Callable[..., Any] | None = getattr(instance, name, None)
        if not callable(found):
            raise self.blame(f"has no method {name}()")
        return found

    def array(self, returned: Any, what: str, shape: tuple[int, ...], kind: type) -> Any:
        """Copy what was returned, if it is finite and of this shape. Real values must not be negative."""
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if not np.can_cast(values.dtype, kind, "same_kind"):
            raise self.blame(
                f"returned a {type(returned).__name__} as its {what}, not {kind.__name__} numbers"
            )
        if values.shape != shape:
            raise self.blame(f"returned {what} of shape {values.shape}, not {shape}")
        if not np.isfinite(values).all():
            raise self.blame(f"returned NaN or infinity in its {what}")
        if kind is float and (values < 0).any():
            raise self.blame(f"returned a negative number in its {what}")
        return values.astype(kind, order="C")
