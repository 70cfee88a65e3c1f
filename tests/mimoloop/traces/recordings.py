"""Made-up recordings of the kinds that users have, each drawn afresh."""

import numpy as np

from airlink.arrays import complex_normal, from_db
from mimoloop import channels
from tests.scenarios import paper_channel


def noisy(rng, clean, snr_db=25):
    return clean + complex_normal(rng, *clean.shape) * np.sqrt(np.mean(abs(clean) ** 2) / from_db(snr_db))


def time_series(rng, snapshots, antennas=4):
    """(snapshots, antennas) of a moving user, by any of several models, or of a still one."""
    kind, speed_kmh = rng.integers(6), float(rng.choice([1, 3, 10, 30, 75, 120]))
    if kind == 0:
        drawn = channels.generate(
            "scm", snapshots, antennas=antennas, speed_kmh=speed_kmh, seed=rng.integers(99)
        )
        return drawn[:, 0, 0]
    if kind == 1 and antennas <= 4:
        angles = rng.choice(["packed", "separated"])
        return paper_channel(rng, angles, speed_kmh, 20, snapshots)[0][:, 0, :antennas]
    paths = rng.choice([1, 2, 3, 6, 20])
    shifts = speed_kmh / 310 * np.cos(rng.uniform(0, 2 * np.pi, paths))
    fading = np.exp(2j * np.pi * np.outer(np.arange(snapshots), shifts)) @ complex_normal(
        rng, paths, antennas
    )
    return fading / np.sqrt(paths) + (5 * complex_normal(rng, antennas) if kind == 2 else 0)


def responses(rng, snapshots, tones, antennas=1, doppler=0.01):
    """(snapshots, tones, antennas) of a room with an exponential power delay profile."""
    spread = rng.uniform(1.5, max(tones / 40, 2))
    delays = rng.uniform(0, 2) + np.append(0, rng.exponential(spread, 11))
    gains = complex_normal(rng, 12, antennas) * np.exp(-delays / spread / 2)[:, None]
    rotations = np.exp(2j * np.pi * doppler * np.outer(np.arange(snapshots), np.cos(rng.uniform(0, 7, 12))))
    return np.einsum(
        "tp,kp,pa->tka", rotations, np.exp(-2j * np.pi * np.outer(np.arange(tones) / tones, delays)), gains
    )


def packets(rng, snapshots, tones, antennas=1):
    """As a Wi-Fi card gives them, each with a phase and a timing of its own."""
    phases, timings = rng.uniform(-np.pi, np.pi, (2, snapshots, 1, 1))
    slopes = timings * np.linspace(-1, 1, tones)[:, None]
    return noisy(rng, responses(rng, snapshots, tones, antennas, 0.002) * np.exp(1j * (phases + slopes)))


def bursts(rng, count, length):
    """(count * length,), as a sounder records them: each from another place, and at another level."""
    drawn = [noisy(rng, responses(rng, length, 1, 1, 0.02).ravel()) for _ in range(count)]
    return np.concatenate([burst * 10 ** rng.uniform(-0.5, 0.5) for burst in drawn])
