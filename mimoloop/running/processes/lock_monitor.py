"""A small process that notices a plug-in which hangs in compiled code, and holds the interpreter's lock.

No thread and no Python signal handler of the run's process can act then. Two things still work there, since
they are written in C: the wake-up socket gets each signal's number, and `faulthandler` prints the stack.
This file is run by its path, and imports nothing of ours, so that it starts within milliseconds.
"""

import faulthandler
import os
import re
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

TICK_S = 0.2
HANG_S = 3.0
_FRAME = re.compile(r'File "(.*)", line (\d+) in (.*)')


@contextmanager
def monitored_link(fatal_signals: list[int], caller_file: str) -> Iterator[socket.socket]:
    """Start the monitor, and yield a socket that gives each signal's number. Send it a zero in every tick.

    Args:
        fatal_signals: After one of these, the monitor kills this process if a plug-in keeps the lock.
        caller_file: The file of the function `call`, which all plug-ins are called by.
    """
    ours, theirs = socket.socketpair()
    with ExitStack() as stack:
        stack.enter_context(ours).setblocking(False)
        arguments = [os.getpid(), theirs.fileno(), caller_file, *map(int, fatal_signals)]
        with theirs:
            monitor = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__, *map(str, arguments)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        stack.enter_context(monitor)
        stack.callback(monitor.kill)
        assert monitor.stdin
        faulthandler.register(signal.SIGURG, monitor.stdin, all_threads=False)
        stack.callback(faulthandler.unregister, signal.SIGURG)
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(ours.fileno(), warn_on_full_buffer=False))
        yield ours


def _monitor(parent: int, link: socket.socket, caller_file: str, fatal_signals: set[int]) -> None:
    quiet_s, is_ending, has_warned = 0.0, False, False
    while os.getppid() == parent:
        if select.select([link], [], [], TICK_S)[0]:
            if not (numbers := link.recv(256)):
                return
            link.sendall(numbers.replace(b"\0", b""))
            quiet_s, is_ending = 0.0, is_ending or bool(fatal_signals & set(numbers))
        elif (quiet_s := quiet_s + TICK_S) >= HANG_S:
            quiet_s = 0.0
            if (is_ending or not has_warned) and (place := _place_in_plugin(parent, caller_file)):
                has_warned = True
                if is_ending:
                    print(
                        f"error: a plug-in hangs and cannot be interrupted ({place}), so the run is killed; "
                        "the slots so far are kept, but check that any radio is off",
                        file=sys.stderr,
                    )
                    os.kill(parent, signal.SIGKILL)
                    return
                print(f"warning: a plug-in has not returned for {HANG_S:g} s ({place})", file=sys.stderr)


def _place_in_plugin(parent: int, caller_file: str) -> str | None:
    """The function and the line, if the parent is within a plug-in. One that is suspended gives no answer."""
    _read_until_quiet()
    os.kill(parent, signal.SIGURG)
    inner: list[tuple[str, str]] = []
    for file, line, function in _FRAME.findall(_read_until_quiet()):
        # By the last parts of the path, since other characters than ASCII come escaped.
        if function == "call" and file.split("/")[-3:] == caller_file.split("/")[-3:]:
            # The innermost frame in the plug-in's own file.
            return next((place for its_file, place in inner if its_file == inner[-1][0]), "in compiled code")
        inner.append((file, f"{function}, line {line} of {file}"))
    return None


def _read_until_quiet() -> str:
    text = b""
    while select.select([0], [], [], TICK_S)[0] and (more := os.read(0, 2**16)):
        text += more
    return text.decode(errors="replace")


if __name__ == "__main__":
    with suppress(OSError):
        _monitor(
            int(sys.argv[1]), socket.socket(fileno=int(sys.argv[2])), sys.argv[3], set(map(int, sys.argv[4:]))
        )
