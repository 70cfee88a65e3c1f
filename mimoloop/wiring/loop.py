"""The closed loop of one drop, on whichever air the config names."""

from collections.abc import Callable, Iterator

from airlink.air import Medium
from airlink.arrays import FloatArray
from airlink.link import Link, TappedLink
from controller.base_station import Decision
from controller.fairness import Ledger
from controller.mac.waveform_air import WaveformAir
from controller.reciprocity import UplinkSounding
from mimoloop.config.schema import Config
from mimoloop.results.modem_records import waveform_truth
from mimoloop.results.scoring import Slot
from mimoloop.wiring.station import build_station
from mimoloop.wiring.waveform import build_medium, build_waveform_air
from mimoloop.wiring.world import build_air, build_traffic
from sim_backend.channel_air import ChannelAir


def run_drop(
    config: Config, drop: int, link: Link, tap: Callable[[Medium], Medium] | None = None
) -> Iterator[Slot]:
    """`tap` may put a recorder between the modem and its medium."""
    if config.air == "channel":
        channel_air = build_air(config, drop)
        for decision, ledger in _close_loop(config, drop, channel_air, channel_air.mean_powers, link):
            yield Slot(decision, ledger, channel_air.truth)
        return
    medium = build_medium(config, drop)
    air = build_waveform_air(config, drop, tap(medium) if tap else medium)
    for decision, ledger in _close_loop(config, drop, air, medium.mean_powers, TappedLink(link, air.hear)):
        truth = waveform_truth(medium.channels(), decision.transmission, air.exchange, config.frame)
        yield Slot(decision, ledger, truth, air.exchange)


def _close_loop(
    config: Config, drop: int, air: ChannelAir | WaveformAir, gains: FloatArray, link: Link
) -> Iterator[tuple[Decision, Ledger]]:
    if config.sounding == "uplink":
        link = UplinkSounding(link, air.sound_uplink, config.calibration_slots)
    return build_station(config, gains, build_traffic(config, drop)).run(air, link, config.slots_per_drop)
