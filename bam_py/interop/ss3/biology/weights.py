"""Weight at length, tables of weight at age, and the sizes that each series sees."""

from itertools import product
from typing import Any

import numpy as np

from bam_py.formulas.mortality import MID_YEAR
from bam_py.interop.imported import our_name
from bam_py.interop.ss3.biology.by_sex import constant, morph_name
from bam_py.interop.ss3.biology.growth import has_lengths
from bam_py.interop.ss3.draft import CM, Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.biology import Ss3SexBiology
from bam_py.spec.fields import POPULATION
from bam_py.spec.yearly_tables import of_males

SPAWNING_OUTPUT, ON_1_JANUARY = -2, 0  # in place of a fleet, in SS3's tables


def translate_weight(run: Ss3Run, draft: Ss3Draft) -> None:
    draft.set({"weight": {"unit": "kg", "catch_unit": "t"}})
    if run.weights is not None:
        _attach(run, draft, "weight.file", "weights/population.csv", ON_1_JANUARY, 1, run.data.sexes)
        if run.weights.differ_by_morph:
            draft.refuse(str(run.weights.path), "weights at age that differ by growth pattern or settlement")
    if not has_lengths(run):
        return
    first, *others = ([_at_length(draft, sex) for sex in sexes] for sexes in run.control.biology.patterns)
    draft.set({f"weight.{key}": value for key, value in first[0].items()})
    draft.set({"weight.over_lengths": True, "weight.male": None if first[-1] == first[0] else first[-1]})
    for pattern, own in enumerate(others, 1):
        if own != first:
            draft.set(
                {f"morph.{morph_name(pattern)}.weight": own[0] | ({"male": own[1]} if len(own) > 1 else {})}
            )


def _at_length(draft: Ss3Draft, sex: Ss3SexBiology) -> dict[str, Any]:
    a, b = (constant(draft, row, "weight at length") for row in sex.weight)
    return {"a": tidy(a / CM.scale**b), "b": b}


def differs_by_morph(draft: Ss3Draft) -> bool:
    """Whether weight at length does. SS3 then weighs all sampled fish as the first pattern's."""
    return any("weight" in morph for morph in (draft.get("morph") or {}).values())


def table_of(run: Ss3Run, draft: Ss3Draft, fleet: int, season: int, sex: int = 1) -> np.ndarray:
    """[year or 1, age]"""
    assert run.weights is not None
    table = run.weights.tables.get((fleet, sex, season))
    if table is None or np.isnan(table := table[: len(run.data.years)]).any():
        draft.refuse(
            str(run.weights.path), f"weights that lack a year of fleet {fleet}, sex {sex} and season {season}"
        )
        return np.ones((1, run.data.oldest_age + 1))
    return table[:1] if (table == table[0]).all() else table


def size_keys(run: Ss3Run, draft: Ss3Draft, fleet: int, timing: float) -> dict[str, str]:
    """The keys that give a series the sizes of its fish at this timing of `Ss3Calendar`."""
    calendar = draft.calendar
    season = calendar.season_of(timing)
    keys = {}
    if run.control.structure.empirical_weights:
        keys["weight_file"] = _weight_file(draft, fleet, season)
    sized = calendar.size_time(timing)
    own = calendar.start(season) + calendar.length(season) * calendar.share_of_season(timing)
    # A series that has a season sees its fish at their size of that time, unless it names a curve.
    if has_lengths(run) and not (
        calendar.is_divided and calendar.subseasons % 2 == 0 and np.isclose(sized, own)
    ):
        keys["growth"] = growth_at(draft, sized)
    return keys


def growth_at(draft: Ss3Draft, timing: float) -> str:
    if timing == 0:
        return POPULATION
    curves = draft.get("growth") or {}
    stated = {"of": POPULATION, "timing": tidy(timing)}
    usual = "mid_year" if timing == MID_YEAR else f"day_{1 + round(365 * timing)}"
    name = next((name for name, curve in curves.items() if curve == stated), None) or our_name(usual, curves)
    draft.set({f"growth.{name}": stated})
    return name


def attach_weights(run: Ss3Run, draft: Ss3Draft) -> None:
    """Gives its table to each series that names one."""
    files = {_weight_file(draft, *own): own for own in product(draft.names, draft.calendar.seasons)}
    structure = run.control.structure
    kinds = structure.growth_patterns * len({(one.month, one.age) for one in structure.settlements})
    # In a survey, SS3 weighs males as its second kind of fish. That is female, if there are several kinds.
    males = {"fleet": run.data.sexes, "index": 1 if kinds > 1 else run.data.sexes}
    for section, sex in males.items():
        for name, series in (draft.get(section) or {}).items():
            if (file := series.get("weight_file")) in files:
                _attach(run, draft, f"{section}.{name}.weight_file", file, *files[file], sex)


def _attach(
    run: Ss3Run, draft: Ss3Draft, key: str, file: str, fleet: int, season: int, male_sex: int
) -> None:
    draft.set({key: file})
    draft.data.tables[key] = table_of(run, draft, fleet, season)
    if not np.array_equal(males := table_of(run, draft, fleet, season, male_sex), draft.data.tables[key]):
        draft.set({of_males(key): file.replace("/", "/males/")})
        draft.data.tables[of_males(key)] = males


def _weight_file(draft: Ss3Draft, fleet: int, season: int) -> str:
    when = f"{draft.calendar.name(season)}_" * draft.calendar.is_divided
    return f"weights/{when}of_{draft.names[fleet]}.csv"
