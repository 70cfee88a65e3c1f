"""The HDF5 files of RENEW's Sounder, which hold received pilots, from which the channel is estimated here.

Data/Pilot_Samples is (frames, cells, users, antennas, I and Q in turn). A user's slot is some zeros, one OFDM
symbol several times with its cyclic prefix, and more zeros.
"""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.formats import subcarriers

SAMPLE_DATASETS = ("Pilot_Samples", "UplinkData", "DownlinkData", "Noise_Samples")

_PILOTS = "Data/Pilot_Samples"
# The long training symbol of 802.11a, which the Sounder sends whenever its FFT has 64 points.
_LTS_SIGNS = "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"
# The recorder makes room for 2,000 frames, and then for 400 more at a time.
_MOST_UNWRITTEN = 2400
_PROBED_FRAMES, _PROBED_ANTENNAS = 16, 8
# More would add up worse under a user's frequency offset. RENEW's own scripts also take two.
_MOST_SYMBOLS = 2
# A pilot matches this many times better than noise does.
_LEAST_MATCH = 5
_BLOCK_SAMPLES = 2**18


class _Pilot(NamedTuple):
    """The symbol's spectrum in the order of an FFT, its cyclic prefix, and how often a slot repeats it."""

    spectrum: ComplexArray
    prefix: int
    repeats: int

    @property
    def tones(self) -> IntArray:
        strengths = np.fft.fftshift(np.abs(self.spectrum))
        return np.flatnonzero(strengths > strengths.max() / 2) - len(strengths) // 2


class _Arrival(NamedTuple):
    """The share of a user's power in its strongest path, and where that path's first symbol starts."""

    match: float
    start: int
    is_swapped: bool


def read(path: Path) -> Contents:
    """Open a Sounder's recording as (frames, users, antennas, tones), with one variable for each cell."""
    with h5py.File(path, "r", locking=False) as file:
        samples = file.get(_PILOTS)
        if samples is None or samples.ndim != 5 or samples.size == 0:
            raise _refusal(f"has no {_PILOTS} with five axes")
        attributes = dict(file["Data"].attrs)
        if _number(attributes, "RECIPROCAL_CALIB") or _number(attributes, "FULL_MATRIX_MEAS"):
            raise _refusal("measures the array against itself")
        _, cells, users, antennas, parts = samples.shape
        pilot, frames = _pilot(attributes, parts // 2), _written_frames(samples)
        arrivals = [
            [_arrival(samples, frames, cell, user, pilot) for user in range(users)] for cell in range(cells)
        ]
    silent = sum(arrival is None for row in arrivals for arrival in row)
    if silent == cells * users:
        raise _refusal("has no slot in which the pilot can be found")

    contents = Contents("RENEW's pilots", {}, "time,rx,tx,tone", tone_positions=pilot.tones)
    for cell, row in enumerate(arrivals):
        shape = (frames, users, antennas, len(pilot.tones))
        load = functools.partial(_estimate, path, cell, shape, pilot, row)
        contents.variables["csi" if cells == 1 else f"cell{cell}"] = Variable(shape, True, load, load)
    schedule = np.ravel(attributes.get("BS_FRAME_SCHED", ""))[0]
    slots = _number(attributes, "BS_FRAME_LEN") or len(schedule)
    if slots and (sample_rate_hz := _number(attributes, "RATE")) > 0:
        contents.rate_hz = sample_rate_hz / (slots * (parts // 2))
    contents.notes.append("The channel is estimated from the pilots, with one fixed timing for each user.")
    if silent:
        contents.notes.append(f"Found no pilot in {counted(silent, 'slot')} of the frame.")
    return contents


def _refusal(cause: str) -> TraceError:
    return TraceError(
        f"holds the raw samples of a RENEW or Argos sounder, but {cause}; estimate the channel with "
        "samps2csi in RENEWLab's hdf5_lib.py, and save that as .npy or HDF5"
    )


def _number(attributes: Mapping[str, Any], name: str) -> float:
    """The recorder writes each number as an array of one. An absent one is 0."""
    return float(np.ravel(attributes.get(name, 0))[0])


def _pilot(attributes: Mapping[str, Any], slot_samples: int) -> _Pilot:
    if missing := [name for name in ("FFT_SIZE", "CP_LEN", "PREFIX_LEN") if name not in attributes]:
        raise _refusal(f"lacks the attribute {missing[0]}")
    size, prefix, before, after = (
        int(_number(attributes, name)) for name in ("FFT_SIZE", "CP_LEN", "PREFIX_LEN", "POSTFIX_LEN")
    )
    if size <= 0 or prefix < 0 or not 0 < size + prefix <= slot_samples - before - after <= slot_samples:
        raise _refusal("its slots are too short for its pilot")
    repeats = (slot_samples - before - after) // (size + prefix)
    # Some versions call OFDM_PILOT a spectrum, so it is taken as a waveform only if its own spectrum is flat.
    if len(parts := np.ravel(attributes.get("OFDM_PILOT", []))) == 2 * size:
        pilot = _Pilot(np.fft.fft(parts.astype(float).view(complex)), prefix, repeats)
        powers = np.abs(pilot.spectrum) ** 2
        if powers.any() and len(pilot.tones) >= size / 4 and powers[pilot.tones].min() > 0.9 * powers.max():
            return pilot
    if size != 64:
        raise _refusal("does not say which pilot was sent")
    spectrum = np.zeros(size, complex)
    spectrum[subcarriers.LEGACY] = [1 if sign == "+" else -1 for sign in _LTS_SIGNS]
    return _Pilot(spectrum, prefix, repeats)


def _written_frames(samples: h5py.Dataset) -> int:
    antennas = slice(None, None, -(-samples.shape[3] // _PROBED_ANTENNAS))
    earliest = max(len(samples) - _MOST_UNWRITTEN, 0)
    written = (
        frame for frame in range(len(samples), earliest, -1) if samples[frame - 1, :, :, antennas].any()
    )
    return next(written, earliest)


def _arrival(samples: h5py.Dataset, frames: int, cell: int, user: int, pilot: _Pilot) -> _Arrival | None:
    """Find a user's pilot in a few frames. Timing each frame on its own would add phase jumps."""
    probes = samples[
        : frames : 1 + frames // _PROBED_FRAMES, cell, user, :: -(-samples.shape[3] // _PROBED_ANTENNAS)
    ]
    if not probes.any():
        return None
    symbol = np.fft.ifft(pilot.spectrum)
    size, period = len(symbol), len(symbol) + pilot.prefix
    arrivals = []
    # Early recordings have Q before I.
    for is_swapped in (False, True):
        slots = _complex(probes, is_swapped).reshape(-1, probes.shape[-1] // 2)
        length = slots.shape[1]
        products = np.fft.fft(slots) * np.fft.fft(symbol, length).conj()
        matches = np.sum(np.abs(np.fft.ifft(products)[:, : length - size + 1]) ** 2, axis=0)
        energies = np.convolve(np.sum(np.abs(slots) ** 2, axis=0), np.ones(size), "valid")
        starts = range(len(matches))
        start = max(starts, key=lambda start: float(matches[start::period][: pilot.repeats].sum()))
        match, energy = (values[start::period][: pilot.repeats].sum() for values in (matches, energies))
        arrivals.append(_Arrival(match / (energy * np.vdot(symbol, symbol).real or 1), start, is_swapped))
    return max(arrivals) if max(arrivals).match * size > _LEAST_MATCH else None


def _complex(parts: NDArray[Any], is_swapped: bool) -> ComplexArray:
    first, second = parts[..., 0:-1:2], parts[..., 1::2]
    return np.asarray(second + 1j * first if is_swapped else first + 1j * second)


def _estimate(
    path: Path,
    cell: int,
    shape: tuple[int, ...],
    pilot: _Pilot,
    arrivals: list[_Arrival | None],
    index: tuple[slice, ...] = (slice(None),) * 4,
) -> NDArray[np.complex64]:
    """Divide each received symbol's spectrum by the pilot's, for a block of frames at a time."""
    frames, users, antennas, _ = (range(length)[part] for length, part in zip(shape, index, strict=True))
    tones, size = pilot.tones[index[3]], len(pilot.spectrum)
    csi = np.zeros((len(frames), len(users), len(antennas), len(tones)), np.complex64)
    with h5py.File(path, "r", locking=False) as file:
        samples = file[_PILOTS]
        for column, user in enumerate(users):
            if (arrival := arrivals[user]) is None or csi.size == 0:
                continue
            starts, lead = _windows(pilot, arrival.start, samples.shape[4] // 2)
            reference = pilot.spectrum[tones] * np.exp(-2j * np.pi * tones * lead / size)
            parts, offsets = slice(2 * starts[0], 2 * (starts[-1] + size)), np.subtract(starts, starts[0])
            block = max(_BLOCK_SAMPLES // (len(antennas) * size * len(starts)), 1)
            for row in range(0, len(frames), block):
                part = frames[row : row + block]
                slots = samples[part.start : part.stop : part.step, cell, user, index[2], parts]
                slots = _complex(slots, arrival.is_swapped)
                symbol = np.mean([slots[..., offset : offset + size] for offset in offsets], axis=0)
                csi[row : row + block, column] = np.fft.fft(symbol)[..., tones] / reference
    return csi


def _windows(pilot: _Pilot, start: int, slot_samples: int) -> tuple[list[int], int]:
    """Where each FFT starts, and by how much that is early, to leave room for paths before the strongest."""
    size = len(pilot.spectrum)
    starts = list(range(start, slot_samples - size + 1, size + pilot.prefix))[: pilot.repeats]
    guard = pilot.prefix
    # Without a cyclic prefix, the first symbol serves as one.
    if not guard and len(starts) > 1:
        starts, guard = starts[1:], size // 4
    lead = min(guard // 2, starts[0])
    return [start - lead for start in starts[:_MOST_SYMBOLS]], lead
