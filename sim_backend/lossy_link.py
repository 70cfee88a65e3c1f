"""A feedback link that loses reports at random."""

from collections.abc import Sequence

import numpy as np

from airlink.link import Link
from airlink.messages import Report, Stimulus


class LossyLink:
    """A `Link` that loses each report with the probability `loss`, for one drop."""

    def __init__(self, link: Link, loss: float, rng: np.random.Generator) -> None:
        self.command = link.command
        self._link = link
        self._loss = loss
        self._rng = rng
        self._passed: dict[int, Report | None] = {}

    def exchange(self, observations: Sequence[Stimulus]) -> list[Report | None]:
        """Exchange one slot, and in place of each lost report give the last one that got through."""
        reports = self._link.exchange(observations)
        for user, (report, draw) in enumerate(
            zip(reports, self._rng.random(len(reports)).tolist(), strict=True)
        ):
            if draw >= self._loss or report is None:
                self._passed[user] = report
        return [self._passed.get(user) for user in range(len(reports))]
