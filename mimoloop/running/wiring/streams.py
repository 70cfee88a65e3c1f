"""The sizes and depths of a config whose radios stream."""

from airlink.network.stream_server import Pipeline
from mimoloop.config.radio import BASE_STATION, Role
from mimoloop.config.schema import Config
from mimoloop.running.wiring.radios import emulation_of
from sim_backend.emulator.clock import TRANSPORT_LATENCY_S

_LEAD_IN_S, _LEAST_LEAD_IN_FRAMES = 0.1, 32
# A frame, its report, and the lead of the frame that it steers.
_LEAST_DEPTH = 3


def lead_in_frames(config: Config) -> int:
    """Count the frames of pilots before each drop, in which the UEs find the stream."""
    return max(config.slots_in(_LEAD_IN_S), _LEAST_LEAD_IN_FRAMES)


def block_samples(config: Config, role: Role) -> int:
    """Count the samples that a role reads from its radio at once."""
    assert config.radio
    return config.radio.streaming(role).block_samples(config.frame.samples)


def emulated_loop_s(config: Config) -> float:
    """Add up the loop of emulated radios whose hosts take no time: lead, frame, block and transport."""
    assert config.radio
    latencies_s = {
        role: TRANSPORT_LATENCY_S[emulation_of(config, role).protocol] for role in config.radio.roles
    }
    received_s = max(
        block_samples(config, user) / config.sample_rate_hz + latencies_s[user]
        for user in range(config.frame.users)
    )
    # A radio that keeps time paces the frames by what it has received, which is that much older.
    paced_s = latencies_s[BASE_STATION] if config.radio.streaming(BASE_STATION).keeps_time else 0.0
    return max((config.lead_frames + 1) * config.slot_s + received_s + paced_s, _LEAST_DEPTH * config.slot_s)


def build_pipeline(config: Config, clock_waits: bool) -> Pipeline:
    """Lay out the loop. Under a waiting clock, reports are as late as the emulated radios alone make them."""
    lag = (
        max(config.report_lag, config.slots_in(emulated_loop_s(config)) - 1)
        if clock_waits
        else config.report_lag
    )
    # A sounding cannot be passed on before the radio has received it.
    sounding_lag = max(lag - 1, config.lead_frames) if config.frame.has_uplink else None
    return Pipeline(config.delay_slots, lag, sounding_lag)
