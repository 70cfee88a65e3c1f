"""Cutting a recording into the bursts that are scored."""

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.coherence import judge_coherence
from mimoloop.data.traces.contents import TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS


def choose_bursts(
    samples: ComplexArray, truth: ComplexArray | None, segment: int | None, notes: list[str]
) -> tuple[list[slice], int]:
    """Find the bursts of (snapshots, tones, links) that hold a channel, and count the others.

    A burst whose clean copy holds a channel is kept however noisy it is, since leaving it out would flatter.
    """
    if segment is None:
        return [slice(None)], 0
    if segment > len(samples):
        raise TraceError(f"has {len(samples):,} snapshots, fewer than --segment {segment}")
    bursts = [slice(start, start + segment) for start in range(0, len(samples), segment)]
    if (last := len(samples[bursts[-1]])) < max(segment / 2, MIN_SNAPSHOTS):
        bursts.pop()
        notes.append(f"Left out the last {counted(last, 'snapshot')}, too few for a burst.")
    versions = [samples] if truth is None else [samples, truth]
    kept = [burst for burst in bursts if not all(judge_coherence([one[burst]]).is_noise for one in versions)]
    if not kept:
        raise TraceError(
            f"each of its {counted(len(bursts), 'burst')} looks like noise; check --segment and --axes"
        )
    notes.append(
        f"Of {counted(len(bursts), 'burst')} of {segment:,}, left out {len(bursts) - len(kept)} as noise."
    )
    return kept, len(bursts) - len(kept)
