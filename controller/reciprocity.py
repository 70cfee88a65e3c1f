"""Sounding on the uplink (TDD), and the calibration that makes it valid for the downlink.

The air is the same both ways, but an antenna's transmit and receive chains are not. So downlink = c * uplink,
with one unknown c for each antenna and subband, up to a factor of the UE's that no beam notices. For the
first slots the UEs report what they measure on the downlink, and c is fitted to the pairs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from msgspec.structs import replace

from airlink.arrays import ComplexArray
from airlink.link import Link
from airlink.messages import Report, Samples, Sounding, Stimulus


class UplinkSounding:
    """A `Link` that hands each agent the base station's estimate of its channel.

    Args:
        measure: This slot's uplink estimates.
        calibration_slots: With none, the chains are taken to be equal.
        report_lag, sounding_lag: The reports that an exchange gives, and the estimates that go with it, are
            of the slot that is so many before its own.
    """

    def __init__(
        self,
        link: Link,
        measure: Callable[[], Sequence[Sounding]],
        calibration_slots: int,
        report_lag: int = 0,
        sounding_lag: int = 0,
    ) -> None:
        self._link = link
        self.command = link.command
        self._measure = measure
        self._calibration_slots = calibration_slots
        self._report_lag, self._sounding_lag = report_lag, sounding_lag
        self._tunings = self._first_slot = 0
        # Each by its slot.
        self._downlinks: dict[int, list[ComplexArray]] = {}
        self._uplinks: dict[int, list[ComplexArray]] = {}
        self._factors: ComplexArray | None = None

    def exchange(self, stimuli: Sequence[Stimulus]) -> Sequence[Report | None]:
        """Exchange one slot: collect pairs while calibrating, and after that add the uplink's estimates."""
        soundings, sounded = self._measure(), stimuli[0].slot - self._sounding_lag
        if isinstance(stimuli[0], Samples) and stimuli[0].tunings != self._tunings:
            self._tunings, self._first_slot = stimuli[0].tunings, max(sounded, 0)
            self._downlinks, self._uplinks = {}, {}
        last, reported = self._first_slot + self._calibration_slots - 1, stimuli[0].slot - self._report_lag
        if self._calibration_slots and reported <= last:
            if sounded <= last:
                self._uplinks[sounded] = [sounding.channel for sounding in soundings]
                self._downlinks[sounded] = [np.full_like(soundings[0].channel, np.nan)] * len(soundings)
            reports = self._link.exchange(stimuli)
            for user, report in enumerate(reports):
                if report and report.estimate is not None and report.slot in self._downlinks:
                    self._downlinks[report.slot][user] = report.estimate
            if reported == last:
                self._factors = calibrate(
                    *(np.array([*one.values()]) for one in (self._downlinks, self._uplinks))
                )
            return reports
        if self._factors is not None:
            soundings = [
                sounding.scaled(factors) for sounding, factors in zip(soundings, self._factors, strict=True)
            ]
        return self._link.exchange(
            [replace(heard, sounding=sounding) for heard, sounding in zip(stimuli, soundings, strict=True)]
        )


def calibrate(downlinks: ComplexArray, uplinks: ComplexArray) -> ComplexArray:
    """Fit the factors c in downlink = c * uplink, (users, subbands, antennas).

    The phases of c are those of the principal eigenvector of sum p p^H, with p = downlink conj(uplink). So
    each pair may have a phase of its own, as oscillators give it. The magnitudes follow from the two powers.

    Args:
        downlinks, uplinks: (slots, users, subbands, antennas). Lost estimates are NaN.
    """
    paired = ~np.isnan(downlinks + uplinks).any(axis=(2, 3), keepdims=True)
    downlinks, uplinks = np.where(paired, downlinks, 0), np.where(paired, uplinks, 0)
    if not paired.any():
        return np.ones(downlinks.shape[1:], complex)
    # Two antennas' products differ by c_m conj(c_n), whatever the pair's own phase.
    products = downlinks * uplinks.conj()
    phases = np.angle(np.linalg.eigh(np.einsum("tusm,tusn->smn", products, products.conj()))[1][:, :, -1])
    down, up = (np.sum(np.abs(estimates) ** 2, axis=0) + 1e-300 for estimates in (downlinks, uplinks))
    own = np.sqrt(down.sum(axis=(1, 2)) / up.sum(axis=(1, 2)))[:, None, None]
    heard = paired.any(axis=0)
    sizes = np.sqrt(down.sum(axis=0) / (own**2 * up).sum(axis=0))
    # A user that was not heard gets the others' mean gain.
    factors = np.where(heard, own, own[heard].mean()) * sizes * np.exp(1j * phases)
    # Keep each user's phase as it was, so that its predictor sees no jump.
    rotations = np.angle(np.einsum("tusm,usm->us", products, factors.conj()))
    result: ComplexArray = factors * np.exp(1j * rotations)[:, :, None]
    return result
