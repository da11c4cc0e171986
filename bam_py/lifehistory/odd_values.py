"""Values in one column that are probably no measurement: codes for "missing", and those far from the rest."""

import re

import numpy as np
from scipy import special

_NINES = re.compile(r"99+(\.9+)?|9\.99+")  # a bare 9 is as often real
FAR_ABOVE = 1.5  # times the largest other value
FAR_BELOW = 2.0
NEIGHBOURS = 10
CHANCE_OF_HEAP = 1e-4
CHANCE_OF_OLDEST = 0.002
OLDEST_COMPARED = 30
MOST_OLDEST = 3
FEWEST_AGED_NINE = 5


def is_nines(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.12g}"))


def missing_codes(values: np.ndarray) -> dict[float, str]:
    """Values such as 99 and 999.9 that lie beyond the others or pile up among them, with the evidence."""
    distinct, counts = np.unique(values[values > 0], return_counts=True)
    nines = np.zeros(len(distinct), dtype=bool)
    leading_nine = np.flatnonzero(np.log10(distinct) % 1 > np.log10(9.8))
    nines[leading_nine] = [is_nines(value) for value in distinct[leading_nine]]
    real = distinct[~nines]
    codes = {}
    for code, count in zip(distinct[nines], counts[nines], strict=True) if len(real) else ():
        if code > FAR_ABOVE * real[-1]:
            codes[code] = f"jumps from {real[-1]:g} to {code:.12g}"
        elif code < real[0] / FAR_BELOW:
            codes[code] = f"falls from {real[0]:g} to {code:.12g}"
        elif _is_heap(code, count, real, counts[~nines]):
            codes[code] = f"has {code:.12g} far more often than the values beside it"
    return codes


def _is_heap(code: float, count: int, others: np.ndarray, counts: np.ndarray) -> bool:
    # Where only some fish were measured finely, every whole number is a heap.
    alike = (others % 1 == 0) | bool(code % 1)
    beside = counts[alike][np.argsort(np.abs(others[alike] - code))[:NEIGHBOURS]]
    if len(beside) < NEIGHBOURS or count <= 2 * np.sort(beside)[-2]:
        return False
    repeats = beside.mean() - 1 + 1 / (2 * NEIGHBOURS)
    return bool(special.pdtrc(count - 2, repeats) < CHANCE_OF_HEAP)


def high_jump(values: np.ndarray) -> tuple[float, float] | None:
    """The two sides of a wide gap that has a minority of the values above it."""
    distinct = np.unique(values)
    for gap in np.flatnonzero(distinct[1:] > 2 * distinct[:-1] + 10):
        if np.mean(values > distinct[gap]) < 0.5 and distinct[gap] >= np.quantile(values, 0.5):
            return distinct[gap], distinct[gap + 1]
    return None


def low_jump(lengths: np.ndarray) -> tuple[float, float] | None:
    """The two sides of a threefold gap that has a minority of the lengths below it."""
    distinct = np.unique(lengths)
    for gap in np.flatnonzero(distinct[1:] > 3 * distinct[:-1])[::-1]:
        if np.mean(lengths <= distinct[gap]) < 0.5:
            return distinct[gap + 1], distinct[gap]
    return None


def nine_stands_apart(ages: np.ndarray) -> bool:
    """Whether many fish are aged 9, and none 7, 8 or more than 9."""
    return np.sum(ages == 9) >= FEWEST_AGED_NINE and 0 < ages[ages != 9].max(initial=0) < 7


def oldest_ordinary_age(ages: np.ndarray) -> float:
    """The greatest age, apart from up to three fish that are older than the others' mortality allows.

    Where numbers fall exponentially, i times the gap below the i-th oldest fish has the same exponential
    distribution for every i. So one gap is compared with those below it, by an F test.
    """
    oldest = np.sort(ages)[::-1][: min(OLDEST_COMPARED, len(ages) // 2) + 1]
    for above in range(min(MOST_OLDEST, len(oldest) - 4), 0, -1):
        gap = oldest[above - 1] - oldest[above]
        below = len(oldest) - above - 1
        # Whole ages hide about half a year of each fish's age, and so of the gaps.
        exposure = np.sum(np.minimum(oldest, oldest[above]) - oldest[-1] + 0.5)
        chance = special.fdtrc(2, 2 * below, above * max(gap - 0.5, 0) / (exposure / below))
        if chance < CHANCE_OF_OLDEST / above**2 and gap > oldest[above] / 4:
            return float(oldest[above])
    return float(oldest[0])
