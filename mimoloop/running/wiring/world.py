"""The simulated air and traffic of a config."""

import functools
from collections.abc import Iterator
from typing import Literal

import numpy as np

from airlink.arrays import from_db
from mimoloop.config.channels import (
    PluginChannel,
    RayleighChannel,
    ScmChannel,
    SinusoidsChannel,
    TraceChannel,
)
from mimoloop.config.schema import Config
from mimoloop.config.users import ConstantTraffic, OnOffTraffic, PoissonTraffic
from mimoloop.data.plugins.models import PluggedChannel
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.replay import build_replay
from sim_backend import traffic
from sim_backend.channel_air import ChannelAir
from sim_backend.channels import Channel
from sim_backend.channels.block_fading import Rayleigh
from sim_backend.channels.scm.scenarios import SCENARIOS
from sim_backend.channels.scm.sector import Placement, Sector
from sim_backend.channels.wavefronts import PAPER_ANGLES, sinusoids, wavelengths
from sim_backend.simulated_user import SimulatedUser
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.uplink import Uplink, receive_over_transmit

_GENIES: dict[str, Literal["perfect", "blind"]] = {"perfect": "perfect", "blind": "blind"}


def build_air(config: Config, drop: int) -> ChannelAir:
    """Build the air of one drop at channel level."""
    users = []
    for index, user in enumerate(config.each_user):
        streams = functools.partial(stream, config.seed, drop, index)
        channel = build_channel(config, index, drop)
        genie = _GENIES.get(str(user.predictor.name))
        users.append(
            SimulatedUser(
                channel,
                gain=from_db(user.gain_db),
                genie=genie,
                streams=streams,
                pilot_power=pilot_power(config),
                feedback_delay=config.delay_slots,
                pilot_loss=user.pilot_loss,
            )
        )
    chains = receive_over_transmit(stream(config.seed, drop, BASE_STATION, Purpose.HARDWARE), config.antennas)
    noises = [stream(config.seed, drop, index, Purpose.UPLINK_NOISE) for index in range(len(users))]
    return ChannelAir(users, drop, config.has_outages, Uplink(chains, noises, pilot_power(config)))


def build_traffic(config: Config, drop: int) -> dict[int, Iterator[float]]:
    """The arrivals of each user that has traffic."""
    sources = {}
    for index, user in enumerate(config.each_user):
        rng = stream(config.seed, drop, index, Purpose.TRAFFIC)
        match user.traffic:
            case ConstantTraffic(rate=rate):
                sources[index] = traffic.constant(rate)
            case PoissonTraffic(rate=rate, packet=packet):
                sources[index] = traffic.poisson(rng, rate, packet)
            case OnOffTraffic(rate=rate, on_slots=on_slots, off_slots=off_slots):
                sources[index] = traffic.on_off(rng, rate, on_slots, off_slots)
    return sources


def build_channel(config: Config, user: int, drop: int) -> Channel:
    """Draw a user's channel for one drop, from that user's own random stream."""
    channel, rng = config.each_user[user].channel, stream(config.seed, drop, user, Purpose.CHANNEL)
    if isinstance(channel, TraceChannel):
        return build_replay(config, user, drop)
    if isinstance(channel, RayleighChannel):
        return Rayleigh(rng, config.subbands, config.antennas)
    if isinstance(channel, PluginChannel):
        shape = (config.subbands, config.antennas)
        return PluggedChannel(channel.model, channel.options, rng, shape, config.slot_s)
    step = wavelengths(channel.speed_kmh / 3.6 * config.slot_s, config.carrier_hz)
    match channel:
        case SinusoidsChannel(angles=angles, scatterer_distance_m=distance_m):
            radians = PAPER_ANGLES[angles] if isinstance(angles, str) else angles
            distance = None if distance_m is None else wavelengths(distance_m, config.carrier_hz)
            return sinusoids(rng, config.subbands, config.antennas, radians, step, distance)
        case ScmChannel():
            placement = Placement(channel.distance_m, channel.bearing_deg, channel.direction_deg)
            return _sector(config).draw_user(
                rng, SCENARIOS[channel.scenario], step, placement, channel.line_of_sight
            )


def _sector(config: Config) -> Sector:
    cell = config.cell
    centres = (np.arange(config.subbands) + 0.5) / config.subbands - 0.5
    return Sector(
        antennas=config.antennas,
        spacing=cell.spacing_wavelengths,
        has_pattern=cell.sector_pattern,
        frequencies_hz=centres * config.bandwidth_hz,
        path_loss=cell.path_loss,
        nearest_m=cell.nearest_m,
        radius_m=cell.radius_m,
    )
