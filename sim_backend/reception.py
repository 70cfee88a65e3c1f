"""What a transmission delivers over the true channel (eq. 3, 4 and 5). The noise has unit variance."""

import math

import numpy as np

from airlink.air import Transmission
from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import Fields, inner_kernel, inner_product, squared_magnitude

# Eq. 4 has a strict inequality, but with exact CSI the rate equals the mutual information, up to rounding.
_ROUNDING = 1e-9


def receive(
    channels: ComplexArray, transmission: Transmission, outage: bool
) -> tuple[FloatArray, FloatArray]:
    """Compute each user's mutual information and delivered rate, (subbands, users), in bit per channel use.

    The information is log2(1 + p_k |h_k^H v_k|^2 / (1 + sum_j p_j |h_k^H v_j|^2)), summed over the other
    users j. Under a space-time code, |h_k|^2 / antennas takes the place of |h_k^H v|^2.

    Args:
        channels: (subbands, users, antennas).
        outage: Deliver a codeword's rate or nothing (eq. 4), and not the mutual information (eq. 5).
    """
    information, delivered = np.zeros(channels.shape[:2]), np.zeros(channels.shape[:2])
    _receive(channels, transmission.for_kernel(), outage, information, delivered)
    return information, delivered


@inner_kernel
def _receive(
    channels: ComplexArray,
    transmission_fields: Fields,
    outage: bool,
    information: FloatArray,
    delivered: FloatArray,
) -> None:
    beams, powers, space_time, rates, _ = Transmission(*transmission_fields)
    subbands, users, _ = channels.shape
    for subband in range(subbands):
        for user in range(users):
            if powers[subband, user] == 0:
                continue
            signal = interference = 0.0
            for sender in range(users):
                if powers[subband, sender] > 0:
                    gain = _gain(channels[subband, user], beams[subband, sender], space_time[subband, sender])
                    if sender == user:
                        signal = gain * powers[subband, sender]
                    else:
                        interference += gain * powers[subband, sender]
            information[subband, user] = math.log1p(signal / (1 + interference)) / math.log(2.0)
            if not outage:
                delivered[subband, user] = information[subband, user]
            elif rates[subband, user] <= information[subband, user] * (1 + _ROUNDING):
                delivered[subband, user] = rates[subband, user]


@inner_kernel
def _gain(channel: ComplexArray, beam: ComplexArray, space_time: bool) -> float:
    if space_time:
        return inner_product(channel, channel).real / len(channel)
    return squared_magnitude(inner_product(channel, beam))
