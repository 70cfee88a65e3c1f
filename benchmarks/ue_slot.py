"""A UE's whole slot at 1.92 MS/s, from the samples to the report, beside the length of the slot.

The samples are those of a closed-loop run of `waveform-2x2`, with its pluto-like impairments and `auto`.
Slots are timed once the predictors' memories are full, and the mean includes their fits.

Every round does the same work in the same slot, so each slot counts with its least time, which is that of an
undisturbed core. The median round shows what the host's other load adds.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np

import mimoloop
from airlink.arrays import FloatArray
from airlink.link import Agent, InProcessLink
from airlink.messages import Report, Stimulus
from benchmarks.measure import Ratio
from mimoloop.running.loop import run_drop
from mimoloop.running.processes.tuning import collect_garbage_seldom
from mimoloop.running.wiring.agents import build_agent

_CASES: dict[str, dict[str, object]] = {
    "scm at 3 km/h": {},
    "scm at 30 km/h, delay 4": {"users.0.channel.speed_kmh": 30, "feedback_delay": 4},
    "separated angles at 75 km/h": {
        "users.0.channel": {"model": "sinusoids", "angles": "separated", "speed_kmh": 75}
    },
}
_WARMUP_SLOTS, _TIMED_SLOTS, _ROUNDS = 1200, 1200, 9


class _Recorder:
    def __init__(self, agent: Agent) -> None:
        self.heard: list[Stimulus] = []
        self._agent = agent

    def respond(self, heard: Stimulus) -> Report:
        self.heard.append(heard)
        return self._agent.respond(heard)


def measure() -> Iterator[Ratio]:
    # As in a UE's own process.
    collect_garbage_seldom()
    for case, overrides in _CASES.items():
        length = {"warmup_slots": _WARMUP_SLOTS, "slots": _TIMED_SLOTS, "scheduler.policy": "mismatched"}
        config = mimoloop.load_config("waveform-2x2", length | overrides)
        recorder = _Recorder(build_agent(config, 0))
        for _ in run_drop(config, 0, InProcessLink([recorder, build_agent(config, 1)])):
            pass
        rounds = np.array([_seconds(build_agent(config, 0), recorder.heard) for _ in range(_ROUNDS)])
        seconds, usual = float(rounds.min(axis=0).mean()), np.median(rounds.mean(axis=1))
        yield Ratio(
            f"A UE's whole slot on {case}, as a share of the slot",
            f"{1e6 * seconds:.0f} us of {1e6 * config.slot_s:.0f}; {1e6 * usual:.0f} us in the median round",
            seconds / config.slot_s,
            most=0.7,
        )


def _seconds(agent: Agent, heard: Sequence[Stimulus]) -> FloatArray:
    """What each timed slot took."""
    ends = []
    for stimulus in heard:
        agent.respond(stimulus)
        ends.append(time.perf_counter())
    return np.diff(ends)[-_TIMED_SLOTS:]
