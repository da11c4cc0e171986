"""A likelihood of compositions that the user has registered."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bam_py.errors import InputError
from bam_py.formulas.arrays import Array, Values
from bam_py.formulas.likelihood import Likelihood, Sample
from bam_py.formulas.user_formulas import (
    LIKELIHOOD,
    FormulaCall,
    KeptValues,
    UserFormula,
    refusal,
    user_formula,
)
from bam_py.session.user_code import PREFIX, REGISTERED, is_user_code

DRAW = "likelihood's draw"
EFFECTIVE_SIZE = "likelihood's effective size"
SUM_TOLERANCE = 1e-6


class UserLikelihood(Likelihood):
    """Its residuals are those of a multinomial sample of its effective size."""

    dispersion = ("log_theta", 0.0, -10.0, 10.0)

    def __init__(self, name: str, kept: Sequence[KeptValues] = ()) -> None:
        self.name = name.removeprefix(PREFIX)
        self.kept = kept

    def formula(self, bins: int) -> UserFormula:
        return user_formula(self._call(bins), self.kept)

    def cost(self, sample: Sample, predicted: Array, dispersion: Values) -> Array:
        return cost_by(self.formula(predicted.shape[1]), sample, predicted, dispersion)

    def constant(self, sample: Sample, rounded: bool) -> Array:
        return np.zeros(len(sample.size))

    def effective_size(self, size: Array, dispersion: Values) -> Array:
        own = [one for one in self.kept if one.call[:2] == (EFFECTIVE_SIZE, self.name)]
        known = {tuple(row): found[0] for one in own for row, found in zip(*one[1:], strict=True)}

        def of_row(n: float, log_theta: float) -> float:
            if np.isnan(n) or (n, log_theta) in known:
                return known.get((n, log_theta), n)
            return self._function(EFFECTIVE_SIZE)(n, log_theta)

        return np.vectorize(of_row, otypes=[float])(size, dispersion)

    def sizes_to_keep(self, sizes: Array, dispersion: float) -> KeptValues:
        arguments = np.column_stack([sizes, np.full(len(sizes), dispersion)])
        results = self.effective_size(sizes, dispersion)[:, None]
        return KeptValues(self._call(0)._replace(kind=EFFECTIVE_SIZE), arguments, results)

    def draw(self, random: np.random.Generator, predicted: Array, size: float, dispersion: Values) -> Array:
        shares = np.asarray(self._function(DRAW)(random, predicted, size, float(dispersion)), dtype=float)
        if shares.shape != predicted.shape or shares.min() < 0 or not abs(shares.sum() - 1) < SUM_TOLERANCE:
            raise InputError(self._call(0).place, "`draw` must return a share for each bin, which sum to 1")
        return shares

    def one_step_residuals(
        self, random: np.random.Generator, row: Sample, predicted: Array, dispersion: Values
    ) -> Array:
        effective = row._replace(size=self.effective_size(row.size, dispersion))
        return super().one_step_residuals(random, effective, predicted, dispersion)

    def _call(self, bins: int) -> FormulaCall:
        return FormulaCall(LIKELIHOOD, self.name, bins, ("log_theta",))

    def _function(self, kind: str) -> Callable[..., Any]:
        if (found := REGISTERED.get((kind, self.name))) is None:
            raise refusal(self._call(0))
        return found.code


def cost_by(formula: UserFormula, sample: Sample, predicted: Array, dispersion: Any) -> Array:
    return formula(sample.observed, predicted, sample.size, dispersion)[:, 0]


class Likelihoods(dict[str, Likelihood]):
    """By name. That of a user's function is known whether or not it is registered, so that its file reads."""

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or is_user_code(name)

    def with_kept(self, name: str, kept: Sequence[KeptValues]) -> Likelihood:
        """For a fit's model, whose own values then need no code."""
        return UserLikelihood(name, kept) if is_user_code(name) else self[name]

    def __missing__(self, name: str) -> Likelihood:
        if not is_user_code(name):
            raise KeyError(name)
        return UserLikelihood(name)
