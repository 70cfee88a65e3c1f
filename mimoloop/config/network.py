"""The `network` block. Its addresses are numeric, so that nothing is ever looked up or searched for."""

import ipaddress
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mimoloop.config.section import KeyProblemError, Real, Section
from mimoloop.config.spelling import number
from mimoloop.config.user_files import ConfigPath
from mimoloop.config.written_forms import TextPattern

_OCTET = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
HOST_AND_PORT = TextPattern("numeric `HOST:PORT`", rf"^(?:tcp://)?(?:{_OCTET}\.){{3}}{_OCTET}:\d{{1,5}}$")


def checked_address(address: str) -> str:
    """Return an IPv4 address and port as HOST:PORT, or raise `ValueError`."""
    host, _, port = address.strip().removeprefix("tcp://").rpartition(":")
    try:
        ipaddress.IPv4Address(host)
    except ValueError:
        port = ""
    if not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not a numeric address and port; write it like 127.0.0.1:5555")
    return f"{host}:{int(port)}"


Address = Annotated[str, AfterValidator(checked_address), HOST_AND_PORT]


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT into the host and the port's number."""
    host, _, port = address.rpartition(":")
    return host, int(port)


def is_loopback(address: str) -> bool:
    """Tell whether only this machine can reach HOST:PORT."""
    return ipaddress.IPv4Address(split_address(address)[0]).is_loopback


class Network(Section, title="under network"):
    """The link that carries the UEs' reports to the controller."""

    address: Address = "127.0.0.1:0"
    """The IPv4 address and port at which the controller listens. Port 0 takes a free port."""

    timeout_s: Annotated[float, number({"s": 1, "ms": 1e-3}), Field(ge=0.1, le=86_400)] = 10
    """How long to wait for a peer to connect, for a UE's report in lockstep, or in real time for the
    controller to be reachable again. At start-up, `mimoloop run` waits this long for every four UEs per
    processor core. Start-up also gets a further minute for each radio.
    """

    keys: ConfigPath | None = None
    """The folder with the [keys that encrypt the link](lab.md#several-hosts) (ZeroMQ's CURVE), as
    `mimoloop keys` writes them.
    """

    insecure: bool = False
    """Allow an address that other hosts can reach, even without `keys`."""

    report_loss: Annotated[Real, Field(ge=0, le=1)] = 0
    """The probability that a report is lost on its way to the controller."""

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.address) or self.keys or self.insecure):
            raise KeyProblemError(
                ("address",),
                "is open to other hosts; set network.keys (see `mimoloop keys`), or insecure: true",
            )
        return self
