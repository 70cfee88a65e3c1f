"""What scores mean for a link, by the rule that the base station classes its users with."""

import math
from collections.abc import Sequence

from airlink.arrays import from_db
from controller.classes import break_even_nmse
from mimoloop.validation.result import LinkVerdict, Score

# The floor is an estimate, so it may account for no more of an error than this.
_MOST_EXPLAINED = 0.9


def judge_link(scores: Sequence[Score], noise: float, snr_db: float, antennas: int) -> LinkVerdict:
    """`noise` is the share of the recording's power that the true channel does not have."""
    break_even_db = 10 * math.log10(break_even_nmse(from_db(snr_db), antennas))
    horizons = sorted({score.horizon for score in scores})
    excesses = [
        _against_the_truth(min(score.nmse_db for score in scores if score.horizon == horizon), noise)
        - break_even_db
        for horizon in horizons
    ]
    good = next((index for index, excess in enumerate(excesses) if excess > 0), len(horizons))
    delay = horizons[good - 1] if good else 0
    if 0 < good < len(horizons):
        share = excesses[good - 1] / (excesses[good - 1] - excesses[good])
        delay = int(delay * (horizons[good] / delay) ** share)
    return LinkVerdict(
        antennas=antennas,
        snr_db=snr_db,
        break_even_db=break_even_db,
        predictable=good > 0,
        max_delay=delay,
        max_delay_s=delay * scores[0].horizon_s / scores[0].horizon,
        max_delay_is_lower_bound=good == len(horizons),
    )


def _against_the_truth(nmse_db: float, noise: float) -> float:
    nmse = from_db(nmse_db)
    return 10 * math.log10((nmse - min(noise, _MOST_EXPLAINED * nmse)) / (1 - noise))
