"""A fitted curve of one measurement on another is searched for wild fish, and then tested without them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bam_py.errors import InputError
from bam_py.lifehistory.intervals import t_multiplier
from bam_py.lifehistory.labels import POOLED, group_labels
from bam_py.lifehistory.misfit import CHANCE, missed_mean
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable

SUSPECT = 4.0  # standard deviations
GROSS = 8.0
FAR_TOO_SMALL = 0.25  # of the fitted value
BEYOND_OTHERS = 2.0  # times their range of x, where their curve cannot clear a suspect
ABSURD_RATIOS = (0.2, 100.0)  # of fitted to observed; additive errors can bring a real value near 0
SD_PER_MEDIAN_DEVIATION = 1.4826
SMALLEST_SCATTER = 0.005  # on the log scale, so that rounding in otherwise exact data is not wild
FISH_FOR_OWN_SCATTER = 60
MOST_SCATTERS = 8
MOST_IN_ROBUST_LINE = 300
FEWEST_SEARCHED = 5
LARGEST_MOVE = 0.01  # of the curve, by wild fish that get only a note
LARGEST_WIDENING = 0.1  # of the scatter that a model takes from the fit


class Trial(NamedTuple):
    """A curve fitted to some of the fish, as it stands to all of them."""

    fitted: np.ndarray
    residuals: np.ndarray  # on the scale on which the fit takes errors to be alike
    gradient: np.ndarray  # [fish, parameter], on that scale
    estimates: str  # such as "b = 3.02"
    converged: bool
    scatter: float = 1.0  # if a model takes that too
    ratios: np.ndarray | None = None  # of observed to fitted, if they must allow for a size limit


class Examination(NamedTuple):
    """What is particular to one kind of curve. The table of fish has the columns line, group, x and y."""

    x: str
    y: str
    refit: Callable[[str, np.ndarray], Trial]  # a group's curve, fitted to the rows marked
    tolerance: float  # the relative miss that matters
    remedy: str  # for a miss
    on_log_line: bool = True  # whether ln y lies near a straight line in ln x
    rows: str = "fish"
    for_wild: str = "Correct or remove it."
    wild_by_x: np.ndarray | None = None  # the fish that are wild whatever their y


def far_out(
    x: np.ndarray, residuals: np.ndarray, smallest_scatter: float, trusted: np.ndarray | None = None
) -> np.ndarray:
    """Residuals that are beyond chance, by the scatter of all fish and by that of the fish of similar x.

    Only `trusted` fish set that scatter, since wild ones may fill a whole class of x. By default those are
    all but the grossly wild.
    """
    values = pd.Series(np.nan_to_num(residuals, nan=0.0, posinf=1e100, neginf=-1e100))
    if trusted is None:
        overall = (values - values.median()).abs()
        trusted = (
            overall <= GROSS * max(SD_PER_MEDIAN_DEVIATION * overall.median(), smallest_scatter)
        ).to_numpy()
    if trusted.sum() < FEWEST_SEARCHED:
        return np.zeros(len(x), dtype=bool)
    count = int(np.clip(trusted.sum() // FISH_FOR_OWN_SCATTER, 1, MOST_SCATTERS))
    edges = np.unique(np.quantile(x[trusted], np.arange(1, count) / count, method="lower"))
    classes = np.searchsorted(edges[edges < x[trusted].max()], x)

    def by_class(of: pd.Series, among: np.ndarray, statistic: str) -> pd.Series:
        return of.where(among).groupby(classes).transform(statistic)

    deviation = (values - by_class(values, trusted, "median")).abs()
    robust = np.maximum(by_class(deviation, trusted, "median"), deviation[trusted].median())
    ordinary = (
        deviation <= SUSPECT * np.maximum(SD_PER_MEDIAN_DEVIATION * robust, smallest_scatter)
    ).to_numpy()
    variance = np.fmax(by_class(deviation**2, ordinary & trusted, "mean"), np.mean(deviation[ordinary] ** 2))
    df = max(np.sum(ordinary & trusted) / count - 2, 1)
    scatter = np.maximum(np.sqrt(variance * (df + 3) / df), smallest_scatter)
    return ~ordinary & (deviation > scatter * t_multiplier(df, 1 - CHANCE / (2 * len(x)))).to_numpy()


def off_the_log_line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """By Siegel's repeated medians, which wild fish cannot pull however far out they lie."""
    log_x = np.log(x)
    log_y = np.log(y)
    some = np.argsort(x, kind="stable")[:: 1 + len(x) // MOST_IN_ROBUST_LINE]
    run = pd.DataFrame(np.subtract.outer(log_x[some], log_x[some]))
    slope = (np.subtract.outer(log_y[some], log_y[some]) / run.where(run != 0)).median().median()
    return far_out(x, log_y - np.nan_to_num(slope) * log_x, SMALLEST_SCATTER)


def find_wild(fish: pd.DataFrame, examination: Examination) -> np.ndarray:
    """Each fish is judged among its own group, or among all fish if it has none."""
    wild = np.zeros(len(fish), dtype=bool) if examination.wild_by_x is None else examination.wild_by_x.copy()
    labels = group_labels(fish["group"])
    for label, member in _members(fish).items():
        judged = ~fish["group"].isin(labels).to_numpy() if label == POOLED else member
        if judged.any():
            wild |= judged & _wild_among(fish, label, member, examination)
    return wild


def _wild_among(fish: pd.DataFrame, label: str, member: np.ndarray, examination: Examination) -> np.ndarray:
    """A suspect is wild if it also lies far from the curve that is fitted without the suspects.

    Additive errors can hide a small fish's slip, so an absurd ratio to that curve counts as far too.
    """
    x = fish["x"].to_numpy()[member]
    y = fish["y"].to_numpy()[member]
    suspects = np.zeros(len(fish), dtype=bool)
    if examination.on_log_line:
        suspects[member] = off_the_log_line(x, y)
    elif whole := _trial(examination, label, member):
        suspects[member] = far_out(x, whole.residuals[member], 1e-6) | _far_too_small(y, whole.fitted[member])
    if suspects.any() and (clean := _trial(examination, label, member & ~suspects)):
        far = far_out(x, clean.residuals[member], 1e-9, trusted=~suspects[member])
        if examination.on_log_line:
            ratio = clean.fitted[member] / y
            absurd = (ratio > ABSURD_RATIOS[1]) | ((ratio > 0) & (ratio < ABSURD_RATIOS[0]))
            others = x[~suspects[member]]
            beyond = (x < others.min() / BEYOND_OTHERS) | (x > others.max() * BEYOND_OTHERS)
            suspects[member] &= far | absurd | beyond
        else:
            suspects[member] = far | _far_too_small(y, clean.fitted[member])
    return suspects


def _far_too_small(y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """A young fish's length in cm is off by few mm. Near the curve's zero, though, any ratio can be real."""
    return (y < FAR_TOO_SMALL * fitted) & (fitted > FAR_TOO_SMALL * np.median(y))


def examine(sample: FishTable, fish: pd.DataFrame, examination: Examination) -> None:
    """Warns of wild fish that move a curve, and of the first curve that misses the other fish."""
    wild = find_wild(fish, examination)
    members = _members(fish)
    clean = {label: _trial(examination, label, member & ~wild) for label, member in members.items()}
    if wild.any():
        effects = (
            _effect(label, _trial(examination, label, member), clean[label], member & ~wild)
            for label, member in members.items()
            if np.any(member & wild)
        )
        _name_wild(sample, fish[wild], examination, next(filter(None, effects), ""))
    for label, member in members.items():
        if (trial := clean[label]) and (warning := _miss(fish, label, trial, member & ~wild, examination)):
            sample.notes.append(warning)
            break


def whose_curve(label: str, capital: bool = False) -> str:
    return f"{'The' if capital else 'the'} curve" + ("" if label == POOLED else f" of the group '{label}'")


def _members(fish: pd.DataFrame) -> dict[str, np.ndarray]:
    apart = {label: (fish["group"] == label).to_numpy() for label in group_labels(fish["group"])}
    return {POOLED: np.ones(len(fish), dtype=bool), **apart}


def _trial(examination: Examination, label: str, rows: np.ndarray) -> Trial | None:
    try:
        with np.errstate(all="ignore"):
            return examination.refit(label, rows)
    except InputError:  # too few fish are left
        return None


def _effect(label: str, whole: Trial | None, clean: Trial | None, others: np.ndarray) -> str:
    """What wild fish do to a curve, as a sentence; nothing if that does not matter."""
    if clean is None or not clean.converged:
        return f"The others alone do not determine {whose_curve(label)}."
    if whole is None or not whole.converged:
        return f"The others alone give {whose_curve(label)} {clean.estimates}."
    with np.errstate(all="ignore"):
        move = np.nanmax(np.abs(whole.fitted[others] / clean.fitted[others] - 1))
    if move <= LARGEST_MOVE and whole.scatter <= (1 + LARGEST_WIDENING) * clean.scatter:
        return ""
    return (
        f"{whose_curve(label, capital=True)} has {whole.estimates}; the others alone give {clean.estimates}."
    )


def _name_wild(sample: FishTable, wild: pd.DataFrame, examination: Examination, effect: str) -> None:
    first = wild.iloc[0]
    values = f"'{examination.x}' {first['x']:g} with '{examination.y}' {first['y']:g}"
    one = wild["line"].nunique() == 1
    found = (
        f"{on_lines(wild['line'])} {'lies' if one else 'lie'} far from the other {examination.rows} "
        f"({values if one else f'the first has {values}'})."
    )
    if effect:
        doubt = "Is a value mistyped, in other units, or a code for a missing one?"
        sample.warn_of_lines(wild["line"], f"{found} {effect} {doubt} {examination.for_wild}")
    else:
        sample.notes.append(
            f"{found[0].upper()}{found[1:]} That moves the curve by under {LARGEST_MOVE:.0%}."
        )


def _miss(fish: pd.DataFrame, label: str, trial: Trial, rows: np.ndarray, examination: Examination) -> str:
    if not trial.converged:
        return ""
    y = fish["y"].to_numpy()
    ratios = y / np.maximum(trial.fitted, y / 10) if trial.ratios is None else trial.ratios
    x = fish["x"].to_numpy()
    miss = missed_mean(
        x[rows], trial.residuals[rows], trial.gradient[rows], ratios[rows], examination.tolerance
    )
    if miss is None:
        return ""
    return (
        f"WARNING: {whose_curve(label)} misses its data. The {miss.n:,} {examination.rows} "
        f"{miss.where(examination.x)} lie on average {miss.in_words} it. {examination.remedy}"
    )
