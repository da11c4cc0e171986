"""`morphs`: a Bayesian mixture of growth curves, with membership known, unknown or partly known."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError, Problems
from bam_py.lifehistory import usual
from bam_py.lifehistory._growth import for_model
from bam_py.lifehistory._growth.into_model import require_writable
from bam_py.lifehistory._morphs import into_model
from bam_py.lifehistory._morphs.model import MorphPriors
from bam_py.lifehistory.arguments import Month, Names
from bam_py.lifehistory.labels import in_natural_order, same_label
from bam_py.lifehistory.model_folder import open_model
from bam_py.lifehistory.result import Result, analysis
from bam_py.lifehistory.sample import Data, FishTable
from bam_py.lifehistory.stage_labels import is_unknown, numeric_codes
from bam_py.lifehistory.tallies import warn_of_tally
from bam_py.lifehistory.units import length_unit_of
from bam_py.spec.fields import POPULATION
from bam_py.wording import listed

MOST_MORPHS = 6
FEWEST_FISH_PER_MORPH = 5


@analysis
def morphs(
    data: Data,
    *,
    length: str = "length",
    age: str = "age",
    counts: int | Sequence[int] | None = None,
    known: str | None = None,
    group: str | None = None,
    t0: float | None = None,
    linf_range: tuple[float, float] | None = None,
    ratio_range: tuple[float, float] = (0.1, 0.9),
    k_range: tuple[float, float] = (0.01, 1.0),
    sd_max: float | None = None,
    chains: int = 4,
    warmup: int = 1000,
    draws: int = 2500,
    seed: int = 1,
    length_unit: str | None = None,
    birth_month: Month | None = None,
    capture_month: Month | None = None,
    into: str | Path | None = None,
    where: Names = (),
    sheet: str | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Result:
    """Fit Bayesian mixtures of growth curves. Morph 1 has the largest Linf.

    Parameters
    ----------
    data : str, Path or DataFrame
        The table of fish.
    length, age : str
        The columns of length and of age.
    counts : int or list of int, optional
        The numbers of morphs to compare, up to 6; by default 1 and 2.
    known : str, optional
        The column that names each fish's morph, empty where it is unknown.
    group : str, optional
        A column, such as area, to test against the assigned morphs. It takes no part in the fit.
    t0 : float, optional
        A value to hold for every morph.
    linf_range : (float, float), optional
        The uniform prior of the largest Linf; by default from the median length to twice the longest.
    ratio_range : (float, float)
        That of each other Linf, as a share of the largest.
    k_range : (float, float)
        That of K.
    sd_max : float, optional
        The top of the SD's uniform prior; by default twice the SD of the lengths.
    chains : int
        The number of Markov chains.
    warmup, draws : int
        How many draws of each chain are discarded, and how many are kept.
    seed : int
        The same seed gives the same draws.
    length_unit, birth_month, capture_month : optional
        As for `growth`. They convert the curves for `into`.
    into : str or Path, optional
        A model folder to write the preferred mixture into, as its growth morphs, with their draws.
    where : str or list of str
        Conditions that rows must meet, such as "sex=female,male" or "age<50".
    sheet : str, optional
        The sheet of a workbook.
    out : str or Path, optional
        A folder to save the result in. By default nothing is saved.
    overwrite : bool
        Replace an earlier result in that folder.
    progress : callable
        Is told how far the sampling has come.

    Returns
    -------
    Result
        With the tables criteria, estimates, membership, predicted, draws and dropped; with groups,
        by_group and the tests between them.
    """
    if find_spec("numpyro") is None:
        raise InputError("morphs", 'this needs NumPyro. Install it with: pip install "bam-py[bayes]"')
    if model := open_model(into):
        require_writable(model, POPULATION, is_by_sex=False)
    elif length_unit or birth_month or capture_month:
        raise InputError(
            "into", "`length_unit`, `birth_month` and `capture_month` serve only to write a model"
        )
    sample = FishTable(data, [length, age, known, group], where, sheet)
    lengths = sample.positive(length)
    ages = sample.ages(age, whole=False)
    groups = sample.groups(group)
    labels = sample.labels(known, optional=True) if known else np.full(len(ages), "", dtype=object)
    keys = {same_label(label): label for label in set(labels) - {""}}
    if unknown := [keys[key] for key in sorted({*filter(is_unknown, keys), *numeric_codes(set(keys))})]:
        sample.notes.append(f"In '{known}', these count as unknown: {listed(unknown)}.")
        labels[np.isin(labels, unknown)] = ""
    warn_of_tally(sample)
    sample.settle()
    fish = sample.frame(group=groups, age=ages, length=lengths, known=labels)
    if model:
        shift = for_model.age_shift(sample, ages[sample.kept], birth_month, capture_month)
        target = for_model.GrowthTarget(
            POPULATION, length_unit_of(sample, length, length_unit, lengths), shift
        )
        model.check_fish_ages(ages[sample.kept])
        for_model.require_convertible(target, ages[sample.kept])
    label_names = in_natural_order(filter(None, fish["known"]))
    if counts is None:
        counts = (1, max(2, len(label_names)))
    wanted = sorted({counts} if isinstance(counts, int) else set(counts))
    priors = MorphPriors(
        linf_range or (fish["length"].median(), 2 * fish["length"].max()),
        ratio_range,
        k_range,
        (0.0, 2 * fish["length"].std() if sd_max is None else sd_max),
        t0,
    )
    _check(
        fish, wanted, label_names, priors, {"chains": chains, "warmup": warmup, "draws": draws, "seed": seed}
    )

    from bam_py.lifehistory._morphs.sampler import MixtureSampling
    from bam_py.lifehistory._morphs.tables import morph_result

    settings = MixtureSampling(chains, warmup, draws, seed)
    sample.notes += _doubts_of_priors(priors, fish["length"])
    result = morph_result(sample, fish, wanted, label_names, priors, settings, progress)
    if model and model.accepts(result, into_model.is_usable(result)):
        model.write(result, lambda: into_model.set_morphs(model, result, target))
    return result


def _doubts_of_priors(priors: MorphPriors, lengths: pd.Series) -> list[str]:
    """Priors that leave out every value that these fish could have."""
    impossible = {
        "linf_range": priors.linf[1] < lengths.median() or priors.linf[0] > 2 * lengths.max(),
        "k_range": priors.k[1] < usual.GROWTH_RATE.low or priors.k[0] > usual.GROWTH_RATE.high,
        "sd_max": priors.sd[1] < lengths.median() / 50,
    }
    warnings = [
        f"WARNING: `{option}` cannot suit fish of {lengths.min():g} to {lengths.max():g}. Check its unit."
        for option, wrong in impossible.items()
        if wrong
    ]
    return warnings + usual.AGE_AT_NO_LENGTH.warnings("`t0`", priors.fixed_t0)


def _check(
    fish: pd.DataFrame, counts: list[int], labels: list[str], priors: MorphPriors, settings: dict[str, int]
) -> None:
    problems = Problems()
    if not counts or any(count not in range(1, MOST_MORPHS + 1) for count in counts):
        problems.add("counts", f"each number of morphs must be from 1 to {MOST_MORPHS}")
    elif any(1 < count < len(labels) for count in counts):
        problems.add(
            "counts", f"the fish are of {len(labels)} known morphs, so fit 1, or {len(labels)} or more"
        )
    elif (
        len(fish) < FEWEST_FISH_PER_MORPH * max(counts)
        or min(fish["age"].nunique(), fish["length"].nunique()) < 3
    ):
        problems.add(
            "data", f"{len(fish)} fish of {fish['age'].nunique()} ages are too few, or too much alike"
        )
    problems.raise_any()
    for option, (low, high) in {
        "linf_range": priors.linf,
        "k_range": priors.k,
        "ratio_range": priors.ratio,
    }.items():
        if not 0 <= low < high <= (1 if option == "ratio_range" else 1e9):
            up_to = ", from 0 to 1" if option == "ratio_range" else ", not negative"
            problems.add(option, f"needs a lower and a higher number{up_to}; it is {low:g} to {high:g}")
    if not 0 < priors.sd[1] < 1e9:
        problems.add("sd_max", "must be a number above 0")
    if priors.fixed_t0 is not None and not -100 < priors.fixed_t0 <= fish["age"].min():
        problems.add("t0", f"must lie between -100 and the youngest age, {fish['age'].min():g}")
    for option, fewest in {"chains": 2, "warmup": 20, "draws": 50, "seed": 0}.items():
        if settings[option] < fewest:
            problems.add(option, f"must be at least {fewest}")
    problems.raise_any()
