"""The base station's modem and the simulated medium of a config."""

import functools
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from airlink.air import FrameStream, Medium
from airlink.arrays import from_db
from airlink.datagrams import Inlet, Intake
from airlink.modem.frame import Frame
from airlink.modem.header import Grant, Header
from airlink.modem.transmitter import Transmitter
from airlink.modem.variation import beam_nodes
from controller.beam_tracking import track_beams
from controller.mac.datagram_queue import DatagramQueue
from controller.mac.harq import Harq
from controller.mac.link_adaptation import MODEM_GAP
from controller.mac.payloads import FileSender, Filler
from controller.mac.waveform_air import AirSettings, WaveformAir
from mimoloop.config.schema import Config
from mimoloop.data.metrics.received_files import read_file
from mimoloop.running.wiring import pilot_power
from mimoloop.running.wiring.channels import build_channel
from sim_backend.channels import Channel
from sim_backend.streams import BASE_STATION, Purpose, stream
from sim_backend.waveform.impairments import Impairments
from sim_backend.waveform.medium import MediumSettings, SimulatedMedium, UeSide


def build_packet_queues(config: Config, drop: int, inlets: Mapping[int, Inlet]) -> dict[int, DatagramQueue]:
    """Build the queue of each user with udp traffic. One that has no inlet stays empty."""
    return {
        user: DatagramQueue(
            stream(config.seed, drop, user, Purpose.PAYLOAD),
            inlets.get(user, lambda: Intake((), 0, 0.0)),
            traffic.queue_bytes,
        )
        for user, traffic in config.udp_users.items()
    }


def build_waveform_air(
    config: Config,
    drop: int,
    medium: Medium,
    frames: FrameStream | None = None,
    packet_queues: Mapping[int, DatagramQueue] = MappingProxyType({}),
) -> WaveformAir:
    """Build the base station's modem and MAC for one drop, on a simulated medium or a radio."""
    _load_beam_kernels()
    harqs = []
    for index, user in enumerate(config.each_user):
        rng = stream(config.seed, drop, index, Purpose.PAYLOAD)
        source = Filler(rng) if user.file is None else FileSender(rng, read_file(user.file))
        harqs.append(Harq(packet_queues.get(index, source), config.waveform.transmissions))
    settings = AirSettings(
        frame=config.frame,
        power=from_db(config.snr_db),
        uplink_power=pilot_power(config),
        feedback_delay=config.delay_slots,
        target_bler=config.waveform.target_bler,
        planned_gap=MODEM_GAP if config.scheduler.policy == "expected-rate" else 1.0,
        is_paced=config.radio is None or config.streams,
    )
    return WaveformAir(settings, medium, harqs, drop, frames, packet_queues)


@functools.cache
def _load_beam_kernels() -> None:
    """Now, and not in the first slot that has a beam."""
    frame = Frame(subcarriers=128, symbols=20, antennas=1, users=1, subbands=1)
    beams, shares = np.ones((1, 1, 1), complex), np.ones((1, 1))
    at_nodes = np.ones((len(beam_nodes(frame).basis()), *beams.shape), complex)
    node_beams = track_beams(beams, at_nodes, beams, shares > 0, 1.0)
    Transmitter(frame).modulate(Header(0, (False,), ((0,),), (Grant(),)), beams, shares, [], node_beams)


def build_medium(config: Config, drop: int) -> SimulatedMedium:
    """Build the simulated medium of one drop, with each user's channel and impairments."""
    setting = MediumSettings(
        frame=config.frame,
        carrier_hz=config.carrier_hz,
        rate_hz=config.sample_rate_hz,
        power=from_db(config.snr_db),
        uplink_power=pilot_power(config),
        impairments=impairments_of(config),
    )
    users = [
        UeSide(
            channel_at_the_carrier(config, index, drop),
            from_db(user.gain_db),
            functools.partial(stream, config.seed, drop, index),
            setting,
        )
        for index, user in enumerate(config.each_user)
    ]
    return SimulatedMedium(users, functools.partial(stream, config.seed, drop, BASE_STATION), setting)


def channel_at_the_carrier(config: Config, user: int, drop: int) -> Channel:
    """Build a user's channel with one subband, from whose paths a medium derives every frequency."""
    return build_channel(config.model_copy(update={"subbands": 1}), user, drop)


def impairments_of(config: Config) -> Impairments:
    """Convert a config's `impairments` block to the simulator's own type."""
    keys = config.impairments.model_dump(exclude={"base", "drop_share"})
    return Impairments(**keys, sample_loss_share=config.impairments.drop_share)
