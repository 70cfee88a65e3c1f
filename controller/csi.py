"""The channel state information (CSI) that a decision rests on."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter, itemgetter
from typing import NamedTuple, Self

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_kernel
from airlink.link import PeerError
from airlink.messages import VARIATION_TERMS, Report

ABSENT = -1
# In the order of `Csi`.
_FIGURES = attrgetter(
    "error_variance",
    "error_along",
    "error_across",
    "channel_power",
    "channel_power_variance",
    "noise_variance",
    "delivered",
    "trust",
)
_FIGURE_COUNT = 8
_ROWS = itemgetter(*range(_FIGURE_COUNT))


class Csi(NamedTuple):
    """One slot's reports, with each user's channel scaled so that its noise has unit variance.

    Attributes:
        channels: (subbands, users, antennas). The predictions.
        error_variances: (users,). Of each predicted coefficient.
        trusts, errors_along, errors_across: (users,). The error in more detail; see `Report`.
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
    trusts: FloatArray
    ages: IntArray | None = None
    variations: ComplexArray | None = None

    @classmethod
    def gather(cls, reports: Sequence[Report]) -> Self:
        """Stack the reports. One that is not finite raises `PeerError`, since it would poison the queues."""
        users, (subbands, antennas) = len(reports), reports[0].channel.shape
        reported = np.fromiter(chain.from_iterable(map(_FIGURES, reports)), float, _FIGURE_COUNT * users)
        channels, figures = np.empty((subbands, users, antennas), complex), np.empty((_FIGURE_COUNT, users))
        culprit = _normalise(
            np.array([report.channel for report in reports], complex), reported, channels, figures
        )
        if culprit >= 0:
            raise PeerError(
                f"UE {culprit} reported a value that is not finite, or out of range, "
                f"on slot {reports[culprit].slot}"
            )
        csi = cls(channels, *_ROWS(figures))
        variations = _variations(reports, subbands, antennas)
        return csi if variations is None else csi._replace(variations=variations)

    @classmethod
    def unknown(cls, subbands: int, users: int, antennas: int) -> Self:
        """What the base station knows before the first report."""
        nothing = np.zeros(users)
        channels = np.zeros((subbands, users, antennas), complex)
        return cls(channels, nothing, nothing, nothing, nothing, nothing, np.ones(users), nothing, nothing)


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
    predictions: ComplexArray, reported: FloatArray, channels: ComplexArray, figures: FloatArray
) -> int:
    """Fill the last two from the first two, which go user by user. Return the user at fault, or -1."""
    users, subbands, antennas = predictions.shape
    for user in range(users):
        for row in range(_FIGURE_COUNT):
            figures[row, user] = reported[user * _FIGURE_COUNT + row]
        noise = figures[5, user]
        for row in range(4):
            figures[row, user] /= noise
        figures[4, user] /= noise * noise
        for row in range(_FIGURE_COUNT):
            if not 0 <= figures[row, user] < np.inf:
                return user
        scale = 1 / np.sqrt(noise)
        for subband in range(subbands):
            for antenna in range(antennas):
                channels[subband, user, antenna] = predictions[user, subband, antenna] * scale
                if not np.isfinite(channels[subband, user, antenna]):
                    return user
    return -1
