"""The traffic model `udp`, and what its addresses must be like together."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from mimoloop.config.network import HOST_AND_PORT, checked_address, is_loopback, split_address
from mimoloop.config.section import KeyProblemError, Section
from mimoloop.config.spelling import number
from mimoloop.config.written_forms import AlsoWrittenAs

_LAST_PORT = 65535
_EVERY_INTERFACE = "0.0.0.0"


def _port_on_loopback(address: object) -> object:
    return f"127.0.0.1:{address}" if str(address).strip().isdecimal() else address


def _with_a_port(address: str) -> str:
    if not split_address(address := checked_address(address))[1]:
        raise ValueError(f"needs a port from 1 to {_LAST_PORT}, not 0")
    return address


_Address = Annotated[
    str,
    BeforeValidator(_port_on_loopback),
    AfterValidator(_with_a_port),
    HOST_AND_PORT,
    AlsoWrittenAs(Annotated[int, Field(ge=1, le=_LAST_PORT)]),
]


class UdpTraffic(Section, title="in udp traffic"):
    """The user is sent [your own UDP datagrams](waveform.md#real-packets), which needs `air: waveform`.

    A port alone stands for that port on 127.0.0.1. In a group with a `count`, each further user takes the
    next higher port of both addresses.
    """

    model: Literal["udp"] = "udp"
    """Selects real UDP packets."""

    listen: _Address = "127.0.0.1:5600"
    """The address at which the base station takes in the user's datagrams. Anyone who can reach this address
    can send datagrams to the user.
    """

    send_to: _Address = "127.0.0.1:5700"
    """The address to which the UE forwards the datagrams, from its own host."""

    queue_bytes: Annotated[int, number({"kB": 1e3, "MB": 1e6}), Field(ge=100, le=10**7)] = 100_000
    """The most data that may be waiting or unacknowledged. A datagram counts as its size plus 2 bytes. A full
    queue drops its oldest unsent datagrams.
    """

    def of_member(self, member: int) -> Self:
        """Give the traffic of one user of a group, whose ports are higher by its place in the group."""
        addresses = {"listen": split_address(self.listen), "send_to": split_address(self.send_to)}
        return self.model_copy(
            update={key: f"{host}:{port + member}" for key, (host, port) in addresses.items()}
        )


def check_ports(groups: Mapping[int, tuple[UdpTraffic, int]]) -> None:
    """Raise `KeyProblemError` if a port does not exist, is shared, or leads back into the base station.

    Args:
        groups: By its index in `users`, the traffic and the count of each group with udp traffic.
    """
    members = [
        (index, traffic.of_member(member))
        for index, (traffic, count) in groups.items()
        for member in range(count)
    ]
    hosts_by_port: dict[int, list[str]] = {}
    for key in ("listen", "send_to"):
        for index, traffic in members:
            path, address = (index, "traffic", key), getattr(traffic, key)
            host, port = split_address(address)
            hosts = hosts_by_port.setdefault(port, [])
            if port > _LAST_PORT:
                raise KeyProblemError(path, f"each user takes the next port, up to {_LAST_PORT}; start lower")
            if key == "listen":
                if host in hosts or (hosts and _EVERY_INTERFACE in (host, *hosts)):
                    raise KeyProblemError(
                        path, f"two users would listen at port {port}; give each user of each group its own"
                    )
                hosts.append(host)
            elif host == _EVERY_INTERFACE:
                raise KeyProblemError(path, f"{host} is no destination; write the receiver's address")
            elif host in hosts or (_EVERY_INTERFACE in hosts and is_loopback(address)):
                raise KeyProblemError(
                    path,
                    f"{address} is where the base station listens, so packets would circle; use another port",
                )
