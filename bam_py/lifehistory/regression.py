"""Straight lines and power curves by least squares, with the outlier screen and analysis of covariance."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.intervals import UPPER_TAIL, estimate_row, f_test, t_multiplier

SCREEN_TAIL = 0.9995  # a two-sided 99.9% prediction interval
SCREEN_REASON = "outside the 99.9% prediction interval"

# line: y = α + b x + ε.   log: ln y = α + b ln x + ε.   power: y = exp(α) x^b + ε.
RegressionForm = Literal["line", "log", "power"]


@dataclass(frozen=True)
class Regression:
    """A fitted `RegressionForm`. Predictions and residuals are on the scale of the errors: ln y for `log`."""

    form: RegressionForm
    intercept: float
    slope: float
    covariance: np.ndarray
    n: int
    rss: float
    total_squares: float
    converged: bool

    @property
    def df(self) -> int:
        return self.n - 2

    @property
    def mse(self) -> float:
        return self.rss / self.df

    @property
    def adjusted_r2(self) -> float:
        return 1 - self.mse * (self.n - 1) / self.total_squares if self.total_squares else np.nan

    def predict(self, x: np.ndarray) -> np.ndarray:
        linear = self.intercept + self.slope * _predictor(self.form, x)
        return np.exp(linear) if self.form == "power" else linear

    def residuals(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return _response(self.form, y) - self.predict(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """[fish, parameter]: the derivatives of `predict`."""
        design = np.column_stack([np.ones(len(x)), _predictor(self.form, x)])
        return design * self.predict(x)[:, None] if self.form == "power" else design

    def half_width(self, x: np.ndarray, *, one_fish: bool, tail: float = UPPER_TAIL) -> np.ndarray:
        """t √(g'Vg) for the curve, or t √(MSE + g'Vg) for one more fish; g is the prediction's gradient."""
        gradient = self.gradient(x)
        variance = np.sum(gradient @ self.covariance * gradient, axis=1) + one_fish * self.mse
        return t_multiplier(self.df, tail) * np.sqrt(np.maximum(variance, 0))

    def outliers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rounding = 1e-9 * np.abs(self.predict(x))  # a perfect fit has no outliers
        return np.abs(self.residuals(x, y)) > self.half_width(x, one_fish=True, tail=SCREEN_TAIL) + rounding

    def rows(self, intercept: str, slope: str) -> list[dict[str, Any]]:
        se = np.sqrt(np.diag(self.covariance))
        multiplier = float(t_multiplier(self.df))
        return [
            estimate_row(intercept, self.intercept, se[0], multiplier),
            estimate_row(slope, self.slope, se[1], multiplier),
        ]


def regress(
    form: RegressionForm, x: np.ndarray, y: np.ndarray, place: str, why_so_few: str = ""
) -> Regression:
    if len(x) < 3 or np.ptp(x) == 0:
        cause = f"{len(x)} usable points" if len(x) < 3 else f"every point at {x[0]:g}"
        raise InputError(
            place, f"a regression needs 3 or more points that are spread out, but has {cause}{why_so_few}"
        )
    predictor = _predictor(form, x)
    response = _response(form, y)
    centre = predictor.mean()  # centring keeps the normal equations well conditioned
    values, jacobian, rss, converged = _solve(form, np.column_stack([np.ones(len(x)), predictor - centre]), y)
    uncentre = np.array([[1.0, -centre], [0.0, 1.0]])
    covariance = rss / (len(x) - 2) * uncentre @ np.linalg.pinv(jacobian.T @ jacobian) @ uncentre.T
    intercept, slope = (uncentre @ values).tolist()
    total = float(np.sum((response - response.mean()) ** 2))
    return Regression(form, intercept, slope, covariance, len(x), rss, total, converged)


def compare_groups(form: RegressionForm, x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> pd.DataFrame:
    """Analysis of covariance: F tests among one curve, curves with a common slope, and separate curves."""
    predictor = _predictor(form, x)
    centred = predictor - predictor.mean()
    member = pd.get_dummies(groups).to_numpy(dtype=float)
    pooled = regress(form, x, y, "all groups")
    apart = [regress(form, x[column > 0], y[column > 0], "a group") for column in member.T]
    one = pooled.rss, pooled.df
    parallel = _solve(form, np.column_stack([member, centred]), y)[2], len(x) - member.shape[1] - 1
    separate = sum(fit.rss for fit in apart), sum(fit.df for fit in apart)
    slope, level = ("slope", "intercept") if form == "line" else ("exponent", "coefficient")
    nested = {
        f"same {level} and {slope}": (*one, *separate),
        f"same {slope}": (*parallel, *separate),
        f"same {level}, given one {slope}": (*one, *parallel),
    }
    return pd.DataFrame([{"hypothesis": name, **f_test(*sums)} for name, sums in nested.items()])


def _predictor(form: RegressionForm, x: np.ndarray) -> np.ndarray:
    return np.asarray(x, dtype=float) if form == "line" else np.log(x)


def _response(form: RegressionForm, y: np.ndarray) -> np.ndarray:
    return np.log(y) if form == "log" else np.asarray(y, dtype=float)


def _solve(
    form: RegressionForm, design: np.ndarray, y: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, bool]:
    """Coefficients, Jacobian, residual sum of squares and whether the search converged."""
    linear_response = y if form == "line" else np.log(y)
    values = np.linalg.lstsq(design, linear_response)[0]
    if form != "power":
        return values, design, float(np.sum((linear_response - design @ values) ** 2)), True
    from scipy.optimize import least_squares

    with np.errstate(over="ignore"):
        found = least_squares(
            lambda at: np.exp(design @ at) - y,
            values,
            jac=lambda at: np.exp(design @ at)[:, None] * design,
            method="lm",
            xtol=1e-14,
            ftol=1e-14,
        )
    return found.x, found.jac, 2 * float(found.cost), bool(found.success)
