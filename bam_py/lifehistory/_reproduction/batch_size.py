"""Eggs in a batch by length or weight, in the forms that the model has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import leastsq

from bam_py.arguments.progress import Progress
from bam_py.errors import InputError
from bam_py.formulas.sizes import batch_fecundity
from bam_py.lifehistory._growth.conversions import log_bias_factor
from bam_py.lifehistory.draws import bootstrap, usable
from bam_py.lifehistory.examine import Examination, Trial
from bam_py.lifehistory.intervals import akaike_weights, estimate_row, f_test, normal_quantiles, t_multiplier
from bam_py.lifehistory.labels import POOLED, group_labels

PARAMETERS = ("intercept", "coefficient", "exponent")
SECTION = "spawning.fecundity"
FEWEST_FISH = 5
LARGEST_EXPONENT = 20
LARGEST_MISS = 0.1


class BatchForm(NamedTuple):
    in_model: str
    free: list[int]  # among PARAMETERS; the intercept is otherwise 0, and the exponent 1


FORMS = {
    "power": BatchForm("power", [1, 2]),
    "power_intercept": BatchForm("power", [0, 1, 2]),
    "linear": BatchForm("power", [0, 1]),
    "exponential": BatchForm("exponential", [0, 1]),
}


@dataclass(frozen=True)
class BatchFit:
    """With log errors, `values` give the median batch and `mean_values` the mean."""

    name: str
    logged: bool
    values: np.ndarray
    covariance: np.ndarray
    n: int
    rss: float
    converged: bool

    @property
    def form(self) -> BatchForm:
        return FORMS[self.name]

    @property
    def df(self) -> int:
        return self.n - len(self.form.free)

    @property
    def aic(self) -> float:
        """On the scale of the errors, and counting their variance, as R does."""
        return self.n * (np.log(2 * np.pi * max(self.rss, 1e-300) / self.n) + 1) + 2 * len(self.form.free) + 2

    @property
    def mean_values(self) -> np.ndarray:
        factor = log_bias_factor(self.rss / self.df) if self.logged else 1.0
        if self.name == "exponential":
            return self.values + np.array([np.log(factor), 0, 0])
        return self.values * [factor, factor, 1]

    def mean(self, size: np.ndarray) -> np.ndarray:
        return batch_fecundity(self.form.in_model, size, *self.mean_values)

    def residuals(self, size: np.ndarray, eggs: np.ndarray) -> np.ndarray:
        fitted = batch_fecundity(self.form.in_model, size, *self.values)
        return np.log(eggs / np.maximum(fitted, 1e-300)) if self.logged else eggs - fitted

    def trial(self, size: np.ndarray, eggs: np.ndarray) -> Trial:
        gradient = _gradient(self.form, self.logged, size / size.mean(), self._for_sizes_over(size.mean()))
        estimates = ", ".join(f"{PARAMETERS[at]} {self.values[at]:.3g}" for at in self.form.free)
        words = f"the form {self.name} ({estimates})"
        return Trial(self.mean(size), self.residuals(size, eggs), gradient, words, self.converged)

    def _for_sizes_over(self, unit: float) -> np.ndarray:
        return self.values * [1, unit ** self.values[2], 1]

    def rows(self) -> list[dict[str, Any]]:
        se = np.sqrt(np.diag(self.covariance))
        multiplier = float(t_multiplier(self.df))
        return [estimate_row(PARAMETERS[at], self.values[at], se[at], multiplier) for at in self.form.free]


def _gradient(form: BatchForm, logged: bool, size: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[fish, free parameter]: the derivatives of the fitted eggs, or of their logarithms."""
    _, coefficient, exponent = values
    power = size**exponent
    inner = np.column_stack([np.ones(len(size)), power, coefficient * power * np.log(size)])[:, form.free]
    fitted = batch_fecundity(form.in_model, size, *values)
    fitted = np.maximum(fitted, 1e-100) if logged else fitted
    return inner * fitted[:, None] ** ((form.in_model == "exponential") - logged)


def fit_batches(name: str, logged: bool, size: np.ndarray, eggs: np.ndarray) -> BatchFit:
    """Least squares, of the eggs or of their logarithms."""
    form = FORMS[name]
    exponential = name == "exponential"
    typical_size = np.exp(np.log(size).mean())
    typical_eggs = np.exp(np.log(eggs).mean())
    x = size / typical_size
    y = eggs / typical_eggs
    slope, level = np.polyfit(x if exponential else np.log(x), np.log(y), 1)
    start = np.array(
        [level, slope, 1] if exponential else [0, 1, slope if 2 in form.free else 1], dtype=float
    )

    def full(part: np.ndarray) -> np.ndarray:
        values = start.copy()
        values[form.free] = part
        return values

    def curve(part: np.ndarray) -> np.ndarray:
        fitted = batch_fecundity(form.in_model, x, *full(part))
        return np.maximum(fitted, 1e-100) if logged else fitted

    def residuals(part: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.log(curve(part) / y) if logged else curve(part) - y, nan=1e100, posinf=1e100)

    def jacobian(part: np.ndarray) -> np.ndarray:
        return _gradient(form, logged, x, full(part))

    with np.errstate(all="ignore"):
        part, unscaled, _, _, status = leastsq(
            residuals, start[form.free], Dfun=jacobian, full_output=True, ftol=1e-13, xtol=1e-13, maxfev=300
        )
        scaled = full(part)
        squares = float(np.sum(residuals(part) ** 2))
        values, derivatives = _in_own_units(scaled, exponential, typical_size, typical_eggs)
        converged = status in (1, 2, 3, 4) and unscaled is not None and abs(scaled[2]) < LARGEST_EXPONENT
        covariance = np.full((3, 3), np.nan)
        if converged:
            derivatives = derivatives[:, form.free]
            covariance = derivatives @ unscaled @ derivatives.T * squares / (len(x) - len(form.free))
    rss = squares if logged else squares * typical_eggs**2
    return BatchFit(name, logged, values, covariance, len(x), rss, bool(converged))


def _in_own_units(
    scaled: np.ndarray, exponential: bool, size: float, eggs: float
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters for the fish as measured, and their derivatives by the scaled ones."""
    level = 1.0 if exponential else eggs
    derivatives = np.diag([level, level / size ** scaled[2], 1.0])
    values = derivatives @ scaled + [np.log(eggs) if exponential else 0.0, 0, 0]
    derivatives[1, 2] = -values[1] * np.log(size)
    return values, derivatives


def _rank(fit: BatchFit) -> tuple[bool, float]:
    return not fit.converged, fit.aic


def batch_examination(fish: pd.DataFrame, forms: Sequence[str], logged: bool, x: str, y: str) -> Examination:
    """The form is chosen anew for each refit, as one wild fish can decide that too."""
    size = fish["size"].to_numpy()
    eggs = fish["eggs"].to_numpy()

    def refit(label: str, rows: np.ndarray) -> Trial:
        require_enough(fish[rows], label)
        return min((fit_batches(name, logged, size[rows], eggs[rows]) for name in forms), key=_rank).trial(
            size, eggs
        )

    remedy = "Try the other choices of `form` and `error`, and look for mixed groups or units."
    return Examination(x, y, refit, LARGEST_MISS, remedy, for_wild="Correct it, or give `screen_outliers`.")


def require_enough(fish: pd.DataFrame, place: str, why: str = "") -> None:
    if len(fish) < FEWEST_FISH or fish["size"].nunique() < 3:
        raise InputError(place, f"batch fecundity needs {FEWEST_FISH} or more fish, of 3 or more sizes{why}")


def compare_forms(
    fish: pd.DataFrame, forms: Sequence[str], logged: bool
) -> tuple[dict[str, BatchFit], dict[str, pd.DataFrame]]:
    """Each group's own best form, and the tables. `fish` has the columns group, size and eggs."""

    def fit(name: str, part: pd.DataFrame) -> BatchFit:
        return fit_batches(name, logged, part["size"].to_numpy(), part["eggs"].to_numpy())

    members = {POOLED: fish, **{label: fish[fish["group"] == label] for label in group_labels(fish["group"])}}
    best = {}
    ranked = []
    estimates = []
    curves = []
    residuals = fish.copy()
    for label, part in members.items():
        fits = [fit(name, part) for name in forms]
        best[label] = chosen = min(fits, key=_rank)
        rows = (
            {"group": label, "form": one.name, "n": one.n, "rss": one.rss, "aic": one.aic}
            | {"converged": one.converged, "chosen": one is chosen}
            for one in fits
        )
        ranked.append(akaike_weights(pd.DataFrame(rows)))
        estimates += [{"group": label, "form": one.name, **row} for one in fits for row in one.rows()]
        size = np.linspace(part["size"].min(), part["size"].max(), 101)
        with np.errstate(all="ignore"):
            curves += [
                pd.DataFrame({"group": label, "form": one.name, "size": size, "eggs": one.mean(size)})
                for one in fits
            ]
            residuals.loc[part.index, "residual"] = chosen.residuals(
                part["size"].to_numpy(), part["eggs"].to_numpy()
            )
    tables = {
        "fits": pd.concat(ranked, ignore_index=True),
        "estimates": pd.DataFrame(estimates),
        "predicted": pd.concat(curves, ignore_index=True),
        "residuals": residuals.assign(normal_quantile=normal_quantiles(residuals["residual"])),
    }
    if parts := list(members.values())[1:]:
        one, *apart = (fit(best[POOLED].name, part) for part in (pd.concat(parts), *parts))
        test = f_test(one.rss, one.df, sum(each.rss for each in apart), sum(each.df for each in apart))
        if not all(each.converged for each in (one, *apart)):
            test |= {"statistic": np.nan, "p": np.nan}
        tables["tests"] = pd.DataFrame(
            [{"hypothesis": "same curve in every group", "form": one.name, **test}]
        )
    return best, tables


class SmallFish(NamedTuple):
    """What the model gives to fish that are too small for the curve."""

    below: float | None  # the analyst's size, in the fish's unit
    value: float

    def limit(self, values: np.ndarray) -> float:
        """The size under which `value` applies: by default where the curve reaches it; at least its zero."""
        intercept, coefficient, exponent = values
        with np.errstate(all="ignore"):
            crossing = (((0.0 if self.below else self.value) - intercept) / coefficient) ** (1 / exponent)
        rising = coefficient * exponent > 0
        return max(float(crossing) if rising and np.isfinite(crossing) else 0.0, self.below or 0.0, 1e-6)


def small_fish(fit: BatchFit, fish: pd.DataFrame, below: float | None) -> SmallFish | None:
    """A curve with an intercept may fall below zero, if not as fitted then in some of its draws."""
    if below is not None:
        smaller = fish["eggs"][fish["size"] < below]
        if not 0 < len(smaller) < len(fish):
            raise InputError(
                "below", f"must lie among the sizes sampled, {fish['size'].min():g} to {fish['size'].max():g}"
            )
        return SmallFish(below, float(smaller.mean()))
    return SmallFish(None, float(fish["eggs"].min())) if fit.name in ("linear", "power_intercept") else None


def model_values(fit: BatchFit, floor: SmallFish | None, to_model_unit: float) -> dict[str, float]:
    """The keys of [spawning.fecundity] that differ among draws, for size in mm or grams."""
    values = fit.mean_values * [1, to_model_unit ** -fit.values[2], 1]
    entries = {PARAMETERS[at]: float(values[at]) for at in fit.form.free}
    if floor:
        limit = floor.limit(fit.mean_values) if fit.form.in_model == "power" else floor.below or 0.0
        entries["below"] = limit * to_model_unit
    return entries


def batch_draws(
    fit: BatchFit,
    fish: pd.DataFrame,
    floor: SmallFish | None,
    to_model_unit: float,
    random: np.random.Generator,
    n: int,
    notes: list[str],
    progress: Progress,
) -> pd.DataFrame:
    """Refits to the fish drawn with replacement, so that the draws do not rest on the form of the errors."""
    size = fish["size"].to_numpy()
    eggs = fish["eggs"].to_numpy()
    keys = list(model_values(fit, floor, to_model_unit))

    def refit(rows: np.ndarray) -> np.ndarray:
        if len(np.unique(size[rows])) >= len(fit.form.free):
            again = fit_batches(fit.name, fit.logged, size[rows], eggs[rows])
            if again.converged:
                return np.array([*model_values(again, floor, to_model_unit).values()])
        return np.full(len(keys), np.nan)

    with np.errstate(all="ignore"):
        drawn = usable(bootstrap(random, len(size), n, refit, progress), "their fits did not converge", notes)
    return pd.DataFrame(drawn, columns=[f"{SECTION}.{key}" for key in keys])
