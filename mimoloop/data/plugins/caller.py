"""Calling a plug-in, so that each error names the plug-in that caused it."""

import traceback
from collections.abc import Callable, Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from airlink.link import ExplainedError, describe
from mimoloop.config.plugins import Plugin
from mimoloop.errors import Terminated

_DEBUGGERS = ("bdb", "pydevd")


class PluginCaller:
    """Calls one plug-in and checks what it returns. `role` is what it is used as, such as "policy"."""

    def __init__(self, role: str, plugin: Plugin) -> None:
        self._role = role
        self._plugin = plugin

    def __str__(self) -> str:
        return f"the {self._role} {self._plugin}"

    def blame(self, complaint: str) -> ExplainedError:
        """Make an error that names the plug-in."""
        return ExplainedError(f"{self} {complaint}")

    def target(self) -> Callable[..., Any]:
        """Return the plug-in's function or class, which must have been loaded."""
        if self._plugin.target is None:
            raise self.blame("is not loaded; read the config with load_config()")
        return self._plugin.target

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call the plug-in's code, and turn any exception into an error that gives its line."""
        try:
            return function(*arguments, **keywords)
        except (KeyboardInterrupt, Terminated) as error:
            if inner := list(traceback.walk_tb(error.__traceback__))[1:]:
                error.add_note(f"The run was waiting for {self} ({_place(inner)}).")
            raise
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


class PluginCall(NamedTuple):
    """A call of a plug-in that is under way.

    Attributes:
        frame: The same object for as long as the call lasts.
        plugin, place: As in "the policy mine:Greedy" and "plan, line 12 of mine.py".
    """

    frame: FrameType
    plugin: str
    place: str
    is_debugged: bool


def plugin_call(innermost: FrameType) -> PluginCall | None:
    """Find the call of a plug-in on the stack that ends in this frame, if there is one."""
    inner: list[tuple[FrameType, int]] = []
    for frame, line in traceback.walk_stack(innermost):
        if frame.f_code is PluginCaller.call.__code__:
            is_debugged = any(one.f_globals.get("__name__") in _DEBUGGERS for one, _ in inner)
            return PluginCall(frame, str(frame.f_locals["self"]), _place(inner), is_debugged)
        inner.insert(0, (frame, line))
    return None


def _place(frames: Sequence[tuple[FrameType, int]]) -> str:
    """The innermost of these frames, which go inwards, that is in the plug-in's own file."""
    if not frames:
        return "in compiled code"
    file = frames[0][0].f_code.co_filename
    frame, line = [one for one in frames if one[0].f_code.co_filename == file][-1]
    # Code that was sent to another process has lost its file's name.
    return f"{frame.f_code.co_name}, line {line}" + ("" if file.startswith("<") else f" of {file}")
