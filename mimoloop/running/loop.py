"""The closed loop of one drop, on whichever air the config names."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from airlink.air import Medium
from airlink.arrays import FloatArray
from airlink.link import Link, SlotTiming, TappedLink
from airlink.network.real_time_server import RealTimeServer
from airlink.radio.supervised import SupervisedRadio
from controller.base_station import Decision
from controller.fairness import QueueState
from controller.mac.waveform_air import WaveformAir
from controller.radio_medium import RadioMedium
from controller.reciprocity import UplinkSounding
from mimoloop.config.schema import Config
from mimoloop.data.metrics.modem import waveform_truth
from mimoloop.data.metrics.scoring import Slot
from mimoloop.data.storage.run_folder import RunFolder
from mimoloop.running.transport import Transport
from mimoloop.running.wiring.station import build_station
from mimoloop.running.wiring.waveform import build_medium, build_waveform_air
from mimoloop.running.wiring.world import build_air, build_traffic
from sim_backend.channel_air import ChannelAir
from sim_backend.lossy_link import LossyLink
from sim_backend.streams import BASE_STATION, Purpose, stream

Tap = Callable[[Medium], Medium]


def run_drop(
    config: Config,
    drop: int,
    transport: Transport,
    radio: SupervisedRadio | None = None,
    folder: RunFolder | None = None,
) -> Iterator[Slot]:
    """Run the closed loop for one drop, and yield each slot once it has passed.

    Without a `radio`, the air is simulated. A `folder` stores the estimates and samples that its config asks
    for.
    """
    link: Link = transport
    if loss := config.network.report_loss:
        link = LossyLink(link, loss, stream(config.seed, drop, BASE_STATION, Purpose.REPORT_LOSS))
    if folder:
        link = folder.recording_link(link)
    tap = folder.recording_medium if folder and drop == 0 else _untapped
    if radio:
        slots = _on_a_radio(config, drop, link, radio, tap)
    elif config.air == "waveform":
        slots = _at_waveform_level(config, drop, link, tap)
    else:
        air = build_air(config, drop)
        slots = (Slot(*slot, air.truth) for slot in _close_loop(config, drop, air, air.mean_powers, link))
    return (
        (slot._replace(timing=transport.timing) for slot in slots)
        if isinstance(transport, RealTimeServer)
        else slots
    )


def _at_waveform_level(config: Config, drop: int, link: Link, tap: Tap) -> Iterator[Slot]:
    medium = build_medium(config, drop)
    air = build_waveform_air(config, drop, tap(medium))
    for decision, queue_state in _close_loop(
        config, drop, air, medium.mean_powers, TappedLink(link, air.take_reports)
    ):
        truth = waveform_truth(*medium.truth(), decision, air.exchange, config.frame)
        yield Slot(decision, queue_state, truth, air.exchange)


def _on_a_radio(config: Config, drop: int, link: Link, radio: SupervisedRadio, tap: Tap) -> Iterator[Slot]:
    frame = config.frame
    air = build_waveform_air(config, drop, tap(RadioMedium(radio, link, frame)))
    unknown = np.full((frame.subbands, frame.users, frame.antennas), np.nan, complex)
    ended = time.monotonic()
    for decision, queue_state in _close_loop(
        config, drop, air, np.ones(frame.users), TappedLink(link, air.take_reports)
    ):
        began, ended = ended, time.monotonic()
        truth = waveform_truth(unknown, None, decision, air.exchange, frame)
        yield Slot(
            decision,
            queue_state,
            truth,
            air.exchange,
            SlotTiming(ended - began, config.feedback_delay * (ended - began), has_overrun=False),
        )


def _close_loop(
    config: Config, drop: int, air: ChannelAir | WaveformAir, gains: FloatArray, link: Link
) -> Iterator[tuple[Decision, QueueState]]:
    if config.sounding == "uplink":
        link = UplinkSounding(link, air.sound_uplink, config.calibration_slots)
    return build_station(config, gains, build_traffic(config, drop)).run(air, link, config.slots_per_drop)


def _untapped(medium: Medium) -> Medium:
    return medium
