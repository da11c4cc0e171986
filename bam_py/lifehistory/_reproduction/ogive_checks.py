"""What may be wrong with an ogive: no estimate, wild fish, or a curve that misses its data."""

import numpy as np
import pandas as pd

from bam_py.lifehistory._reproduction.limits import ShareLimits
from bam_py.lifehistory._reproduction.ogives import CONSTANT, Ogive, OgiveForms, bend_p, fit_ogive
from bam_py.lifehistory._reproduction.surprises import without_surprises
from bam_py.lifehistory.examine import whose_curve
from bam_py.lifehistory.intervals import Z_95, chi_square_test
from bam_py.lifehistory.labels import POOLED
from bam_py.lifehistory.misfit import CHANCE, missed_share
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable

LARGEST_MOVE = 0.02  # of a share, by wild fish that get only a note
VAGUE_LIMIT = 0.1  # standard error


def examine_ogives(
    sample: FishTable, fish: pd.DataFrame, ogives: dict[str, Ogive], forms: OgiveForms, column: str, what: str
) -> None:
    """`what` is "mature" or "female". Of the groups' curves, only the first with a fault is told of."""
    faulty = False
    for label, ogive in ogives.items():
        own = fish if label == POOLED else fish[fish["group"] == label]
        sample.notes += _of_estimates(label, ogive, own["x"], forms)
        if ogive.fit.converged and not faulty:
            faulty = _warn_of_data(sample, own, label, ogive, forms, column, what)


def _of_estimates(label: str, ogive: Ogive, x: pd.Series, forms: OgiveForms) -> list[str]:
    whose = "all fish" if label == POOLED else f"the group '{label}'"
    warning = "WARNING: in" if label == POOLED else "In"  # the model gets the curve of all fish
    by = forms.by
    fit = ogive.fit
    if ogive.name == CONSTANT:
        unused = forms.limits != ShareLimits()
        return [f"In {whose} a constant share fits best, and it has no floor or ceiling."] * unused
    if not fit.converged and forms.limits != ShareLimits():
        return [
            f"NOT CONVERGED: in {whose} the shares do not determine a slope between that floor and ceiling. "
            "Give each limit a value, use lengths or fractional ages, or take the shares in observed.csv."
        ]
    if not fit.converged:
        return [
            f"NOT CONVERGED: in {whose} the two outcomes overlap at one {by} at most, so the slope "
            "has no estimate. Use lengths or fractional ages, or take the shares in observed.csv."
        ]
    notes = []
    se = np.sqrt(np.diag(fit.covariance))
    for name, value, error in zip(fit.estimated_limits, fit.values[2:], se[2:], strict=True):
        if not error:
            notes.append(f"In {whose} the {name} is estimated at {value:g}, and its draws stay there.")
        elif error > VAGUE_LIMIT:
            notes.append(
                f"{warning} {whose} the {name} is poorly determined: {value:.2f}, with a standard error of "
                f"{error:.2f}. The shares may not level off among these fish. Give `{name}` a value."
            )
    if abs(fit.values[1]) < Z_95 * se[1]:
        notes.append(f"{warning} {whose} the slope may be 0, so the interval of {by}_50 is too narrow.")
    elif not x.min() <= ogive.point(0.5)[0] <= x.max():
        notes.append(f"{warning} {whose}, {by}_50 lies outside the {by}s sampled, so it is extrapolated.")
    return notes


def _warn_of_data(
    sample: FishTable, fish: pd.DataFrame, label: str, ogive: Ogive, forms: OgiveForms, column: str, what: str
) -> bool:
    x = fish["x"].to_numpy()

    def refit(part: pd.DataFrame) -> tuple[float, np.ndarray]:
        again = ogive if part is fish else forms.best(part)
        return again.fit.nll, again.share(x)

    others, rows = without_surprises(fish, refit, [int(x.argmin()), int(x.argmax())])
    clean = forms.best(others) if rows else ogive
    moved = np.abs(clean.share(x) - ogive.share(x))[others["n"] > 0].max() > LARGEST_MOVE
    if rows:
        wild = fish.iloc[rows]
        outcome = what if wild["yes"].iloc[0] > others["yes"].iloc[rows[0]] else f"not {what}"
        found = (
            f"the other fish make {on_lines(wild['line'])} all but impossible ({outcome} where '{column}' is "
            f"{wild['x'].iloc[0]:g})."
        )
        if moved:
            sample.warn_of_lines(
                wild["line"],
                f"{found} {whose_curve(label, capital=True)} has {ogive.in_words(forms.by)}; the others "
                f"alone give {clean.in_words(forms.by)}. Correct or remove what is mistyped. If such fish "
                "are real, set `ceiling` or `floor` to estimate.",
            )
        else:
            sample.notes.append(f"T{found[1:]} That moves no share by more than {LARGEST_MOVE:g}.")
    missed = _miss(others[others["n"] > 0], label, clean, forms, column, what) if clean.fit.converged else []
    sample.notes += missed
    return bool(missed or moved)


def _miss(
    fish: pd.DataFrame, label: str, ogive: Ogive, forms: OgiveForms, column: str, what: str
) -> list[str]:
    fish = fish.groupby("x", as_index=False)[["yes", "n"]].sum()
    x, yes, n = fish.to_numpy(dtype=float).T
    chances = [bend_p(ogive, fish)]
    mending = {}
    for name in ("ceiling", "floor") if ogive.name != CONSTANT else ():
        if getattr(forms.limits, name) is not None:
            freed = fit_ogive(ogive.name, fish, forms.limits._replace(**{name: None}))
            chances.append(chi_square_test("likelihood ratio", 2 * (ogive.fit.nll - freed.fit.nll), 1)["p"])
            if chances[-1] < CHANCE and not missed_share(x, yes, n, freed.share(x)):
                mending[name] = freed.fit
    miss = missed_share(x, yes, n, ogive.share(x), min(chances))
    if miss is None:
        return []
    remedy = (
        "Look for miscoded fish or mixed groups, try every `link`, or set `ceiling` and `floor` to estimate."
    )
    if mending:
        name, fit = min(mending.items(), key=lambda item: item[1].nll)
        level = fit.limits_of(fit.values)[name == "ceiling"]
        remedy = f"The shares level off near {level:.2f}: set `{name}` to estimate."
        if name == "ceiling" and what == "mature":
            remedy += " First check that no resting, spent or unknown stage counts as immature."
    if miss.first == miss.last and miss.first in (0, 9):
        remedy += f" If {miss.first:g} is a code for a missing age, leave those cells empty."
    return [
        f"WARNING: {whose_curve(label)} misses its data. Of the {miss.n:,.0f} fish {miss.where(column)}, "
        f"{miss.observed:.0%} are {what}, and it gives {miss.fitted:.0%}. {remedy}"
    ]
