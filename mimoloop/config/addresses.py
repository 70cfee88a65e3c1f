"""Network addresses. They are numeric, so that nothing is ever looked up or searched for."""

import ipaddress


def checked_address(address: str) -> str:
    host, _, port = address.strip().removeprefix("tcp://").rpartition(":")
    try:
        ipaddress.IPv4Address(host)
    except ValueError:
        port = ""
    if not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not a numeric address and port; write it like 127.0.0.1:5555")
    return f"{host}:{int(port)}"


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host, int(port)


def is_loopback(address: str) -> bool:
    return ipaddress.IPv4Address(split_address(address)[0]).is_loopback
