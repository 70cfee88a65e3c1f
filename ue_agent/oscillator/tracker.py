"""Following an oscillator's phase and timing from slot to slot."""

import cmath
import functools
from concurrent.futures import Future

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_kernel, kernel
from ue_agent.oscillator.joint_fit import JointFit, fit_jointly
from ue_agent.oscillator.jumps import JumpRemover
from ue_agent.oscillator.phase_equations import PhaseModel, phase_step
from ue_agent.predictors import is_missing
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.gap_filler import substitute_estimate

MEMORY_SLOTS = 800
FIRST_FIT_SLOTS = 24
# While the history is short, refit whenever it has grown by this share.
_GROWTH, _FIT_INTERVAL_SLOTS = 0.5, 400
_MOST_FREE_PHASES = 32
_VARIANCE_GAIN = 1 / 16


class OscillatorTracker:
    """Removes the oscillator's phase and timing from a stream of channel estimates, causally.

    On subband s the UE measures h[s] exp(j (a + b s)), with a and b common to all antennas. ZFBF does not
    notice them, but a linear predictor does. Now and then the phases a are fitted together with a model of
    the channel. In each slot, that model then gives the newest phase and refines those before it. If the fit
    finds no phase noise, the estimates pass unchanged.

    Args:
        positions: (subbands,), in units of their least spacing.
        is_paced: The slots are evenly spaced. Otherwise each is known to have a timing of its own.

    Attributes:
        fits: How many fits have been adopted.
    """

    def __init__(self, positions: IntArray, is_paced: bool = True, defer: Defer = at_once) -> None:
        self.fits = 0
        self._jumps = JumpRemover(positions, has_jitter=not is_paced)
        self._is_paced = is_paced
        self._defer = defer
        # (slots, layers, signals), with the jumps taken out but the phases still on.
        self._measured = np.zeros((0, 0, 0), complex)
        self._phases = np.zeros(2 * MEMORY_SLOTS)
        self._missing = np.zeros(2 * MEMORY_SLOTS, bool)
        self._end = 0
        self._last_heard: ComplexArray | None = None
        self._model: PhaseModel | None = None
        self._next_slot_taps = self._components = self._in_components = np.zeros((0, 0), complex)
        self._recent_variance = 0.0
        self._fit: Future[JointFit] | None = None
        self._fitted_gaps: IntArray = np.zeros(0, int)
        self._since_fit, self._next_fit = 0, FIRST_FIT_SLOTS

    @property
    def has_phase_noise(self) -> bool:
        """Whether the last fit found phase noise."""
        return self._model is not None and self._model.step_variance > 0

    @property
    def has_jitter(self) -> bool:
        """Whether the timing is taken to be new in every slot."""
        return self._jumps.has_jitter

    @property
    def slots(self) -> int:
        """How many slots the history holds. It begins with the first estimate that is not missing."""
        return min(self._end, MEMORY_SLOTS)

    def step(self, layers: ComplexArray) -> ComplexArray:
        """Take one slot, and return its corrected estimate, (subbands, antennas). A missing one stays NaN.

        Args:
            layers: (layers, subbands, antennas). The estimate, and then whatever shares its rotation.
        """
        missing = is_missing(layers)
        if missing and self._last_heard is None:
            return np.asarray(layers[0])
        if self._end == len(self._measured):
            self._make_room(len(layers), layers[0].size)
        slot, self._end = self._end, self._end + 1
        self._phases[slot] = self._phases[slot - 1] + self._model.drift if self._model else 0.0
        self._missing[slot], expected = missing, self._expected(slot)
        if expected is not None and (missing or self.has_jitter):
            # Outside the components, the filter only amplifies noise, which must not be fed back.
            expected[0] = expected[0] @ self._components @ self._components.conj().T
        if missing:
            guess = self._measured[slot - 1] if expected is None else expected
            self._measured[slot] = substitute_estimate(guess, self._last_heard)
        else:
            last, guide = (
                None if one is None else one[0].reshape(layers.shape[1:])
                for one in (self._last_heard, expected)
            )
            layers = layers * self._jumps.step(layers[0], last, guide)
            self._measured[slot] = self._last_heard = layers.reshape(len(layers), -1)
        if self._model and self._model.step_variance:
            self._refine_phases(self._model, expected)
        self._keep_fitting()
        return np.asarray(layers[0] * cmath.exp(-1j * self._phases[slot]))

    def history(self, slots: int) -> ComplexArray:
        """The last slots as they are now known, (slots, layers, signals), with stand-ins for missing ones."""
        kept = slice(self._end - slots, self._end)
        return np.asarray(self._measured[kept] * np.exp(-1j * self._phases[kept])[:, None, None])

    def missing(self, slots: int) -> BoolArray:
        """Which of the last slots are stand-ins, (slots,)."""
        return self._missing[self._end - slots : self._end]

    def filtered(self, taps: ComplexArray) -> ComplexArray:
        """The product of (outputs, slots) with the `history`, as (outputs, layers, signals)."""
        return _filtered(self._measured, self._phases, taps, self._end, 1 + 0j)

    def _expected(self, slot: int) -> ComplexArray | None:
        """The model's prediction of what is measured in this slot, (layers, signals)."""
        if self._model is None:
            return None
        rotation = cmath.rect(1, self._phases[slot])
        expected: ComplexArray = _filtered(
            self._measured, self._phases, self._next_slot_taps, slot, rotation
        )[0]
        return expected

    def _refine_phases(self, model: PhaseModel, expected: ComplexArray | None) -> None:
        assert expected is not None
        slot, order = self._end - 1, len(model.error_filter)
        overlap = _project(self._measured[slot, 0], expected[0], self._components, self._in_components[slot])
        # A model that the channel has left behind must not push the phases about.
        variance = max(model.innovation_variance, self._recent_variance)
        # The step is linear, so it starts from the answer for the newest phase alone.
        evidence = 2 * abs(overlap) * model.step_variance
        self._phases[slot] += cmath.phase(overlap) * evidence / (evidence + variance)
        free = min(order, _MOST_FREE_PHASES)
        kept = slice(max(self._end - order - free, 0), self._end)
        step = phase_step(
            self._in_components[kept], self._phases[kept], model._replace(innovation_variance=variance), free
        )
        self._phases[self._end - free : self._end] += step.changes
        if not self._missing[slot]:
            self._recent_variance += _VARIANCE_GAIN * (step.newest_error - self._recent_variance)

    def _make_room(self, layers: int, signals: int) -> None:
        if not self._end:
            self._measured = np.zeros((2 * MEMORY_SLOTS, layers, signals), complex)
            return
        for series in (self._measured, self._phases, self._missing, self._in_components):
            series[: len(series) // 2] = series[len(series) // 2 :]
        self._phases[:MEMORY_SLOTS] %= 2 * np.pi
        self._end = MEMORY_SLOTS

    def _keep_fitting(self) -> None:
        self._since_fit += 1
        if self._since_fit >= self._next_fit and self._fit is None:
            self._begin_fit()
        if self._fit and self._fit.done():
            self._adopt(self._fit.result())

    def _begin_fit(self) -> None:
        known = slice(self._end - self.slots, self._end)
        self._since_fit, self._next_fit = 0, min(_FIT_INTERVAL_SLOTS, int(_GROWTH * self.slots))
        measured, self._fitted_gaps = self._measured[known, 0].copy(), np.flatnonzero(self._missing[known])
        if measured.any():
            step_variance = self._model.step_variance if self._model else 0.0
            phases, gaps = self._phases[known].copy(), self._fitted_gaps
            self._fit = self._defer(
                functools.partial(fit_jointly, measured, gaps, phases, step_variance, self._is_paced)
            )

    def _adopt(self, fit: JointFit) -> None:
        self._fit, end = None, self._end - self._since_fit
        if end > 0:
            start = end - len(fit.phases)
            # The newest fitted phase stays, so that the corrected estimates do not jump.
            phases = fit.phases + (self._phases[end - 1] - fit.phases[-1])
            self._phases[max(start, 0) : end] = phases[max(-start, 0) :]
            gaps = start + self._fitted_gaps
            self._measured[gaps[gaps >= 0], 0] = fit.fillings[gaps >= 0]
        self._model, self._recent_variance = fit.model, 0.0
        self._components = np.ascontiguousarray(fit.components)
        self._in_components = self._measured[:, 0] @ fit.components
        self._next_slot_taps = -fit.model.error_filter[None, :0:-1].copy()
        self.fits += 1


@inner_kernel
def _project(
    measured: ComplexArray, expected: ComplexArray, components: ComplexArray, projected: ComplexArray
) -> complex:
    """Put `measured` @ `components` into `projected`, and give its inner product with that of `expected`."""
    overlap = 0j
    for component in range(len(projected)):
        of_measured = of_expected = 0j
        for signal in range(len(measured)):
            of_measured += measured[signal] * components[signal, component]
            of_expected += expected[signal] * components[signal, component]
        projected[component] = of_measured
        overlap += of_expected.conjugate() * of_measured
    return overlap


@kernel
def _filtered(
    measured: ComplexArray, phases: FloatArray, taps: ComplexArray, end: int, factor: complex
) -> ComplexArray:
    """`factor` times the product of (outputs, slots) with the slots before `end`, less their phases."""
    (outputs, slots), (_, layers, signals) = taps.shape, measured.shape
    rotated = np.empty_like(taps)
    for slot in range(slots):
        rotation = factor * cmath.rect(1.0, -phases[end - slots + slot])
        for output in range(outputs):
            rotated[output, slot] = taps[output, slot] * rotation
    return (rotated @ measured[end - slots : end].reshape(slots, -1)).reshape(outputs, layers, signals)
