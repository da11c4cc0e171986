"""Ogives of a share by age or length: each link for all fish and for each group, and tests between groups."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bam_py.lifehistory._reproduction.binomial import LIMITS, LINKS, BinomialFit, bent_p, fit_binomial
from bam_py.lifehistory._reproduction.limits import ShareLimits, fit_between
from bam_py.lifehistory.draws import DRAWS, normal_draws
from bam_py.lifehistory.intervals import Z_95, akaike_weights, chi_square_test, estimate_row, wilson_percent
from bam_py.lifehistory.labels import POOLED, group_labels

CONSTANT = "constant"
CURVE_POINTS = 101
MOST_CLASSES = 30
# A curve must beat a constant share by this much in AIC, which chance alone does about once in twenty.
CLEARLY_BETTER = 2.0


class Ogive(NamedTuple):
    name: str  # of its link, or CONSTANT
    fit: BinomialFit

    @property
    def limited(self) -> bool:
        return bool(self.fit.estimated_limits) or self.fit.held_limits != (0, 1)

    def share(self, x: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        values = self.fit.values if values is None else values
        floor, ceiling = self.fit.limits_of(values)
        slope = 0.0 if self.name == CONSTANT else values[1]
        return floor + (ceiling - floor) * self.fit.link.share(values[0] + slope * x)

    def band(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Normal on the link's scale; or, where a limit is estimated, from draws like the ensemble's."""
        fit = self.fit
        if fit.estimated_limits and fit.converged:
            drawn = normal_draws(np.random.default_rng(0), fit.values, fit.covariance, DRAWS)
            lower, upper = np.quantile([self.share(x, values) for values in drawn], [0.025, 0.975], axis=0)
        else:
            linear, se = fit.linear(_predictors(self.name, x))
            floor, ceiling = fit.limits_of(fit.values)
            lower, upper = floor + (ceiling - floor) * fit.link.share(linear + np.outer([-Z_95, Z_95], se))
        return {"share": self.share(x), "lower": lower, "upper": upper}

    def in_words(self, by: str) -> str:
        if self.name == CONSTANT:
            return f"a constant share of {self.share(np.zeros(1))[0]:.3g}"
        if not self.fit.converged:
            return "a step, whose slope has no estimate"
        return f"{by}_50 = {self.point(0.5)[0]:.4g} and {by}_95 = {self.point(0.95)[0]:.4g}"

    def point(self, share: float) -> tuple[float, float]:
        """Where the curve is this far from its floor to its ceiling, and the delta method's SE of that."""
        intercept, slope = self.fit.values[:2]
        with np.errstate(all="ignore"):
            x = (self.fit.link.of_share(share) - intercept) / slope
            return float(x), float(self.fit.linear(np.array([[x]]))[1][0] / abs(slope))

    def rows(self, by: str) -> list[dict[str, Any]]:
        se = np.sqrt(np.diag(self.fit.covariance))
        if self.name == CONSTANT:
            share, lower, upper = (float(value[0]) for value in self.band(np.zeros(1)).values())
            row = estimate_row("share", share, share * (1 - share) * se[0])
            return [row | {"lower": lower, "upper": upper}]
        names = ("intercept", "slope", *self.fit.estimated_limits)
        fitted = {row[0]: estimate_row(*row) for row in zip(names, self.fit.values, se, strict=True)}
        rows = [fitted["intercept"], fitted["slope"]]
        rows += [estimate_row(f"{by}_{percent}", *self.point(percent / 100)) for percent in (50, 95)]
        for name, held in zip(LIMITS, self.fit.held_limits, strict=True) if self.limited else ():
            row = fitted.get(name, estimate_row(name, held, np.nan))
            rows.append(row | {side: np.clip(row[side], 0, 1) for side in ("lower", "upper")})
        return rows


class OgiveForms(NamedTuple):
    """The curves to choose among."""

    links: Sequence[str]
    limits: ShareLimits
    by: str  # "age" or "length"

    def each(self, fish: pd.DataFrame) -> list[Ogive]:
        tally = fish[fish["n"] > 0].groupby("x", as_index=False)[["yes", "n"]].sum()
        return [fit_ogive(name, tally, self.limits) for name in self.links]

    def best(self, fish: pd.DataFrame) -> Ogive:
        return min(self.each(fish), key=_rank)


def fit_ogive(name: str, fish: pd.DataFrame, limits: ShareLimits) -> Ogive:
    return Ogive(name, _fit(name, _predictors(name, fish["x"].to_numpy()), fish, limits))


def bend_p(ogive: Ogive, fish: pd.DataFrame) -> float:
    """The p of the test that the ogive needs no further bends; 1 if it has limits, which are such bends."""
    x, yes, n = fish[["x", "yes", "n"]].to_numpy(dtype=float).T
    powers = (1, 2) if ogive.name == CONSTANT else (2, 3)
    return 1.0 if ogive.limited else bent_p(ogive.fit, _predictors(ogive.name, x), x, powers, yes, n)


def fit_ogives(fish: pd.DataFrame, forms: OgiveForms) -> tuple[dict[str, Ogive], dict[str, pd.DataFrame]]:
    """Each group's own best ogive, and the tables. `fish` has the columns group, x, yes and n."""
    fish = fish.groupby(["group", "x"], as_index=False)[["yes", "n"]].sum()
    members = {POOLED: fish, **{label: fish[fish["group"] == label] for label in group_labels(fish["group"])}}
    by = forms.by
    best = {}
    fits = []
    estimates = []
    curves = []
    observed = []
    edges = _class_edges(fish["x"].to_numpy())
    for label, part in members.items():
        ogives = forms.each(part)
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
        tables["tests"] = _compare_groups([*curved, CONSTANT][0], grouped, forms.limits)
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


def _fit(name: str, predictors: np.ndarray, fish: pd.DataFrame, limits: ShareLimits) -> BinomialFit:
    counts = (fish["yes"].to_numpy(), fish["n"].to_numpy())
    if name == CONSTANT:
        return fit_binomial(LINKS["logit"], predictors, *counts)
    return fit_between(limits, LINKS[name], predictors, *counts)


def _rank(ogive: Ogive) -> float:
    """A curve that failed because the outcomes do not overlap is still the best account of them."""
    return ogive.fit.aic - (CLEARLY_BETTER if ogive.name == CONSTANT else 0.0)


def _compare_groups(name: str, fish: pd.DataFrame, limits: ShareLimits) -> pd.DataFrame:
    """Likelihood ratios among one curve, curves with a common slope, and separate curves.

    All have one link, and the groups share their floor and ceiling.
    """
    x = _predictors(name, fish["x"].to_numpy())
    member = pd.get_dummies(fish["group"], drop_first=True).to_numpy(dtype=float)
    one = _fit(name, x, fish, limits)
    parallel = _fit(name, np.hstack([x, member]), fish, limits)
    nested = {"same share": (one, parallel)}
    if name != CONSTANT:
        separate = _fit(name, np.hstack([x, member, member * x]), fish, limits)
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
