"""Single fish whose yes or no is so unlikely that a binomial curve bends to meet them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

MOST_SURPRISES = 3  # more than these are a pattern, which the curve misses
UNLIKELY = 0.03  # a fish whose outcome has a greater chance than this, even in the bent curve, is not tried
CHANCE_IN_SAMPLE = 0.02  # over the number of fish, the chance under which an outcome is wild
CHANCE_ALONE = 0.005  # that chance, for a fish whose age or length is also far from all others
FAR_FROM_OTHERS = 1.5

# Of a table with the columns yes and n: the negative log-likelihood of its fit, and each row's fitted share.
Refit = Callable[[pd.DataFrame], tuple[float, np.ndarray]]


def without_surprises(
    fish: pd.DataFrame, refit: Refit, outermost: Sequence[int] = ()
) -> tuple[pd.DataFrame, list[int]]:
    """The table less those fish, and the positions of their rows.

    Leaving out a fish gains in log-likelihood about −ln of the chance that the others give its outcome. The
    `outermost` rows are always tried, since a curve can bend so far that they no longer look unlikely.
    """
    needed = np.log(fish["n"].sum() / CHANCE_IN_SAMPLE)
    nll, shares = refit(fish)
    kept = (fish, list[int]())
    left = fish
    rows: list[int] = []
    while len(rows) < MOST_SURPRISES:
        yes = left["yes"].to_numpy()
        chances = np.where([yes >= 1, left["n"] - yes >= 1], [shares, 1 - shares], 1.0)
        suspects = {int(chances.min(axis=0).argmin())} if chances.min() < UNLIKELY else set()
        suspects |= {row for row in outermost if not rows and chances[:, row].min() < 1}
        trials = []
        for row in sorted(suspects):
            was_yes = chances[0, row] < chances[1, row]
            one = np.arange(len(left)) == row
            others = left.assign(n=left["n"] - one, yes=yes - 1 * (one & was_yes))
            trials.append((*refit(others), others, row, was_yes))
        if not trials:
            break
        before = nll
        nll, shares, left, row, was_yes = min(trials, key=lambda trial: trial[0])
        rows.append(row)
        chance = shares[row] if was_yes else 1 - shares[row]
        # Wild fish hide each other, so the last to go gains most, and speaks for those before it.
        if before - nll > needed or (chance < CHANCE_ALONE and _is_alone(left, row)):
            kept = (left, list(rows))
    return kept


def _is_alone(others: pd.DataFrame, row: int) -> bool:
    if "x" not in others:
        return False
    x = others["x"][others["n"] > 0]
    return not x.min() / FAR_FROM_OTHERS <= others["x"].iloc[row] <= x.max() * FAR_FROM_OTHERS
