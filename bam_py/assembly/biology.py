"""The arrays for life history, and the checks that they describe a fish."""

import numpy as np

from bam_py.assembly.parameter_table import ONE, ParameterTable
from bam_py.assembly.sizes import SizeRows
from bam_py.assembly.varying import ParameterInYear, Variations
from bam_py.errors import InputError
from bam_py.formulas.process_error import MortalityProcess
from bam_py.formulas.units import MM_IN, TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.model.biology import LifeHistory, life_history
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import MORTALITY
from bam_py.spec.fields import POPULATION
from bam_py.spec.schema import ModelFile
from bam_py.spec.validation import place

# In g/cm³. Eels and sunfish lie well within these, and a wrong unit well outside.
LEANEST = 2e-4
PLUMPEST = 0.5
LIGHTEST_ADULT, HEAVIEST_ADULT = 0.05, 2e6  # grams
WIDEST_WEIGHT_RATIO = 100.0  # between two sources of one stock's largest weight
LOWEST_M = 1e-4
HIGHEST_M = 20.0


def spawning_share(assessment: Assessment, name: str) -> np.ndarray:
    """[year or 1, age] of "maturity" or "proportion_female"."""
    spec = assessment.settings
    table = assessment.data.tables.get(f"spawning.{name}_file")
    return (
        np.array(getattr(spec.spawning, name)) * np.ones((1, len(spec.all_ages))) if table is None else table
    )


def mean_of_years(spec: ModelFile, purpose: str) -> np.ndarray:
    """[year]: the weights of the mean life history for a key of [life_history_years]."""
    years = np.array(spec.all_years)
    (first, last) = spec.years_used(purpose)
    return ((years >= first) & (years <= last)) / (last - first + 1)


def _once_if_constant(rows: np.ndarray) -> np.ndarray:
    return rows[:1] if np.all(rows == rows[0]) else rows


def biology(
    assessment: Assessment,
    table: ParameterTable,
    variations: Variations,
    sizes: SizeRows,
    mortality: np.ndarray,
) -> inputs.Biology:
    spec = assessment.settings
    spawning = assessment.settings.spawning
    years = np.array(spec.all_years)
    eggs = spawning.fecundity
    size = None
    formula = None
    if spawning.uses_weight:
        size = _once_if_constant(sizes.weight_rows("spawning", years))
    elif eggs and eggs.file is None:
        size = _once_if_constant(sizes.length_rows(spawning.growth, years))
    if eggs and eggs.coefficient is not None:
        small = (eggs.below or 0.0, eggs.value_below or 0.0)
        formula = inputs.FecundityAtSize(
            eggs.form, eggs.of, eggs.intercept, eggs.coefficient, eggs.exponent, *small
        )
    stated_output = spawning.equilibrium_output
    scales = [ParameterInYear("mortality.scale", year) for year in variations.years_of("mortality.scale")]
    return inputs.Biology(
        ages=np.array(spec.all_ages, dtype=float),
        sizes=sizes.arrays(table, variations),
        population_weight=_once_if_constant(sizes.weight_rows(POPULATION, years)),
        mortality=np.atleast_2d(mortality),
        m_level=np.array(table.slots.get("mortality.m", ONE)),
        m_scale=variations.of(scales, (len(scales), 1)),
        m_process=_m_process(spec, table),
        spawning_time=spawning.time,
        spawner_size=size,
        fecundity=formula,
        fecundity_table=assessment.data.tables.get("spawning.fecundity.file"),
        spawners=_spawners(assessment),
        equilibrium_output=None if stated_output is None else stated_output * np.ones(len(spec.all_ages)),
        unfished_years=mean_of_years(spec, "unfished"),
        initial_years=mean_of_years(spec, "initial"),
    )


def _spawners(assessment: Assessment) -> np.ndarray:
    spawning = assessment.settings.spawning
    female, mature = (spawning_share(assessment, name) for name in ("proportion_female", "maturity"))
    spawners = female * mature
    if spawning.measure == "mature_biomass":
        males = np.array(spawning.male_maturity) if spawning.male_maturity else mature
        spawners = spawners + (1 - female) * males
    if eggs := spawning.fecundity:
        spawners = spawners * np.array(eggs.batches) / eggs.divisor
    if not spawners.sum(axis=1).all():
        raise InputError(place(assessment.path, "spawning"), "no age spawns")
    return spawners


def _m_process(spec: ModelFile, table: ParameterTable) -> np.ndarray | None:
    if (last := table.slots.get(f"{MORTALITY}[{spec.years[1]}]")) is None:
        return None
    slots = {
        "sd": table.slots[f"{MORTALITY}.sd"],
        "autocorrelation": table.slots[f"{MORTALITY}.autocorrelation"],
        "last": last,
    }
    return np.array([slots[field] for field in MortalityProcess._fields])


def check_biology(
    assessment: Assessment, table: ParameterTable, sizes: SizeRows, arrays: inputs.Biology
) -> None:
    with np.errstate(over="ignore"):
        life = life_history(table.start, arrays)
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
    if assessment.settings.ages[0] == 0 and output[:, 0].any():
        cause = "age 0 must be immature, since its recruits come from the same year's spawning"
        raise InputError(place(assessment.path, "spawning"), cause)


def _check_weights(assessment: Assessment, sizes: SizeRows, life: LifeHistory) -> None:
    """A wrong unit in one table would scale that series' fish a thousandfold, and the fit would follow."""
    spec = assessment.settings
    grams = life.weights / TONNES_PER_UNIT["g"]
    if spec.weight.a is not None and len(life.lengths):
        length = life.lengths[0, -1]
        oldest = grams[0, -1]
        if not LEANEST < oldest / (length / MM_IN["cm"]) ** 3 < PLUMPEST:
            cause = (
                f"a fish of {length:.4g} mm would weigh {oldest:.3g} g. Check `unit`, and that lengths are mm"
            )
            raise InputError(place(assessment.path, "weight"), cause)
    owners = np.array(sizes.weight_owners)
    usual = grams[0].max() if owners[0] in spec.growth else grams[owners == owners[0]].max()
    for key in dict.fromkeys(owner for owner in sizes.weight_owners if owner not in spec.growth):
        by_year = grams[owners == key].max(axis=1)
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
