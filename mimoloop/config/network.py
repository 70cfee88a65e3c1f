"""The `network` block. Its addresses are numeric, so that nothing is ever looked up or searched for."""

import ipaddress
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from mimoloop.config.section import KeyProblemError, Real, Section
from mimoloop.config.spelling import number
from mimoloop.config.user_files import ConfigPath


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


def split_address(address: str) -> tuple[str, int]:
    """Split HOST:PORT into the host and the port's number."""
    host, _, port = address.rpartition(":")
    return host, int(port)


def is_loopback(address: str) -> bool:
    """Tell whether only this machine can reach HOST:PORT."""
    return ipaddress.IPv4Address(split_address(address)[0]).is_loopback


class Network(Section, title="under network"):
    """The settings of the feedback link between the controller and the UEs."""

    address: Annotated[str, AfterValidator(checked_address)] = "127.0.0.1:0"
    timeout_s: Annotated[float, number({"s": 1, "ms": 1e-3}), Field(ge=0.1, le=86_400)] = 10
    keys: ConfigPath | None = None
    insecure: bool = False
    report_loss: Annotated[Real, Field(ge=0, le=1)] = 0

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if not (is_loopback(self.address) or self.keys or self.insecure):
            raise KeyProblemError(
                ("address",),
                "is open to other hosts; set network.keys (see `mimoloop keys`), or insecure: true",
            )
        return self
