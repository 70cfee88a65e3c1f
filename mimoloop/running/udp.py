"""The sockets of udp traffic: one for each user at the base station, and one at its UE."""

import errno
import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from airlink.datagrams import Inlet, Intake, Outlet
from mimoloop.config.network import split_address
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError

_LONGEST_DATAGRAM = 65_507
# The system may grant less. On Linux the limit is net.core.rmem_max.
_BUFFER_BYTES = 2**22
# In one slot, so that a flood cannot hold up the loop.
_MOST_READS = 512
# Linux's option for a socket's counters, of which the ninth is that of its drops.
_SO_MEMINFO, _DROPS = 55, struct.Struct("32xI")


class _SocketInlet:
    """An `Inlet` that reads a bound socket, and counts what the system dropped from its buffer."""

    def __init__(self, bound: socket.socket) -> None:
        self._socket = bound
        self._drops = 0

    def __call__(self) -> Intake:
        datagrams: list[bytes] = []
        with suppress(BlockingIOError):
            while len(datagrams) < _MOST_READS:
                datagrams.append(self._socket.recv(_LONGEST_DATAGRAM))
        before = self._drops
        if datagrams and sys.platform == "linux":
            # Some sandboxes lack the option.
            with suppress(OSError):
                (self._drops,) = _DROPS.unpack(
                    self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size)
                )
        return Intake(datagrams, (self._drops - before) % 2**32, time.monotonic())


@contextmanager
def open_inlets(config: Config) -> Iterator[dict[int, Inlet]]:
    """Listen for the datagrams of each user with udp traffic, or raise `ConfigError`."""
    with ExitStack() as sockets:
        inlets: dict[int, Inlet] = {}
        for user, traffic in config.udp_users.items():
            bound = sockets.enter_context(_new_socket(socket.SO_RCVBUF))
            try:
                bound.bind(split_address(traffic.listen))
            except OSError as error:
                cure = {
                    errno.EADDRINUSE: "end the program that has the port, or set another traffic.listen",
                    errno.EADDRNOTAVAIL: "set traffic.listen to an address of this host",
                }.get(error.errno or 0, "set another traffic.listen")
                raise ConfigError(
                    f"cannot listen for UE {user}'s datagrams at {traffic.listen} ({error.strerror}); {cure}"
                ) from error
            inlets[user] = _SocketInlet(bound)
        yield inlets


@contextmanager
def open_outlet(config: Config, user: int) -> Iterator[Outlet | None]:
    """Open the socket from which a UE sends its datagrams on, if it has udp traffic."""
    if (traffic := config.udp_users.get(user)) is None:
        yield None
        return
    address = split_address(traffic.send_to)
    try:
        # This finds the route, and sends nothing.
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.connect(address)
    except OSError as error:
        raise ConfigError(
            f"UE {user} cannot send to {traffic.send_to} ({error.strerror}); set another traffic.send_to"
        ) from error

    def send(datagram: bytes) -> bool:
        try:
            sender.sendto(datagram, address)
        except OSError:
            return False
        return True

    # It is not connected, so it makes no difference whether a receiver is there yet.
    with _new_socket(socket.SO_SNDBUF) as sender:
        yield send


def describe_ports(config: Config) -> str:
    """Say, in a line for each user with udp traffic, where its datagrams go in and come out."""
    lines = [
        f"UE {user}: send UDP datagrams to {traffic.listen}. The UE passes them on to {traffic.send_to}."
        for user, traffic in config.udp_users.items()
    ]
    if config.warmup_slots:
        lines.append(f"The results leave out the datagrams of the first {config.warmup_slots:,} slots.")
    return "\n".join(lines)


def _new_socket(buffer_option: int) -> socket.socket:
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.setblocking(False)
    with suppress(OSError):
        opened.setsockopt(socket.SOL_SOCKET, buffer_option, _BUFFER_BYTES)
    return opened
