"""Checking the software, the radios and the network of a lab."""

import functools
import platform
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from importlib.metadata import version
from typing import Literal, cast

from airlink.radio import DRIVERS, find_driver
from airlink.radio.interface import Library, RadioError, SettingError
from airlink.radio.streams import StreamingRadio
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.network import split_address
from mimoloop.config.radio import Role, role_key
from mimoloop.config.schema import Config
from mimoloop.data.results.checkup import Checkup, Finding
from mimoloop.errors import ConfigError
from mimoloop.jobs.lab.over_the_air import check_over_the_air
from mimoloop.jobs.lab.pilots import repeating
from mimoloop.jobs.lab.stream_checks import check_receiving, check_the_loop, subject_of
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.progress import waiting_reporter
from mimoloop.running.radio_warnings import radio_warnings
from mimoloop.running.wiring.radios import open_radio

# Enough to outlast a failed opening, without a minute's wait for each radio that is absent.
_TRIES_FOR_S = 3.0
_CAPTURE_SAMPLES = 4096
# Without a config, the host is checked for the radios that need the most: those on USB.
_TYPICAL_RADIOS = (("pluto", "usb:1.1.1"), ("soapy", "driver=uhd"))


def examine(
    config: Config | None,
    transmit: bool,
    emulate: bool,
    checkup: Checkup | None = None,
    progress: bool = False,
) -> Iterator[Finding]:
    """Check the software and, given a config, its address and its radios, and yield each finding.

    Args:
        checkup: Gathers the settings that were read back, short captures, and each UE's link.
        progress: Say on standard error what the opening of a radio is waiting for.
    """
    yield from _check_the_software(config, emulate)
    if config:
        yield _check_the_address(config)
    if config and config.radio:
        yield from (Finding("warn", "Config", warning) for warning in radio_warnings(config, emulate))
        has_failed = False
        with deferred_interrupts() as check, ExitStack() as stack:
            access = stack.enter_context(open_radio_access(repeating(config), transmit, emulate))
            opened = functools.partial(
                open_radio,
                repeating(config),
                access=access,
                report=waiting_reporter(check, progress),
                tries_for_s=_TRIES_FOR_S,
            )
            for finding in _check_the_radios(
                config, lambda role: stack.enter_context(opened(role)), access.transmits, checkup or Checkup()
            ):
                has_failed |= finding.verdict == "fail"
                yield finding
                check()
        if config.streams and (transmit or emulate) and not has_failed:
            yield from check_the_loop(config, transmit, emulate)
        yield from () if emulate else _state_left(config)


def _check_the_software(config: Config | None, emulate: bool) -> Iterator[Finding]:
    core = ", ".join(f"{name} {version(name)}" for name in ("mimoloop", "numpy", "numba", "pyzmq"))
    yield Finding("ok", "Python", f"{platform.python_version()}, with {core}")
    radio = config.radio if config else None
    in_use = (
        [(unit.driver, unit.uri) for role in radio.roles for unit in radio.devices(role)] if radio else []
    )
    needed = {library for name, _ in in_use for library in find_driver(name).libraries}
    for library in dict.fromkeys(library for name in DRIVERS for library in find_driver(name).libraries):
        yield _look_for(library, "fail" if library in needed else "note")
    real = () if emulate else in_use if config else _TYPICAL_RADIOS
    # These may be where we do not look, so only opening the radio shows whether one is really missing.
    for need in {
        need.name: need for name, uri in real for need in find_driver(name).host_needs(uri)
    }.values():
        yield _look_for(need, "warn" if config else "note")


def _look_for(software: Library, verdict_if_missing: Literal["note", "warn", "fail"]) -> Finding:
    try:
        return Finding("ok", software.name, software.load())
    except SettingError as error:
        return Finding(verdict_if_missing, software.name, str(error))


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
    config: Config, open_role: Callable[[Role], SupervisedRadio], transmits: bool, checkup: Checkup
) -> Iterator[Finding]:
    assert config.radio
    radios: dict[Role, SupervisedRadio] = {}
    for role in config.radio.roles:
        try:
            radios[role] = radio = open_role(role)
            yield from _check_one_radio(config, role, radio, transmits, checkup)
        except (RadioError, ConfigError) as error:
            yield Finding("fail", subject_of(role), str(error))
    if not transmits:
        yield Finding("note", "Over the air", "not checked; add --transmit to check ports, levels and timing")
    elif len(radios) == len(config.radio.roles):
        try:
            yield from check_over_the_air(config, radios, checkup)
        except RadioError as error:
            yield Finding("fail", "Over the air", str(error))


def _check_one_radio(
    config: Config, role: Role, radio: SupervisedRadio, transmits: bool, checkup: Checkup
) -> Iterator[Finding]:
    assert config.radio
    units = config.radio.devices(role)
    if find_driver(units[0].driver).streaming:
        settings = radio.attempt(lambda opened: list(cast(StreamingRadio, opened).read_settings()))
        checkup.settings[role_key(role)] = settings or []
    if (samples := radio.capture(_CAPTURE_SAMPLES)) is None:
        yield Finding("fail", subject_of(role), "gives no samples")
        return
    checkup.captures[role_key(role)] = samples
    tuned = f"{config.carrier_hz / 1e6:g} MHz and {config.sample_rate_hz / 1e6:g} MS/s read back"
    yield Finding("ok", subject_of(role), f"{radio.description}; {tuned}")
    sources = {source for unit in units for source in (unit.clock_source, unit.time_source)}
    if len(units) > 1 and "internal" not in sources:
        yield Finding(
            "ok", "Units", f"each of the {len(units)} is locked, and took its time from the same PPS edge"
        )
    if config.streams and not transmits:
        yield check_receiving(config, role, radio)


def _state_left(config: Config) -> Iterator[Finding]:
    assert config.radio
    uris_by_state: dict[str, list[str]] = {}
    for role in config.radio.roles:
        if state := find_driver(config.radio.device(role).driver).state_left:
            uris_by_state.setdefault(state, []).append(config.radio.device(role).uri)
    for state, uris in uris_by_state.items():
        detail = f"mimoloop leaves each of {', '.join(uris)} with {state}"
        yield Finding(
            "note", "State left", f"{detail}; to undo that, power it off and on, or see docs/radios.md"
        )
