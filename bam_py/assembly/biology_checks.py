"""Checks that a model's life history, at its starting values, describes a fish."""

import numpy as np

from bam_py.assembly.parameter_table import ParameterTable
from bam_py.assembly.sizes import SizeRows
from bam_py.errors import InputError
from bam_py.formulas.units import MM_IN, TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.model.biology import LifeHistory, life_history
from bam_py.spec.assessment import Assessment
from bam_py.spec.validation import place
from bam_py.spec.yearly_tables import of_males

# In g/cm³. Eels, and lobsters by their carapace, lie within these, and a wrong unit outside.
LEANEST = 2e-4
PLUMPEST = 1.5
LIGHTEST_ADULT, HEAVIEST_ADULT = 0.05, 2e6  # grams
WIDEST_WEIGHT_RATIO = 100.0  # between two sources of one stock's largest weight
LOWEST_M = 1e-4
HIGHEST_M = 20.0


def check_biology(
    assessment: Assessment, table: ParameterTable, sizes: SizeRows, arrays: inputs.Biology
) -> None:
    with np.errstate(all="ignore"):
        life = life_history(table.start, arrays)
    for name, lengths, cv in zip(sizes.length_owners, life.lengths, life.length_cv, strict=True):
        if not (lengths.min() > 0 and cv.min() > 0):
            cause = "gives no positive length, or no positive spread of lengths, at some of the model's ages"
            raise InputError(place(assessment.path, f"growth.{name}"), cause)
    _check_weights(assessment, sizes, life)
    if not LOWEST_M <= life.m.min() <= life.m.max() <= HIGHEST_M:
        cause = f"M at age runs from {life.m.min():.3g} to {life.m.max():.3g}"
        raise InputError(
            place(assessment.path, "mortality"),
            f"{cause}; it must lie from {LOWEST_M:g} to {HIGHEST_M:g} a year",
        )
    output = life.spawning_output
    if not (np.isfinite(output).all() and output.min() >= 0 and output.any(axis=1).all()):
        cause = "is negative, zero or infinite at some age that spawns"
        if arrays.fecundity is None:
            raise InputError(place(assessment.path, "spawning"), f"spawning output {cause}")
        raise InputError(
            place(assessment.path, "spawning.fecundity"), f"{cause}; `below` can set it for small fish"
        )
    if (stated := arrays.equilibrium_output) is not None:
        ratio = stated.max() / output.max()
        output = np.vstack([output, stated])
        if not 1 / WIDEST_WEIGHT_RATIO < ratio < WIDEST_WEIGHT_RATIO:
            cause = f"is {ratio:.3g} times the yearly spawning output. It is per fish, in the unit of SSB"
            raise InputError(place(assessment.path, "spawning.equilibrium_output"), cause)
    if assessment.settings.ages[0] == 0 and output[:, :: len(assessment.settings.all_ages)].any():
        cause = "age 0 must be immature, since its recruits come from the same year's spawning"
        raise InputError(place(assessment.path, "spawning"), cause)


def _check_weights(assessment: Assessment, sizes: SizeRows, life: LifeHistory) -> None:
    """A wrong unit in one table would scale that series' fish a thousandfold, and the fit would follow."""
    spec = assessment.settings
    grams = life.weights / TONNES_PER_UNIT["g"]
    if spec.weight.a is not None and len(life.lengths):
        length = life.lengths[0, len(spec.all_ages) - 1]
        oldest = grams[0, len(spec.all_ages) - 1]
        own = spec.length_bins and spec.length_bins.population
        if own and spec.weighs_over_lengths and own.last < length / 2:
            cause = f"ends at {own.last:g} mm, but the oldest fish average {length:.4g} mm. Both are in mm"
            raise InputError(place(assessment.path, "length_bins.population"), cause)
        if not LEANEST < oldest / (length / MM_IN["cm"]) ** 3 < PLUMPEST:
            cause = (
                f"a fish of {length:.4g} mm would weigh {oldest:.3g} g. Check `unit`, and that lengths are mm"
            )
            raise InputError(place(assessment.path, "weight"), cause)
    owners = np.array(sizes.weight_owners)
    usual = grams[0].max() if owners[0] in spec.growth else grams[owners == owners[0]].max()
    tables = {key: grams[owners == key] for key in sizes.weight_owners if key not in spec.growth}
    for key in [key for key in tables if of_males(key) in assessment.data.tables]:
        tables[key], tables[of_males(key)] = np.hsplit(tables[key], 2)
    for key, table in tables.items():
        by_year = table.max(axis=1)
        heaviest = by_year.max()
        advice = f"Tables of weight are all in `weight.unit`, here {spec.weight.unit}"
        if not LIGHTEST_ADULT < heaviest < HEAVIEST_ADULT:
            raise InputError(
                place(assessment.path, key), f"its heaviest fish weighs {heaviest:.3g} g. {advice}"
            )
        if heaviest > WIDEST_WEIGHT_RATIO * by_year[by_year > 0].min():
            year = spec.all_years[
                int(
                    np.abs(
                        np.log(np.where(by_year > 0, by_year / np.median(by_year[by_year > 0]), 1.0))
                    ).argmax()
                )
            ]
            raise InputError(
                place(assessment.path, key), f"the weights of {year} are unlike the others. {advice}"
            )
        if not 1 / WIDEST_WEIGHT_RATIO < heaviest / usual < WIDEST_WEIGHT_RATIO:
            cause = f"its heaviest fish weighs {heaviest:.3g} g, but the population's {usual:.3g} g. {advice}"
            raise InputError(place(assessment.path, key), cause)
