"""Scoring predictors side by side, on the estimates of one run. A real room does not repeat."""

import math
import time
from collections import deque
from collections.abc import Sequence

import numpy as np

from airlink.arrays import ComplexArray, phase_aligned
from airlink.messages import Report, Sounding
from mimoloop.config.predictors import PlainPredictor
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.data.results.summary import PredictorScore
from mimoloop.running.wiring.agents import build_csi
from ue_agent.gap_restart import LONG_GAP_PILOTS

# Of a longer run only the last pilots are kept, and the first of those train the predictors.
KEPT_PILOTS, _TRAINING_PILOTS = 4000, 800
_HOLD = PlainPredictor(name="hold")


class PredictorComparison:
    """Keeps the last estimates of one drop, and afterwards runs each predictor of `compare` over them."""

    def __init__(self, config: Config) -> None:
        # Each then reports its plain prediction for the pilots.
        waveform = config.waveform.model_copy(update={"beam_tracking": False})
        self._config = config.model_copy(update={"waveform": waveform, "feedback_bits": None})
        self._lost = Sounding.lost(config.subbands, config.antennas).channel
        self._slots: deque[tuple[float, list[ComplexArray]]] = deque(maxlen=KEPT_PILOTS * config.pilot_period)
        self._count = 0
        # Before that, the estimates are of the other direction.
        self._first_slot = config.calibration_slots + config.delay_slots if config.sounding == "uplink" else 0

    def take_reports(self, reports: Sequence[Report | None]) -> None:
        """Keep one slot's estimates."""
        self._count += 1
        if self._count > self._first_slot:
            estimates = [self._lost if not one or one.estimate is None else one.estimate for one in reports]
            self._slots.append((time.monotonic(), estimates))

    def scores(self) -> list[PredictorScore]:
        """Score each user's own predictor, those of `compare`, and `hold`."""
        scores = []
        for index, user in enumerate(self._config.each_user):
            rivals: list[UserGroup] = []
            for predictor in (user.predictor, *self._config.compare, _HOLD):
                rival = user.model_copy(update={"predictor": predictor})
                if predictor.name not in ("perfect", "blind") and rival not in rivals:
                    rivals.append(rival)
            errors_db = [self._nmse_db(index, rival) for rival in rivals]
            of_hold = errors_db[[rival.predictor for rival in rivals].index(_HOLD)]
            scores += [
                PredictorScore(
                    user=index, predictor=_label(rival), nmse_db=error_db, gain_db=of_hold - error_db
                )
                for rival, error_db in zip(rivals, errors_db, strict=True)
            ]
        return scores

    def _nmse_db(self, index: int, user: UserGroup) -> float:
        """sum |p[t] - e[t + delay]|^2 / sum |e[t + delay]|^2, of predictions p and estimates e."""
        config, delay, now_s = self._config, self._config.delay_slots, 0.0
        clock = (lambda: now_s) if config.radio and not config.streams else None
        csi = build_csi(config, user, config.sounding == "uplink", clock=clock)
        predicted = []
        for time_s, estimates in self._slots:
            now_s = time_s
            predicted.append(csi.step(Sounding(estimates[index], 0.0), 0.0)[0])
        discarded = self._count - len(self._slots)
        training = _TRAINING_PILOTS * config.pilot_period if discarded > self._first_slot else 0
        first = max(config.warmup_slots - discarded, training, delay)
        actual = np.array([estimates[index] for _, estimates in self._slots])
        if len(actual) <= first:
            return math.nan
        heard, slots = ~np.isnan(actual[:, 0, 0]), np.arange(len(actual))
        # A few predictions from deep within a gap, which steer no beam, would outweigh all the others.
        gaps = slots - np.maximum.accumulate(np.where(heard, slots, 0))
        scored = heard[first:] & (gaps[first - delay : -delay] < LONG_GAP_PILOTS * config.pilot_period)
        if not scored.any():
            return math.nan
        actual, due = actual[first:][scored], np.array(predicted)[first - delay : -delay][scored]
        if config.air == "waveform":
            # No beam depends on a subband's phase.
            due = phase_aligned(actual, due)
        return float(10 * np.log10(np.sum(np.abs(due - actual) ** 2) / np.sum(np.abs(actual) ** 2) + 1e-30))


def _label(user: UserGroup) -> str:
    """The name, with the settings that differ from their defaults."""
    settings = user.predictor.model_dump(exclude={"name"}, exclude_defaults=True)
    return ", ".join([user.describe_predictor(), *(f"{key} {value}" for key, value in settings.items())])
