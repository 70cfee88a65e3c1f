"""The scenario of Fig. 5: two users with packed angles and six with separated angles, all at 75 km/h."""

import numpy as np

from tests.reference.model.channel import ANTENNAS, complex_normal, doppler_shifts, draw_channel
from tests.reference.model.predictors import esprit, rls
from tests.reference.model.rate_choice import simulate_with_rate_choice
from tests.reference.model.scheduler import Scheme, simulate
from tests.reference.model.space_time import space_time_rates

USER_ANGLES = ["packed"] * 2 + ["separated"] * 6
SPEED_KMH = 75
# The predictors learn alone at first. The first fifth of the scheduler's slots is not scored either.
TRAINING_SLOTS = 600
SCHEDULED_SLOTS = 3000

# Each kind of CSI, by its name in the tables: the predictors of a packed and of a separated user.
_PREDICTORS = {
    "esprit": {"packed": esprit, "separated": esprit},
    "best-of-esprit-and-rls-32": {"packed": lambda pilots: rls(pilots, 32), "separated": esprit},
    "rls-128": dict.fromkeys(("packed", "separated"), lambda pilots: rls(pilots, 128, forgetting=1.0)),
}


class Fig5:
    """Some drops of the scenario at one SNR, which is also the SNR of the pilots. Selection is greedy."""

    def __init__(self, snr_db, drops=16):
        self._rng, self._snr = np.random.default_rng(2), 10 ** (snr_db / 10)
        self._space_time = space_time_rates(ANTENNAS, self._snr)
        self._rate_scale = np.log2(1 + self._snr)
        self._pilots, self._channels = [], []
        for _ in range(drops):
            channels = [
                draw_channel(self._rng, doppler_shifts(angles, SPEED_KMH), TRAINING_SLOTS + SCHEDULED_SLOTS)
                for angles in USER_ANGLES
            ]
            noises = [10 ** (-snr_db / 20) * complex_normal(self._rng, *one.shape) for one in channels]
            self._pilots.append([channel + noise for channel, noise in zip(channels, noises, strict=True)])
            self._channels.append(_scheduled_part(channels))
        self._csi = {"perfect": self._channels}

    def rates(self, csi, scheme, outage=False):
        """Give each user's mean rate over the drops, (K,), with codeword rates by eq. 21."""
        v, a_max = self._queue_parameters(scheme)
        settings = (_predictable(csi), self._snr, scheme, outage, self._space_time, v, a_max, False)
        return np.mean([simulate(*drop, *settings)[0] for drop in self._drops(csi)], 0)

    def rates_with_rate_choice(self, csi):
        """Give each user's mean rate, (K,), under outage rates by eq. 10. Each call makes random draws."""
        v, a_max = self._queue_parameters(Scheme.PROPORTIONAL_FAIR)
        settings = (_predictable(csi), self._snr, self._space_time, v, a_max)
        return np.mean(
            [simulate_with_rate_choice(self._rng, *drop, *settings) for drop in self._drops(csi)], 0
        )

    def _queue_parameters(self, scheme):
        """V and A_max. V is smaller than in Section V-A, so that the queues settle within a drop."""
        scale = self._rate_scale
        return 100 * scale if scheme == Scheme.MAX_MIN else 5 * scale**2, 2 * scale

    def _drops(self, csi):
        """The true channels and the named CSI of each drop. Each kind of CSI is predicted only once."""
        if csi not in self._csi:
            self._csi[csi] = [_predict(pilots, _PREDICTORS[csi]) for pilots in self._pilots]
        return zip(self._channels, self._csi[csi], strict=True)


def _predictable(csi):
    """ESPRIT fails on packed angles, so with it those users are non-predictable."""
    return np.flatnonzero([csi != "esprit" or angles != "packed" for angles in USER_ANGLES])


def _predict(pilots, predictors):
    return _scheduled_part([predictors[angles](one) for angles, one in zip(USER_ANGLES, pilots, strict=True)])


def _scheduled_part(series):
    """Stack each user's series, (slots, M), into (slots, M, K), without the training slots."""
    return np.ascontiguousarray(np.stack(series, -1)[TRAINING_SLOTS:])
