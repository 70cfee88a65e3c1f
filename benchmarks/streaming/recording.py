"""A simulated run, and the stand-ins that play it back for the roles that are not being measured."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple

import numpy as np
import zmq
from msgspec.structs import replace

import mimoloop
from airlink.arrays import ComplexArray, FloatArray
from airlink.link import Agent, InProcessLink
from airlink.messages import Hello, Report, Samples, Schedule
from airlink.modem.receiver import Receiver
from airlink.network.report_socket import Incoming, ReportSocket
from airlink.wire import decode, encode
from mimoloop.running.loop import run_drop
from mimoloop.running.wiring.agents import build_agent
from mimoloop.running.wiring.network import server_settings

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
    # The simulated UE began to listen at a random time, which is no part of a loop's delay.
    receiver, length = Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz), config.frame.samples
    middle = slots // 2 * length
    found = receiver.push(samples[middle : middle + 8 * length].astype(complex))[-1]
    samples = np.roll(samples, found.header.number * length - middle - round(found.start))
    samples *= _LEVEL / np.std(samples[::101])
    return Recording(samples, [recorder.reports for recorder in recorders])


def play_reports(
    config: mimoloop.Config, recording: Recording, frames: Callable[[], float], delays: FloatArray
) -> None:
    """Stand in for all UEs until the run ends, in one thread, which leaves the cores to the controller.

    Args:
        frames: Counts the frames so far, or raises if the run failed.
        delays: (slots,). How many frames after its start each slot is reported on. NaN for never.
    """
    failing = round(1 / config.waveform.target_bler)
    with zmq.Context() as context, ExitStack() as stack:
        sockets = [stack.enter_context(context.socket(zmq.DEALER)) for _ in recording.reports]
        for user, socket in enumerate(sockets):
            socket.linger = 0
            socket.connect(f"tcp://{config.network.address}")
            socket.send(encode(Hello(user, {})))
        while not (sockets[0].poll(100) and isinstance(schedule := decode(sockets[0].recv()), Schedule)):
            frames()
        for slot in np.flatnonzero(np.isfinite(delays)).tolist():
            number = schedule.first_frame + slot
            while (left := number + delays[slot] - frames()) > 0:
                time.sleep(min(left, 1) * config.slot_s)
            for socket, reports in zip(sockets, recording.reports, strict=True):
                report = reports[min(number, len(reports) - 1)]
                assert report.receipt
                # Blocks fail at the target rate, or link adaptation would drift to a lighter load.
                receipt = replace(report.receipt, new_decoded=slot % failing > 0, repeat_decoded=True)
                with suppress(zmq.Again):
                    socket.send(encode(replace(report, slot=slot, receipt=receipt)), zmq.DONTWAIT)


def take_reports(
    config: mimoloop.Config, slots: int, start: Callable[[], None], frames: Callable[[], float]
) -> FloatArray:
    """Stand in for the controller of UE 0, and call `start` once that UE listens.

    Returns:
        (slots,). How many frames after its start each slot was reported as heard. NaN for never.
    """
    socket = ReportSocket(server_settings(config), is_real_time=True)
    delays, next_schedule_s = np.full(slots, np.nan), 0.0
    try:
        socket.begin_slot(0, slots - 1)
        while frames() < slots:
            if time.monotonic() > next_schedule_s and socket.send(
                0, Schedule(0, 0, config.delay_slots, 1, 1)
            ):
                next_schedule_s = time.monotonic() + 0.25
            match socket.receive() if socket.poll() else None:
                case Incoming(_, Schedule()):
                    start()
                case Incoming(_, Report(slot=slot, receipt=receipt)) if receipt and receipt.heard:
                    delays[slot] = frames() - slot
    finally:
        socket.close(None)
    return delays
