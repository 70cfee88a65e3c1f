"""The checks of `mimoloop doctor` for streaming radios: whether each keeps up, and how long the loop is."""

import time
from collections.abc import Iterator
from contextlib import closing

from airlink.radio.supervised import SupervisedRadio
from airlink.radio.supervised_stream import SupervisedStream
from mimoloop.config.radio import BASE_STATION, Role
from mimoloop.config.schema import Config
from mimoloop.config.users import InfiniteBacklog
from mimoloop.data.metrics.loop_warnings import depth_for, top_speed_kmh
from mimoloop.data.results.checkup import Finding
from mimoloop.data.results.summary import Summary
from mimoloop.errors import RunError
from mimoloop.running.active_run import Options
from mimoloop.running.runner import execute
from mimoloop.running.wiring.streams import block_samples, emulated_loop_s

_LISTENING_S = 1.0
_SETTLING_SLOTS, _MEASURED_SLOTS = 400, 600
_TROUBLE = ("overflows", "underflows", "late_bursts", "timeouts", "short_reads", "losses", "dropped_packets")
# Of the frames. Beyond the first share a stream is in doubt, and beyond the second it is of no use.
_FEW, _MANY = 0.01, 0.1


def subject_of(role: Role) -> str:
    """Name a role at the start of a finding."""
    return f"UE {role}" if isinstance(role, int) else "Base station"


def check_receiving(config: Config, role: Role, radio: SupervisedRadio) -> Finding:
    """Read a radio's stream for a second, without sending anything."""
    block, received, before = block_samples(config, role), 0, sum(radio.events.values())
    with closing(SupervisedStream(radio, lambda opened: opened.receive_stream(block))) as stream:
        stream.transfer(lambda opened: opened.read())
        started = time.monotonic()
        while (elapsed_s := time.monotonic() - started) < _LISTENING_S:
            if (taken := stream.transfer(lambda opened: opened.read())) is None:
                return Finding("fail", f"{subject_of(role)} stream", "its radio was lost")
            received += taken.samples.shape[1]
    share, errors = min(received / elapsed_s / config.sample_rate_hz, 1), sum(radio.events.values()) - before
    detail = (
        f"received {share:.0%} of {config.sample_rate_hz / 1e6:g} MS/s, with {errors} overflows or errors"
    )
    return _stream_finding(role, detail, max(errors * config.slot_s / elapsed_s, 1 - share - _FEW))


def check_the_loop(config: Config, transmit: bool, emulate: bool) -> Iterator[Finding]:
    """Run a short trial, and yield what it shows of each radio's stream and of the loop."""
    assert config.radio
    # No packets come during a check, and an idle loop would seem faster than it is.
    users = tuple(
        user.model_copy(update={"traffic": InfiniteBacklog()}) if user.traffic.model == "udp" else user
        for user in config.users
    )
    trial = {
        "users": users,
        "drops": 1,
        "warmup_slots": _SETTLING_SLOTS,
        "slots": _MEASURED_SLOTS,
        "compare": (),
    }
    try:
        summary = execute(config.model_copy(update=trial), None, Options(transmit=transmit, emulate=emulate))
    except RunError as error:
        yield Finding("fail", "Loop delay", str(error))
        return
    frames = _SETTLING_SLOTS + _MEASURED_SLOTS
    for role, events in zip(config.radio.roles, summary.mishaps.values(), strict=True):
        trouble = ", ".join(f"{events[kind]} {kind.replace('_', ' ')}" for kind in _TROUBLE if events[kind])
        handled = (
            1 - summary.users[role].unreported_share if isinstance(role, int) else summary.air_time_share
        )
        verb = "reported on" if isinstance(role, int) else "sent"
        detail = f"{verb} {handled:.1%} of the frames; {trouble or 'no errors'}"
        yield _stream_finding(role, detail, max(sum(events[kind] for kind in _TROUBLE) / frames, 1 - handled))
    yield _loop_finding(config, summary)
    station = summary.mishaps[BASE_STATION]
    if station["lock_losses"] or station["slips"]:
        detail = f"{station['lock_losses']} losses of lock and {station['slips']} slips in a short trial"
        yield Finding("fail", "Reference", f"{detail}; check the 10 MHz and PPS cables and their levels")


def _stream_finding(role: Role, detail: str, lost_share: float) -> Finding:
    if lost_share <= _FEW:
        return Finding("ok", f"{subject_of(role)} stream", detail)
    cure = "give it a USB port and a core of its own, or set radio.mode: repeat"
    return Finding(
        "warn" if lost_share <= _MANY else "fail", f"{subject_of(role)} stream", f"{detail}; {cure}"
    )


def _loop_finding(config: Config, summary: Summary) -> Finding:
    if summary.latency_ms is None or summary.feedback_delay is None:
        return Finding("fail", "Loop delay", "no report came")
    if summary.emulator_clock == "waiting":
        loop_s, caveat = (
            emulated_loop_s(config),
            " (emulated radios alone, since their clock waits for the hosts)",
        )
        needed = config.slots_in(loop_s)
    else:
        loop_s, caveat = (
            summary.latency_ms.p99 / 1000,
            " (by the emulated clock)" if summary.emulator_clock else "",
        )
        needed = depth_for(loop_s, config.slot_s)
    depth = max(needed, summary.feedback_delay) + config.pilot_age_slots
    predicted, held = (
        top_speed_kmh(depth * config.slot_s, config.carrier_hz, flag) for flag in (True, False)
    )
    holds = config.slots_in(loop_s) <= summary.feedback_delay
    setting = (
        f"feedback_delay: {summary.feedback_delay} holds" if holds else f"raise feedback_delay to {needed}"
    )
    return Finding(
        "ok" if holds else "warn",
        "Loop delay",
        f"99th percentile {1000 * loop_s:.1f} ms{caveat}; {setting}, and follows users up to about "
        f"{predicted:.2g} km/h, or {held:.2g} km/h without prediction",
    )
