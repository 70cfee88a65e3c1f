"""What the values along an axis say of it: whether it holds subcarriers, delay taps or packets.

Each test takes `normalised` values of (length, others), where `others` are all the remaining axes.
"""

import numpy as np
import scipy.fft

from airlink.arrays import BoolArray, ComplexArray, FloatArray

# Of a tap or a tone over the median one.
LOUD = 100
_NULL = 0.02
_LEAST_LENGTH = 16
_MOST_COLUMNS = 256
# The main lobe of the Hann window.
_BINS_A_PATH = 4


def normalised(values: ComplexArray) -> ComplexArray:
    """Put zero for what is not finite, and scale the largest value to 1, so that no square overflows."""
    values = np.where(np.isfinite(values), values, 0)
    return np.asarray(values / (np.abs(values).max() or 1))


def has_null_subcarriers(values: ComplexArray) -> bool:
    """Tell whether there are equal guard bands at both ends, or around the middle as in an FFT's order."""
    profile = _power_profile(values)
    is_null = profile <= _NULL * np.quantile(profile, 0.75)
    if len(profile) < _LEAST_LENGTH or not 0.02 < is_null.mean() < 0.6:
        return False
    for order in (is_null, scipy.fft.fftshift(is_null)):
        below, above = int(order.argmin()), int(order[::-1].argmin())
        # Between them, only the DC subcarriers and a fade or two are weak.
        inner = order[below : len(order) - above]
        if min(below, above) >= 2 and abs(below - above) <= 2 and inner.mean() < 0.1:
            return True
    return False


def count_delay_signs(values: ComplexArray) -> int:
    """Count the signs, up to three, that the inverse DFT along the axis is a power delay profile.

    The first is that its paths are clustered at small positive delays. The second is that they start early
    and then decay, and the third that there are more than three. Each is rarer in a Doppler spectrum.
    """
    if (length := len(values)) < _LEAST_LENGTH:
        return 0
    columns = values[:, :: 1 + values.shape[1] // _MOST_COLUMNS]
    profile = _power_profile(scipy.fft.ifft(columns * np.hanning(length)[:, None], axis=0))
    profile = np.where(profile > max(20 * np.median(profile), 1e-3 * profile.max()), profile, 0)
    # The window spreads a path at zero delay over the bins -1 to 1.
    delays = np.roll(profile, 1)[: length // 4 + 2]
    if not delays.sum() > 0.98 * profile.sum() or not delays[3:].sum() > 0.05 * delays.sum():
        return 0
    weights, bins = delays / delays.sum(), np.arange(len(delays))
    offsets = bins - weights @ bins
    spread = np.sqrt(weights @ offsets**2)
    first = bins[delays > 0.05 * delays.max()][0]
    is_early, is_decaying = first < 2 + 2 * spread, weights @ offsets**3 > 0.3 * spread**3
    if not (spread > 1 and is_early and is_decaying):
        return 1
    return 2 + bool(np.count_nonzero(delays) > 3 * _BINS_A_PATH)


def is_smooth(values: ComplexArray) -> bool:
    """Tell whether neighbours along the axis are alike, as tones and snapshots are, but not antennas."""
    return len(values) >= _LEAST_LENGTH and _smoothness(values, 1) > 0.7


def count_packet_signs(values: ComplexArray) -> int:
    """Count the signs, up to two, that the first axis of (packets, tones, links) holds Wi-Fi packets.

    Successive packets repeat one smooth frequency response, each with a random phase, which is one sign, and
    with a random timing, which is the other.
    """
    values = values[values.any(axis=(1, 2))][:_MOST_COLUMNS]
    magnitudes = np.abs(values)
    if len(values) < 2 or np.mean(magnitudes.std(axis=1)) < 0.1 * magnitudes.mean():
        return 0
    if not is_smooth(values.transpose(1, 0, 2).reshape(values.shape[1], -1)):
        return 0
    sizes = np.linalg.norm(values, axis=(1, 2))
    products = np.vecdot(values[:-1], values[1:]) / (sizes[:-1] * sizes[1:])[:, None]
    by_timing = scipy.fft.fft(products, 4 * products.shape[1])
    best = by_timing[np.arange(len(products)), np.abs(by_timing).argmax(axis=1)]
    if np.median(np.abs(best)) < 0.8 or abs(np.mean(np.exp(1j * np.angle(best)))) > 0.6:
        return 0
    return 1 + bool(np.median(np.abs(best) - np.abs(by_timing[:, 0])) > 0.02)


def is_impulse_response(values: ComplexArray) -> bool:
    """Tell whether a few close taps hold nearly all the power.

    The junk in a frequency response's unused subcarriers can be as strong. But then the rest is still a
    channel, and is level right up to the junk, whereas the rest of an impulse response is noise or decays.
    """
    # Zeros are padding or gaps, on any axis.
    values = values[values.any(axis=1)]
    if len(values) < _LEAST_LENGTH:
        return False
    profile = _power_profile(values)
    floor = float(np.median(profile))
    is_loud = profile > LOUD * floor
    if not is_loud.any() or _circular_extent(is_loud) > 0.4 * len(profile):
        return False
    # A narrow band within a wide FFT, or a burst in time.
    if is_loud.sum() > 8 and _smoothness(values[is_loud], 4) > 0.6:
        return False
    is_just_after = (np.roll(is_loud, 1) | np.roll(is_loud, 2)) & ~is_loud
    if np.median(profile[is_just_after]) > 10 * floor:
        return True
    rest = values[~is_loud]
    fading = np.abs(rest) - np.abs(rest).mean(axis=1, keepdims=True)
    return max(_smoothness(rest, 1), _smoothness(rest.T, 1), _smoothness(fading.T + 0j, 1)) < 0.4


def concentration(values: ComplexArray) -> float:
    """Give the share of the power that is in the strongest quarter of the axis."""
    profile = np.sort(_power_profile(values))
    return float(profile[-(len(profile) // 4 or 1) :].sum() / (profile.sum() or 1))


def _power_profile(values: ComplexArray) -> FloatArray:
    return np.asarray(np.mean(np.abs(values) ** 2, axis=1))


def _smoothness(values: ComplexArray, lag: int) -> float:
    """The size of each column's correlation at a lag, averaged by power."""
    power = np.sum(np.abs(values) ** 2)
    return float(np.abs(np.sum(values[lag:] * values[:-lag].conj(), axis=0)).sum() / power) if power else 0.0


def _circular_extent(flags: BoolArray) -> int:
    places = np.flatnonzero(flags)
    return len(flags) - int(np.diff(places, append=places[0] + len(flags)).max()) + 1
