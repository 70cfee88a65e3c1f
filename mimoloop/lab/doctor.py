"""Checking the libraries, the radios and the network of a lab."""

import platform
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.metadata import version

from airlink.radio import libraries
from airlink.radio.interface import RadioError, SettingError
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.addresses import split_address
from mimoloop.config.radio import Role, role_name
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.lab.bench import granted
from mimoloop.lab.findings import Finding
from mimoloop.lab.over_the_air import check_over_the_air
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.wiring.radios import open_radio


def _ad9361_version() -> str:
    libraries.load_ad9361()
    return f"bindings {version('pylibad9361')}"


# Each with the drivers that need it, and how to get its version.
_LIBRARIES: dict[str, tuple[set[str], Callable[[], str]]] = {
    "libiio": ({"pluto", "ad9361", "fmcomms5"}, lambda: "{}.{}".format(*libraries.load_iio().version)),
    "pyadi-iio": ({"pluto", "ad9361", "fmcomms5"}, lambda: libraries.load_adi().__version__),
    "libad9361": ({"fmcomms5"}, _ad9361_version),
    "SoapySDR": ({"soapy"}, lambda: libraries.load_soapy().getLibVersion()),
}


def examine(config: Config | None, transmit: bool, emulate: bool) -> Iterator[Finding]:
    radio = config.radio if config else None
    drivers = {radio.device(role).driver for role in radio.roles} if radio else set()
    core = ", ".join(f"{name} {version(name)}" for name in ("mimoloop", "numpy", "numba", "pyzmq"))
    yield Finding("ok", "Python", f"{platform.python_version()}, with {core}")
    for name, (needed_by, read_version) in _LIBRARIES.items():
        try:
            yield Finding("ok", name, read_version())
        except SettingError as error:
            yield Finding("fail" if needed_by & drivers else "note", name, str(error))
    if config:
        yield _check_the_address(config)
    if config and radio:
        with deferred_interrupts() as check, ExitStack() as stack:
            for finding in _check_the_radios(config, radio.roles, transmit, emulate, stack):
                yield finding
                check()


def _check_the_address(config: Config) -> Finding:
    address = split_address(config.network.address)
    if not address[1]:
        return Finding(
            "ok", "Controller", "takes a free port on loopback, so all roles must run on this host"
        )
    try:
        socket.create_connection(address, timeout=2).close()
    except ConnectionRefusedError:
        return Finding(
            "ok", "Controller", f"{address[0]} is reachable, and nothing listens on port {address[1]} yet"
        )
    except OSError as error:
        return Finding("fail", "Controller", f"{config.network.address} cannot be reached ({error})")
    return Finding("note", "Controller", f"something already listens on {config.network.address}")


def _check_the_radios(
    config: Config, roles: list[Role], transmit: bool, emulate: bool, stack: ExitStack
) -> Iterator[Finding]:
    permit = stack.enter_context(granted(config, transmit, emulate))
    radios: dict[Role, SupervisedRadio] = {}
    for role in roles:
        subject = role_name(role).removeprefix("the ").replace("base", "Base")
        try:
            radios[role] = radio = stack.enter_context(open_radio(config, role, permit))
            answers = radio.capture(1024) is not None
        except (RadioError, ConfigError) as error:
            yield Finding("fail", subject, str(error))
        else:
            tuned = f"{config.carrier_hz / 1e6:g} MHz and {config.sample_rate_hz / 1e6:g} MS/s read back"
            yield (
                Finding("ok", subject, f"{radio.description}; {tuned}")
                if answers
                else Finding("fail", subject, "gives no samples")
            )
    if not permit.transmits:
        yield Finding("note", "Over the air", "not checked; add --transmit to check ports, levels and timing")
    elif len(radios) == len(roles):
        try:
            yield from check_over_the_air(config, radios)
        except RadioError as error:
            yield Finding("fail", "Over the air", str(error))
