"""The checks that involve keys from several blocks of a config."""

import math
from collections.abc import Iterator

from mimoloop.config.network import is_loopback
from mimoloop.config.section import KeyPath, KeyProblemError
from mimoloop.config.top_level import TopLevel
from mimoloop.config.users import MAX_USERS
from mimoloop.config.waveform import Impairments, check_frame

MAX_UE_PROCESSES = 128
MAX_COEFFICIENTS = 2**18
MAX_EXHAUSTIVE_SETS = 1_000_000


def check_together(config: TopLevel) -> None:
    """Raise `KeyProblemError` at the first key that is valid alone, but does not fit the other keys."""
    _check_sizes_and_delay(config)
    _check_air(config)
    _check_pilots(config)


def _check_sizes_and_delay(config: TopLevel) -> None:
    users = sum(group.count for group in config.users)
    if users > MAX_USERS:
        raise KeyProblemError(("users",), f"{users} users are too many; use at most {MAX_USERS}")
    if (coefficients := config.subbands * users * config.antennas) > MAX_COEFFICIENTS:
        raise KeyProblemError(
            ("users",),
            f"users x subbands x antennas is {coefficients:,}; keep it to {MAX_COEFFICIENTS:,} or less",
        )
    if config.transport == "zeromq" and users > MAX_UE_PROCESSES:
        raise KeyProblemError(
            ("transport",), f"zeromq starts at most {MAX_UE_PROCESSES} UEs, not {users}; use in-process"
        )
    if config.feedback_delay == "auto" and not config.streams:
        raise KeyProblemError(
            ("feedback_delay",), "auto measures a loop of radios with radio.mode: stream; give a number"
        )
    for index, predictor in enumerate(config.compare):
        if predictor.name in ("perfect", "blind"):
            raise KeyProblemError(("compare", index), "reads no estimates, so it cannot be scored on them")
    if config.feedback_delay != "auto" and config.feedback_delay >= config.slots_per_drop:
        raise KeyProblemError(
            ("feedback_delay",),
            f"no report would arrive within {config.slots_per_drop} slots; lower it, or raise slots",
        )
    if config.scheduler.selection == "exhaustive":
        sets = sum(math.comb(users, size) for size in range(1, config.antennas + 1))
        if sets > MAX_EXHAUSTIVE_SETS:
            raise KeyProblemError(
                ("scheduler", "selection"),
                f"{users} users on {config.antennas} antennas make more than {MAX_EXHAUSTIVE_SETS:,} "
                "sets to try in every slot; use greedy",
            )


def _check_air(config: TopLevel) -> None:
    if config.air == "waveform":
        check_frame(config.frame)
    if config.radio:
        config.radio.check(config.antennas, config.frame.users, config.frame.has_uplink)
        if config.clock == "real-time" and config.pace_ms is None and not config.streams:
            raise KeyProblemError(
                ("clock",), "radios need a pace_ms; take twice the loop delay that `doctor` measures"
            )
        if not (is_loopback(config.radio.emulator) or config.network.insecure):
            raise KeyProblemError(
                ("radio", "emulator"),
                "is open to other hosts, and takes no keys; set network.insecure: true",
            )
    for path, is_set, needed in _keys_of_one_air(config):
        if is_set and config.air != needed:
            raise KeyProblemError(path, f"works only with air: {needed}; set that, or take this out")


def _check_pilots(config: TopLevel) -> None:
    if config.pilot_period == 1:
        return
    if config.radio and not config.streams:
        raise KeyProblemError(
            ("pilot_period",),
            "needs evenly spaced slots, which radios that repeat do not have; "
            "set radio.mode: stream, or take this out",
        )
    if config.pilot_period >= config.slots_per_drop:
        raise KeyProblemError(
            ("pilot_period",),
            f"leaves only one pilot in {config.slots_per_drop} slots; lower it, or raise slots",
        )
    if config.sounding == "uplink" and 0 < config.calibration_slots <= config.pilot_period:
        raise KeyProblemError(
            ("calibration_slots",),
            f"is too short for pilots in every {config.pilot_period} slots; "
            f"raise it to {10 * config.pilot_period} or more",
        )


def _keys_of_one_air(config: TopLevel) -> Iterator[tuple[KeyPath, bool, str]]:
    yield ("radio",), config.radio is not None, "waveform"
    yield ("impairments",), config.impairments != Impairments(), "waveform"
    yield ("record", "iq_slots"), config.record.iq_slots > 0, "waveform"
    yield ("pilot_snr_db",), config.pilot_snr_db is not None and config.sounding == "downlink", "channel"
    for index, user in enumerate(config.users):
        yield ("users", index, "file"), user.file is not None, "waveform"
        yield ("users", index, "traffic"), user.traffic.model == "udp", "waveform"
        yield ("users", index, "pilot_loss"), user.pilot_loss > 0, "channel"
        yield ("users", index, "predictor"), user.predictor.name in ("perfect", "blind"), "channel"
