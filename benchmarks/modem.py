"""The base station's transmit chain and one UE's receive chain, beside real time.

Two antennas beamform to two users on all 8 subbands, through the pluto-like impairments. The transmit chain
runs from the scheduler's decision to the samples. The receive chain runs from the samples to the payload and
the CSI.
"""

from collections.abc import Iterator, Sequence

import numpy as np

import mimoloop
from airlink.air import Transmission
from airlink.arrays import ComplexArray, from_db
from airlink.modem.qam import NAMES, SCHEMES
from airlink.modem.receiver import Receiver
from airlink.modem.variation import beam_nodes
from benchmarks.measure import Ratio, median_seconds
from controller.zero_forcing import plan_zero_forcing
from mimoloop.running.wiring.waveform import build_medium, build_waveform_air
from ue_agent.block_decoder import BlockDecoder

_SLOTS = 200
# Subcarriers, and a planned rate that gets a middling code rate of 16-QAM and of 64-QAM.
_CASES = ((128, 2.8), (256, 4.9))


class _Void:
    tunings = 0

    def send(self, samples: ComplexArray) -> list[ComplexArray]:
        return []

    def listen(self, bursts: Sequence[ComplexArray | None]) -> ComplexArray:
        return np.zeros((0, 0), complex)


def measure() -> Iterator[Ratio]:
    for subcarriers, rate in _CASES:
        yield from _measure(subcarriers, rate)


def _measure(subcarriers: int, rate: float) -> Iterator[Ratio]:
    overrides = {
        "waveform.subcarriers": subcarriers,
        "users.0.channel.speed_kmh": 0,
        "impairments.drop_share": 0,
        "snr_db": 30,
        "scheduler.policy": "two-class",
    }
    config = mimoloop.load_config("waveform-2x2", overrides)
    frame, medium = config.frame, build_medium(config, 0)
    air = build_waveform_air(config, 0, medium)
    heard = [air.carry(Transmission.silence(frame.subbands, 2, 2))[0].samples[0]]
    beams = plan_zero_forcing(medium.truth()[0], np.ones(2), 1e12, exhaustive=True)[0]
    shape = beams.shape[:2]
    transmission = Transmission(
        beams, np.full(shape, from_db(config.snr_db) / 2), np.zeros(shape, bool), np.full(shape, rate)
    )
    still = np.broadcast_to(beams, (len(beam_nodes(frame).basis()), *beams.shape))
    transmission = transmission._replace(node_beams=still.copy())
    heard += [air.carry(transmission)[0].samples[0] for _ in range(_SLOTS)]
    sender = build_waveform_air(config, 0, _Void())
    schemes: list[int] = []

    def receive() -> None:
        receiver, decoder = Receiver(frame, config.carrier_hz / config.symbol_rate_hz), BlockDecoder(frame, 0)
        schemes.clear()
        for samples in heard:
            schemes.extend(
                found.header.grants[0].scheme
                for found in receiver.push(samples)
                if decoder.decode(found).new_decoded
            )

    receive_s, transmit_s = median_seconds(
        receive, lambda: [sender.carry(transmission) for _ in range(_SLOTS)], rounds=21
    )
    width, code_rate = SCHEMES[schemes[-1]]
    case = f"{config.sample_rate_hz / 1e6:g} MS/s, {NAMES[width]} at rate {code_rate:.2f}"
    for work, seconds, note in (
        ("Receive", receive_s, f", {len(schemes) / _SLOTS:.0%} decoded"),
        ("Transmit", transmit_s, ""),
    ):
        detail = f"{1e6 * seconds / _SLOTS:.0f} us a slot{note}"
        yield Ratio(
            f"{work} chain at {case}, beside real time", detail, _SLOTS * config.slot_s / seconds, least=1
        )
