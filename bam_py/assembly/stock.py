"""The arrays for biology, recruitment, fishing and the initial state."""

import numpy as np

from bam_py.assembly.parameter_table import ONE, ZERO, ParameterTable
from bam_py.errors import InputError
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import POPULATION, Measured
from bam_py.spec.validation import place

GROWTH_PARAMETERS = ("linf", "k", "t0", "cv")


def growth_curves(spec: ModelFile) -> list[str]:
    return [POPULATION, *(name for name in spec.growth if name != POPULATION)]


def growth_by_year(spec: ModelFile, periods: dict[int, str], years: np.ndarray) -> np.ndarray:
    curves = growth_curves(spec)
    return by_year({first: curves.index(name) for first, name in periods.items()}, years)


def per_tonne(spec: ModelFile, series: Measured) -> float:
    """What a tonne of whole fish counts as in this series."""
    gutted = spec.weight.gutted_share if series.gutted else None
    return (gutted or 1.0) / TONNES_PER_UNIT[spec.weight.catch_unit]


def slots_by_label(table: ParameterTable, key: str, labels: range) -> np.ndarray:
    """The slots of `key[label]`, and ZERO for labels that have none."""
    return np.array([table.slots.get(f"{key}[{label}]", ZERO) for label in labels])


def maturity(assessment: Assessment) -> np.ndarray:
    """Of females, [year or 1, age]."""
    if assessment.data.maturity is not None:
        return assessment.data.maturity
    return np.array(assessment.settings.spawning.maturity) * np.ones((1, len(assessment.settings.all_ages)))


def biology(assessment: Assessment, table: ParameterTable, mortality: np.ndarray) -> inputs.Biology:
    spec, spawning = assessment.settings, assessment.settings.spawning
    female, mature = np.array(spawning.proportion_female), maturity(assessment)
    spawners, fecundity = female * mature, None
    if spawning.measure == "mature_biomass":
        spawners = spawners + (1 - female) * (
            np.array(spawning.male_maturity) if spawning.male_maturity else mature
        )
    if eggs := spawning.fecundity:
        spawners = spawners * np.array(eggs.batches) / eggs.divisor
        numbers = (
            eggs.intercept,
            eggs.coefficient,
            eggs.exponent,
            eggs.below or 0.0,
            eggs.value_below or 0.0,
        )
        fecundity = inputs.Fecundity(eggs.form, eggs.of, *numbers)
    if not spawners.sum(axis=1).all():
        raise InputError(place(assessment.path, "spawning"), "no age spawns")
    if spec.ages[0] == 0 and spawners[:, 0].any():
        cause = "age 0 must be immature, since its recruits come from the same year's spawning"
        raise InputError(place(assessment.path, "spawning"), cause)
    curves = growth_curves(spec)
    return inputs.Biology(
        ages=np.array(spec.all_ages, dtype=float),
        growth=np.array(
            [[table.slots[f"growth.{name}.{key}"] for key in GROWTH_PARAMETERS] for name in curves]
        ),
        weight_a=spec.weight.a * TONNES_PER_UNIT[spec.weight.unit],
        weight_b=spec.weight.b,
        mortality=mortality,
        mortality_scales=np.array([table.slots.get("mortality.m", ONE), table.slots["mortality.scale"]]),
        spawning_time=spawning.time,
        spawning_curve=curves.index(spawning.growth),
        spawners=spawners,
        fecundity=fecundity,
    )


def recruitment(spec: ModelFile, table: ParameterTable) -> inputs.Recruitment:
    stated, years, window = spec.recruitment, np.array(spec.all_years), spec.deviation_years
    shape = table.slots.get("recruitment.steepness", table.slots.get("recruitment.log_compensation", ONE))
    log_r0, sigma, autocorrelation = (
        table.slots[f"recruitment.{key}"] for key in ("log_r0", "sigma", "autocorrelation")
    )
    end_weights = np.zeros((2, len(years)))
    if stated.early_penalty:
        end_weights[0] = np.isin(years, window[: stated.early_penalty.years])
    if stated.late_penalty:
        end_weights[1] = np.isin(years, window[-stated.late_penalty.years :])
    return inputs.Recruitment(
        form=stated.form,
        lag=spec.ages[0],
        parameters=np.array([log_r0, shape, sigma, autocorrelation]),
        deviations=slots_by_label(table, "recruitment.deviation", spec.all_years),
        estimated=1.0 * np.isin(years, window),
        end_weights=end_weights,
        bias_correction=float(stated.bias_correction and len(window) > 0),
        sum_to_zero=float(stated.sum_to_zero),
        shifted=float(stated.shifted_penalty),
    )


def _mean_of_first(has_f: np.ndarray, count: int | None) -> np.ndarray:
    """Weights that average a fleet's first `count` years of catch, or all of them."""
    chosen = has_f & (np.cumsum(has_f) <= (count or len(has_f)))
    return chosen / chosen.sum()


def fishing(assessment: Assessment, table: ParameterTable) -> inputs.Fishing:
    spec, years = assessment.settings, np.array(assessment.settings.all_years)
    fleets = spec.fleet
    log_f = np.array([slots_by_label(table, f"fleet.{name}.log_f", spec.all_years) for name in fleets])
    before, weights = np.zeros(log_f.shape), np.zeros(log_f.shape)
    for row, (name, fleet) in enumerate(fleets.items()):
        if fleet.before_data:
            before[row] = (years >= fleet.before_data.from_year) & (
                years < assessment.data.removals[name].years[0]
            )
            weights[row] = _mean_of_first(log_f[row] != ZERO, fleet.before_data.mean_of_first)
    return inputs.Fishing(
        log_f=log_f,
        fished=before + (log_f != ZERO),
        before_data=(before, weights) if before.any() else None,
        is_discard=np.array([float(fleet.kind == "discards") for fleet in fleets.values()]),
        growth=np.array([growth_by_year(spec, fleet.growth, years) for fleet in fleets.values()]),
        catch_unit=np.array([per_tonne(spec, fleet) for fleet in fleets.values()]),
    )


def initial(assessment: Assessment, table: ParameterTable, fishing: inputs.Fishing) -> inputs.Initial:
    spec, stated = assessment.settings, assessment.settings.initial
    names = list(spec.fleet)
    at_start = [
        name for row, name in enumerate(names) if fishing.fished[row, 0] and not fishing.is_discard[row]
    ]
    chosen = [*(stated.fleets or at_start), *stated.borrowed_shares]
    if stated.rule != "unfished" and not chosen:
        cause = f"no fleet lands fish in {spec.years[0]}, so name the fleets that fished before it"
        raise InputError(place(assessment.path, "initial.fleets"), cause)
    windows = [None if name in stated.borrowed_shares else stated.early_years for name in names]
    key = "initial.age_deviations.deviation"
    return inputs.Initial(
        f=np.array(table.slots.get("initial.f", table.slots.get("initial.scale", ZERO))),
        shared=float(stated.rule == "equilibrium_f"),
        early_weights=np.array(
            [_mean_of_first(row != ZERO, n) for row, n in zip(fishing.log_f, windows, strict=True)]
        ),
        included=1.0 * np.isin(names, chosen),
        share_of=np.array([names.index(stated.borrowed_shares.get(name, name)) for name in names]),
        age_deviations=slots_by_label(table, key, spec.all_ages) if stated.age_deviations else None,
    )


def averaging(spec: ModelFile) -> inputs.Averaging:
    years, reference = np.array(spec.all_years), spec.reference_points
    first, last = reference.recruit_years or (0, 0)
    return inputs.Averaging(
        recent=(years > years[-1] - reference.recent_years) / reference.recent_years,
        recruit_weights=((years >= first) & (years <= last)) / (last - first + 1),
        exploited=1.0 * (np.array(spec.all_ages) >= (reference.exploitation_from_age or 0)),
    )
