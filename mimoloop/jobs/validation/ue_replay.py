"""A UE's own agent and the base station's classifier, run over one of our recordings as in a trial."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from airlink.messages import Report, Sounding
from controller.classes import Classifier
from controller.csi import Csi
from mimoloop.config.users import UserGroup
from mimoloop.data.traces.own_recording import OwnRecording
from mimoloop.jobs.validation.snr import Noise
from mimoloop.running.wiring.agents import build_csi
from ue_agent.agent import UeAgent
from ue_agent.csi import CsiPredictor
from ue_agent.error_tracker import BLOCK_SLOTS, WINDOW_SLOTS

_LEAST_TRAINING_PILOTS = 60
# A predictor learns only from pairs of slots that are a delay apart. With fewer, its error is its own fault.
_TRAINING_DELAYS = 3


class Classing(NamedTuple):
    """The share of the judged slots in which a user was classed as predictable, and the NMSE it reported."""

    predictable_share: float
    nmse_db: float


class UeReplay:
    """Feeds each burst to a new UE agent, and its reports to a new classifier.

    A UE reports its error over its last `WINDOW_SLOTS` pilots. So a burst is judged from where that window
    has left the unscored part, or else in its last slots.

    Args:
        user: The settings of the UE, whose predictor must be a built-in one that reads estimates.
        threshold_db: The NMSE between the classes. None follows the SNR that the UE reports.

    Attributes:
        longest_delay: The longest delay in slots that the bursts can test, or zero if they are too short.
    """

    def __init__(
        self,
        recording: OwnRecording,
        user: UserGroup,
        noise: Noise,
        streams: int,
        threshold_db: float | None,
        score_from: float,
    ) -> None:
        config, period = recording.config, recording.config.pilot_period
        self._recording, self._user, self._noise = recording, user, noise
        self._streams, self._threshold_db = streams, threshold_db
        self._is_uplink = config.sounding == "uplink" and not recording.is_sounding
        # While the base station calibrates, the estimates are of the other direction.
        skipped = config.calibration_slots + config.delay_slots if self._is_uplink else 0
        total = len(recording.estimates)
        whole, first = min(recording.burst_slots, total), math.ceil(skipped / recording.snapshot_slots)
        # A sounding has a snapshot in every slot, of which a run would hear only some.
        bursts = [
            range(end - whole + first, end, period // recording.snapshot_slots)
            for end in range(whole, total + 1, whole)
        ]
        heard, pilots = np.isfinite(recording.estimates[:, 0, 0]), len(bursts[0])
        self._bursts = [
            burst
            for burst in bursts
            if np.count_nonzero(heard[burst]) >= WINDOW_SLOTS + _LEAST_TRAINING_PILOTS
        ]
        first_judged = min(int(score_from * pilots) + WINDOW_SLOTS, pilots - BLOCK_SLOTS)
        self._first_judged, training = period * first_judged, first_judged - WINDOW_SLOTS
        is_long_enough = self._bursts and training >= _LEAST_TRAINING_PILOTS
        self.longest_delay = period * training // _TRAINING_DELAYS if is_long_enough else 0

    def classing(self, delay: int) -> Classing:
        """Replay all bursts with a feedback delay of so many slots."""
        judged = []
        for burst in self._bursts:
            hysteresis_db = self._recording.config.scheduler.hysteresis_db
            classifier = Classifier([None], 1.0, self._streams, self._threshold_db, hysteresis_db)
            for report in self._reports(burst, delay):
                is_predictable = classifier.classify(Csi.gather([report]))[0]
                if report.slot >= self._first_judged:
                    judged.append((is_predictable, report.error_variance, report.channel_power))
        share, error, power = np.mean(judged, axis=0).tolist()
        return Classing(share, 10 * math.log10(error / power) if error and power else math.nan)

    def _reports(self, burst: range, delay: int) -> Iterator[Report]:
        recording, noise, now_s = self._recording, self._noise, 0.0
        clock = None if recording.times_s is None else lambda: now_s
        agent = UeAgent(lambda: self._new_csi(delay, clock), pilot_power=1.0)
        period, no_pilots = recording.config.pilot_period, Sounding.lost(*recording.estimates.shape[1:])
        for slot in range(period * len(burst)):
            row = burst[slot // period]
            if recording.times_s is not None:
                now_s = recording.times_s[row]
            sounding = no_pilots if slot % period else Sounding(recording.estimates[row], noise.estimate)
            yield agent.report(0, slot, sounding, noise.receiver, 0.0, shows_estimate=False)

    def _new_csi(self, delay: int, clock: Callable[[], float] | None) -> CsiPredictor:
        config = self._recording.config.model_copy(update={"feedback_delay": delay})
        return build_csi(config, self._user, self._is_uplink, clock=clock)
