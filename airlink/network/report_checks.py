"""What a report must be like before anything is computed from it."""

import math

import numpy as np

from airlink.arrays import ComplexArray
from airlink.messages import SAMPLED_SYMBOLS, VARIATION_TERMS, Receipt, Report

# Over the noise. Beyond any radio or simulation, and far from overflowing.
_MOST_POWER = 1e30
_MOST_RATE = 1e4


def discard_reason(report: Report, shape: tuple[int, int], uplink_samples: int) -> str | None:
    """Say why a report must be discarded, as one of `DISCARD_REASONS`, or return None if it is sound."""
    if report.channel.shape != shape or (report.estimate is not None and report.estimate.shape != shape):
        return "wrong_shape"
    if report.variation is not None and report.variation.shape != (VARIATION_TERMS * shape[0], shape[1]):
        return "wrong_shape"
    most = _MOST_POWER * report.noise_variance
    powers = (
        report.error_variance,
        report.error_along,
        report.error_across,
        report.channel_power,
        _energy(report.channel),
        0.0 if report.variation is None else _energy(report.variation),
    )
    # Written so that NaN fails.
    is_sane = (
        1e-100 < report.noise_variance < 1e100
        and min(powers) >= 0
        and sum(powers) <= most
        and 0 <= report.channel_power_variance <= most * most
        and 0 <= report.trust <= 1e15
        and 0 <= report.delivered <= _MOST_RATE
        and 0 <= report.delivered_total <= _MOST_RATE * (report.slot + 1)
    )
    if not is_sane:
        return "not_finite"
    return _discard_reason_of_receipt(report.receipt, uplink_samples) if report.receipt else None


def _discard_reason_of_receipt(receipt: Receipt, uplink_samples: int) -> str | None:
    arrays = [
        (array, size)
        for array, size in ((receipt.symbols, SAMPLED_SYMBOLS), (receipt.uplink, uplink_samples))
        if array is not None
    ]
    if any(array.shape != (1, size) for array, size in arrays):
        return "wrong_shape"
    if receipt.samples is not None and (len(receipt.samples) != 1 or (receipt.samples_start or 0) < 0):
        return "wrong_shape"
    total = abs(receipt.signal) + abs(receipt.leak) + sum(_energy(array) for array, _ in arrays)
    return None if total < 1e100 and not math.isinf(receipt.frequency) else "not_finite"


def _energy(values: ComplexArray) -> float:
    return float(np.vdot(values, values).real)
