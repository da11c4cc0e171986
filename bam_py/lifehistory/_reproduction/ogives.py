"""Ogives of a share by age or length: each link for all fish and for each group, and tests between groups."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.lifehistory._reproduction.binomial import LINKS, BinomialFit, fit_binomial
from bam_py.lifehistory.intervals import Z_95, akaike_weights, chi_square_test, estimate_row, wilson_percent
from bam_py.lifehistory.sample import POOLED, group_labels

CONSTANT = "constant"
CURVE_POINTS = 101
MOST_CLASSES = 30
# A curve must beat a constant share by this much in AIC, which chance alone does about once in twenty.
CLEARLY_BETTER = 2.0


class Ogive(NamedTuple):
    name: str  # of its link, or CONSTANT
    fit: BinomialFit

    def share(self, x: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        intercept, *slope = self.fit.values if values is None else values
        return self.fit.link.share(intercept + sum(slope) * x)

    def band(self, x: np.ndarray) -> dict[str, np.ndarray]:
        linear, se = self.fit.linear(_predictors(self.name, x))
        sides = {"share": 0.0, "lower": -Z_95, "upper": Z_95}
        return {key: self.fit.link.share(linear + (side * se if side else 0)) for key, side in sides.items()}

    def point(self, share: float) -> tuple[float, float]:
        """Where the curve reaches this share, and the delta method's standard error of that."""
        intercept, slope = self.fit.values
        with np.errstate(all="ignore"):
            x = (self.fit.link.of_share(share) - intercept) / slope
            return float(x), float(self.fit.linear(np.array([[x]]))[1][0] / abs(slope))

    def rows(self, by: str) -> list[dict[str, Any]]:
        se = np.sqrt(np.diag(self.fit.covariance))
        if self.name == CONSTANT:
            share, lower, upper = (float(value[0]) for value in self.band(np.zeros(1)).values())
            row = estimate_row("share", share, share * (1 - share) * se[0])
            return [row | {"lower": lower, "upper": upper}]
        coefficients = zip(("intercept", "slope"), self.fit.values, se, strict=True)
        points = [(f"{by}_{percent}", *self.point(percent / 100)) for percent in (50, 95)]
        return [estimate_row(*row) for row in (*coefficients, *points)]


def fit_ogives(
    fish: pd.DataFrame, links: Sequence[str], by: str
) -> tuple[dict[str, Ogive], dict[str, pd.DataFrame]]:
    """Each group's own best ogive, and the tables. `fish` has the columns group, x, yes and n."""
    fish = fish.groupby(["group", "x"], as_index=False)[["yes", "n"]].sum()
    members = {POOLED: fish, **{label: fish[fish["group"] == label] for label in group_labels(fish["group"])}}
    best = {}
    fits = []
    estimates = []
    curves = []
    observed = []
    edges = _class_edges(fish["x"].to_numpy())
    for label, part in members.items():
        ogives = [Ogive(name, _fit(name, _predictors(name, part["x"].to_numpy()), part)) for name in links]
        best[label] = chosen = min(ogives, key=_rank)
        rows = (
            {
                "group": label,
                "link": one.name,
                "n": round(part["n"].sum()),
                f"{by}_50": one.point(0.5)[0] if one.name != CONSTANT and one.fit.converged else np.nan,
                "nll": one.fit.nll,
                "aic": one.fit.aic,
                "converged": one.fit.converged,
                "chosen": one is chosen,
            }
            for one in ogives
        )
        fits.append(akaike_weights(pd.DataFrame(rows)))
        estimates += [{"group": label, "link": one.name, **row} for one in ogives for row in one.rows(by)]
        x = np.linspace(part["x"].min(), part["x"].max(), CURVE_POINTS)
        curves += [pd.DataFrame({"group": label, "link": one.name, "x": x, **one.band(x)}) for one in ogives]
        observed.append(observed_shares(part, edges, chosen.share(part["x"].to_numpy())).assign(group=label))
    tables = {
        "fits": pd.concat(fits, ignore_index=True),
        "estimates": pd.DataFrame(estimates),
        "predicted": pd.concat(curves, ignore_index=True),
        "observed": pd.concat(observed, ignore_index=True).set_index("group").reset_index(),
    }
    if len(members) > 1:
        grouped = fish[fish["group"].isin(list(members)[1:])]
        curved = [ogive.name for ogive in best.values() if ogive.name != CONSTANT]
        tables["tests"] = _compare_groups([*curved, CONSTANT][0], grouped)
    return best, tables


def observed_shares(fish: pd.DataFrame, edges: np.ndarray | None, fitted: np.ndarray) -> pd.DataFrame:
    """In each class of x: its mean, the fish, their share with Wilson's interval, and the share fitted."""
    x = fish["x"].to_numpy()
    n = fish["n"].to_numpy()
    sums = pd.DataFrame({"x": x * n, "n": n, "yes": fish["yes"].to_numpy(), "fitted": fitted * n})
    table = sums.groupby(np.digitize(x, _class_edges(x) if edges is None else edges)).sum()
    table[["x", "fitted"]] = table[["x", "fitted"]].div(table["n"], axis=0)
    shares = (percent / 100 for percent in wilson_percent(table["yes"], table["n"]))
    return table.assign(**dict(zip(("share", "lower", "upper"), shares, strict=True))).reset_index(drop=True)


def _class_edges(x: np.ndarray) -> np.ndarray:
    distinct = np.unique(x)
    if len(distinct) <= MOST_CLASSES:
        return distinct
    return np.linspace(distinct[0], distinct[-1], MOST_CLASSES, endpoint=False)


def _predictors(name: str, x: np.ndarray) -> np.ndarray:
    return np.empty((len(x), 0)) if name == CONSTANT else x[:, None]


def _fit(name: str, predictors: np.ndarray, fish: pd.DataFrame) -> BinomialFit:
    link = LINKS["logit" if name == CONSTANT else name]
    return fit_binomial(link, predictors, fish["yes"].to_numpy(), fish["n"].to_numpy())


def _rank(ogive: Ogive) -> float:
    """A curve that failed because the outcomes do not overlap is still the best account of them."""
    return ogive.fit.aic - (CLEARLY_BETTER if ogive.name == CONSTANT else 0.0)


def _compare_groups(name: str, fish: pd.DataFrame) -> pd.DataFrame:
    """Likelihood ratios among one curve, curves with a common slope, and separate curves, all of one link."""
    x = _predictors(name, fish["x"].to_numpy())
    member = pd.get_dummies(fish["group"], drop_first=True).to_numpy(dtype=float)
    one = _fit(name, x, fish)
    parallel = _fit(name, np.hstack([x, member]), fish)
    nested = {"same share": (one, parallel)}
    if name != CONSTANT:
        separate = _fit(name, np.hstack([x, member, member * x]), fish)
        nested = {
            "same intercept and slope": (one, separate),
            "same slope": (parallel, separate),
            "same intercept, given one slope": (one, parallel),
        }
    rows = []
    for hypothesis, (reduced, full) in nested.items():
        gain = 2 * (reduced.nll - full.nll) if reduced.converged and full.converged else np.nan
        test = chi_square_test("likelihood ratio", gain, len(full.values) - len(reduced.values))
        rows.append({"hypothesis": hypothesis, "link": name, **test})
    return pd.DataFrame(rows).drop(columns="df_residual")
