"""The samples that a UE's radio received, on their way into its reports for `record.iq_slots`."""

import numpy as np
from msgspec.structs import replace

from airlink.arrays import ComplexArray
from airlink.messages import MOST_RECORDED_FRAMES, Report
from airlink.radio.streams import Samples32


class SampleRecording:
    """Holds the consecutive samples since the last report, and adds them to the reports on some `slots`."""

    def __init__(self, slots: range, frame_samples: int) -> None:
        self._slots = slots
        self._most = MOST_RECORDED_FRAMES * frame_samples
        self._samples: ComplexArray = np.zeros((1, 0), complex)
        self._end: int | None = None

    def add(self, samples: ComplexArray | Samples32, position: int | None = None) -> None:
        """Take more samples, (1, samples). Unless their `position` follows on, they replace the others."""
        if self._slots:
            kept = self._samples if position is not None and position == self._end else self._samples[:, :0]
            self._samples = np.hstack([kept, samples.astype(complex)])[:, -self._most :]
            self._end = None if position is None else position + samples.shape[1]

    def attach_to(self, report: Report) -> Report:
        """Hand the samples over with a report, if its slot is recorded, and forget them."""
        samples, self._samples = self._samples, self._samples[:, :0]
        if report.slot not in self._slots or not samples.size or report.receipt is None:
            return report
        start = None if self._end is None else self._end - samples.shape[1]
        return replace(report, receipt=replace(report.receipt, samples=samples, samples_start=start))
