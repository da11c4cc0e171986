"""Deviations of selectivity by age and year, which SS3 calls 2D AR."""

import math

from bam_py.formulas.lognormal import HALF_LOG_TWO_PI
from bam_py.interop.ss3.draft import DEVIATIONS, Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.selectivity import Ss3SelectivityField


def translate_field(run: Ss3Run, draft: Ss3Draft, field: Ss3SelectivityField, curve: str) -> None:
    """SS3 multiplies each deviation by its SD, and so the logarithm of selectivity has the square of that."""
    years = run.data.years
    found = {
        "that are correlated": any(row.value for row in field.correlations),
        "whose SD is estimated": any(row.estimated for row in field.sigmas),
        "that are fixed": field.phase < 0,
        "that reach beyond the model's years or ages": field.years[0] < years[0]
        or field.years[-1] > years[-1]
        or field.bins[-1] > run.data.oldest_age,
        "that carry on into other years": (field.before and field.years[0] > years[0])
        or (field.after and field.years[-1] < years[-1]),
        "with a lambda": run.control.weight("parameter_deviations") != 1,
    }
    for option in filter(found.get, found):
        draft.refuse(field.place, f"2D AR deviations of selectivity {option}")
    sampled = len(_years_with_data(run, field.fleet) & set(field.years))
    for column, age in enumerate(field.bins):
        sigma = field.sigmas[min(column, len(field.sigmas) - 1)].value
        key = f"{curve}.times_at_age.{age}"
        deviations = {"years": [field.years[0], field.years[-1]], "sd": tidy(sigma**2)}
        draft.set({key: {"start": 1, "fixed": True, "deviations": deviations}})
        draft.terms[DEVIATIONS].append(f"{key}.deviations")
        draft.constants[DEVIATIONS] += sampled * (HALF_LOG_TWO_PI + math.log(sigma))
        for year, row in zip(field.years, () if field.deviations is None else field.deviations, strict=False):
            draft.values[f"{key}.deviations[{year}]"] = sigma * row[column]


def _years_with_data(run: Ss3Run, fleet: int) -> set[int]:
    data = run.data
    tables = [data.indices, data.lengths.rows, data.ages.rows]
    tables += [one.compositions.rows for one in data.size_frequencies]
    return {year for rows in tables if len(rows) for year in rows["year"][rows["fleet"] == fleet]}
