"""The arrays for life history."""

import numpy as np

from bam_py.assembly.mortality import sized_mortality
from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.assembly.places import movement, places, seasons
from bam_py.assembly.sizes import SizeRows, by_cell
from bam_py.assembly.spawning import (
    maturity_curve,
    once_if_constant,
    spawners,
    spawning_at_length,
    stated_maturity,
)
from bam_py.assembly.varying import Variations, link_of
from bam_py.formulas.process_error import MortalityProcess
from bam_py.model import inputs
from bam_py.model.inputs.life import LengthGrid, SettlementInputs, SexChangeInputs, SexInputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.deviations import MORTALITY
from bam_py.spec.fields import POPULATION
from bam_py.spec.schema import ModelFile


def mean_of_years(spec: ModelFile, purpose: str) -> np.ndarray:
    """[year]: the weights of the mean life history for a key of [life_history_years]."""
    years = np.array(spec.all_years)
    (first, last) = spec.years_used(purpose)
    return ((years >= first) & (years <= last)) / (last - first + 1)


def biology(
    assessment: Assessment,
    table: ParameterTable,
    variations: Variations,
    sizes: SizeRows,
    grid: LengthGrid | None,
    mortality: np.ndarray,
) -> inputs.Biology:
    spec = assessment.settings
    spawning = assessment.settings.spawning
    years = np.array(spec.all_years)
    eggs = spawning.fecundity
    size = None
    formula = None
    if spawning.uses_weight:
        size = once_if_constant(sizes.weight_rows("spawning", years))
    elif eggs and eggs.file is None:
        size = once_if_constant(sizes.spawners_lengths(years))
    if eggs and eggs.coefficient is not None:
        small = (eggs.below or 0.0, eggs.value_below or 0.0)
        formula = inputs.FecundityAtSize(
            eggs.form, eggs.of, eggs.intercept, eggs.coefficient, eggs.exponent, *small
        )
    stated_output = spawning.equilibrium_output
    eggs_by_year = assessment.data.tables.get("spawning.fecundity.file")
    year = seasons(spec)
    level = "mortality.m" if "mortality.m" in table.slots else table.names[ONE]
    return inputs.Biology(
        ages=np.array(spec.all_ages, dtype=float),
        sexes=_sexes(spec, variations),
        settlement=_settlement(spec, table, variations),
        places=places(spec, table, variations),
        seasons=year,
        equilibria_keep_yearly_shares=spec.reproduction_only.equilibria_keep_yearly_shares,
        movement=movement(assessment, variations, year),
        sizes=sizes.arrays(grid),
        population_weight=once_if_constant(sizes.weight_rows(POPULATION, years)),
        mortality=np.atleast_2d(mortality),
        m_shape=sized_mortality(spec),
        m_level=_of_morphs(spec, table, variations, "m", level),
        m_scale=variations.by_year("mortality.scale", spec.groups),
        morph_m_scale=_of_morphs(spec, table, variations, "scale", table.names[ONE]) if spec.morph else None,
        m_process=_m_process(spec, table),
        spawning_time=spec.spawning_time,
        spawner_size=size,
        spawner_weight=once_if_constant(sizes.weight_rows("spawning", years)) if spec.sexes else None,
        fecundity=formula,
        fecundity_table=None if eggs_by_year is None else by_cell(spec, eggs_by_year),
        maturity=stated_maturity(assessment),
        maturity_by_age=maturity_curve(assessment, table, variations, "age"),
        at_length=spawning_at_length(assessment, table, variations, sizes, grid, formula),
        spawners=spawners(assessment),
        equilibrium_output=None
        if stated_output is None
        else by_cell(spec, stated_output * np.ones(len(spec.all_ages))),
        unfished_years=mean_of_years(spec, "unfished"),
        initial_years=mean_of_years(spec, "initial"),
    )


def _of_morphs(
    spec: ModelFile, table: ParameterTable, variations: Variations, option: str, usual: str
) -> inputs.Varying:
    """[year or 1, group]: a morph's own parameter of M, or else the `usual` one."""
    keys = [f"morph.{group.morph}.mortality.{option}" for group in spec.group_labels]
    return variations.by_column(
        [(key if key in table.slots else usual, sex) for key, sex in zip(keys, spec.groups, strict=True)]
    )


def _sexes(spec: ModelFile, variations: Variations) -> SexInputs | None:
    if spec.sexes is None:
        return None
    female_share = variations.by_year("sexes.female_share")
    if (change := spec.sexes.change) is None:
        return SexInputs(female_share, None)
    unchanged = None
    if change.changed is not None:
        by_age = 1 - np.array(change.changed) * np.ones(len(spec.all_ages))
        unchanged = np.r_[by_age, by_age[-1]][None]
    parameters = {key: variations.by_year(f"sexes.change.{key}") for key in change.parameters}
    from_age = -1.0 if change.from_age is None else float(change.from_age)
    spares = spec.reproduction_only.plus_group_keeps_its_sex
    return SexInputs(
        female_share, SexChangeInputs(change.to, change.form, parameters, unchanged, from_age, spares)
    )


def _settlement(spec: ModelFile, table: ParameterTable, variations: Variations) -> SettlementInputs | None:
    if (stated := spec.settlement) is None:
        return None
    shares = np.array(stated.shares or [1.0] * stated.count)
    keys = [
        f"settlement.log_shares.{at}" if at in stated.log_shares else table.names[ZERO]
        for at in range(1, stated.count + 1)
    ]
    log_shares = variations.by_column([(key, None) for key in keys]) if stated.log_shares else None
    return SettlementInputs(np.array(spec.settlement_times), shares / shares.sum(), log_shares)


def _m_process(spec: ModelFile, table: ParameterTable) -> np.ndarray | None:
    """Of deviations in ln M that reach the last year, and are no random walk."""
    families = [MORTALITY]
    for key in ("m", "scale"):
        stated = getattr(spec.mortality, key)
        if (
            stated
            and stated.deviations
            and not stated.deviations.random_walk
            and link_of(key, stated) == "log"
        ):
            families.append(f"mortality.{key}.deviations")
    for family in families:
        if (last := table.slots.get(f"{family}[{spec.years[1]}]")) is not None:
            slots = {key: table.slots[f"{family}.{key}"] for key in ("sd", "autocorrelation")} | {
                "last": last
            }
            return np.array([slots[field] for field in MortalityProcess._fields])
    return None
