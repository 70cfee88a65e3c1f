"""Print the figures of docs/prediction.md on how `auto` follows a change of the channel's power."""

import itertools
from collections.abc import Iterator

import numpy as np
from threadpoolctl import threadpool_limits

from airlink.arrays import ComplexArray, FloatArray, complex_normal
from airlink.messages import Sounding
from airlink.modem.frame import Frame
from ue_agent.csi import ConstantCsi, CsiPredictor
from ue_agent.predictors import Hold
from ue_agent.predictors.auto import Auto
from ue_agent.variation.varying_csi import CsiSettings, VaryingCsi

_DIRECTIONS = {"rise": 1, "fall": -1}
_BURSTS, _BURST_SLOTS, _SCORED_SLOTS = 750, 300, 150
_SHAPES, _DELAYS, _RAMP_SLOTS = ((1, 1), (1, 4), (3, 4)), (1, 2, 4, 8), (1, 5, 30)
# The largest Doppler shifts, in cycles a slot.
_DOPPLERS = (0.002, 0.01, 0.035)
_RAYS = 20
_STEPS, _STEP_SLOT, _STEP_DB, _STEP_DELAY, _QUIET_NOISE = 20, 1000, 30, 4, 0.01
# The bounds of the spans that are scored, in slots after a step.
_SPANS = (-200, 0, 20, 100, 200, 300, 400, 500, 600)


def main() -> None:
    with threadpool_limits(1):
        for name, direction in _DIRECTIONS.items():
            excess = np.array([*_bursts(direction)])
            print(
                f"{name}, NMSE of auto less that of hold: mean {excess.mean():.1f} dB, "
                f"worst {excess.max():.1f} dB, over 1 dB in {np.mean(excess > 1):.1%}"
            )
        print(f"Mean dB between the slots {_SPANS} after a step of {_STEP_DB} dB")
        for name, direction in _DIRECTIONS.items():
            steps = [_step(direction, seed) for seed in range(_STEPS)]
            for figure in steps[0]:
                print(f"{name}, {figure}:", np.mean([step[figure] for step in steps], axis=0).round(1))


def _bursts(direction: int) -> Iterator[float]:
    """For each burst, the error of `auto` over that of `hold` in dB, both against the later estimates."""
    rng = np.random.default_rng(0)
    for _ in range(_BURSTS):
        shape, delay = _SHAPES[rng.integers(len(_SHAPES))], int(rng.choice(_DELAYS))
        start, change_db = int(rng.integers(60, 270)), direction * rng.uniform(20, 60)
        gain = _gains(_BURST_SLOTS, start, rng.choice(_RAMP_SLOTS), change_db)
        channel = _fading(rng, _BURST_SLOTS, rng.choice(_DOPPLERS), shape)
        white = complex_normal(rng, *channel.shape)
        estimates = gain * channel + (0.3 if rng.random() < 0.5 else 0.03 * gain) * white
        auto, hold = (
            np.sum(
                abs(np.array([*map(one.step, estimates)])[:-delay] - estimates[delay:])[-_SCORED_SLOTS:] ** 2
            )
            for one in (Auto(delay), Hold())
        )
        yield 10 * np.log10(auto / hold)


def _step(direction: int, seed: int) -> dict[str, FloatArray]:
    """Follow one channel through a step of its power, under constant noise. Each figure is (spans,)."""
    rng, slots, delay = np.random.default_rng(seed), _STEP_SLOT + _SPANS[-1], _STEP_DELAY
    channel = _gains(slots, _STEP_SLOT, 1, direction * _STEP_DB) * _fading(rng, slots, _DOPPLERS[-1], (1, 4))
    estimates = channel + np.sqrt(_QUIET_NOISE) * complex_normal(rng, *channel.shape)

    def errors_db(csi: CsiPredictor, first: int = 0, phase_free: bool = False) -> FloatArray:
        predicted, reported = np.zeros((slots + delay, 1, 4), complex), np.zeros(slots + delay)
        for slot in range(first, slots):
            predicted[slot + delay], _, error = csi.step(
                Sounding(estimates[slot], _QUIET_NOISE), _QUIET_NOISE
            )
            reported[slot + delay] = error.error_variance
        predicted = predicted[:slots]
        if phase_free:
            predicted *= np.exp(1j * np.angle(np.vecdot(predicted, channel)))[..., None]
        true = np.mean(abs(predicted - channel) ** 2, axis=(1, 2))
        spans = [np.s_[start:end] for start, end in itertools.pairwise(_STEP_SLOT + np.array(_SPANS))]
        with np.errstate(divide="ignore"):
            return np.asarray(
                10 * np.log10([[one[span].mean() for span in spans] for one in (true, reported)])
            )

    settings = CsiSettings(
        Frame(128, 20, antennas=4, users=1, subbands=1), delay, holds_still=True, blends=True
    )
    true, reported = errors_db(ConstantCsi(Auto(delay), delay))
    fresh, _ = errors_db(ConstantCsi(Auto(delay), delay), first=_STEP_SLOT)
    held, _ = errors_db(ConstantCsi(Hold(), delay), phase_free=True)
    tracked, _ = errors_db(VaryingCsi(Auto(delay), settings), phase_free=True)
    return {
        "error less that of a start at the step": true - fresh,
        "reported less true error": reported - true,
        "error behind the phase tracker less that of hold": tracked - held,
    }


def _fading(rng: np.random.Generator, slots: int, doppler: float, shape: tuple[int, int]) -> ComplexArray:
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, _RAYS))
    waves = np.exp(2j * np.pi * np.outer(np.arange(slots), shifts))
    return np.asarray(np.tensordot(waves, complex_normal(rng, _RAYS, *shape), 1) / np.sqrt(_RAYS))


def _gains(slots: int, start: int, length: int, change_db: float) -> FloatArray:
    """Amplitudes that move by `change_db` over `length` slots. The quiet end has a gain of one."""
    levels_db = change_db * np.clip((np.arange(slots) - start + 1) / length, 0, 1) - min(change_db, 0)
    return np.asarray(10 ** (levels_db / 20)[:, None, None])


if __name__ == "__main__":
    main()
