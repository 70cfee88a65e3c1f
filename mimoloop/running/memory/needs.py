"""The least memory that a run takes at its peak, beyond the interpreter and the libraries.

Only arrays that a run is sure to hold at once are counted, so that no run which fits is refused. A plug-in's
own memory is unknown. A *row* is one user's channel in one slot: subbands x antennas complex numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

from airlink.arrays import from_db
from mimoloop.config.channels import CdlChannel, ScmChannel, SinusoidsChannel
from mimoloop.config.predictors import EspritPredictor, RlsPredictor, SubspacePredictor
from mimoloop.config.schema import Config
from mimoloop.config.users import UserGroup
from mimoloop.running.comparison import KEPT_PILOTS
from mimoloop.running.wiring import pilot_power
from sim_backend.channel_air import chunk_slots
from sim_backend.channels.cdl.profiles import RAY_OFFSETS, load_profile
from sim_backend.channels.scm.scenarios import PATHS, SUBPATHS
from sim_backend.channels.wavefronts import PAPER_ANGLES
from ue_agent.error_tracker import BLOCK_SLOTS
from ue_agent.predictors.history import LONG_MEMORY, full_capacity, grown_capacity
from ue_agent.predictors.shared_filters import QUICK_TAPS, STEADY_TAPS

_COMPLEX = 16
# A scored slot has its beams, its CSI and its true channel, and scoring makes four such arrays more.
_ROWS_TO_SCORE = 7
# In the records of one slot, for each user: on each subband, and beside those.
_SUBBAND_BYTES, _USER_BYTES = 33, 66


class Need(NamedTuple):
    """The bytes that one part of a run holds.

    Attributes:
        keys: Those that set its size, beside the users, subbands and antennas.
        reserved: Further address space, which is never touched.
    """

    what: str
    size: float
    keys: tuple[str, ...] = ()
    reserved: float = 0

    def times(self, count: int) -> "Need":
        """Give the need of so many such parts."""
        return self._replace(size=count * self.size, reserved=count * self.reserved)


def controller_needs(config: Config, keeps_records: bool) -> Iterator[Need]:
    """List the needs of the base station, of any simulated air, and of scoring."""
    users, slots, delay = len(config.each_user), config.slots_per_drop, config.delay_slots
    coefficients = users * config.subbands * config.antennas
    rows = _COMPLEX * coefficients
    # How many more slots wait to be scored depends on the machine's speed.
    yield Need("scoring", _ROWS_TO_SCORE * rows)
    # Those before the first report are zeros, which take no pages.
    planned, written = delay - config.report_lag, min(delay - config.report_lag, slots)
    yield Need("the planned slots", written * rows, ("feedback_delay",), (2 * planned - written) * rows)
    if config.air == "channel":
        chunk = chunk_slots(coefficients)
        # The ring of all users' channels, and each user's own channels and pilots.
        yield Need("the simulated air", 3 * min(chunk, slots) * rows)
        yield Need("the channels ahead", delay * rows, ("feedback_delay",))
    if config.radio is None:
        for index, user in enumerate(config.users):
            size = user.count * _COMPLEX * _channel_numbers(config, user)
            yield Need("the channel models", size, (f"users.{index}.channel",))
    if config.compare:
        yield Need(
            "the estimates to compare on", min(KEPT_PILOTS, _pilots(config)) * rows, ("compare", "slots")
        )
    if keeps_records:
        size = config.drops * slots * users * (_SUBBAND_BYTES * config.subbands + _USER_BYTES)
        yield Need("the records that were asked for", size, ("slots", "drops"))


def ue_needs(config: Config, group: int) -> Iterator[Need]:
    """List the needs of one UE of a group of `users`."""
    user, key = config.users[group], f"users.{group}.predictor"
    if user.predictor.name in ("perfect", "blind"):
        return
    row, pilots = _COMPLEX * config.subbands * config.antennas, _pilots(config)
    delay = max(config.delay_slots // config.pilot_period, 1)
    waiting = min(delay, pilots)
    what, keys = "the predictors", (key, "feedback_delay") if delay > BLOCK_SLOTS else (key,)

    def history(memory: int, more_rows: int = 0) -> Need:
        capacity, most = 0, full_capacity(memory)
        while capacity < min(pilots, most):
            capacity = grown_capacity(capacity, most)
        filled = min(pilots, most)
        return Need(what, (filled + more_rows) * row, keys, (capacity - filled) * row)

    yield Need("the predictions that are not yet due", waiting * row, ("feedback_delay",))
    # A block of estimates and one of predictions, which for `hold` are the same arrays.
    blocks = 1 if user.predictor.name == "hold" else 2
    yield Need("the error trackers", blocks * min(BLOCK_SLOTS - 1, pilots) * row)
    match user.predictor:
        case RlsPredictor(order=order):
            factor = _COMPLEX * order * (order + 1) if pilots >= order + delay else 0
            # Only the upper triangle is written.
            yield Need(what, min(order + delay, pilots) * row + factor / 2, (f"{key}.order",), factor / 2)
        case EspritPredictor(block=block):
            # A block of estimates, and from the first fit on a block of predictions beside the next one.
            yield Need(what, min(2 * block, pilots) * row, (f"{key}.block",))
        case SubspacePredictor(memory=memory):
            yield history(memory + 2 * delay)._replace(keys=(f"{key}.memory",))
        case _ if user.predictor.name == "angle-delay":
            yield history(LONG_MEMORY, 3 * waiting)
        case _ if user.predictor.name == "auto":
            rings = min(STEADY_TAPS + QUICK_TAPS + 2 * delay, pilots)
            # It extrapolates sinusoids until the next fit, which comes after a fifth of the history.
            forecast = min(pilots // 5, LONG_MEMORY // 4) if _shows_sinusoids(config, user) else 0
            yield history(LONG_MEMORY + 2 * delay, 5 * waiting + rings + forecast)


def _shows_sinusoids(config: Config, user: UserGroup) -> bool:
    """Whether the channel is sure to be found as a few sinusoids: the paper's, and above the noise."""
    if not isinstance(channel := user.channel, SinusoidsChannel):
        return False
    is_clear = config.air == "channel" and pilot_power(config) * from_db(user.gain_db) >= 1
    return is_clear and isinstance(channel.angles, str) and channel.scatterer_distance_m is None


def _pilots(config: Config) -> int:
    return config.slots_per_drop // config.pilot_period


def _channel_numbers(config: Config, user: UserGroup) -> int:
    match user.channel:
        case SinusoidsChannel(angles=angles):
            count = len(PAPER_ANGLES[angles] if isinstance(angles, str) else angles)
            return count * config.subbands * config.antennas
        case ScmChannel():
            return PATHS * SUBPATHS * config.antennas
        case CdlChannel(profile=profile):
            clusters = int((~load_profile(profile).is_direct).sum())
            return clusters * len(RAY_OFFSETS) * config.antennas
    return 0
