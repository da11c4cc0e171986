"""Weight at length, tables of weight at age, and the sizes that each series sees."""

import numpy as np

from bam_py.formulas.mortality import MID_YEAR
from bam_py.interop.ss3.biology.by_sex import constant
from bam_py.interop.ss3.biology.growth import has_lengths
from bam_py.interop.ss3.draft import CM, Ss3Draft
from bam_py.interop.ss3.priors import tidy
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.spec.fields import POPULATION
from bam_py.spec.yearly_tables import of_males

SPAWNING_OUTPUT, ON_1_JANUARY = -2, 0  # in place of a fleet, in SS3's tables


def translate_weight(run: Ss3Run, draft: Ss3Draft) -> None:
    draft.set({"weight": {"unit": "kg", "catch_unit": "t"}})
    if run.control.structure.empirical_weights:
        _attach(run, draft, "weight.file", "weights/population.csv", ON_1_JANUARY)
    if not has_lengths(run):
        return
    stated = []
    for sex in run.control.biology.sexes:
        a, b = (constant(draft, row, "weight at length") for row in sex.weight)
        stated.append({"a": tidy(a / CM.scale**b), "b": b})
    draft.set({f"weight.{key}": value for key, value in stated[0].items()})
    draft.set({"weight.over_lengths": True, "weight.male": None if stated[-1] == stated[0] else stated[-1]})


def table_of(run: Ss3Run, fleet: int, sex: int = 1) -> np.ndarray:
    """[year or 1, age]"""
    assert run.weights is not None
    rows = [run.weights.years.index(year) for year in run.data.years]
    table = run.weights.tables[fleet, sex][rows]
    return table[:1] if (table == table[0]).all() else table


def size_keys(run: Ss3Run, draft: Ss3Draft, fleet: int, timing: float | None) -> dict[str, str]:
    """The keys that give a series the sizes of its fish at this share of the year. None is mid-year."""
    keys = {}
    if run.control.structure.empirical_weights:
        keys["weight_file"] = _weight_file(draft, fleet)
    if has_lengths(run):
        steps = run.data.subseasons  # SS3 works out lengths only at the start of each
        timing = MID_YEAR if timing is None else min(int(timing * steps + 1e-9), steps - 1) / steps
        keys["growth"] = growth_at(draft, timing)
    return keys


def growth_at(draft: Ss3Draft, timing: float) -> str:
    if timing == 0:
        return POPULATION
    name = "mid_year" if timing == MID_YEAR else f"day_{1 + round(365 * timing)}"
    draft.set({f"growth.{name}": {"of": POPULATION, "timing": tidy(timing)}})
    return name


def attach_weights(run: Ss3Run, draft: Ss3Draft) -> None:
    """Gives its table to each series that names one."""
    fleets = {_weight_file(draft, fleet): fleet for fleet in draft.names}
    for section in ("fleet", "index"):
        for name, series in (draft.get(section) or {}).items():
            if (file := series.get("weight_file")) in fleets:
                _attach(run, draft, f"{section}.{name}.weight_file", file, fleets[file])


def _attach(run: Ss3Run, draft: Ss3Draft, key: str, file: str, fleet: int) -> None:
    draft.set({key: file})
    draft.data.tables[key] = table_of(run, fleet)
    if not np.array_equal(males := table_of(run, fleet, run.data.sexes), draft.data.tables[key]):
        draft.set({of_males(key): file.replace("/", "/males/")})
        draft.data.tables[of_males(key)] = males


def _weight_file(draft: Ss3Draft, fleet: int) -> str:
    return f"weights/of_{draft.names[fleet]}.csv"
