"""Where real packets enter the base station and leave a UE. Only the running layer knows of sockets."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Intake(NamedTuple):
    """The datagrams that have come by the host's time `time_s`, and how many more its buffer `dropped`."""

    datagrams: Sequence[bytes]
    dropped: int
    time_s: float


# Gives what has come since it was last called, and never waits.
Inlet = Callable[[], Intake]
# Takes a whole datagram, never waits, and tells whether it could be passed on.
Outlet = Callable[[bytes], bool]
