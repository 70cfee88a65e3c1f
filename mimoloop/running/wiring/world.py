"""The simulated air and traffic of a config."""

import functools
from collections.abc import Iterator
from typing import Literal

from airlink.arrays import from_db
from mimoloop.config.schema import Config
from mimoloop.config.users import ConstantTraffic, OnOffTraffic, PoissonTraffic
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.channels import build_channel
from sim_backend import traffic
from sim_backend.channel_air import ChannelAir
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
                pilot_period=config.pilot_period,
            )
        )
    chains = receive_over_transmit(stream(config.seed, drop, BASE_STATION, Purpose.HARDWARE), config.antennas)
    noises = [stream(config.seed, drop, index, Purpose.UPLINK_NOISE) for index in range(len(users))]
    return ChannelAir(users, drop, config.has_outages, Uplink(chains, noises, pilot_power(config)))


def build_traffic(config: Config, drop: int) -> dict[int, Iterator[float]]:
    """The arrivals of each user that has traffic. Real packets come from a `DatagramQueue` instead."""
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
