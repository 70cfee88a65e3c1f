"""Scores of a recording with phase noise, by the method that a UE uses at waveform level."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from mimoloop.jobs.validation.alignment import corrected_alike, rotated_onto
from mimoloop.jobs.validation.causal import predictions
from mimoloop.jobs.validation.request import MEAN, Request
from mimoloop.jobs.validation.scoring import Scorer, ScoringData
from mimoloop.running.wiring.predictors import build_predictor
from ue_agent.oscillator.corrected import CorrectedPredictor
from ue_agent.oscillator.forecast import Forecast
from ue_agent.oscillator.tracker import OscillatorTracker

PHASE, PHASE_AND_TIMING = "phase", "phase and timing"
_TRIAL_BURSTS, _TRIAL_SNAPSHOTS = 8, 1000
# Of the trial's snapshots. A few are chance.
_LEAST_SHARE = 0.5


class Tracking(NamedTuple):
    """One burst, (snapshots, tones, links), after an `OscillatorTracker` has run over it.

    Attributes:
        given: The snapshots that it was given, with single missing values filled in.
        corrected: What it made of each at the time, with those values missing again.
        phase_noise_share, jitter_share: Of the snapshots at which it found either.
    """

    given: ComplexArray
    corrected: ComplexArray
    phase_noise_share: float
    jitter_share: float


def find_oscillator(bursts: Sequence[ComplexArray], tones: IntArray, is_suspected: bool) -> str | None:
    """Say what there is to track, if anything. Of a single coefficient, only the magnitude would be left.

    Args:
        is_suspected: Track the phase even if the tracker finds no phase noise.
    """
    if bursts[0][0].size == 1:
        return None
    trials = [track(burst[:_TRIAL_SNAPSHOTS], tones) for burst in bursts[:_TRIAL_BURSTS]]
    if np.mean([trial.jitter_share for trial in trials]) > _LEAST_SHARE:
        return PHASE_AND_TIMING
    has_phase_noise = np.mean([trial.phase_noise_share for trial in trials]) > _LEAST_SHARE
    return PHASE if has_phase_noise or is_suspected else None


def track(burst: ComplexArray, tones: IntArray) -> Tracking:
    """Run a UE's oscillator tracker over one burst, (snapshots, tones, links)."""
    tracker, given, corrected = OscillatorTracker(tones), burst.copy(), np.empty_like(burst)
    last, found = np.zeros_like(burst[0]), []
    for row, snapshot in enumerate(given):
        missing = np.isnan(snapshot)
        if not missing.all():
            if missing.any():
                rotation = np.exp(1j * np.angle(np.vdot(last[~missing], snapshot[~missing])))
                snapshot[missing] = last[missing] * rotation
            last = snapshot
        corrected[row] = np.where(missing, np.nan, tracker.step(snapshot[None]))
        found.append((tracker.has_phase_noise, tracker.has_jitter))
    phase_noise_share, jitter_share = np.mean(found, axis=0)
    return Tracking(given, corrected, phase_noise_share, jitter_share)


class TrackedScorer(Scorer):
    """Scores each prediction against the corrected snapshot, up to one phase for all its coefficients.

    Args:
        data: Its clean copy, if any, has the recorder's phase and timing.
        has_timing: Each snapshot has a timing of its own.
    """

    def __init__(
        self,
        data: ScoringData,
        tones: IntArray,
        has_timing: bool,
        request: Request,
        advance: Callable[[int], None],
    ) -> None:
        self._tones = tones
        # The tracker's timing follows the noise a little, which a clean copy would count as an error.
        self._fits_timing = has_timing and data.truths is not None
        self._trackings = [track(burst, tones) for burst in data.bursts]
        corrected = [tracking.corrected for tracking in self._trackings]
        truths = data.truths and list(map(corrected_alike, data.truths, data.bursts, corrected))
        super().__init__(ScoringData(corrected, truths, data.receivers), request, advance)

    def predictions_of(self, label: str, horizon: int, burst: int) -> Iterator[ComplexArray]:
        """Yield a burst's predictions in chunks, each rotated onto the snapshot that it is for."""
        given, target = self._trackings[burst].given, self.targets[burst]
        if label != MEAN and (user := self.request.predictors[label]).predictor.name == "auto":
            # It also reads the tracker's history, so it needs a tracker of its own.
            tracker = OscillatorTracker(self._tones)
            auto = build_predictor(user, horizon)
            predictor = CorrectedPredictor(auto, tracker, Forecast(tracker, horizon), horizon, blends=True)
            chunks = predictions(predictor, given, horizon)
        else:
            chunks = super().predictions_of(label, horizon, burst)
        done = 0
        for chunk in chunks:
            yield rotated_onto(chunk, target[done : done + len(chunk)], self._tones, self._fits_timing)
            done += len(chunk)
