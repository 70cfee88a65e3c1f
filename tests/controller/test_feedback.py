"""Old, lost and absent reports, put into the lockstep loop on a schedule so that the results are exact."""

import numpy as np
import pytest

import mimoloop
from mimoloop.running.loop import run_drop
from mimoloop.running.transport import in_process_link
from tests.scenarios import rayleigh_users, run_preset


class Scripted:
    """`fate(slot)` says whether UE 0's report is "on time", "lost", or the UE is "gone"."""

    def __init__(self, config, fate):
        self._link, self._fate, self._last = in_process_link(config), fate, None
        self.command = self._link.command

    def exchange(self, observations):
        reports, fate = self._link.exchange(observations), self._fate(observations[0].slot)
        self._last = {"on time": reports[0], "lost": self._last, "gone": None}[fate]
        return [self._last, *reports[1:]]


def run(users, fate, slots, **scheduler):
    config = mimoloop.load_config(
        {"antennas": 4, "users": users, "warmup_slots": 0, "slots": slots, "scheduler": scheduler}
    )
    return list(run_drop(config, 0, Scripted(config, fate)))


def delivered(slots):
    return np.array([slot.truth.delivered[0] for slot in slots])


@pytest.mark.parametrize("policy", ["two-class", "expected-rate"])
def test_a_user_whose_reports_stop_falls_back_to_space_time_coding_and_returns(policy):
    users = [{"count": 4, "predictor": "rls", "channel": {"model": "sinusoids", "speed_kmh": 5}}]
    slots = run(
        users,
        lambda slot: "lost" if 500 <= slot < 800 else "on time",
        1000,
        policy=policy,
        averaging_slots=50,
    )
    sent = [slot.decision.transmission for slot in slots]
    active, coded = np.array([(one.powers[0, 0] > 0, one.space_time[0, 0]) for one in sent]).T
    errors = [slot.decision.csi.error_variances[0] for slot in slots[500:520]]
    assert np.all(np.diff(errors) > 0)
    assert (coded[400:500].sum(), coded[802:].sum()) == (0, 0)
    assert coded[530:800].sum() > 0.8 * active[530:800].sum() > 10
    assert active[802:].any()


def test_lost_acknowledgements_leave_a_queue_exact():
    users = [rayleigh_users(2, "perfect", traffic={"model": "constant", "rate": 20})]
    slots = run(
        users, lambda slot: "lost" if slot % 7 in (3, 4) and slot < 290 else "on time", 300, rates="outage"
    )
    assert slots[-1].queue_state.queues == pytest.approx(20 * 299 - delivered(slots[:-1]).sum(axis=0))


@pytest.mark.parametrize(
    "scheduler",
    [
        {},
        {"policy": "two-class"},
        {"policy": "two-class", "utility": "max-min"},
        {"utility": "max-min"},
        {"policy": "round-robin"},
    ],
    ids=str,
)
def test_a_user_that_is_gone_takes_nothing_from_the_others_and_is_served_again(scheduler):
    gone = delivered(
        run(
            [rayleigh_users(3, "perfect")],
            lambda slot: "gone" if 300 <= slot < 1500 else "on time",
            2400,
            **scheduler,
        )
    )
    alone = delivered(run([rayleigh_users(2, "perfect")], lambda slot: "on time", 1500, **scheduler))
    assert not gone[302:1500, 0].any()
    assert gone[500:1500].sum() == pytest.approx(alone[500:].sum(), rel=0.03)
    back = gone[1700:].mean(axis=0)
    assert back[0] == pytest.approx(back[1:].mean(), rel=0.15)


def test_a_late_joiner_does_not_claim_every_slot():
    rates = delivered(
        run([rayleigh_users(8, "perfect")], lambda slot: "gone" if slot < 600 else "on time", 700)
    )[602:].mean(axis=0)
    assert rates[0] < 1.5 * rates[1:].mean()


def test_five_percent_of_the_reports_cost_under_a_tenth_of_the_sum_rate():
    lossy, clean = (run_preset("paper-fig5", {"drops": 1, "network.report_loss": loss}) for loss in (0.05, 0))
    assert 0.9 < lossy.sum_rate / clean.sum_rate < 1
    assert np.mean([user.late_share for user in lossy.users]) == pytest.approx(0.05, abs=0.01)
    assert (lossy.csi_age_slots.median, lossy.csi_age_slots.p99, clean.csi_age_slots) == (1, 2, None)
