"""The base station's modem and the simulated medium of a config."""

import functools

from airlink.air import Medium
from airlink.arrays import from_db
from controller.mac.harq import Harq
from controller.mac.link_adaptation import MODEM_GAP
from controller.mac.payloads import FileSender, Filler
from controller.mac.waveform_air import AirSettings, WaveformAir
from mimoloop.config.schema import Config
from mimoloop.results.files import read_file
from mimoloop.wiring import pilot_power
from mimoloop.wiring.world import build_channel
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.waveform.impairments import Impairments
from sim_backend.waveform.medium import Setting, SimulatedMedium, UeSide


def build_waveform_air(config: Config, drop: int, medium: Medium) -> WaveformAir:
    harqs = []
    for index, user in enumerate(config.each_user):
        rng = stream(config.seed, drop, index, Purpose.PAYLOAD)
        source = Filler(rng) if user.file is None else FileSender(rng, read_file(user.file))
        harqs.append(Harq(source, config.waveform.transmissions))
    settings = AirSettings(
        config.frame,
        from_db(config.snr_db),
        pilot_power(config),
        config.feedback_delay,
        config.waveform.target_bler,
        MODEM_GAP if config.scheduler.policy == "expected-rate" else 1.0,
    )
    return WaveformAir(settings, medium, harqs, drop)


def build_medium(config: Config, drop: int) -> SimulatedMedium:
    impairments = Impairments(**config.impairments.model_dump(exclude={"base"}))
    setting = Setting(
        config.frame,
        config.carrier_hz,
        config.sample_rate_hz,
        from_db(config.snr_db),
        pilot_power(config),
        impairments,
    )
    at_the_carrier = config.model_copy(update={"subbands": 1})
    users = []
    for index, user in enumerate(config.each_user):
        streams = functools.partial(stream, config.seed, drop, index)
        channel = build_channel(at_the_carrier, index, drop, streams(Purpose.CHANNEL))
        users.append(UeSide(channel, from_db(user.gain_db), streams, setting))
    return SimulatedMedium(users, functools.partial(stream, config.seed, drop, BASE_STATION), setting)
