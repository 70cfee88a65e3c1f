"""Checking the libraries, the radios and the network of a lab."""

import platform
import socket
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.metadata import version

from airlink.radio import DRIVERS, find_driver
from airlink.radio.interface import RadioError, SettingError
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.network import split_address
from mimoloop.config.radio import Role
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.jobs.lab.over_the_air import Finding, check_over_the_air
from mimoloop.jobs.lab.pilots import repeating
from mimoloop.jobs.lab.stream_checks import check_receiving, check_the_loop, subject_of
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.wiring.radios import open_radio


def examine(config: Config | None, transmit: bool, emulate: bool) -> Iterator[Finding]:
    """Check the libraries and, given a config, its address and its radios, and yield each finding."""
    radio = config.radio if config else None
    in_use = [find_driver(radio.device(role).driver) for role in radio.roles] if radio else []
    needed = {library for driver in in_use for library in driver.libraries}
    core = ", ".join(f"{name} {version(name)}" for name in ("mimoloop", "numpy", "numba", "pyzmq"))
    yield Finding("ok", "Python", f"{platform.python_version()}, with {core}")
    for library in dict.fromkeys(library for name in DRIVERS for library in find_driver(name).libraries):
        try:
            yield Finding("ok", library.name, library.load())
        except SettingError as error:
            yield Finding("fail" if library in needed else "note", library.name, str(error))
    if config:
        yield _check_the_address(config)
    if config and radio:
        has_failed = False
        with deferred_interrupts() as check, ExitStack() as stack:
            for finding in _check_the_radios(config, radio.roles, transmit, emulate, stack):
                has_failed |= finding.verdict == "fail"
                yield finding
                check()
        if config.streams and (transmit or emulate) and not has_failed:
            yield from check_the_loop(config, transmit, emulate)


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
    access = stack.enter_context(open_radio_access(repeating(config), transmit, emulate))
    radios: dict[Role, SupervisedRadio] = {}
    for role in roles:
        subject = subject_of(role)
        try:
            radios[role] = radio = stack.enter_context(open_radio(repeating(config), role, access))
            answers = radio.capture(1024) is not None
            is_listened_to = answers and config.streams and not access.transmits
            streamed = [check_receiving(config, role, radio)] if is_listened_to else []
        except (RadioError, ConfigError) as error:
            yield Finding("fail", subject, str(error))
        else:
            tuned = f"{config.carrier_hz / 1e6:g} MHz and {config.sample_rate_hz / 1e6:g} MS/s read back"
            yield (
                Finding("ok", subject, f"{radio.description}; {tuned}")
                if answers
                else Finding("fail", subject, "gives no samples")
            )
            yield from streamed
    if not access.transmits:
        yield Finding("note", "Over the air", "not checked; add --transmit to check ports, levels and timing")
    elif len(radios) == len(roles):
        try:
            yield from check_over_the_air(config, radios)
        except RadioError as error:
            yield Finding("fail", "Over the air", str(error))
