from concurrent.futures import Future

import numpy as np
import pytest

from airlink.messages import Observation
from tests.scenarios import nmse_db, paper_channel, predictions
from ue_agent.agent import UeAgent
from ue_agent.csi import ConstantCsi
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.esprit import BlockEsprit


class Slow(Future):
    """Work that is done only once it has been asked after ten times."""

    def __init__(self, work):
        super().__init__()
        self._work, self._asked = work, 0

    def done(self):
        self._asked += 1
        if self._asked == 10:
            self.set_result(self._work())
        return self._asked >= 10


@pytest.mark.parametrize(
    "build",
    [lambda **keys: BlockEsprit(1, 200, **keys), lambda **keys: Auto(1, **keys)],
    ids=["esprit", "auto"],
)
def test_a_fit_that_comes_ten_slots_late_costs_little(build, rng):
    true, estimates = paper_channel(rng, "separated", 75, 20, 1500)
    estimates[700:900:20] = np.nan if isinstance(build(), Auto) else estimates[700:900:20]
    late, prompt = (
        nmse_db(predictions(build(**keys), estimates)[800:-1], true[801:]) for keys in ({"defer": Slow}, {})
    )
    assert prompt - 0.5 < late < prompt + 1.5
    assert late != prompt


def test_slots_that_a_ue_never_saw_are_lost_pilots_and_do_not_shift_its_time(rng):
    true, estimates = paper_channel(rng, "separated", 75, 20, 900)
    agent = UeAgent(lambda: ConstantCsi(Auto(1), 1), 1.0)
    seen = [slot for slot in range(899) if slot < 600 or slot % 50 > 2]
    reports = [agent.respond(Observation(0, slot, estimates[slot].conj(), 0.01, 2.0)) for slot in seen]
    assert (
        nmse_db(np.array([report.channel for report in reports[600:]]), true[np.array(seen[600:]) + 1]) < -20
    )
    assert reports[-1].delivered_total == 2 * len(seen)
