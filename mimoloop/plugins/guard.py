"""Calling a plug-in so that whatever goes wrong is laid at its door."""

import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from airlink.link import ExplainedError, describe
from mimoloop.config.plugins import Plugin


class Guard:
    """`role` is what the plug-in is used as, such as "policy"."""

    def __init__(self, role: str, plugin: Plugin) -> None:
        self._role = role
        self._plugin = plugin

    def fault(self, complaint: str) -> ExplainedError:
        return ExplainedError(f"the {self._role} {self._plugin} {complaint}")

    def target(self) -> Callable[..., Any]:
        if self._plugin.target is None:
            raise self.fault("is not loaded; read the config with load_config()")
        return self._plugin.target

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:2]
            where = "".join(f" ({frame.name}, line {frame.lineno})" for frame in frames)
            raise self.fault(f"failed: {describe(error)}{where}") from error

    def method(self, instance: object, name: str) -> Callable[..., Any]:
        found: Callable[..., Any] | None = getattr(instance, name, None)
        if not callable(found):
            raise self.fault(f"has no method {name}()")
        return found

    def array(self, returned: Any, what: str, shape: tuple[int, ...], kind: type) -> Any:
        """A finite array of this shape, of complex or else of non-negative numbers, that is ours alone."""
        try:
            values = np.asarray(returned)
        except ValueError:
            values = np.asarray(None)
        if not np.can_cast(values.dtype, kind, "same_kind"):
            raise self.fault(
                f"returned a {type(returned).__name__} as its {what}, not {kind.__name__} numbers"
            )
        if values.shape != shape:
            raise self.fault(f"returned {what} of shape {values.shape}, not {shape}")
        if not np.isfinite(values).all():
            raise self.fault(f"returned NaN or infinity in its {what}")
        if kind is float and (values < 0).any():
            raise self.fault(f"returned a negative number in its {what}")
        return values.astype(kind, order="C")
