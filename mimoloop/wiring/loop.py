"""The closed loop of one drop, on whichever air the config names."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from airlink.air import Medium
from airlink.arrays import FloatArray
from airlink.link import Beat, Link, TappedLink
from airlink.network.paced_hub import PacedHub
from airlink.radio.supervised import SupervisedRadio
from controller.base_station import Decision
from controller.fairness import Ledger
from controller.mac.waveform_air import WaveformAir
from controller.radio_medium import RadioMedium
from controller.reciprocity import UplinkSounding
from mimoloop.config.schema import Config
from mimoloop.results.modem_records import waveform_truth
from mimoloop.results.run_folder import RunFolder
from mimoloop.results.scoring import Slot
from mimoloop.wiring.station import build_station
from mimoloop.wiring.transport import Transport
from mimoloop.wiring.waveform import build_medium, build_waveform_air
from mimoloop.wiring.world import build_air, build_traffic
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
    """Without a `radio`, the air is simulated. A `folder` gets to record what its config says."""
    link: Link = transport
    if loss := config.network.report_loss:
        link = LossyLink(link, loss, stream(config.seed, drop, BASE_STATION, Purpose.REPORT_LOSS))
    link, tap = folder.listen_to(link) if folder else link, folder.tap if folder and drop == 0 else _untapped
    if radio:
        slots = _on_a_radio(config, drop, link, radio, tap)
    elif config.air == "waveform":
        slots = _at_waveform_level(config, drop, link, tap)
    else:
        air = build_air(config, drop)
        slots = (Slot(*slot, air.truth) for slot in _close_loop(config, drop, air, air.mean_powers, link))
    return (
        (slot._replace(beat=transport.beat) for slot in slots) if isinstance(transport, PacedHub) else slots
    )


def _at_waveform_level(config: Config, drop: int, link: Link, tap: Tap) -> Iterator[Slot]:
    medium = build_medium(config, drop)
    air = build_waveform_air(config, drop, tap(medium))
    for decision, ledger in _close_loop(config, drop, air, medium.mean_powers, TappedLink(link, air.hear)):
        truth = waveform_truth(*medium.truth(), decision, air.exchange, config.frame)
        yield Slot(decision, ledger, truth, air.exchange)


def _on_a_radio(config: Config, drop: int, link: Link, radio: SupervisedRadio, tap: Tap) -> Iterator[Slot]:
    frame = config.frame
    air = build_waveform_air(config, drop, tap(RadioMedium(radio, link, frame)))
    unknown = np.full((frame.subbands, frame.users, frame.antennas), np.nan, complex)
    ended = time.monotonic()
    for decision, ledger in _close_loop(config, drop, air, np.ones(frame.users), TappedLink(link, air.hear)):
        began, ended = ended, time.monotonic()
        truth = waveform_truth(unknown, None, decision, air.exchange, frame)
        yield Slot(
            decision,
            ledger,
            truth,
            air.exchange,
            Beat(ended - began, config.feedback_delay * (ended - began), False),
        )


def _close_loop(
    config: Config, drop: int, air: ChannelAir | WaveformAir, gains: FloatArray, link: Link
) -> Iterator[tuple[Decision, Ledger]]:
    if config.sounding == "uplink":
        link = UplinkSounding(link, air.sound_uplink, config.calibration_slots)
    return build_station(config, gains, build_traffic(config, drop)).run(air, link, config.slots_per_drop)


def _untapped(medium: Medium) -> Medium:
    return medium
