"""Natural mortality."""

import numpy as np

from bam_py.assembly.parameter_table import POSITIVE
from bam_py.interop.ss3.biology.by_sex import FROM_YOUNGER, OWN_VALUES, put_males
from bam_py.interop.ss3.biology.growth import VON_BERTALANFFY, has_lengths
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.rows import ParameterRow

CONSTANT, BREAK_AGES, LORENZEN, BY_AGE = range(4)
LORENZEN_MEAN = 6


def translate_mortality(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    option = biology.mortality_option
    if option == CONSTANT or (option == BREAK_AGES and len(biology.mortality_ages) == 1):
        _level(run, draft)
    elif (
        option in (LORENZEN, LORENZEN_MEAN) and biology.growth_option == VON_BERTALANFFY and has_lengths(run)
    ):
        _level(run, draft)
        ages = [int(age) for age in biology.mortality_ages]
        if ages[-1] > run.data.oldest_age:
            draft.refuse(str(run.control.path), "Lorenzen's M scaled at ages beyond the plus group")
        draft.set(
            {
                "mortality.shape": "lorenzen_year_average",
                "mortality.reference_age": ages[0] if option == LORENZEN else None,
                "mortality.over_ages": ages if option == LORENZEN_MEAN else None,
                "reproduction_only.mortality_from_mid_year": True,
            }
        )
    elif option == BY_AGE:
        _tabled(draft, [np.atleast_2d(np.array(sex.mortality_at_age)) for sex in biology.sexes])
    elif option == BREAK_AGES:
        _between_break_ages(run, draft)
    else:
        draft.refuse(str(run.control.path), f"natural mortality option {option} in this model")


def _level(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    rows = [sex.mortality[0] for sex in biology.sexes]
    draft.put("mortality.m", rows[0], limits=POSITIVE)
    if len(rows) > 1 and not (biology.offset_method == OWN_VALUES and rows[1].value < 0):
        put_males(draft, "mortality.male.m", rows, biology.offset_method, limits=POSITIVE)


def _tabled(draft: Ss3Draft, by_sex: list[np.ndarray]) -> None:
    """Each is [year or 1, age]."""
    by_sex = by_sex[:1] if np.array_equal(by_sex[0], by_sex[-1]) else by_sex
    if all((table == table[0]).all() for table in by_sex):
        for key, table in zip(("mortality.at_age", "mortality.male.at_age"), by_sex, strict=False):
            draft.set({key: [tidy(m) for m in table[0]]})
    else:
        draft.set({"mortality.file": "mortality.csv"})
        draft.data.tables["mortality.file"] = by_sex[0]
        if len(by_sex) > 1:
            draft.refuse("the control file", "M at break ages that differs both by sex and by year")


def _between_break_ages(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    method = biology.offset_method
    if any(settlement.month != 1 for settlement in run.control.structure.settlements):
        draft.refuse(str(run.control.path), "M between break ages for recruits that settle after 1 January")
    at_breaks: list[np.ndarray] = []  # [year, break] of each sex
    for sex in biology.sexes:
        own = np.column_stack([_by_year(draft, row) for row in sex.mortality])
        if method == FROM_YOUNGER:
            first = at_breaks[0][:, :1] * np.exp(own[:, :1]) if at_breaks else own[:, :1]
            own = first * np.exp(np.cumsum(own, axis=1) - own[:, :1])
        elif at_breaks and method == OWN_VALUES:
            own = np.where([row.is_just(0) or row.value < 0 for row in sex.mortality], at_breaks[0], own)
        elif at_breaks:
            own = at_breaks[0] * np.exp(own)
        at_breaks.append(own)
    ages = np.arange(run.data.oldest_age + 1)
    _tabled(draft, [np.array([np.interp(ages, biology.mortality_ages, m) for m in own]) for own in at_breaks])


def _by_year(draft: Ss3Draft, row: ParameterRow) -> np.ndarray:
    if (values := row.fixed_by_year(draft.years)) is None:
        draft.refuse(row.place, "M at several break ages, unless it is fixed or is replaced in fixed blocks")
    return np.array(values or [row.value] * len(draft.years))
