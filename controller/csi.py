"""The channel state information (CSI) that a decision rests on."""

import struct
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple, Self

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import Fields, inner_kernel
from airlink.link import PeerError
from airlink.messages import VARIATION_TERMS, Report

ABSENT = -1
# A report has this many scalar statistics, which `Csi`, `_statistics_of` and `_normalise` name in one order.
_COUNT = 8
_PACK, _ROWS = struct.Struct(f"{_COUNT}d").pack, itemgetter(*range(_COUNT))


class Csi(NamedTuple):
    """One slot's reports, with each user's channel scaled so that its noise has unit variance.

    Attributes:
        channels: (subbands, users, antennas). The predictions.
        error_variances: (users,). Of each predicted coefficient.
        shrinkages, errors_along, errors_across: (users,). A `Report`'s `trust`, and its error by direction.
        channel_powers: (users,). The long-run mean of |h|^2 / antennas.
        channel_power_variances: (users,). Its long-run variance.
        noise_variances: (users,). The reported noise, which the other fields were divided by.
        delivered: (users,). The acknowledgements. NaN if that of this slot has not come.
        ages: (users,). By how many slots each report is late, or `ABSENT`. None if all are on time.
        variations: (terms, subbands, users, antennas). How the channels vary within a subband and a slot.
            Zero for a UE that does not say, and None if none does.
    """

    channels: ComplexArray
    error_variances: FloatArray
    errors_along: FloatArray
    errors_across: FloatArray
    channel_powers: FloatArray
    channel_power_variances: FloatArray
    noise_variances: FloatArray
    delivered: FloatArray
    shrinkages: FloatArray
    ages: IntArray | None = None
    variations: ComplexArray | None = None

    @classmethod
    def gather(cls, reports: Sequence[Report]) -> Self:
        """Stack the reports and scale them to unit noise.

        Raises:
            PeerError: A report is not finite, and so would corrupt the queues.
        """
        users, (subbands, antennas) = len(reports), reports[0].channel.shape
        reported = _statistics_of(reports)
        channels, statistics = np.empty((subbands, users, antennas), complex), np.empty((_COUNT, users))
        faulty_user = _normalise(
            np.array([report.channel for report in reports], complex), reported, channels, statistics
        )
        if faulty_user >= 0:
            raise PeerError(
                f"UE {faulty_user} reported a value that is not finite, or out of range, "
                f"on slot {reports[faulty_user].slot}"
            )
        csi = cls(channels, *_ROWS(statistics))
        variations = _variations(reports, subbands, antennas)
        return csi if variations is None else csi._replace(variations=variations)

    @classmethod
    def unknown(cls, subbands: int, users: int, antennas: int) -> Self:
        """Make the CSI that the base station has before the first report."""
        csi = cls(np.zeros((subbands, users, antennas), complex), *_ROWS(np.zeros((_COUNT, users))))
        return csi._replace(noise_variances=np.ones(users))

    def with_provisional_powers(self, weights: FloatArray) -> Self:
        """Estimate the channel powers that are reported as zero, if the slot would otherwise be idle.

        A UE reports zero until its channel stands out of the pilots' noise, which at a low SNR takes hundreds
        of slots. Such a user must take no slot from another. But if no user with a weight, (users,), has a
        power, then each gets the E|h|^2 / antennas of its error model, with the variance of Rayleigh fading.
        """
        if 0.0 not in self.channel_powers.tolist() or self.channel_powers.dot(weights) > 0:
            return self
        antennas = self.channels.shape[2]
        predicted = self.shrinkages**2 * np.mean(np.abs(self.channels) ** 2, axis=(0, 2))
        powers = predicted + (self.errors_along + (antennas - 1) * self.errors_across) / antennas
        return self._replace(channel_powers=powers, channel_power_variances=powers**2 / antennas)

    def for_kernel(self) -> Fields:
        """Give a kernel the fields, without the optional ones, so that it is compiled for one type only."""
        return (*self[:-2], None, None)


def _statistics_of(reports: Sequence[Report]) -> FloatArray:
    """User after user, (users * statistics,). Packing takes half as long as NumPy's own conversions."""
    packed = [
        _PACK(
            report.error_variance,
            report.error_along,
            report.error_across,
            report.channel_power,
            report.channel_power_variance,
            report.noise_variance,
            report.delivered,
            report.trust,
        )
        for report in reports
    ]
    return np.frombuffer(bytearray().join(packed))


def _variations(reports: Sequence[Report], subbands: int, antennas: int) -> ComplexArray | None:
    variations = None
    for user, report in enumerate(reports):
        if report.variation is not None:
            if variations is None:
                variations = np.zeros((VARIATION_TERMS, subbands, len(reports), antennas), complex)
            terms = report.variation.reshape(VARIATION_TERMS, subbands, antennas)
            variations[:, :, user] = terms * report.noise_variance**-0.5
    return variations


@inner_kernel
def _normalise(
    predictions: ComplexArray, reported: FloatArray, channels: ComplexArray, statistics: FloatArray
) -> int:
    """Fill the last two from the first two, which go user by user. Return the user at fault, or -1."""
    users, subbands, antennas = predictions.shape
    for user in range(users):
        error, along, across, power, power_variance, noise, delivered, shrinkage = reported[
            user * _COUNT : (user + 1) * _COUNT
        ]
        error, along, across, power = error / noise, along / noise, across / noise, power / noise
        power_variance /= noise * noise
        scaled = (error, along, across, power, power_variance, noise, delivered, shrinkage)
        for row, value in enumerate(scaled):
            if not 0 <= value < np.inf:
                return user
            statistics[row, user] = value
        scale = 1 / np.sqrt(noise)
        for subband in range(subbands):
            for antenna in range(antennas):
                channels[subband, user, antenna] = predictions[user, subband, antenna] * scale
                if not np.isfinite(channels[subband, user, antenna]):
                    return user
    return -1
