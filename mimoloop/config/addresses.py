"""Network addresses. They are numeric, so that nothing is ever looked up or searched for."""

import ipaddress


def checked_address(address: str) -> str:
    host, _, port = address.strip().removeprefix("tcp://").rpartition(":")
    try:
        loopback = ipaddress.IPv4Address(host).is_loopback
    except ValueError:
        loopback = False
    if not loopback or not port.isdecimal() or int(port) > 65535:
        raise ValueError(f"{address!r} is not a loopback address and port; write it like 127.0.0.1:5555")
    return f"{host}:{int(port)}"


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    return host, int(port)
