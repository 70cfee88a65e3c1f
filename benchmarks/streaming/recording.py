"""A simulated run, and the stand-ins that play it back for the roles that are not being measured."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

import mimoloop
from airlink.arrays import ComplexArray
from airlink.link import Agent, InProcessLink, PeerError
from airlink.messages import Message, Report, Samples, Schedule
from airlink.network.client import serve
from airlink.network.report_socket import Incoming, ReportSocket
from mimoloop.running.loop import run_drop
from mimoloop.running.wiring.agents import build_agent
from mimoloop.running.wiring.network import client_settings, server_settings

# Of full scale. It leaves room for the peaks of a fading channel.
_LEVEL = 0.05


class Recording(NamedTuple):
    """What UE 0 received, and every UE's report on each slot."""

    samples: ComplexArray
    reports: list[list[Report]]


class _Recorder:
    def __init__(self, agent: Agent, keeps_samples: bool) -> None:
        self.samples: list[ComplexArray] = []
        self.reports: list[Report] = []
        self._agent, self._keeps_samples = agent, keeps_samples

    def respond(self, heard: Samples) -> Report:
        if self._keeps_samples:
            self.samples.append(heard.samples[0].astype(np.complex64))
        self.reports.append(self._agent.respond(heard))
        return self.reports[-1]


def record(config: mimoloop.Config, slots: int) -> Recording:
    """Simulate a config's closed loop at waveform level, without its radios."""
    simulated = config.model_copy(update={"radio": None, "warmup_slots": 0, "slots": slots})
    recorders = [_Recorder(build_agent(simulated, user), user == 0) for user in range(config.frame.users)]
    for _ in run_drop(simulated, 0, InProcessLink(recorders)):
        pass
    samples = np.concatenate(recorders[0].samples)
    samples *= _LEVEL / np.std(samples[::101])
    return Recording(samples, [recorder.reports for recorder in recorders])


class _ReplayedUe:
    """A `StreamAgent` that sends each recorded report as soon as its frame has passed."""

    def __init__(self, reports: Sequence[Report], frames: Callable[[], float], slot_s: float) -> None:
        self._reports, self._frames, self._slot_s = reports, frames, slot_s
        self._schedule: Schedule | None = None
        self._slot = 0

    @property
    def needs_message(self) -> bool:
        return self._schedule is None

    def take(self, message: Schedule | Samples) -> list[Message]:
        assert isinstance(message, Schedule)
        self._schedule = message
        return []

    def listen(self, timeout_s: float) -> list[Message]:
        assert self._schedule
        number = self._schedule.first_frame + self._slot
        time.sleep(min(max((number + 1 - self._frames()) * self._slot_s, 0), timeout_s))
        if self._frames() < number + 1:
            return []
        self._slot += 1
        return [replace(self._reports[min(number, len(self._reports) - 1)], slot=self._slot - 1)]


def play_reports(
    config: mimoloop.Config, recording: Recording, user: int, frames: Callable[[], float]
) -> None:
    """Stand in for a UE until the run ends. `frames` counts those so far, or raises if the run failed."""
    settings = client_settings(config, user, config.network.address, config.network.timeout_s, True)

    def check() -> None:
        frames()

    with suppress(PeerError):
        serve(_ReplayedUe(recording.reports[user], frames, config.slot_s), settings, check)


def take_reports(config: mimoloop.Config, start: Callable[[], None], frames: Callable[[], float]) -> float:
    """Stand in for the controller of UE 0, and return the share of the scored frames that this UE heard.

    `start` is called once the UE listens.
    """
    socket = ReportSocket(server_settings(config), is_real_time=True)
    heard, next_schedule_s = 0, 0.0
    try:
        socket.begin_slot(0, 2 * config.slots_per_drop)
        while frames() < config.slots_per_drop + 100:
            if time.monotonic() > next_schedule_s and socket.send(
                0, Schedule(0, 0, config.delay_slots, 1, 1)
            ):
                next_schedule_s = time.monotonic() + 0.25
            match socket.receive() if socket.poll() else None:
                case Incoming(_, Schedule()):
                    start()
                case Incoming(_, Report(slot=slot, receipt=receipt)) if receipt and receipt.heard:
                    heard += config.warmup_slots <= slot < config.slots_per_drop
    finally:
        socket.close(None)
    return heard / config.slots
