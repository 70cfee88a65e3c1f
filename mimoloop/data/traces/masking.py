"""Marking what holds no channel: gaps, dead links and unused tones."""

import numpy as np

from airlink.arrays import BoolArray, ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.axis_signs import LOUD
from mimoloop.data.traces.contents import Trace, TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_MOST_STRAYS, _STRAY_SIZE = 0.1, 2
_LEAST_TONES = 8
_MOST_SNAPSHOTS = 4000


def mask(trace: Trace, keeps_tones: bool = False) -> Trace:
    """Remove the unused tones, and put NaN, in place, for all else that is not a measurement.

    Any clean copy gets the same scale and loses the same values.
    """
    samples, notes = trace.samples, list(trace.notes)
    missing = ~np.isfinite(samples)
    if trace.truth is not None:
        missing |= ~np.isfinite(trace.truth)
    samples[missing] = 0
    if not samples.any():
        raise TraceError("holds only zeros and NaN")
    # A power of two keeps every digit, and keeps the squares in range.
    parts = samples.view(float)
    exponent = -np.frexp(max(parts.max(), -parts.min()))[1]
    np.ldexp(parts, exponent, out=parts)

    unused = np.zeros(samples.shape[1], bool)
    if not keeps_tones:
        unused = _unused_tones(
            samples[:: 1 + len(samples) // _MOST_SNAPSHOTS], np.asarray(samples.any(axis=(0, 2, 3)))
        )
    if unused.any():
        notes.append(f"Left out {counted(unused.sum(), 'unused tone')}: {_runs(unused)}.")
        samples, missing = samples[:, ~unused], missing[:, ~unused]
    # One weak value may be quantised to zero, but not all of a link's tones or all of a snapshot.
    missing |= ~samples.any(axis=1 if samples.shape[1] > 1 else (1, 2, 3), keepdims=True)
    dead = ~samples.any(axis=(0, 1))
    if dead.any():
        notes.append(f"Masked {counted(dead.sum(), 'dead link')}: {_runs(dead.ravel())}.")
    missing |= dead
    samples[missing] = np.nan
    if trace.truth is not None:
        truth = np.ldexp(trace.truth.view(float), exponent).view(complex)[:, ~unused]
        trace = trace._replace(truth=np.where(missing, np.nan, truth))

    gaps = missing.all(axis=(1, 2, 3))
    if gaps.any():
        notes.append(f"Masked {counted(gaps.sum(), 'missing snapshot')}.")
    if holes := int((missing[~gaps] & ~dead).sum()):
        notes.append(f"Masked {counted(holes, 'missing value')} in other snapshots.")
    if (usable := int((~gaps).sum())) < MIN_SNAPSHOTS:
        raise TraceError(
            f"is too short: it has {counted(usable, 'usable snapshot')}, of {MIN_SNAPSHOTS} needed"
        )
    return trace._replace(samples=samples, tone_positions=trace.tone_positions[~unused], notes=notes)


def live_links(samples: ComplexArray) -> ComplexArray:
    """Merge a trace's receivers and antennas into one axis without dead links: (snapshots, tones, links)."""
    links = samples.reshape(*samples.shape[:2], -1)
    live = ~np.isnan(links).all(axis=(0, 1))
    return links if live.all() else np.ascontiguousarray(links[:, :, live])


def bridge_gaps(samples: ComplexArray) -> ComplexArray:
    """Interpolate over missing values along the first axis. That looks ahead, so no score rests on it."""
    missing = np.isnan(samples).reshape(len(samples), -1)
    if not missing.any():
        return samples
    bridged, steps = samples.reshape(missing.shape).copy(), np.arange(len(samples))
    for series, gaps in zip(bridged.T, missing.T, strict=True):
        series[gaps] = 0 if gaps.all() else np.interp(steps[gaps], steps[~gaps], series[~gaps])
    return bridged.reshape(samples.shape)


def _unused_tones(samples: ComplexArray, nonzero: BoolArray) -> BoolArray:
    """Guard and DC tones hold zeros, a constant, plain noise, or the large result of dividing by nothing."""
    if nonzero.sum() < _LEAST_TONES:
        return ~nonzero
    series = samples[:, nonzero].transpose(1, 0, 2, 3).reshape(nonzero.sum(), len(samples), -1)
    series = series[:, series.any(axis=(0, 2))]
    frozen = _frozen(series)
    # A few stray packets may be far stronger than the others.
    sizes = np.linalg.norm(series[~frozen | frozen.all()], axis=(0, 2), keepdims=True)
    series = series / np.maximum(sizes / (_STRAY_SIZE * np.quantile(sizes, 1 - _MOST_STRAYS) or 1), 1)
    flat = series.reshape(len(series), -1)
    powers = np.vecdot(flat, flat).real
    with np.errstate(invalid="ignore"):
        likeness = np.abs(np.sum(series[1:] * series[:-1].conj(), axis=1)).sum(axis=1)
        likeness = np.nan_to_num(likeness / np.sqrt(powers[1:] * powers[:-1]))
    # A used tone resembles a neighbour, whatever the phase does from one snapshot to the next.
    likeness = np.maximum(np.append(likeness, 0), np.append(0, likeness))
    alone = (likeness < min(0.05 + 3 / np.sqrt(series.shape[1]), 0.5)) & (np.mean(likeness > 0.6) > 0.25)
    odd = alone | (frozen & ~frozen.all())
    unused = ~nonzero
    unused[nonzero] = odd if odd.all() else odd | (powers > LOUD * np.median(powers[~odd]))
    return ~nonzero if unused.all() else unused


def _frozen(series: ComplexArray) -> BoolArray:
    """Which of (tones, snapshots, links) never change, or do so only in a few stray packets."""
    typical = np.median(series.real, axis=1, keepdims=True) + 1j * np.median(
        series.imag, axis=1, keepdims=True
    )
    shares = (series == typical).all(axis=2).mean(axis=1)
    # In a quiet room, quantised values of used tones seldom change either.
    return np.asarray(shares >= (1 - _MOST_STRAYS if np.median(shares) < 0.5 else 1))


def _runs(flags: BoolArray) -> str:
    """List the indices that are set, as ranges.

    >>> _runs(np.array([1, 1, 1, 0, 1], bool))
    '0-2, 4'
    """
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    runs = [str(start) if end == start + 1 else f"{start}-{end - 1}" for start, end in edges]
    return ", ".join(runs[:10]) + (" and more" if len(runs) > 10 else "")
