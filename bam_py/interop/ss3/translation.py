"""From an SS3 run to a model file and its tables."""

import numpy as np
from pydantic import ValidationError

from bam_py.errors import InputError, Problem
from bam_py.interop.imported import one_line, our_name
from bam_py.interop.ss3 import advice, biology, curves, fishing, observations
from bam_py.interop.ss3.calendar import Ss3Calendar
from bam_py.interop.ss3.draft import DEVIATIONS, PRIORS, Ss3Draft, covariate_name
from bam_py.interop.ss3.priors import prior_in_ss3, soft_bound_in_ss3, tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.parameters import SELECTIVITY
from bam_py.spec.area_schema import MOST_AREAS, MOST_MORPHS
from bam_py.spec.covariate_schema import covariate_table
from bam_py.spec.references import unused_definitions
from bam_py.spec.schema import MODEL_FORMAT_VERSION, ModelFile

SOFT_BOUNDS = "Parm_softbounds"
LEAST_CRASH = 0.1
LEAST_MONTHS = 11.9  # in a year
PARTS = (biology, fishing, curves, observations, advice)


def translated(run: Ss3Run) -> Ss3Draft:
    """Raises one InputError that names every option that the model cannot express."""
    draft = _outline(run)
    _refuse_structure(run, draft)
    for part in () if draft.unsupported else PARTS:
        part.translate(run, draft)
    _drop_unused_curves(draft)
    biology.attach_weights(run, draft)
    _covariates(run, draft)
    _note_crash(run, draft)
    _priors(run, draft)
    if draft.unsupported:
        first, *more = (
            Problem(place, f"bam-py does not support {option}")
            for place, option in dict.fromkeys(draft.unsupported)
        )
        raise InputError(*first, more)
    _drop_idle_growth(draft)
    extra = {label: tidy(value) for label, value in draft.constants.items() if abs(value) > 1e-9}
    draft.set({"constants.extra": extra or None})
    draft.comments["constants"] = "These make the objective SS3's own. They move no estimate."
    return draft


def _outline(run: Ss3Run) -> Ss3Draft:
    names: dict[int, str] = {}
    for number, fleet in run.data.fleets.items():
        names[number] = our_name(
            fleet.name, [f"{name}{end}" for name in names.values() for end in ("", "_discards")]
        )
    data = run.data
    calendar = Ss3Calendar(tuple(data.season_months.tolist()), data.subseasons)
    areas = {number: f"area_{number}" for number in range(1, data.areas + 1)} if data.areas > 1 else {}
    draft = Ss3Draft(data.years, names, calendar, areas, run.control.weight("priors"), gaps=list(run.notes))
    draft.set(
        {
            "format_version": MODEL_FORMAT_VERSION,
            "name": one_line(run.folder.resolve().name)[:200] or "SS3 model",
            "years": [run.data.first_year, run.data.last_year],
            "ages": [0, run.data.oldest_age],
        }
    )
    if calendar.is_divided:
        months = [tidy(12 * calendar.length(season)) for season in calendar.seasons]
        draft.set({"seasons": {"names": [*map(calendar.name, calendar.seasons)], "months": months}})
    return draft


def _refuse_structure(run: Ss3Run, draft: Ss3Draft) -> None:
    data = run.data
    structure = run.control.structure
    found = {
        "seasons that stand for years (the months add up to less than 12)": (
            data.path,
            data.season_months.sum() < LEAST_MONTHS,
        ),
        "a season without length": (data.path, data.season_months.min() <= 0),
        f"more than {MOST_AREAS} areas": (data.path, data.areas > MOST_AREAS),
        f"more than {MOST_MORPHS} growth patterns": (
            run.control.path,
            structure.growth_patterns > MOST_MORPHS,
        ),
        "platoons": (run.control.path, structure.platoons > 1),
        "tagging data": (data.path, data.tag_groups > 0),
        "compositions by morph": (data.path, data.morph_compositions > 0),
        "a retrospective year in the starter file. Set it to 0, and use `bam-py retro`": (
            run.starter.path,
            data.last_fitted_year < data.last_year,
        ),
    }
    for option, (path, used) in found.items():
        if used:
            draft.refuse(str(path), option)


def _drop_unused_curves(draft: Ss3Draft) -> None:
    """Such as that of an index of recruits. One with estimates stays, since its priors count."""
    while unused := [
        key
        for key in unused_definitions(draft.document)
        if not any(name.startswith(f"{key}.") for name in draft.values)
    ]:
        draft.set(dict.fromkeys(unused))


def _drop_idle_growth(draft: Ss3Draft) -> None:
    """A sample of ages has no use for sizes, unless some curve is by length."""
    try:
        spec = ModelFile.model_validate(draft.document)
    except ValidationError:
        return  # reading the written file says what is wrong
    if not spec.has_curves_by_length:
        ages = [name for name, one in spec.composition.items() if one.kind == "age"]
        draft.set({f"composition.{name}.growth": None for name in ages})
        _drop_unused_curves(draft)


def _note_crash(run: Ss3Run, draft: Ss3Draft) -> None:
    terms = run.results.likelihoods if run.results else {}
    # The printed penalty includes any of the forecast's, which the .par file's objective leaves out.
    of_forecast = terms.get("TOTAL", 0.0) - run.par.objective if run.par else 0.0
    if terms.get("Crash_Pen", 0.0) > max(of_forecast, 0.0) + LEAST_CRASH:
        draft.gaps.append(
            "At these values SS3's stock could not give its catches, and SS3 added a crash penalty. bam-py "
            "caps such a catch in another way, so the two differ from that year on. Fit the model first."
        )


def _covariates(run: Ss3Run, draft: Ss3Draft) -> None:
    for variable in sorted(draft.covariates):
        by_year = run.data.environment.get(variable, {})
        if by_year.keys() & {-1, -2}:
            draft.refuse(str(run.data.path), f"the rescaling of environmental variable {variable}")
        name = covariate_name(variable)
        draft.set({f"covariate.{name}": {"baseline": 0}})
        draft.data.tables[covariate_table(name)] = np.array(
            [[by_year.get(year, 0.0)] for year in draft.years]
        )


def _priors(run: Ss3Run, draft: Ss3Draft) -> None:
    """SS3 also counts those of parameters that are fixed, or that have no part in the model."""
    control = run.control
    draft.terms[PRIORS].append("priors")
    if run.starter.soft_bounds:
        draft.set({"reproduction_only.soft_bounds": True})
        draft.terms[SOFT_BOUNDS].append("soft_bounds")
    if control.deviating and control.weight("parameter_deviations") != 1:
        draft.refuse(str(control.path), "a lambda on parameter deviations")
    if control.bound_method == 2 and any(row.varies for rows in control.sections.values() for row in rows):
        draft.refuse(
            str(control.path), "varying parameters that are kept within the base's bounds (method 2)"
        )
    draft.terms.setdefault(DEVIATIONS, [])
    for section, rows in control.sections.items():
        for row in rows:
            idle = row.estimated and id(row) not in draft.homes
            if row.prior_type > 0 and (idle or (run.starter.priors_of_fixed and not row.estimated)):
                try:
                    draft.constants[PRIORS] += draft.prior_weight * prior_in_ss3(row, row.value)
                except (ValueError, ArithmeticError):
                    draft.refuse(row.place, f"prior type {row.prior_type} with these bounds, mean and SD")
            if idle and section == SELECTIVITY and run.starter.soft_bounds:
                draft.constants[SOFT_BOUNDS] += soft_bound_in_ss3(row)
