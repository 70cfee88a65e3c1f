"""The checks of `mimoloop doctor` that transmit: ports, levels, clipping, frequency and loop delay."""

import statistics
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.modem.receiver import Receiver, Reception
from airlink.modem.uplink import UplinkPilot, UplinkReceiver
from airlink.radio.interface import TRANSMIT_SCALE
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION, Role, role_key
from mimoloop.config.schema import Config
from mimoloop.data.metrics.loop_warnings import top_speed_kmh
from mimoloop.data.results.checkup import Checkup, Finding
from mimoloop.jobs.lab.alignment import check_alignment
from mimoloop.jobs.lab.pilots import measure_link, new_receiver, pilot_frame

_ROUNDS = 10
# Of the strongest symbol. It leaves room for a beam's gain and for peaks.
_GOOD_LEVEL_DBFS, _LEVEL_RANGE_DBFS = -24, (-42, -15)
_LEAST_SNR_DB, _GOOD_SNR_DB = 15, 25
_DEAD_PORT_DB = 20


@dataclass
class _Listener:
    """A UE's radio and receiver, with all that they have received."""

    radio: SupervisedRadio
    receiver: Receiver
    captures: list[ComplexArray] = field(default_factory=list)
    frames: list[Reception] = field(default_factory=list)

    def snrs(self) -> FloatArray:
        """For each antenna of the base station. A median, since a frame that lost samples looks noisy."""
        each = [
            np.mean(np.abs(one.sounding.channel) ** 2, axis=0) / np.mean(one.noise) for one in self.frames
        ]
        return np.asarray(np.median(each, axis=0))


def check_over_the_air(
    config: Config, radios: Mapping[Role, SupervisedRadio], checkup: Checkup
) -> Iterator[Finding]:
    """Send pilots between open radios, and yield what they show. The `checkup` gets each UE's link."""
    listeners = [
        _Listener(radios[user], new_receiver(config, is_paced=False)) for user in range(config.frame.users)
    ]
    delays_s = [_round(config, radios[BASE_STATION], listeners, number) for number in range(_ROUNDS)]
    radios[BASE_STATION].stop()
    for user, listener in enumerate(listeners):
        yield _level(config, user, listener.captures)
        yield _link(config, user, listener)
        if listener.captures:
            checkup.captures[role_key(user)] = listener.captures[-1]
            checkup.links[user] = measure_link(config, np.hstack(listener.captures)[0], listener.frames)
    if snrs := [listener.snrs() for listener in listeners if listener.frames]:
        yield from _ports("Antenna", 10 * np.log10(np.max(snrs, axis=0) + 1e-9))
    assert config.radio
    if len(config.radio.devices(BASE_STATION)) > 1:
        yield from check_alignment(config, radios[BASE_STATION], [listener.radio for listener in listeners])
    if snrs and not config.streams:
        delay_s = statistics.median(delays_s)
        speed_kmh = top_speed_kmh(delay_s, config.carrier_hz, is_predicted=False)
        yield Finding(
            "ok",
            "Loop delay",
            f"about {1000 * delay_s:.0f} ms; without prediction, nulls hold up to {speed_kmh:.1g} km/h",
        )
    if config.sounding == "uplink" and snrs:
        yield from _uplink(config, radios[BASE_STATION], listeners)


def _round(config: Config, sender: SupervisedRadio, listeners: list[_Listener], number: int) -> float:
    """Send a frame, and return how long a slot would take if the UEs listened side by side."""
    samples, started, longest_s = pilot_frame(config, number), time.monotonic(), 0.0
    sender.send(samples)
    sending_s = time.monotonic() - started
    for listener in listeners:
        started = time.monotonic()
        if (captured := listener.radio.capture(3 * config.frame.samples)) is not None:
            listener.captures.append(captured)
            listener.receiver.break_stream()
            listener.frames += [
                one for one in listener.receiver.push(captured[0]) if one.header.number == number
            ][:1]
        longest_s = max(longest_s, time.monotonic() - started)
    return sending_s + longest_s


def _level(config: Config, role: Role, captures: list[ComplexArray]) -> Finding:
    assert config.radio
    subject = f"UE {role} level" if isinstance(role, int) else "Uplink level"
    if not captures:
        return Finding("fail", subject, "its radio gave no samples")
    samples = np.concatenate([capture.ravel() for capture in captures])
    powers = np.mean(np.abs(samples.reshape(-1, config.frame.symbol_samples)) ** 2, axis=1)
    level_db = 10 * np.log10(np.quantile(powers, 0.95) + 1e-12)
    clipped = np.mean(np.abs(samples.view(float)) > 0.99)
    detail = f"{level_db:.0f} dBFS, {clipped:.2%} clipped"
    if not clipped and _LEVEL_RANGE_DBFS[0] < level_db < _LEVEL_RANGE_DBFS[1]:
        return Finding("ok", subject, detail)
    gain_db = config.radio.device(role).rx_gain_db + _GOOD_LEVEL_DBFS - level_db
    cure = (
        f"try rx_gain_db: {min(gain_db, 70):.0f}"
        if gain_db >= 0
        else "lower the other end's tx_gain_db, or add attenuation"
    )
    return Finding("fail" if clipped > 1e-3 else "warn", subject, f"{detail}; {cure}")


def _link(config: Config, user: int, listener: _Listener) -> Finding:
    assert config.radio
    if not listener.frames:
        return Finding(
            "fail",
            f"UE {user} link",
            "heard no frame; check the cables, and raise the base station's tx_gain_db",
        )
    snr_db = 10 * np.log10(listener.snrs().mean())
    offset_hz = listener.frames[-1].capture.frequency * config.symbol_rate_hz
    detail = (
        f"{len(listener.frames)} of {_ROUNDS} frames, SNR {snr_db:.0f} dB, "
        f"carrier off by {offset_hz / 1e3:.1f} kHz ({1e6 * offset_hz / config.carrier_hz:.1f} ppm)"
    )
    if snr_db < _LEAST_SNR_DB and not np.abs(listener.captures[-1].view(float)).max() > 0.99:
        gain_db = config.radio.device(BASE_STATION).transmit_gain_db + _GOOD_SNR_DB - snr_db
        return Finding(
            "warn", f"UE {user} link", f"{detail}; try the base station's tx_gain_db: {gain_db:.0f}"
        )
    return Finding("ok" if len(listener.frames) >= _ROUNDS - 2 else "warn", f"UE {user} link", detail)


def _ports(kind: str, snrs_db: FloatArray) -> Iterator[Finding]:
    for port, snr_db in enumerate(snrs_db):
        if snr_db < snrs_db.max() - _DEAD_PORT_DB:
            yield Finding(
                "fail", f"{kind} {port}", f"{snrs_db.max() - snr_db:.0f} dB below the best; check its cable"
            )
        else:
            yield Finding("ok", f"{kind} {port}", f"SNR {snr_db:.0f} dB with the nearest UE")


def _uplink(config: Config, base_station: SupervisedRadio, listeners: list[_Listener]) -> Iterator[Finding]:
    frame = config.frame
    for user, listener in enumerate(listeners):
        if listener.frames:
            pilot = UplinkPilot(frame, user).cyclic(listener.frames[-1].capture.frequency)
            listener.radio.send(TRANSMIT_SCALE * pilot[None])
    samples = base_station.capture(20 * frame.symbol_samples)
    for listener in listeners:
        listener.radio.stop()
    assert samples is not None
    yield _level(config, BASE_STATION, [samples])
    snrs = []
    for user, sounding in enumerate(UplinkReceiver(frame).measure(samples)):
        if sounding is None:
            yield Finding("fail", f"UE {user} uplink", "its pilots were not heard; raise its tx_gain_db")
        else:
            snrs.append(np.mean(np.abs(sounding.channel) ** 2, axis=0) / sounding.noise_variance)
    if snrs:
        yield from _ports("Receive antenna", 10 * np.log10(np.max(snrs, axis=0) + 1e-9))
