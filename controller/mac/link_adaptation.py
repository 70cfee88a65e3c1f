"""From the SINRs that the scheduler planned to a modulation and coding scheme.

A block spans subbands of unequal SINR, so each scheme is judged by the mean information that its modulation
carries over them. thresholds.csv, which benchmarks/thresholds.py measures, says how much of it the code
needs.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import FloatArray, IntArray, from_db
from airlink.kernel import kernel
from airlink.modem.qam import NAMES, SCHEMES

THRESHOLDS = Path(__file__).with_name("thresholds.csv")
MEASURED_SYMBOLS = (144, 1152)
MEASURED_BLER = 0.1
# How far the table, with the channel's estimation, lies from capacity, and where it ends.
MODEM_GAP, TOP_RATE = from_db(3), SCHEMES[-1].bits_per_symbol * SCHEMES[-1].code_rate
_LEAST_SINR_DB = -30.0
_SINRS_DB = np.arange(_LEAST_SINR_DB, 46)
_ROW_OF_SCHEME = np.array([list(NAMES).index(scheme.bits_per_symbol) for scheme in SCHEMES])
# A lost block lowers the margin by this much, and at first by more.
_STEP_DB, _FIRST_STEP_DB, _SETTLING_BLOCKS = 0.4, 2.0, 30
_RANGE_DB = (-30.0, 10.0)


class Choice(NamedTuple):
    """A scheme's index, and the mutual information that each of its symbols is expected to carry, in bits."""

    scheme: int
    information: float


def choose_scheme(sinrs_db: FloatArray, symbols: FloatArray) -> Choice:
    """Choose the fastest scheme whose mean information exceeds what its code needs, or else the slowest.

    Args:
        sinrs_db, symbols: (subbands,). The SINR on each of the user's subbands, and its number of symbols.
    """
    needed = _information_needed(int(sum(symbols.tolist())))
    return Choice(*_choose(sinrs_db, symbols, _information(), _ROW_OF_SCHEME, needed))


@kernel
def _choose(
    sinrs_db: FloatArray, symbols: FloatArray, curves: FloatArray, rows: IntArray, needed: FloatArray
) -> tuple[int, float]:
    """`curves` give each modulation's information in steps of 1 dB, and `rows` each scheme's modulation."""
    information, last = np.zeros(len(curves)), curves.shape[1] - 1
    for subband in range(len(sinrs_db)):
        place = min(sinrs_db[subband] - _LEAST_SINR_DB, last) if sinrs_db[subband] > _LEAST_SINR_DB else 0.0
        below = min(int(place), last - 1)
        for row in range(len(curves)):
            low, high = curves[row, below], curves[row, below + 1]
            information[row] += symbols[subband] * (low + (place - below) * (high - low))
    total, scheme = symbols.sum(), len(rows) - 1
    while scheme and information[rows[scheme]] / total < needed[scheme]:
        scheme -= 1
    return scheme, information[rows[scheme]] / total


class Margin:
    """The outer loop: a correction to the planned SINR that makes the target share of new blocks fail."""

    def __init__(self, target_bler: float) -> None:
        self.offset_db = 0.0
        self._target = target_bler
        self._blocks = 0

    def acknowledge(self, scheme: int, decoded: bool) -> None:
        """Raise the offset by step * target after a success, or lower it by step * (1 - target)."""
        # At either end of the table, a further correction could change nothing.
        if scheme == (len(SCHEMES) - 1 if decoded else 0):
            return
        self._blocks += 1
        step = _STEP_DB + (_FIRST_STEP_DB - _STEP_DB) / (1 + (self._blocks / _SETTLING_BLOCKS) ** 2)
        change = step * (self._target if decoded else self._target - 1)
        self.offset_db = min(max(self.offset_db + change, _RANGE_DB[0]), _RANGE_DB[1])


@functools.lru_cache(maxsize=1024)
def _information_needed(symbols: int) -> FloatArray:
    """A code's distance from capacity falls with the root of its length."""
    short, long = _thresholds_db().T
    ends = np.array(MEASURED_SYMBOLS) ** -0.5
    thresholds = long + (short - long) * (symbols**-0.5 - ends[1]) / (ends[0] - ends[1])
    return np.choose(_ROW_OF_SCHEME, [np.interp(thresholds, _SINRS_DB, curve) for curve in _information()])


@functools.cache
def _thresholds_db() -> FloatArray:
    return np.loadtxt(THRESHOLDS, delimiter=",", skiprows=1, usecols=(3, 4))


@functools.cache
def _information() -> FloatArray:
    """(modulations, SINRs): the mutual information of each QAM, by Gauss-Hermite quadrature on one axis."""
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    curves = []
    for bits in NAMES:
        levels = np.arange(2 ** (bits // 2)) * np.sqrt(6 / (2**bits - 1))
        gaps = np.multiply.outer(10 ** (_SINRS_DB / 20), np.subtract.outer(levels, levels))[..., None]
        confusion = np.log2(np.exp(nodes**2 - (gaps + nodes) ** 2).sum(axis=2))
        curves.append(bits - 2 * confusion.mean(axis=1) @ weights / np.sqrt(np.pi))
    return np.array(curves)
