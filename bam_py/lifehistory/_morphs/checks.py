"""What may be wrong with a mixture of growth curves: wild fish, or curves that miss their data."""

import numpy as np
import pandas as pd

from bam_py.formulas.growth import von_bertalanffy
from bam_py.lifehistory._growth.checks import LARGEST_MISS
from bam_py.lifehistory._morphs.model import MorphCurves
from bam_py.lifehistory.examine import far_out
from bam_py.lifehistory.misfit import missed_mean
from bam_py.lifehistory.result import on_lines
from bam_py.lifehistory.sample import FishTable

FEWEST_IN_MORPH = 4


def examine_morphs(sample: FishTable, fish: pd.DataFrame, curves: MorphCurves) -> None:
    """`fish` is the table of membership for these curves."""
    age = fish["age"].to_numpy()
    length = fish["length"].to_numpy()
    linf, k, t0 = (np.median(field, axis=(0, 1)) for field in curves[:3])
    lengths = von_bertalanffy(age[:, None], linf, k, t0)
    own = lengths[np.arange(len(fish)), fish["morph"] - 1]
    alone = (fish.groupby("morph")["morph"].transform("size") < FEWEST_IN_MORPH).to_numpy()
    wild = alone | far_out(age, length - own, 1e-9)
    if wild.any():
        lines = fish["line"][wild]
        sample.warn_of_lines(
            lines,
            f"no morph of the other fish explains {on_lines(lines)}, which may set the SD or the number of "
            "morphs. Is a value mistyped, in other units, or a code for a missing one? Correct or remove it.",
        )
        return
    fitted = np.sum(lengths * fish.filter(regex=r"^p_\d").to_numpy(), axis=1)
    ratios = length / np.maximum(fitted, length / 10)
    if miss := missed_mean(age, length - fitted, np.empty((len(age), 0)), ratios, LARGEST_MISS):
        sample.notes.append(
            f"WARNING: the curves miss their data. The {miss.n:,} fish {miss.where('age')} lie on average "
            f"{miss.in_words} them. Check `t0` and the priors' units, and look for a size limit."
        )
