"""Radios that only keep time and play recorded samples, behind the real client libraries.

Each plays UE 0 a recorded frame while the base station's frame of that number is on the air.
"""

import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

import mimoloop
from airlink.arrays import ComplexArray, FloatArray
from airlink.modem.receiver import Receiver
from benchmarks.measure import free_ports
from mimoloop.running.processes.tuning import real_time_priority
from mimoloop.running.wiring.radios import emulated_channels
from sim_backend.emulator.channel import EmulatedChannel
from sim_backend.emulator.clock import TRANSPORT_LATENCY_S, RunningClock
from sim_backend.emulator.faults import Faults
from sim_backend.emulator.front_end import FrontEnd
from sim_backend.emulator.servers import serve
from sim_backend.waveform.impairments import Impairments


class Devices(NamedTuple):
    """The config keys, the flag and the environment by which a command uses the radios.

    Attributes:
        origin_s: (1,). The host's time at which frame 0 was on the air, or 0 before that.
    """

    keys: dict[str, object]
    flag: str
    environment: dict[str, str]
    origin_s: FloatArray


def playback_usrps(config: mimoloop.Config, samples: ComplexArray, folder: Path) -> Devices:
    """Build playback_module.cpp, and store what it plays."""
    source = Path(__file__).with_name("playback_module.cpp")
    options = ["-std=c++17", "-O3", "-shared", "-fPIC", "-lSoapySDR"]
    subprocess.run(["g++", str(source), *options, "-o", str(folder / "playback.so")], check=True)
    (32767 * samples.view(np.float32)).astype("<i2").tofile(folder / "samples")
    station, *ues = (
        {"driver": "soapy", "uri": f"driver=playback,folder={folder},channels={channels},serial={serial}"}
        for serial, channels in enumerate([config.antennas] + [1] * config.frame.users)
    )
    origin_s = np.memmap(folder / "origin", float, "w+", shape=1).view(np.ndarray)
    keys: dict[str, object] = {"radio.base_station": station, "radio.ues": ues}
    return Devices(keys, "--transmit", {"SOAPY_SDR_PLUGIN_PATH": str(folder)}, origin_s)


@contextmanager
def playback_ad9361s(config: mimoloop.Config, samples: ComplexArray) -> Iterator[Devices]:
    """Serve the emulated boards of the base station and of UE 0, without the channel between them."""
    playback, ports = _Playback(config, samples), free_ports(2)
    with ExitStack() as servers:
        # The threads inherit it. A real radio is not held up by the host's load either.
        with real_time_priority():
            for radio, port in zip(playback.radios, ports, strict=True):
                servers.enter_context(serve(radio, cast(EmulatedChannel, playback), None, "127.0.0.1", port))
        keys = {"radio.emulator": f"127.0.0.1:{ports[0]}", "radio.emulator_speed": 1}
        yield Devices(keys, "--emulate", {}, playback.origin_s)


class _Playback:
    def __init__(self, config: mimoloop.Config, samples: ComplexArray) -> None:
        assert config.radio
        clock, self._epoch_s = RunningClock(), time.monotonic()
        self.origin_s = np.zeros(1)
        self._samples, self._frame_samples = samples, config.frame.samples
        self._receiver = Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz, is_paced=False)
        self._sent_until, self._has_timing = -1, False
        self.radios = [
            FrontEnd(
                emulated_channels(config, role),
                np.random.default_rng(0),
                Impairments(),
                Faults([]),
                clock=clock,
                latency_s=TRANSPORT_LATENCY_S["iiod"],
                slot_samples=config.frame.samples,
                is_reference=not isinstance(role, int),
            )
            for role in config.radio.roles[:2]
        ]
        self.radios[0].emit = self._keep_time  # type: ignore[method-assign]

    def receive(self, radio: FrontEnd, start_s: float, count: int) -> ComplexArray:
        """Stand in for `EmulatedChannel.receive`."""
        samples, origin_s = np.zeros((radio.channels, count), complex), self.origin_s.item()
        first = round(radio.position(start_s)) - round(radio.position(origin_s - self._epoch_s))
        if origin_s and 0 <= first <= len(self._samples) - count:
            samples[0] = self._samples[first : first + count]
        return samples

    def _keep_time(
        self, samples: ComplexArray, start: int, is_cyclic: bool = False, source: str = ""
    ) -> None:
        """Read one frame's number after each gap, and discard all else that the base station sends."""
        if start != self._sent_until:
            self._has_timing = False
            self._receiver.break_stream(start)
        self._sent_until = start + samples.shape[1]
        for reception in () if self._has_timing else self._receiver.push(samples.sum(axis=0)):
            first = round(reception.start) - reception.header.number * self._frame_samples
            self.origin_s[0], self._has_timing = self._epoch_s + self.radios[0].seconds(first), True
