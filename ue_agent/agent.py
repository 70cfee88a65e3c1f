"""The UE agent: from what the receiver got in a slot to the report on it."""

import math
from collections.abc import Callable

import numpy as np

from airlink.messages import Genie, Observation, Report, Sounding
from ue_agent.csi import CsiPredictor
from ue_agent.link_statistics import learn, no_statistics
from ue_agent.quantiser import quantise

_LONGEST_GAP = 100


class UeAgent:
    """Estimates, predicts and reports one user's channel.

    Args:
        new_csi: Builds an untrained predictor, for the start of each drop.
        pilot_power: The power that each antenna's pilot is sent with.
        genie_bits: Per reported coefficient of a `Genie`. None reports them unquantised.
        is_recorded: Each report also holds the slot's estimate.
        has_uplink: Likewise until the base station sends its own estimates, since it is calibrating.
        estimate_period: Whatever those say, the report on each multiple of this slot holds the estimate.
    """

    def __init__(
        self,
        new_csi: Callable[[], CsiPredictor],
        pilot_power: float,
        genie_bits: int | None = None,
        is_recorded: bool = False,
        has_uplink: bool = False,
        estimate_period: int | None = None,
    ) -> None:
        self._estimate_period = 1 if is_recorded else estimate_period
        self._has_uplink = has_uplink
        self._new_csi = new_csi
        self._genie_bits = genie_bits
        self._pilot_power = pilot_power
        # As an array, since NumPy takes longer to convert a float than to multiply by it.
        self._pilot_inverse = np.array(1 / math.sqrt(pilot_power), complex)
        self._drop, self._slot, self._delivered_total = 0, -1, 0.0
        self.forget()

    def respond(self, heard: Observation) -> Report:
        """Estimate the channel from a slot's pilots by least squares, and report on that slot."""
        # Least squares: the pilot of antenna m arrives as conj(h_m) sqrt(pilot power) plus noise.
        sounding = heard.sounding or Sounding(
            heard.pilots.conj() * self._pilot_inverse, heard.noise_power / self._pilot_power
        )
        shows_estimate = self._has_uplink and not heard.sounding
        return self.report(
            heard.drop, heard.slot, sounding, heard.noise_power, heard.delivered, shows_estimate, heard.genie
        )

    def report(
        self,
        drop: int,
        slot: int,
        sounding: Sounding,
        noise_power: float,
        delivered: float,
        shows_estimate: bool,
        genie: Genie | None = None,
    ) -> Report:
        """Update the predictor and the statistics by one slot's sounding, and build the report.

        Args:
            noise_power: The receiver's noise as measured in this slot, or NaN if it was not measured.
            delivered: The data received, in bit per channel use.
            shows_estimate: Put the sounding's channel into the report too.
        """
        if drop != self._drop or slot != self._slot + 1:
            self._catch_up(drop, slot, sounding)
        self._slot = slot
        self._delivered_total += delivered
        estimate = sounding.channel
        estimate_noise, noise, power, power_variance = learn(
            self._statistics, estimate, sounding.noise_variance, noise_power
        )
        if genie:
            prediction, variation = quantise(genie.channel, self._genie_bits), None
            variance, shrinkage, noise = genie.error_variance, genie.trust, genie.noise_variance
            along, across = genie.error_along, genie.error_across
            if prediction is not genie.channel:
                rounding = float(np.mean(np.abs(prediction - genie.channel) ** 2))
                variance += rounding
                along, across = along + shrinkage * rounding, across + shrinkage * rounding
        else:
            prediction, variation, error = self._csi.step(sounding, estimate_noise)
            variance, shrinkage, along, across = error
        if self._estimate_period and slot % self._estimate_period == 0:
            shows_estimate = True
        return Report(
            slot=slot,
            channel=prediction,
            error_variance=variance,
            trust=shrinkage,
            error_along=along,
            error_across=across,
            noise_variance=noise,
            channel_power=power,
            channel_power_variance=power_variance,
            delivered=delivered,
            drop=drop,
            delivered_total=self._delivered_total,
            estimate=estimate if shows_estimate else None,
            variation=variation,
        )

    def _catch_up(self, drop: int, slot: int, sounding: Sounding) -> None:
        """Slots that this UE never saw are lost pilots. A long gap is cut short, to catch up sooner."""
        if drop != self._drop or slot <= self._slot:
            self._drop, self._delivered_total = drop, 0.0
            self.forget()
        else:
            lost = Sounding.lost(*sounding.channel.shape)
            for _ in range(min(slot - self._slot - 1, _LONGEST_GAP)):
                self._csi.step(lost, 0.0)

    def forget(self) -> None:
        """Discard all that was learned of the channel."""
        self._csi = self._new_csi()
        self._statistics = no_statistics()

    def predict_with(self, new_csi: Callable[[], CsiPredictor]) -> None:
        """Switch to a new predictor. What is known of the noise and of the channel's power is kept."""
        self._new_csi, self._csi = new_csi, new_csi()
