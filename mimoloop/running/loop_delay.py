"""Measuring the depth that a streaming loop needs, for `feedback_delay: auto`."""

from collections.abc import Callable

import numpy as np

from airlink.link import ExplainedError
from airlink.network.pipeline_server import GONE_AFTER_SLOTS
from controller.stream.medium import StreamMedium
from mimoloop.config.schema import PROBING_DELAY, Config
from mimoloop.data.metrics.loop_warnings import depth_for
from mimoloop.running.loop import run_drop
from mimoloop.running.transport import Transport
from mimoloop.running.wiring.streams import emulated_loop_s

# At first the predictors fit far more often than later, and the modem designs its filters.
_SETTLING_SLOTS, _MEASURED_SLOTS = 400, 600


def measure_delay(
    config: Config, transport: Transport, medium: StreamMedium, check: Callable[[], None]
) -> int:
    """Run the whole loop aside, and return the depth that covers its 99th percentile, in slots.

    A waiting clock does not count the hosts' time, so there the emulated radios alone set the depth.
    """
    if medium.speed is None:
        return config.slots_in(emulated_loop_s(config))
    depth = PROBING_DELAY + config.lead_frames
    probe = config.model_copy(
        update={"feedback_delay": depth, "warmup_slots": _SETTLING_SLOTS, "slots": _MEASURED_SLOTS}
    )
    loops_s = []
    for slot in run_drop(probe, 0, transport, medium):
        assert slot.timing
        loops_s.append(slot.timing.latency_s)
        check()
    measured = np.array(loops_s[_SETTLING_SLOTS:])
    measured = measured[np.isfinite(measured)]
    if len(measured) > _MEASURED_SLOTS / 4:
        needed = depth_for(float(np.quantile(measured, 0.99)), config.slot_s)
        if needed <= depth + GONE_AFTER_SLOTS:
            return needed
    cure = "set radio.mode: repeat" if medium.speed == 1 else "lower the emulator's speed"
    raise ExplainedError(
        "feedback_delay: auto found no depth that holds, since the UEs hear nothing or the hosts "
        f"cannot keep up; run `mimoloop doctor`, or {cure}"
    )
