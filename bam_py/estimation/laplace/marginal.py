"""A model's marginal likelihood, as a function over its fixed effects."""

from typing import Self

import numpy as np

from bam_py.arguments.progress import Progress, silent
from bam_py.assembly.layout import Layout
from bam_py.estimation.compiled_objective import CompiledObjective
from bam_py.estimation.kinks import TIED, Tie
from bam_py.estimation.laplace.derivatives import CompiledDerivatives
from bam_py.estimation.laplace.effects import (
    constraint_term,
    is_constrained,
    missing_constant,
    ordered_effects,
)
from bam_py.estimation.laplace.integral import Integral, Joint, find_pattern, integrate


class MarginalObjective(CompiledObjective):
    """`x` is the fixed effects among the free parameters of `joint`.

    The approximation needs a smooth integrand, so this is always one smooth piece: the peaks stay where
    they were at `values` until the caller moves them.
    """

    def __init__(self, joint: CompiledObjective, values: np.ndarray, progress: Progress = silent) -> None:
        # It shares the compiled code of `joint`, but counts its own evaluations.
        vars(self).update(vars(joint), held=values.copy(), _calls=[0])
        self.random, border = ordered_effects(self.layout)
        self.free = np.setdiff1d(joint.free, self.random)
        self.whole = joint.restricted(values, np.arange(len(values))).smooth_at(values)
        self.pattern = find_pattern(self.whole, self._nowhere_special(values), self.random, border)
        self._derivatives = CompiledDerivatives(
            self.layout.inputs, values, self.whole.peaks, self.random, self.pattern, progress
        )
        self._constant = missing_constant(self.layout)
        self._constrained = is_constrained(self.layout)
        self._found: list[tuple[np.ndarray, Integral]] = []  # the last, with its peaks; shared by the copies

    def _nowhere_special(self, values: np.ndarray) -> np.ndarray:
        """Nearby values at which no correlation is 0 and no parameter is on a bound, unless it is fixed."""
        table = self.layout.parameters
        inward = np.where(table.upper - values > values - table.lower, 1.0, -1.0) * table.estimated
        return values + inward * table.typical * (0.3 + 0.2 * np.sin(np.arange(len(values))))

    @property
    def joint(self) -> Joint:
        derivatives = self._derivatives
        peaks = self.whole.peaks
        return Joint(
            self.whole,
            lambda values: derivatives.products(values, peaks),
            lambda values, weights: derivatives.trace_gradient(values, weights, peaks),
            self.random,
            self.pattern,
        )

    def integral_from(self, x: np.ndarray, near: Integral | None) -> Integral | None:
        """None unless the random effects have a proper mode inside their bounds."""
        self._calls[0] += 1
        table = self.layout.parameters
        found = integrate(self.joint, self.values(x), near)
        if found is None or np.any(
            ((found.values <= table.lower) | (found.values >= table.upper))[self.random]
        ):
            return None
        term, slope = constraint_term(self.layout, found.values) if self._constrained else (0.0, 0.0)
        return found._replace(
            value=found.value + self._constant + term,
            gradient=found.gradient + slope,
            added_gradient=found.added_gradient + slope,
        )

    def integral(self, x: np.ndarray) -> Integral | None:
        """The same, starting from the last that was found."""
        peaks, near = self._found[0] if self._found else (None, None)
        if near is not None and peaks is self.whole.peaks and np.array_equal(near.values[self.free], x):
            return near
        if (found := self.integral_from(x, near)) is not None:
            self._found[:] = [(self.whole.peaks, found)]
        return found

    def latest(self, x: np.ndarray) -> Integral:
        """At `x`, or failing that at the last point that had one."""
        return self.integral(x) or self._found[0][1]

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if (found := self.integral(x)) is None:
            return np.nan, np.full(len(x), np.nan)
        return found.value, found.gradient[self.free]

    def contenders(self, x: np.ndarray) -> np.ndarray:
        return self.whole.contenders(self.latest(x).values)

    def with_peaks(self, peaks: np.ndarray) -> Self:
        """Rows of zeros keep the choices that they have."""
        other = super().with_peaks(peaks)
        other.whole = self.whole.with_peaks(
            np.where(peaks.any(axis=1, keepdims=True), peaks, self.whole.peaks)
        )
        return other

    def of_model(self, layout: Layout, values: np.ndarray) -> Self | None:
        if (whole := self.whole.of_model(layout, values)) is None:
            return None
        other = self.restricted(values, self.free)
        other.layout = layout
        other.whole = whole
        other._derivatives = self._derivatives.given(whole._data)
        other._constant = missing_constant(layout)
        other._found = []
        return other

    def following(self, ties: list[Tie]) -> Self:
        """The piece on which each of these peaks has passed to the contender that overtook it."""
        peaks = np.zeros_like(self.peaks)
        for tie in ties:
            peaks[tie.choice, tie.second] = 1.0
        return self.with_peaks(peaks)

    def overtaken(self, x: np.ndarray) -> list[Tie]:
        """Where the chosen peak is not the real one: the choice, the chosen contender and the largest."""
        contenders = self.contenders(x)
        peaks = self.whole.peaks
        behind = (peaks * contenders).sum(axis=1) < (1 - 2 * TIED) * contenders.max(axis=1)
        largest = contenders.argmax(axis=1)
        rival = np.where(np.eye(peaks.shape[1])[largest] > 0, 0.0, peaks).argmax(axis=1)
        return [Tie(k, rival[k], largest[k]) for k, name in enumerate(self.choices) if name and behind[k]]

    def blended(self, besides: list[Tie]) -> list[Tie]:
        """The other kinks that this piece is settled on."""
        skipped = {tie.choice for tie in besides}
        rows = enumerate(np.flatnonzero(row) for row in self.whole.peaks)
        return [Tie(choice, *pair) for choice, pair in rows if len(pair) == 2 and choice not in skipped]
