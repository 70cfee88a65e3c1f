"""Naming a plug-in that hangs, and ending its run on the first signal.

A thread looks at the other threads' stacks, so a call of a plug-in costs nothing more.
"""

import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType

from mimoloop.config.schema import Config
from mimoloop.data.plugins import caller
from mimoloop.data.plugins.caller import PluginCall, plugin_call
from mimoloop.running.processes.interrupts import immediate_interrupts, interruption, our_signals
from mimoloop.running.processes.lock_monitor import HANG_S, TICK_S, monitored_link
from mimoloop.running.progress import print_warning

# After a signal a plug-in may take the first so long to return, and once interrupted the second to give up.
_RETURNING_S, _GIVING_UP_S = 1.0, 2.0


class PluginWatchdog:
    """Warns of a call of a plug-in that lasts, and after a signal interrupts it. Without one it ends nothing.

    Attributes:
        listeners: Are told of each plug-in that hangs, once, in the watchdog's thread.
        resources: If a plug-in cannot be interrupted, these are closed, and then the process exits.
    """

    def __init__(self, hang_s: float) -> None:
        self.listeners: list[Callable[[str], None]] = [print_warning]
        self.resources = ExitStack()
        self._hang_s = hang_s
        self._named: set[str] = set()
        # Times are counted in ticks, so that those for which the process was suspended do not count.
        self._ages_s: dict[FrameType, float] = {}
        self._signal, self._signal_age_s, self._has_interrupted = 0, 0.0, False

    def watch(self, link: socket.socket | None, signals: list[int], done: threading.Event) -> None:
        """Look at the plug-ins in every tick until `done`. `link` is a `monitored_link`."""
        while not done.wait(TICK_S):
            if link:
                with suppress(OSError):
                    link.send(b"\0")
                    self._signal = next((one for one in link.recv(256) if one in signals), self._signal)
            self._signal_age_s += TICK_S if self._signal else 0
            calls = [call for frame in sys._current_frames().values() if (call := plugin_call(frame))]
            self._ages_s = {call.frame: self._ages_s.get(call.frame, -TICK_S) + TICK_S for call in calls}
            for call in calls:
                self._judge(call, self._ages_s[call.frame])

    def _judge(self, call: PluginCall, age_s: float) -> None:
        if age_s >= self._hang_s and call.plugin not in self._named and not call.is_debugged:
            self._named.add(call.plugin)
            for listener in self.listeners:
                listener(f"{call.plugin} has not returned for {self._hang_s:g} s ({call.place})")
        if age_s == 0 or self._signal_age_s < _RETURNING_S:
            return
        if not self._has_interrupted:
            self._has_interrupted, self._ages_s = True, {}
            # A second signal raises at once, and also ends a system call that the plug-in waits in.
            signal.pthread_kill(threading.main_thread().ident or 0, self._signal)
        elif age_s >= _GIVING_UP_S and self._signal in _fatal([self._signal], call.is_debugged):
            self._exit(call)

    def _exit(self, call: PluginCall) -> None:
        reason = f"{call.plugin} hangs and cannot be interrupted ({call.place})"
        try:
            print(f"error: {reason}; the slots so far are kept", file=sys.stderr, flush=True)
            with self.resources:
                raise interruption(self._signal)
        except Exception as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
        finally:
            os._exit(128 + self._signal)


@contextmanager
def plugin_watchdog(config: Config, is_needed: bool = True) -> Iterator[PluginWatchdog]:
    """Watch the config's plug-ins, if it has any. Only the main thread of a POSIX process heeds signals."""
    # In time to explain a timeout.
    watchdog = PluginWatchdog(max(min(HANG_S, config.network.timeout_s / 2), 1))
    with ExitStack() as stack:
        if is_needed and config.plugins():
            link, signals = None, our_signals() if os.name == "posix" else []
            if signals:
                stack.enter_context(immediate_interrupts())
                link = stack.enter_context(monitored_link(_fatal(signals), caller.__file__))
            done = threading.Event()
            thread = threading.Thread(target=watchdog.watch, args=(link, signals, done), daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(done.set)
        yield watchdog


def _fatal(signals: list[int], is_debugged: bool = False) -> list[int]:
    """Ctrl-C must not take a person's notebook, prompt or debugger with it."""
    is_interactive = is_debugged or hasattr(sys, "ps1")
    return [number for number in signals if number != signal.SIGINT or not is_interactive]
