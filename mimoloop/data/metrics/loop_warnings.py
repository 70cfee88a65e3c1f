"""The warnings of a loop that is too slow: for its own clock, or for its users."""

import math
from typing import NamedTuple

from airlink.network.pipeline_server import GONE_AFTER_SLOTS
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary
from sim_backend.channels.wavefronts import SPEED_OF_LIGHT_M_S

# The wavelengths that a user may move within the loop, for nulls of about 15 dB. See docs/radios.md.
_MOST_WAVELENGTHS = {"predicted": 0.25, "held": 0.05}
# A channel with few paths can be predicted much further, so speed alone is no ground for a warning.
_POOR_NMSE_DB, _NEAR_THE_TOP = -14, 0.75
_FEW_MISSES = 0.02
_DEPTH_MARGIN = 1.1
# A host that answers fewer slots than this cannot keep up on average, so no depth would help.
_KEEPS_UP = 0.8


class Pace(NamedTuple):
    """The mean length of a slot, and the share of the slots in which the slowest UE had a new report."""

    slot_s: float
    answered_share: float


def depth_for(loop_s: float, slot_s: float) -> int:
    """Count the slots that cover a measured loop, with a margin."""
    return math.ceil(_DEPTH_MARGIN * loop_s / slot_s)


def top_speed_kmh(loop_s: float, carrier_hz: float, is_predicted: bool) -> float:
    """Give the speed up to which a loop keeps its nulls at about 15 dB, in rich scattering.

    >>> round(top_speed_kmh(0.012, 2.44e9, is_predicted=False), 1)
    1.8
    """
    wavelengths = _MOST_WAVELENGTHS["predicted" if is_predicted else "held"]
    return 3.6 * wavelengths * SPEED_OF_LIGHT_M_S / carrier_hz / loop_s


def lateness_warnings(config: Config, summary: Summary, pace: Pace) -> list[str]:
    """Warn of missed deadlines and of a starved radio, each with a setting that would hold."""
    found = []
    if config.streams and config.clock == "real-time" and summary.radios == "real":
        found.append(
            "clock and pace_ms have no effect on real radios that stream: their sample clock sets the pace."
        )
    # A UE that is so far behind that it seems gone misses no deadline, but its reports do come late.
    is_behind = bool(summary.latency_ms and summary.latency_ms.median > 1000 * GONE_AFTER_SLOTS * pace.slot_s)
    if summary.deadline_misses is not None and (summary.missed_share > _FEW_MISSES or is_behind):
        cure = (_stream_cure if config.streams else _pace_cure)(config, summary, pace)
        found.append(
            f"The loop was too slow: {summary.missed_share:.0%} of the slots missed their deadline. {cure}."
        )
    events = summary.mishaps.get("base-station", {})
    starved = events.get("underflows", 0) + events.get("late_bursts", 0)
    if config.streams and summary.emulator_clock != "waiting" and starved > summary.slots / 200:
        found.append(
            f"The base station's radio ran out of samples {starved:,} times. "
            f"Raise radio.lead_ms, to {2000 * config.lead_frames * config.slot_s:g} at first, "
            f"and feedback_delay by {config.lead_frames}."
        )
    return found


def _pace_cure(config: Config, summary: Summary, pace: Pace) -> str:
    needed_s = 2 * pace.slot_s / max(pace.answered_share, 0.05)
    if summary.latency_ms and pace.answered_share > _KEEPS_UP:
        needed_s = max(needed_s, 1.5e-3 * summary.latency_ms.p99 / (config.report_lag + 1))
    return f"Raise pace_ms to {_rounded_up(1000 * needed_s):g}"


def _stream_cure(config: Config, summary: Summary, pace: Pace) -> str:
    assert config.radio
    loop_s = summary.latency_ms.p99 / 1000 if summary.latency_ms else math.inf
    if summary.emulator_clock == "waiting":
        return f"The emulated radios alone need more: raise feedback_delay to {round(loop_s / config.slot_s)}"
    served = min(pace.answered_share, summary.air_time_share)
    keeps_up = served > _KEEPS_UP or loop_s < GONE_AFTER_SLOTS * config.slot_s
    depth = (
        max(depth_for(loop_s, config.slot_s), config.delay_slots + 1)
        if keeps_up and loop_s < math.inf
        else None
    )
    if summary.radios == "real":
        return (
            f"Raise feedback_delay to {depth}, or set it to auto"
            if depth
            else "The hosts cannot keep up at any depth: give each role a core, or set radio.mode: repeat"
        )
    # The radios' own part of the loop does not shrink with the speed.
    slowing = max(2 * depth / config.delay_slots, 3) if depth else 3 / max(served, 0.1)
    slower = (
        f"lower radio.emulator_speed to {summary.emulator_speed / _rounded_up(slowing):.2g}"
        if config.radio.emulator_speed
        else f"raise pace_ms to {_rounded_up(1000 * config.pace_s * slowing):g}"
    )
    return f"Raise feedback_delay to {depth}, or {slower}" if depth else slower.capitalize()


def speed_warnings(config: Config, summary: Summary, pace: Pace) -> list[str]:
    """Warn of each UE on a radio whose CSI is poor, and whose Doppler spread explains that."""
    found, loop_s = [], (config.delay_slots + config.pilot_age_slots) * pace.slot_s
    for user in summary.users if summary.radios else ():
        # With scatterers all around, the largest shift is sqrt(2) times the spread.
        speed_kmh = 3.6 * math.sqrt(2) * user.doppler_spread_hz * SPEED_OF_LIGHT_M_S / config.carrier_hz
        top_kmh = top_speed_kmh(loop_s, config.carrier_hz, user.predictor != "hold")
        if user.reported_nmse_db > _POOR_NMSE_DB and speed_kmh > _NEAR_THE_TOP * top_kmh:
            found.append(
                f"UE {user.id} moves too fast for the loop of {1000 * loop_s:.3g} ms: its Doppler spread of "
                f"{user.doppler_spread_hz:.3g} Hz means about {speed_kmh:.2g} km/h, and {user.predictor} "
                f"follows up to about {top_kmh:.2g} km/h. "
                f"Its prediction error was {user.reported_nmse_db:.0f} dB."
            )
    return found


def _rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / step) * step
