"""The simulated air of a config."""

import functools

import numpy as np

from airlink.arrays import from_db
from mimoloop.config.schema import Config
from mimoloop.config.users import RayleighChannel, SinusoidsChannel, UserGroup
from mimoloop.wiring import SUBBANDS, pilot_power
from sim_backend.channel_air import ChannelAir
from sim_backend.channels import Channel
from sim_backend.channels.rayleigh import Rayleigh
from sim_backend.channels.sinusoids import PAPER_ANGLES, Sinusoids, wavelengths_per_slot
from sim_backend.simulated_user import SimulatedUser
from sim_backend.streams import Purpose, stream


def build_air(config: Config, drop: int) -> ChannelAir:
    users = []
    for index, user in enumerate(config.each_user):
        streams = functools.partial(stream, config.seed, drop, index)
        channel = _build_channel(config, user, streams(Purpose.CHANNEL))
        name = user.predictor.name
        genie = name if name == "perfect" or name == "blind" else None
        users.append(
            SimulatedUser(
                channel, from_db(user.gain_db), genie, streams, pilot_power(config), config.feedback_delay
            )
        )
    return ChannelAir(users, drop, outage=config.scheduler.rates == "outage")


def _build_channel(config: Config, user: UserGroup, rng: np.random.Generator) -> Channel:
    match user.channel:
        case RayleighChannel():
            return Rayleigh(rng, SUBBANDS, config.antennas)
        case SinusoidsChannel(angles=angles, speed_kmh=speed_kmh):
            step = wavelengths_per_slot(speed_kmh, config.carrier_hz, config.slot_s)
            radians = PAPER_ANGLES[angles] if isinstance(angles, str) else angles
            return Sinusoids(rng, SUBBANDS, config.antennas, radians, step)
