"""Fish whose ages or lengths do not belong with the others', for analyses that fit no curve to them."""

import numpy as np
import pandas as pd
from scipy import special

from bam_py.lifehistory.odd_values import oldest_ordinary_age
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable
from bam_py.wording import counted, listed

FEWEST_IN_CLASS = 5
FEWEST_BINS = 3
FAR_FROM_ITS_AGE = 4.0  # times the median length, either way
FAR_FROM_ITS_FLEET = 3.0
SMALL_FOR_NINE = 0.05  # the quantile, among the other fish of 7 and over
CHANCE_OF_SMALL_NINES = 1e-5


def warn_of_lengths_at_age(sample: FishTable, fish: pd.DataFrame) -> None:
    """`fish` has the columns line, age and length, of which the last two may be empty."""
    fish = fish.dropna(subset=["age", "length"])
    by_age = fish.groupby("age")["length"]
    typical = by_age.median()[by_age.size() >= FEWEST_IN_CLASS]
    ratio = fish["length"] / fish["age"].map(typical.drop(0, errors="ignore"))
    if len(far := fish[(ratio > FAR_FROM_ITS_AGE) | (ratio < 1 / FAR_FROM_ITS_AGE)]):
        sample.warn_of_lines(
            far["line"],
            f"the length on {on_lines(far['line'])} is over {FAR_FROM_ITS_AGE:g} times, or under 1/"
            f"{FAR_FROM_ITS_AGE:g} of, the usual one at that age. Is it in other units, or a code?",
        )
    _warn_of_zeros(sample, fish[fish["age"] == 0], typical[typical.index > 0])
    _warn_of_nines(sample, fish[fish["age"] == 9], fish["length"][(fish["age"] >= 7) & (fish["age"] != 9)])


def _warn_of_zeros(sample: FishTable, zeros: pd.DataFrame, typical: pd.Series) -> None:
    large = zeros[zeros["length"] > typical.iloc[:2].max()]
    if len(typical) > 1 and len(large) > len(zeros) / 10:
        sample.warn_of_lines(
            zeros["line"],
            f"fish aged 0 are longer than most of age {typical.index[1]:g} ({on_lines(large['line'])}). "
            "If 0 is a code for a missing age, leave those cells empty.",
        )


def _warn_of_nines(sample: FishTable, nines: pd.DataFrame, of_peers: pd.Series) -> None:
    if nines.empty or len(of_peers) < 1 / SMALL_FOR_NINE:
        return
    small = nines[nines["length"] < of_peers.quantile(SMALL_FOR_NINE)]
    if special.bdtrc(len(small) - 1, len(nines), 2 * SMALL_FOR_NINE) < CHANCE_OF_SMALL_NINES:
        sample.warn_of_lines(
            nines["line"],
            f"{len(small):,} of the {len(nines):,} fish aged 9 are as short as far younger fish "
            f"({on_lines(small['line'])}). If 9 is a code for a missing age, leave those cells empty.",
        )


def warn_of_samples_in_other_units(sample: FishTable, fish: pd.DataFrame, within: str, by: list[str]) -> None:
    """Classes of `by`, such as years, whose every fish is far shorter or longer than is usual `within` it."""
    fish = fish.dropna(subset="length")
    usual = fish.groupby(within)["length"].transform("median")
    own = fish.groupby([within, *by])["length"]
    apart = (own.transform("max") < usual / FAR_FROM_ITS_FLEET) | (
        own.transform("min") > usual * FAR_FROM_ITS_FLEET
    )
    if len(odd := fish[apart & (own.transform("size") >= FEWEST_IN_CLASS)]):
        classes = odd[[within, *by]].drop_duplicates().astype(str).agg(" ".join, axis="columns").str.strip()
        sample.warn_of_lines(
            odd["line"],
            f"every length of {listed(classes)} is over {FAR_FROM_ITS_FLEET:g} times, or under 1/"
            f"{FAR_FROM_ITS_FLEET:g} of, the usual one ({on_lines(odd['line'])}). Are they in other units?",
        )


def warn_of_wide_bins(sample: FishTable, lengths: pd.Series, bins: pd.Series, option: str) -> None:
    if bins.nunique() < FEWEST_BINS and lengths.nunique() > 2 * FEWEST_IN_CLASS:
        sample.notes.append(
            f"WARNING: `{option}` puts every length, from {lengths.min():g} to {lengths.max():g}, into "
            f"{counted(bins.nunique(), 'bin')}. Is it in the same unit?"
        )


def lone_oldest(fish: pd.DataFrame) -> pd.DataFrame:
    """The rows of the few fish, if any, that are far older than all others. `fish` has age and n."""
    ages = np.repeat(fish["age"].to_numpy(), np.ceil(fish["n"].clip(upper=100)).astype(int))
    return fish[(fish["age"] > oldest_ordinary_age(ages)) & (fish["n"] > 0)]
