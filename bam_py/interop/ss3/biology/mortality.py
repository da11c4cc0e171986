"""Natural mortality."""

import numpy as np

from bam_py.assembly.parameter_table import POSITIVE
from bam_py.formulas.mortality import year_average_shape
from bam_py.interop.ss3.biology.by_sex import FROM_YOUNGER, OWN_VALUES, morph_name, put_by_sex
from bam_py.interop.ss3.biology.growth import VON_BERTALANFFY, fixed_curve, fixed_lengths, has_lengths
from bam_py.interop.ss3.biology.settlement import settlements_of
from bam_py.interop.ss3.calendar import NUDGE, share_of_year
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.biology import Ss3SexBiology
from bam_py.interop.ss3.reading.rows import ParameterRow

CONSTANT, BREAK_AGES, LORENZEN, BY_AGE, BETWEEN_AGES = range(5)
LORENZEN_MEAN = 6
K_REVERSED = (
    "Lorenzen's M over a range of ages (option 6) is that of SS3 3.30.20 to 3.30.24. Version 3.30.25 "
    "reverses the sign of K in it, which gives young fish a higher M. So its results will not agree."
)


def translate_mortality(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    option = biology.mortality_option
    if option == CONSTANT or (option == BREAK_AGES and len(biology.mortality_ages) == 1):
        _level(run, draft)
    elif (
        option in (LORENZEN, LORENZEN_MEAN) and biology.growth_option == VON_BERTALANFFY and has_lengths(run)
    ):
        _lorenzen(run, draft)
    elif option in (BREAK_AGES, BY_AGE, BETWEEN_AGES):
        _tabled(run, draft)
    else:
        draft.refuse(str(run.control.path), f"natural mortality option {option} in this model")


def _table(pattern: int) -> str:
    return f"morph.{morph_name(pattern)}.mortality" if pattern else "mortality"


def _level(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    base = biology.sexes[0].mortality[0]
    for pattern, sexes in enumerate(biology.patterns):
        rows = [sex.mortality[0] for sex in sexes]
        if biology.offset_method == OWN_VALUES:
            rows = [base if row.value < 0 else row for row in rows]
        table = _table(pattern)
        put_by_sex(draft, f"{table}.m", base, rows, biology.offset_method, limits=POSITIVE)
        if draft.get("mortality.male") and not draft.get(f"{table}.male"):
            draft.set({f"{table}.male.m.times": 1})
        elif pattern and draft.get(table) == {"m": draft.get("mortality.m")} and base.is_constant:
            draft.set({table: None})


def _lorenzen(run: Ss3Run, draft: Ss3Draft) -> None:
    biology = run.control.biology
    option = biology.mortality_option
    ages = [int(age) for age in biology.mortality_ages]
    if option == LORENZEN_MEAN:
        draft.gaps.append(K_REVERSED)
    if ages[-1] > run.data.oldest_age:
        draft.refuse(str(run.control.path), "Lorenzen's M scaled at ages beyond the plus group")
    elif draft.calendar.is_divided or any((one.month, one.age) != (1, 0) for one in settlements_of(run)):
        _tabled_lorenzen(run, draft)
        return
    _level(run, draft)
    draft.set(
        {
            "mortality.shape": "lorenzen_year_average",
            "mortality.reference_age": ages[0] if option == LORENZEN else None,
            "mortality.over_ages": ages if option == LORENZEN_MEAN else None,
            "reproduction_only.mortality_from_mid_year": True,
        }
    )


def _tabled_lorenzen(run: Ss3Run, draft: Ss3Draft) -> None:
    """The model's own shapes are of whole years from 1 January, so this one is worked out here."""
    biology = run.control.biology
    rows = [row for sexes in biology.patterns for sex in sexes for row in (*sex.mortality, *sex.growth)]
    beside = "beside seasons, or settlement after 1 January"
    if free := [row for row in rows if not row.is_constant]:
        draft.refuse(free[0].place, f"Lorenzen's M {beside}, unless M and growth are fixed and constant")
    elif any(one.age for one in settlements_of(run)):
        draft.refuse(str(run.control.path), "Lorenzen's M beside settlement in a later year")
    else:
        _tabled(run, draft)
        draft.gaps.append("Lorenzen's M is a table by age here, so it will not follow an edit to growth.")


def _lorenzen_by_season(run: Ss3Run, draft: Ss3Draft, sex: Ss3SexBiology, settled: float) -> np.ndarray:
    """[1, season, age]: each is that of a year that begins at the length of mid-season."""
    biology = run.control.biology
    calendar = draft.calendar
    curve = fixed_curve(run, sex)
    middles = [calendar.start(season) + calendar.length(season) / 2 for season in calendar.seasons]
    lengths = np.array([fixed_lengths(run, curve, settled, time) for time in middles])
    k = curve.parameters["k"]
    shape = year_average_shape(lengths, curve.linf + (lengths - curve.linf) * np.exp(-k), k)
    ages = [int(age) for age in biology.mortality_ages]
    if biology.mortality_option == LORENZEN:
        shape = shape / shape[0, ages[0]]
    else:
        shape = shape / shape[:, ages[0] : ages[1] + 1].mean(axis=1, keepdims=True)
    return _at_breaks(run, draft, sex)[:1, :, None] * shape


def _tabled(run: Ss3Run, draft: Ss3Draft) -> None:
    calendar = draft.calendar
    place = str(run.control.path)
    times = sorted({share_of_year(one.month) for one in settlements_of(run)})
    settled, *others = (
        np.array(
            [[_by_season(run, draft, sex, time) for sex in sexes] for sexes in run.control.biology.patterns]
        )
        for time in times
    )  # [pattern, sex, year, season, age]
    if any(not np.allclose(settled, other) for other in others):
        draft.refuse(
            place,
            "M that follows size or is interpolated between ages, for recruits that settle in several months",
        )
    spawned = calendar.season_of(share_of_year(run.data.spawning_month))
    if run.control.biology.mortality_option in (BREAK_AGES, BETWEEN_AGES) and any(
        calendar.season_of(time) != spawned and calendar.share_of_season(time) > NUDGE for time in times
    ):
        # SS3 raises such recruits by the M of one season in its equilibria, and of another in its years.
        draft.refuse(
            place,
            "M that is interpolated between ages, for recruits that settle part of the way through "
            "another season than that of spawning",
        )
    yearly = np.tensordot(settled, [*map(calendar.length, calendar.seasons)], axes=(3, 0))
    if (yearly <= 0).any():
        draft.refuse(place, "an M of 0 at some age")
        return
    relative = settled / yearly[..., None, :]
    if not np.allclose(relative, relative[:1, :, :1]):
        draft.refuse(place, "M that changes within the year in ways that differ by year or by growth pattern")
    has_males = not np.allclose(settled, settled[:, :1])
    sexes = ("", ".male")[: 1 + has_males]
    if np.allclose(yearly, yearly[:, :, :1], rtol=1e-12):
        for pattern, by_sex in enumerate(yearly if not np.allclose(yearly, yearly[:1]) else yearly[:1]):
            for sex, m in zip(sexes, by_sex, strict=False):
                draft.set({f"{_table(pattern)}{sex}.at_age": [*map(tidy, m[0])]})
    elif np.allclose(yearly, yearly[:1, :1]):
        draft.set({"mortality.file": "mortality.csv"})
        draft.data.tables["mortality.file"] = yearly[0, 0]
    else:
        draft.refuse(place, "M at break ages that differs both by year, and by sex or growth pattern")
    if not np.allclose(relative, 1.0):
        for sex, by_season in zip(sexes, relative[0, :, 0], strict=False):
            rates = {calendar.name(at): [*map(tidy, own)] for at, own in enumerate(by_season, 1)}
            draft.set({f"mortality{sex}.by_season": rates})


def _by_season(run: Ss3Run, draft: Ss3Draft, sex: Ss3SexBiology, settled: float) -> np.ndarray:
    """[year or 1, season, age]: yearly rates. SS3 reads each at the fish's age as its season opens."""
    biology = run.control.biology
    calendar = draft.calendar
    if biology.mortality_option in (LORENZEN, LORENZEN_MEAN):
        return _lorenzen_by_season(run, draft, sex, settled)
    ages = np.arange(run.data.oldest_age + 1)
    since_settling = np.array([[calendar.start(season) - settled] for season in calendar.seasons])
    if sex.mortality_at_age is None:
        return np.array(
            [np.interp(ages + since_settling, biology.mortality_ages, m) for m in _at_breaks(run, draft, sex)]
        )
    tabled = sex.mortality_at_age
    # Before the season of settlement, SS3 takes the fish to be a year older than they are.
    is_earlier = np.array([[season < calendar.season_of(settled)] for season in calendar.seasons])
    toward_next = (since_settling + is_earlier) * (biology.mortality_option == BETWEEN_AGES)
    return (tabled + toward_next * np.diff(tabled, append=tabled[-1]))[None]


def _at_breaks(run: Ss3Run, draft: Ss3Draft, sex: Ss3SexBiology) -> np.ndarray:
    """[year, break]"""
    biology = run.control.biology
    first = biology.sexes[0]
    own = np.column_stack([_by_year(draft, row) for row in sex.mortality])
    base = None if sex is first else _at_breaks(run, draft, first)
    if biology.offset_method == FROM_YOUNGER:
        youngest = own[:, :1] if base is None else base[:, :1] * np.exp(own[:, :1])
        return youngest * np.exp(np.cumsum(own, axis=1) - own[:, :1])
    if base is None:
        return own
    if biology.offset_method != OWN_VALUES:
        return base * np.exp(own)
    female = biology.female_of(sex)
    if female is not sex:
        own = np.where([row.is_just(0) for row in sex.mortality], _at_breaks(run, draft, female), own)
    return np.where(own < 0, base, own)


def _by_year(draft: Ss3Draft, row: ParameterRow) -> np.ndarray:
    if (values := row.fixed_by_year(draft.years)) is None:
        draft.refuse(row.place, "M at several break ages, unless it is fixed or is replaced in fixed blocks")
    return np.array(values or [row.value] * len(draft.years))
