"""Sudden changes of the phase or the timing, which no random walk describes."""

import math

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.linear_phase import fit_linear_phase

# A jump leaves a prediction error of this many times the usual energy, and a rotation removes most of that.
_JUMP_RATIO, _JUMP_SHARE = 20, 0.75
_MEMORY_SLOTS = 32
# The mean share of the phase in the slopes, at which jitter is taken to end and to begin. Without it, 1/2.
_JITTER_SHARES = (0.6, 0.75)
_JITTER_CHECK_SLOTS = 32
# Before so many checks, only slopes of this many radians across the band count.
_LEAST_CHECKS, _GROSS_SLOPE = 16, 0.5
_ROUNDING = 1e-16


class JumpRemover:
    """Finds the rotation exp(-j (a + b position)) of each subband that undoes the jumps so far.

    A single jump, as lost samples can leave, is measured against the prediction. If the timing jumps in every
    slot, as on a Wi-Fi card, each slope b is measured against the prediction or the estimate before,
    whichever has lately been closer. The phase a is then left to the phase tracker.

    Args:
        positions: (subbands,), in units of their least spacing.
        has_jitter: The timing is known to be new in every slot.
    """

    def __init__(self, positions: IntArray, has_jitter: bool) -> None:
        self._positions = positions
        self._is_told = self.has_jitter = has_jitter
        self._rotations = np.ones((len(positions), 1), complex)
        # By how much the model's prediction has lately matched better than the last estimate.
        self._lead = 0.0
        self._usual_error, self._predictions = 0.0, 0
        self._jitter_share, self._checks, self._slots = 0.0, 0, 0

    def step(
        self, estimate: ComplexArray, last: ComplexArray | None, expected: ComplexArray | None
    ) -> ComplexArray:
        """Return the rotations, (subbands, 1), for this estimate, (subbands, antennas).

        Args:
            last: The estimate before, with its rotations on.
            expected: What this one should be with its rotations on, if there is a model yet.
        """
        self._slots += 1
        is_due = self.has_jitter or self._slots <= _MEMORY_SLOTS or self._slots % _JITTER_CHECK_SLOTS == 0
        if last is not None and len(estimate) > 1 and is_due:
            if not self._is_told:
                self._detect_jitter(estimate * self._rotations, last)
            if self.has_jitter:
                self._undo_jitter(estimate * self._rotations, last, last if expected is None else expected)
        if expected is not None:
            self._undo_a_jump(estimate * self._rotations, expected)
        return self._rotations

    def _detect_jitter(self, estimate: ComplexArray, last: ComplexArray) -> None:
        """Fading tilts the gain over the band as much as the phase. Jitter tilts only the phase."""
        overlaps, powers = np.vecdot(last, estimate), np.vecdot(last, last).real + 1e-300
        angles = fit_linear_phase(overlaps[None], self._positions)[0]
        step = (angles[1] - angles[0]) / (self._positions[1] - self._positions[0])
        phase_slope = math.remainder(step, math.tau)
        offsets = self._positions - powers @ self._positions / powers.sum()
        sizes = np.abs(overlaps) * (powers.sum() / (np.abs(overlaps).sum() + 1e-300))
        gain_slope = offsets @ sizes / (offsets**2 @ powers + 1e-300)

        self._checks += 1
        share = (phase_slope**2 + _ROUNDING) / (phase_slope**2 + gain_slope**2 + 2 * _ROUNDING)
        self._jitter_share += (share - self._jitter_share) / min(self._checks, _MEMORY_SLOTS)
        is_clear = self._checks >= _LEAST_CHECKS or abs(phase_slope) * np.ptp(self._positions) > _GROSS_SLOPE
        begins = is_clear and self._jitter_share > _JITTER_SHARES[1]
        lasts = self.has_jitter and self._jitter_share > _JITTER_SHARES[0]
        self.has_jitter = bool(begins or lasts)

    def _undo_jitter(self, estimate: ComplexArray, last: ComplexArray, expected: ComplexArray) -> None:
        guides = np.array([last, expected])
        overlaps = np.vecdot(guides, estimate)
        angles = fit_linear_phase(overlaps, self._positions)
        matches = (overlaps * np.exp(-1j * angles)).real.sum(axis=1)
        of_last, of_expected = matches / (np.linalg.norm(guides, axis=(1, 2)) + 1e-300)
        lead = (of_expected - of_last) / (of_expected + of_last + 1e-300)
        self._lead += (lead - self._lead) / _MEMORY_SLOTS
        chosen = angles[1] if self._lead > 0 else angles[0]
        self._rotations = self._rotations * np.exp(-1j * (chosen - chosen[len(chosen) // 2]))[:, None]

    def _undo_a_jump(self, estimate: ComplexArray, expected: ComplexArray) -> None:
        difference = estimate - expected
        error, most = float(np.vdot(difference, difference).real), _JUMP_RATIO * self._usual_error
        if error > most and self._predictions >= _MEMORY_SLOTS:
            overlaps = np.vecdot(expected, estimate)
            angles = fit_linear_phase(overlaps[None], self._positions)[0]
            energy = (np.vdot(estimate, estimate) + np.vdot(expected, expected)).real
            after_phase = energy - 2 * abs(overlaps.sum())
            after_slope = energy - 2 * (overlaps @ np.exp(-1j * angles)).real
            if after_slope < (1 - _JUMP_SHARE) * error:
                is_timing = after_slope < (1 - _JUMP_SHARE) * after_phase
                jump = angles[:, None] if is_timing else np.angle(overlaps.sum())
                self._rotations = self._rotations * np.exp(-1j * jump)
            error = most or error
        self._predictions += 1
        self._usual_error += (error - self._usual_error) / min(self._predictions, _MEMORY_SLOTS)
