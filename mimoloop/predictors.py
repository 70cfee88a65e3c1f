"""The channel predictors that a user's terminal (UE) runs, to use on arrays of your own.

A predictor is given one noisy channel estimate in each slot, and returns its prediction of the channel
`delay` slots later. It learns as it goes, so each user needs its own. For the methods, see
docs/prediction.md.

Here a user moves at 75 km/h, and its estimates have an SNR of 20 dB. The example prints the power of each
predictor's error, relative to the channel's power:

>>> import numpy as np
>>> from mimoloop import channels, predictors
>>> channel = channels.generate("sinusoids", 1000, speed_kmh=75)[:, 0, 0]
>>> noise = np.random.default_rng(0).normal(0, 0.1 / np.sqrt(2), (*channel.shape, 2)) @ [1, 1j]
>>> for predictor in (predictors.Hold(delay=2), predictors.Auto(delay=2)):
...     predicted = np.array([predictor.step(estimate) for estimate in channel + noise])
...     error = predicted[500:-2] - channel[502:]
...     print(predictor, f"{10 * np.log10(np.mean(abs(error) ** 2) / np.mean(abs(channel) ** 2)):.0f} dB")
Hold(delay=2) 1 dB
Auto(delay=2) -33 dB
"""

import numpy as np
from numpy.typing import ArrayLike

from airlink.arrays import ComplexArray
from mimoloop.arguments import as_array, as_whole
from mimoloop.config.loading import load_user
from mimoloop.config.top_level import MAX_FEEDBACK_DELAY
from mimoloop.running.wiring.predictors import build_predictor

__all__ = ["AngleDelay", "Auto", "Esprit", "Hold", "Rls"]


class _Predictor:
    """One of a UE's predictors, built as a config would build it, behind checks of its input."""

    def __init__(self, name: str, delay: int, **options: float) -> None:
        self._delay = as_whole("delay", delay, 1, MAX_FEEDBACK_DELAY)
        self._options = options
        user = load_user("predictor", {"name": name, **options}, type(self).__name__).users[0]
        self._predictor = build_predictor(user, self._delay)
        self._shape: tuple[int, ...] | None = None

    def __repr__(self) -> str:
        arguments = {"delay": self._delay, **self._options}
        return f"{type(self).__name__}({', '.join(f'{key}={value}' for key, value in arguments.items())})"

    @property
    def delay(self) -> int:
        """How many slots ahead the predictor predicts."""
        return self._delay

    def step(self, estimate: ArrayLike) -> ComplexArray:
        """Take the channel estimate of slot t, and predict the channel of slot t + `delay`.

        Call this once for each slot, in order.

        Args:
            estimate: One user's channel, usually (subbands, antennas). Any shape is accepted if it is the
                same in all slots, and its last axis counts as the antennas. A NaN anywhere marks a slot
                whose pilots were lost.

        Returns:
            The prediction, in the shape of `estimate`. It is zero while the predictor knows too little.
        """
        values = as_array("estimate", estimate, complex, allow="nan")
        if self._shape not in (None, values.shape):
            raise ValueError(f"estimate has the shape {values.shape}, but the earlier ones had {self._shape}")
        self._shape = values.shape
        if np.isnan(values).any():
            values.fill(np.nan)
        by_antenna = values.reshape(-1, values.shape[-1] if values.ndim else 1)
        return self._predictor.step(by_antenna).reshape(values.shape).copy()


class Auto(_Predictor):
    """The default predictor, which blends several others and needs no tuning.

    Its members are `AngleDelay`, long and short linear filters whose taps all channel coefficients share, and
    a fit of sinusoids. Their weights are those that would have predicted the last slots best.

    Args:
        delay: How many slots ahead to predict.

    A channel with one Doppler shift and no noise is predicted exactly:

    >>> predictor = Auto(delay=3)
    >>> for slot in range(200):
    ...     prediction = predictor.step(np.exp(0.5j * slot))
    >>> bool(np.isclose(prediction, np.exp(0.5j * (199 + 3))))
    True
    """

    def __init__(self, delay: int = 1) -> None:
        super().__init__("auto", delay)


class AngleDelay(_Predictor):
    """The predictor for wideband arrays, which separates the channel's paths by their delay and angle.

    A cluster of paths has a much narrower Doppler spectrum than the whole channel, so each cluster is
    predicted by a filter of its own. The predictor needs no tuning, and works from about 16 slots on.

    Args:
        delay: How many slots ahead to predict.

    Here 8 antennas see two paths on 16 subbands at an SNR of 10 dB. Each path has its own delay, angle and
    Doppler shift. After 16 slots, the error 4 slots ahead is below 1% of the channel's power:

    >>> slot, subband, antenna = np.ogrid[:20, :16, :8]
    >>> paths = ((0.2, 0.1, 0.3), (-0.1, 0.35, -0.2))
    >>> channel = sum(np.exp(2j * np.pi * (f * slot + d * subband + a * antenna)) for f, d, a in paths)
    >>> noise = np.random.default_rng(0).normal(0, np.sqrt(0.1), (*channel.shape, 2)) @ [1, 1j]
    >>> predictor = AngleDelay(delay=4)
    >>> predictions = [predictor.step(estimate) for estimate in (channel + noise)[:16]]
    >>> bool(np.mean(abs(predictions[15] - channel[19]) ** 2) < 0.01 * np.mean(abs(channel) ** 2))
    True
    """

    def __init__(self, delay: int = 1) -> None:
        super().__init__("angle-delay", delay)


class Esprit(_Predictor):
    r"""The predictor of the paper by Shirani-Mehr, Caire and Neely, which extrapolates a sum of sinusoids.

    It fits $h(t) = \sum_r a_r \exp(j 2 \pi f_r t)$ to each block of estimates, and finds the Doppler shifts
    $f_r$ by the subspace method ESPRIT. The fit predicts the next block, so the prediction is zero until the
    first block is complete.

    Args:
        delay: How many slots ahead to predict.
        block: The number of slots in a block. A longer block resolves Doppler shifts that lie closer.

    >>> predictor = Esprit(delay=1, block=20)
    >>> predictions = [predictor.step(np.cos(0.3 * slot)) for slot in range(20)]
    >>> bool(predictions[18] == 0), bool(np.isclose(predictions[19], np.cos(0.3 * 20)))
    (True, True)
    """

    def __init__(self, delay: int = 1, block: int = 200) -> None:
        super().__init__("esprit", delay, block=block)


class Rls(_Predictor):
    r"""A linear predictor whose taps are learnt by recursive least squares (RLS).

    It predicts $h(t + D) = \sum_i w_i h(t - i)$, with the same taps $w_i$ for all channel coefficients.

    Args:
        delay: $D$, how many slots ahead to predict.
        order: The number of taps.
        forgetting: The factor by which the weight of a past slot in the fit falls in each slot. The
            predictor remembers about 1 / (1 - `forgetting`) slots.

    Two taps are enough to continue a straight line:

    >>> predictor = Rls(delay=2, order=2, forgetting=0.9)
    >>> for slot in range(100):
    ...     prediction = predictor.step([slot, 2 * slot])
    >>> prediction.real.round(2)
    array([101., 202.])
    """

    def __init__(self, delay: int = 1, order: int = 32, forgetting: float = 0.999) -> None:
        super().__init__("rls", delay, order=order, forgetting=forgetting)


class Hold(_Predictor):
    """The baseline without prediction, which takes the newest estimate as the channel of the future slot.

    Args:
        delay: How many slots ahead to predict. It does not change the result.

    >>> Hold(delay=4).step([1, 2j])
    array([1.+0.j, 0.+2.j])
    """

    def __init__(self, delay: int = 1) -> None:
        super().__init__("hold", delay)
