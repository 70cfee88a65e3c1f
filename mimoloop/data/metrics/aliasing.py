"""The warnings of pilots that come too seldom for a user's Doppler shifts."""

import math

from mimoloop.config.schema import Config
from mimoloop.config.spelling import listed
from mimoloop.data.metrics.loop_warnings import Pace
from mimoloop.data.results.summary import Summary
from sim_backend.channels.wavefronts import wavelengths

# In cycles a pilot. Interpolation needs some room below the limit.
_NYQUIST, _ADVISED = 0.5, 0.4
# The spread that a UE measures saturates: Clarke's model gives at least this for any shift that aliases.
_SATURATED_SPREAD = 0.21


def aliasing_warnings(config: Config, summary: Summary, pace: Pace | None) -> list[str]:
    """Warn of users whose channel `pilot_period` undersamples: by their speed, or else as they measure it."""
    if config.pilot_period == 1:
        return []
    period_s, aliased, suspected = config.pilot_period * config.slot_s, dict[str, float](), []
    # Under the wall clock, a measured spread is in its seconds.
    measured_period_s = config.pilot_period * pace.slot_s if pace else period_s
    for user, result in zip(config.each_user, summary.users, strict=True):
        if user.predictor.name in ("perfect", "blind"):
            continue
        speed_kmh = None if summary.radios == "real" else getattr(user.channel, "speed_kmh", None)
        if speed_kmh is None:
            if result.doppler_spread_hz * measured_period_s > _SATURATED_SPREAD:
                suspected.append(str(result.id))
        elif (cycles := wavelengths(speed_kmh / 3.6 * period_s, config.carrier_hz)) > _NYQUIST:
            aliased[str(result.id)] = cycles
    found = []
    if aliased:
        cycles = max(aliased.values())
        advised = max(math.floor(config.pilot_period * _ADVISED / cycles), 1)
        found.append(
            f"The Doppler shifts of UE {listed(list(aliased), 8)} alias: they reach {cycles:.2f} cycles a "
            f"pilot, and the limit is {_NYQUIST}. Between the pilots, the prediction is then wrong and its "
            f"reported error too low. Lower pilot_period to {advised}."
        )
    if suspected:
        found.append(
            f"The channel of UE {listed(suspected, 8)} changes almost completely from one pilot to the next, "
            "so its Doppler shifts may alias. Lower pilot_period."
        )
    return found
