"""Covariates, deviations and estimates that reference points and projections do not follow as one expects."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.biology import mean_of_years
from bam_py.fits.checks.stock_values import is_estimated, passing_changes, values_of
from bam_py.fits.solution import Solution
from bam_py.fits.varying_values import key_of_either_sex
from bam_py.formulas.mortality import ESTIMATORS, constant_mortality
from bam_py.model.year import year_per_recruit
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.deviations import deviation_families
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES, WAYS_TO_VARY, Parameter
from bam_py.spec.references import unused_definitions
from bam_py.spec.scales import CURVE, MISSING_CODES
from bam_py.spec.schema import ModelFile
from bam_py.spec.varying_parameters import flexible_parameters, key_for_sex, stock_key, varying_parameters
from bam_py.wording import listed, years_in_words

FAR_OUTSIDE = 1.0  # times the range of a covariate's values
OTHER_OUTPUT = 1.1
OTHER_M = 1.1
OTHER_LASTING_M = 1.15
OTHER_LENGTH = 0.02  # of length at age, averaged over the fish that are killed
OTHER_GEAR = 0.1  # of a parameter's value
_OF_LIFE_HISTORY = ("growth.", "spawning.", "sexes.")


def _lies_outside(value: float, values: np.ndarray) -> bool:
    reach = FAR_OUTSIDE * np.ptp(values) if len(values) else 0.0
    return reach > 0 and not values.min() - reach <= value <= values.max() + reach


def odd_covariates(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    years = np.array(spec.all_years)
    for name, stated in spec.covariate.items():
        key = f"covariate.{name}"
        values = solution.layout.assessment.data.tables[covariate_table(name)][:, 0]
        coded = np.isin(np.abs(values), MISSING_CODES)
        filled = values == stated.otherwise
        others = values[~filled]
        # Where most years have no row, the rows are rare events such as red tides.
        is_gap = 0 < filled.mean() < 0.5
        if coded.any() and _lies_outside(values[coded][0], values[~coded]):
            yield (
                f"{key} has {values[coded][0]:g} in {years_in_words(years[coded])}, which is taken as a "
                "value. If it is a code for a missing one, leave the row out and set `otherwise`."
            )
        elif np.ptp(values) == 0:
            yield f"{key} is {values[0]:g} in every year, so the data cannot show its effect."
        elif stated.baseline != "mean" and _lies_outside(stated.baseline, values):
            yield (
                f"`{key}.baseline` is {stated.baseline:g}, but the values run from {values.min():.3g} to "
                f"{values.max():.3g}. Parameters are as stated at the baseline, and reference points may "
                'take them there. Give a usual value, or "mean".'
            )
        elif (
            stated.otherwise not in (None, stated.baseline)
            and is_gap
            and _lies_outside(values[filled][0], others)
        ):
            yield (
                f"`{key}.otherwise` puts {stated.otherwise:g} in the years without a row, but the others run "
                f"from {others.min():.3g} to {others.max():.3g}. Give a usual value."
            )


def unused_covariates(solution: Solution) -> Iterator[str]:
    """Before a fit, `check` names them with every other definition that nothing uses."""
    assessment = solution.layout.assessment
    for key in unused_definitions(assessment.document) if assessment.settings.covariate else ():
        if key.startswith("covariate."):
            yield f"{key} has no effect, since no parameter names it among its `covariates`."


def sex_left_out_of_changes(solution: Solution) -> Iterator[str]:
    """As when a red tide is put on `m`, and the males have an `m` of their own."""
    spec = solution.layout.spec
    for key, usual in varying_parameters(spec).items():
        for sex in SEXES:
            own_key = key_for_sex(key, sex)
            own = flexible_parameters(spec).get(own_key)
            if not isinstance(own, Parameter) or own.same_as:
                continue
            if lacking := [way for way in WAYS_TO_VARY if getattr(usual, way) and not getattr(own, way)]:
                yield (
                    f"The {listed(lacking)} of `{key}` do not apply to {sex}s, since `{own_key}` is stated "
                    "outright. If they should, state it as an offset, such as `{ times = 1.1 }`. If not, "
                    "move them to the other sex's own table."
                )


def _curves_of_fleets(spec: ModelFile) -> set[str]:
    curves = [name for name in spec.curves if name.startswith("fleet.")]
    curves += [name for fleet in spec.fleet.values() for name in spec.selectivity_of(fleet).values()]
    return {one for name in curves for one in spec.curves_behind(name)}


def gear_of_an_unusual_last_year(solution: Solution) -> Iterator[str]:
    """A closure or a covariate may pass, unlike a new size limit, but reference points keep it for ever."""
    spec = solution.layout.spec
    last = spec.years[1]
    if spec.reference_points.selectivity_years:
        return
    of_fleets = _curves_of_fleets(spec)
    for key, stated in varying_parameters(spec).items():
        found = CURVE.fullmatch(key)
        is_season = key.endswith(".retention.highest") and last in (stated.periods or ())
        if not (found and found[1].removeprefix("selectivity.") in of_fleets):
            continue
        if not (is_season or stated.covariates):
            continue
        before, now = values_of(solution, key_of_either_sex(key))[-2:]
        group = np.abs(now - before).argmax()
        if abs(now[group] - before[group]) > OTHER_GEAR * abs(before[group]):
            yield (
                f"`{key}` is {now[group]:.3g} in {last}, but was {before[group]:.3g} the year before. "
                f"Reference points, the OFL and projections take the value of {last} as lasting. If it is "
                "not, name other years in `reference_points.selectivity_years`."
            )


def m_that_is_taken_to_last(solution: Solution) -> Iterator[str]:
    """A red tide that is given as a period can shrink reference SSB to next to nothing."""
    spec = solution.layout.spec
    keys = [
        f"`{key}`"
        for key, stated in varying_parameters(spec).items()
        if stock_key(key).startswith("mortality.")
        and (stated.periods or stated.trend or (stated.deviations and stated.deviations.random_walk))
    ]
    if not keys:
        return
    by_cell = solution.state.m / solution.prediction.life.m.mean(axis=0)
    by_sex = solution.state.structure.by_group(by_cell).mean(axis=-1)
    times = by_sex[np.abs(np.log(by_sex)).argmax()]
    if not 1 / OTHER_LASTING_M < times < OTHER_LASTING_M:
        first, last = spec.years_used("reference_points")
        yield (
            f"With {listed(keys)}, reference points take the M of {years_in_words(range(first, last + 1))} "
            f"as lasting, which is {times:.2f} times its mean over the model's years. A higher M lowers "
            "reference SSB and raises the reference F. For an event that passes, such as a red tide, use "
            "`covariates`, or name other years in `life_history_years.reference_points`."
        )


def m_deviations_that_end(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    carried = layout.inputs.biology.m_process
    dropped = [
        f"`{family.key}`"
        for family in deviation_families(layout.spec)
        if stock_key(family.varies or "").startswith("mortality.")
        and not family.accumulates
        and (slot := layout.parameters.slots.get(f"{family.key}[{layout.spec.years[1]}]")) is not None
        and (carried is None or slot not in carried)
    ]
    if dropped:
        yield (
            f"Projections do not carry on {listed(dropped)}, so their ranges are too narrow. They carry one "
            "series of deviations in M: that of both sexes, on the default log scale."
        )


def passing_life_history(solution: Solution) -> Iterator[str]:
    """The years behind the reference points keep their deviations in growth, maturity and sex for ever."""
    layout = solution.layout
    table = layout.parameters
    keys = [key for key in passing_changes(layout.spec) if stock_key(key).startswith(_OF_LIFE_HISTORY)]
    if not keys:
        return
    slopes = tuple(f"{key}." for key in keys if key.endswith(".covariates"))
    passing = [
        table.identity(slot).key in keys or name.startswith(slopes) for slot, name in enumerate(table.names)
    ]
    stated, usual = (
        year_per_recruit(state.structure, state.rates()).ssb
        for state in (solution.state, Solution(layout, np.where(passing, 0.0, solution.values)).state)
    )
    if not 1 / OTHER_OUTPUT < stated / usual < OTHER_OUTPUT:
        first, last = layout.spec.years_used("reference_points")
        yield (
            "Reference points and projections keep the life history of "
            f"{years_in_words(range(first, last + 1))}, in which {listed(f'`{key}`' for key in keys)} put "
            f"SSB per recruit at {stated / usual:.2f} times its usual level. Unless that will last, choose "
            "more years in `life_history_years.reference_points`."
        )


def selectivity_of_other_sizes(solution: Solution) -> Iterator[str]:
    """A curve by length becomes one by age through the sizes of its own years, not the life history's."""
    layout = solution.layout
    spec = layout.spec
    if not any(spec.curves[name].axis == "length" for name in _curves_of_fleets(spec)):
        return
    years = np.array(spec.all_years)
    first, last = spec.reference_points.selectivity_years or (years[-1], years[-1])
    lengths = solution.prediction.life.lengths[
        [layout.sizes.lengths_seen(fleet, years) for fleet in spec.fleet.values()]
    ]
    selected = lengths[:, (years >= first) & (years <= last)].mean(axis=1)
    state = solution.state
    killed = state.every_f * state.rates(
        state.current_f * state.seasons.of_fleets(state.fleet_f)
    ).per_recruit(state.structure)
    for purpose in ("reference_points", "projections"):
        living = mean_of_years(spec, purpose) @ lengths
        if (gap := (killed * np.abs(living / selected - 1)).sum() / killed.sum()) > OTHER_LENGTH:
            start, end = spec.years_used(purpose)
            yield (
                f"`life_history_years.{purpose}` takes the fish of {years_in_words(range(start, end + 1))}, "
                f"but curves by length select among those of {years_in_words(range(first, last + 1))}, whose "
                f"lengths at age differ by {gap:.0%}. So the wrong ages are caught and kept, which can move "
                "the reference F by twice as much. Give `reference_points.selectivity_years` the same years, "
                "and choose years that had today's size limits."
            )
            return


def deviations_that_stop(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    keys = [
        f"`{family.key}`"
        for family in deviation_families(spec)
        if (
            stock_key(family.key).startswith(_OF_LIFE_HISTORY)
            or (stock_key(family.key).startswith("mortality.") and family.accumulates)
        )
        and family.labels[-1] == spec.years[1]
    ]
    if keys:
        yield f"Projections draw no more of {listed(keys)}, so their ranges leave that variation out."


def m_from_starting_growth(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    stated = spec.mortality
    if stated.estimator is None or "k" not in ESTIMATORS[stated.estimator].needs:
        return
    name = spec.growth_source(POPULATION)
    growth = spec.growth[name]
    keys = {"k": f"growth.{name}.k", "linf_mm": f"growth.{name}.linf"}
    keys = {trait: key for trait, key in keys.items() if trait in ESTIMATORS[stated.estimator].needs}
    if not any(is_estimated(solution, key) for key in keys.values()):
        return
    starts = {trait: growth.parameters[key.rpartition(".")[2]].start for trait, key in keys.items()}
    estimates = {trait: solution.values[solution.layout.parameters.slots[key]] for trait, key in keys.items()}
    used, due = (
        constant_mortality(stated.estimator, max_age=stated.max_age, temperature=stated.temperature, **traits)
        for traits in (starts, estimates)
    )
    if not 1 / OTHER_M < used / due < OTHER_M:
        yield (
            f"`mortality.estimator` took its M of {used:.3g} from the starting values of growth, with a K of "
            f"{starts['k']:.3g}. The estimates, with a K of {estimates['k']:.3g}, would give {due:.3g}. "
            "Start growth at the estimates and fit again, or state `mortality.m`."
        )


CHECKS = (
    odd_covariates,
    sex_left_out_of_changes,
    m_that_is_taken_to_last,
    m_deviations_that_end,
    passing_life_history,
    selectivity_of_other_sizes,
    m_from_starting_growth,
)
AFTER_FITTING = (unused_covariates,)
NOTES = (deviations_that_stop, gear_of_an_unusual_last_year)
