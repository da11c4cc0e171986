"""What may be wrong with a spawning fraction: wild fish, a miss, or a season that was not sampled."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from bam_py.lifehistory._reproduction.batch_number import (
    DAYS,
    SEASON,
    SpawningFraction,
    days_from,
    fit_fraction,
    predictors_of,
)
from bam_py.lifehistory._reproduction.binomial import bent_p
from bam_py.lifehistory._reproduction.surprises import without_surprises
from bam_py.lifehistory.misfit import missed_share
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable
from bam_py.wording import listed

LARGEST_MOVE = 0.03  # of the batches, by wild fish that get only a note
MOST_UNSAMPLED = 0.2  # of the batches
LONGEST_USUAL_GAP = 40  # days, so that monthly samples leave none
MOST_IN_SHORT_GAP = 0.5  # of the batches, where the season is too brief for such samples
STRAYS = 0.01  # the share of the fish that may lie in a gap without closing it


def examine_spawning(sample: FishTable, fish: pd.DataFrame, fraction: SpawningFraction, column: str) -> None:
    """`fish` has the columns line, yes and n, and may have x (from `column`) and day."""
    typical = np.array([np.average(fish["x"], weights=fish["n"]) if "x" in fish else 0.0])
    if fraction.middle is not None:
        sample.notes += _unsampled(fish, fraction.middle, fraction.daily(typical)[0])
    if len(fraction.terms) == 1:
        return
    others, clean, rows = _without_wild(fish, fraction)
    if rows:
        lines = fish["line"].iloc[rows]
        found = f"the other fish make the sign of spawning on {on_lines(lines)} all but impossible."
        with_them = fraction.batches(typical)[0]
        without = clean.batches(typical)[0]
        if abs(with_them / without - 1) > LARGEST_MOVE:
            sample.warn_of_lines(
                lines,
                f"{found} An average female has {with_them:.3g} batches a year; the others alone give "
                f"{without:.3g}. Is a date, a size or a stage mistyped? Correct or remove it.",
            )
        else:
            sample.notes.append(f"T{found[1:]} That moves the batches by under {LARGEST_MOVE:.0%}.")
    if clean.fit.converged:
        sample.notes += _miss(others[others["n"] > 0], clean, column)


def _without_wild(
    fish: pd.DataFrame, fraction: SpawningFraction
) -> tuple[pd.DataFrame, SpawningFraction, list[int]]:
    def fitted(part: pd.DataFrame) -> SpawningFraction:
        return fraction if part is fish else fit_fraction(part, fraction.season_days, fraction.hours)

    def refit(part: pd.DataFrame) -> tuple[float, np.ndarray]:
        again = fitted(part)
        return again.fit.nll, again.share_of(part)

    outermost = [int(fish["x"].argmin()), int(fish["x"].argmax())] if "x" in fish else []
    if fraction.middle is not None:
        outermost.append(int(np.argmax(np.abs(days_from(fraction.middle, fish["day"])) * (fish["yes"] > 0))))
    others, rows = without_surprises(fish, refit, outermost)
    return others, fitted(others), rows


def why_no_season(fish: pd.DataFrame, fraction: SpawningFraction) -> str:
    """For dates over which the share spawning does not clearly rise and fall."""
    _, clean, rows = _without_wild(fish, fraction)
    if rows and clean.rises_and_falls:
        return f"It would without {on_lines(fish['line'].iloc[rows])}, whose date or stage may be mistyped."
    seen = np.unique(fish["day"])
    lengths = np.diff(seen, append=seen[0] + DAYS)
    gaps = [
        f"from {_day_name(start + 1)} to {_day_name(start + length - 1)}"
        for start, length in zip(seen, lengths, strict=True)
        if length > LONGEST_USUAL_GAP
    ]
    if gaps:
        return f"No fish was sampled {' or '.join(gaps)}."
    return "The fish may be too few, or spawn all year or in two seasons."


def _unsampled(fish: pd.DataFrame, middle: int, daily: np.ndarray) -> list[str]:
    """The batches on days that lie beyond the samples, or in a gap between them."""
    sampled = np.bincount((days_from(middle, fish["day"]) - SEASON[0]).astype(int), fish["n"], DAYS)
    days = np.flatnonzero(sampled)
    share = daily / daily.sum()
    so_far = np.cumsum(sampled[days])
    unseen = np.ones(DAYS, dtype=bool)
    unseen[days[0] : days[-1] + 1] = False
    beyond = share[unseen].sum()
    ends = np.searchsorted(so_far, so_far + STRAYS * so_far[-1], side="right").clip(max=len(days) - 1)
    for start, following, end in zip(days, days[1:], days[ends], strict=False):
        if end - start > LONGEST_USUAL_GAP or share[start + 1 : following].sum() > MOST_IN_SHORT_GAP:
            unseen[start + 1 : end] = True
    if share[unseen].sum() <= MOST_UNSAMPLED:
        return []
    if share[unseen].sum() - beyond < MOST_UNSAMPLED / 4:
        return [f"WARNING: {beyond:.0%} of the batches fall before or after all the dates sampled."]
    edges = np.flatnonzero(np.diff(unseen, prepend=False, append=False)).reshape(-1, 2)
    gaps = [
        f"{_day_name(middle + SEASON[start])} to {_day_name(middle + SEASON[stop - 1])}"
        for start, stop in edges
        if share[start:stop].sum() > 0.01
    ]
    return [
        f"WARNING: the season has a gap in its samples. {share[unseen].sum():.0%} of the batches fall on "
        f"days with next to no fish ({listed(gaps)}), so they rest on the curve's shape alone."
    ]


def _miss(fish: pd.DataFrame, fraction: SpawningFraction, column: str) -> list[str]:
    terms, predictors = predictors_of(fish, fraction.middle)
    yes = fish["yes"].to_numpy()
    n = fish["n"].to_numpy()
    for term in (term for term in ("day", "slope") if term in terms):
        along = predictors[:, terms.index(term)]
        freer = bent_p(fraction.fit, predictors, along, (3, 4) if term == "day" else (2, 3), yes, n)
        if miss := missed_share(along, yes, n, fraction.share_of(fish), freer):
            where = miss.where(column)
            remedy = "Look for immature or miscoded fish, or leave out the ages and lengths."
            if term == "day":
                first, last = (_day_name((fraction.middle or 0) + day) for day in (miss.first, miss.last))
                where = f"caught from {first} to {last}"
                remedy = (
                    "The season may be lopsided, flat or double. Compare with `season_days` for the dates."
                )
            return [
                f"WARNING: the curve of the spawning fraction misses its data. Of the {miss.n:,.0f} fish "
                f"{where}, {miss.observed:.0%} show the sign, and it gives {miss.fitted:.0%}. {remedy}"
            ]
    return []


def _day_name(day_of_year: float) -> str:
    day = date(2001, 1, 1) + timedelta(int(day_of_year - 1) % DAYS)
    return f"{day.day} {day:%B}"
