"""The registry of tables by year and age, which reads, checks, writes and peels them.

A table is named by its key in the model file, such as "fleet.line.weight_file", and is held as an array
[year, age], or [1, age] if one row serves all years.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bam_py.errors import InputError, Problems
from bam_py.io.tables.reader import Table
from bam_py.spec.age_tables import read_by_age, read_matrix
from bam_py.spec.fields import once_for_each
from bam_py.spec.schema import ModelFile
from bam_py.spec.table_checks import open_table
from bam_py.spec.varying_parameters import varying_parameters

ALL = "all"  # in place of the year, in a table of one row
Tables = dict[str, np.ndarray]


class Kind(NamedTuple):
    key: str  # with * for the name of a curve or a series
    quantity: str
    file: str  # where a stored model keeps it
    lowest: float
    highest: float


_LIFE_HISTORY = ("growth.", "mortality.", "sexes.", "spawning.")
_HEAVIEST = 1e8  # in any unit; the assembled model checks that the unit makes sense
KINDS = (
    Kind("weight.file", "weight", "weights/population.csv", 0.0, _HEAVIEST),
    Kind("spawning.weight_file", "weight", "weights/spawning.csv", 0.0, _HEAVIEST),
    Kind("fleet.*.weight_file", "weight", "weights/fleet_*.csv", 0.0, _HEAVIEST),
    Kind("index.*.weight_file", "weight", "weights/index_*.csv", 0.0, _HEAVIEST),
    Kind("composition.*.weight_file", "weight", "weights/composition_*.csv", 0.0, _HEAVIEST),
    Kind("weight.male_file", "weight", "weights/males/population.csv", 0.0, _HEAVIEST),
    Kind("fleet.*.male_weight_file", "weight", "weights/males/fleet_*.csv", 0.0, _HEAVIEST),
    Kind("index.*.male_weight_file", "weight", "weights/males/index_*.csv", 0.0, _HEAVIEST),
    Kind("composition.*.male_weight_file", "weight", "weights/males/composition_*.csv", 0.0, _HEAVIEST),
    Kind("growth.*.length_file", "length", "lengths/*.csv", 0.1, 1e5),
    Kind("mortality.file", "m", "mortality.csv", 1e-4, 20.0),
    Kind("spawning.maturity_file", "maturity", "maturity.csv", 0.0, 1.0),
    Kind("spawning.proportion_female_file", "proportion_female", "proportion_female.csv", 0.0, 1.0),
    Kind("spawning.fecundity.file", "fecundity", "fecundity.csv", 0.0, 1e30),
    Kind("fleet.*.released_file", "released", "released/*.csv", 0.0, 1.0),
)
OF_MALES = (".male_file", ".male_weight_file")


def of_males(key: str) -> str:
    """The key of the males' own table, which may stand beside this one."""
    owner, _, last = key.rpartition(".")
    return f"{owner}.male_{last}"


class StatedTable(NamedTuple):
    kind: Kind
    file: str  # as the model file gives it
    stored_as: str


@once_for_each
def stated_tables(spec: ModelFile) -> Mapping[str, StatedTable]:
    """The tables that a model file names."""
    found = {}
    for kind in KINDS:
        section, *steps = kind.key.split(".")
        owners = getattr(spec, section) if steps[0] == "*" else {"": getattr(spec, section)}
        for name, file in owners.items():
            for step in steps[1:] if name else steps:
                file = getattr(file, step, None)
            if file is not None:
                found[kind.key.replace("*", name)] = StatedTable(kind, file, kind.file.replace("*", name))
    return found


def read_yearly_table(folder: Path, source: str | Table, kind: Kind, years: range, ages: range) -> np.ndarray:
    table, problems = open_table(folder, source, ("year",)), Problems()
    limits = (kind.lowest, kind.highest)
    if len(table) == 1 and table.text("year")[0].lower() == ALL:
        values = read_by_age(problems, table, ages, limits)
        problems.raise_any()
        return values
    if len(table) == 1:
        raise InputError(
            table.place(0, "year"), f"has just one row; if it serves every year, write {ALL} here"
        )
    return read_matrix(problems, table, "year", years, ages, limits)


def read_yearly_tables(
    problems: Problems,
    spec: ModelFile,
    folder: Path,
    old_spec: ModelFile,
    old: Mapping[str, np.ndarray],
    frames: Mapping[str, Table],
) -> Tables:
    """A table that `old` holds from the same file is kept, with any changes made to it."""
    same_shape = (old_spec.years, old_spec.ages) == (spec.years, spec.ages)
    before = stated_tables(old_spec) if old and same_shape else {}
    tables: Tables = {}
    read: dict[tuple[str, str | Table], np.ndarray] = {}
    for key, stated in stated_tables(spec).items():
        source = (stated.kind.quantity, frames.get(key, stated.file))
        with problems.gathering():
            if key in old and before.get(key) == stated:
                tables[key] = old[key]
            elif source in read:
                tables[key] = read[source]
            else:
                tables[key] = read[source] = read_yearly_table(
                    folder, source[1], stated.kind, spec.all_years, spec.all_ages
                )
    return tables


def stored_files(spec: ModelFile, tables: Mapping[str, np.ndarray]) -> dict[str, str]:
    """Where a stored model keeps each table. Those that came from one file, and still agree, share one."""
    files: dict[tuple[str, bytes], str] = {}
    return {
        key: files.setdefault((stated.file, tables[key].tobytes()), stated.stored_as)
        for key, stated in stated_tables(spec).items()
    }


def first_years(tables: Mapping[str, np.ndarray], count: int) -> Tables:
    return {key: values[:count] for key, values in tables.items()}


def years_used_in_words(spec: ModelFile) -> str | None:
    """Which years' life history each equilibrium rests on; None if no table or parameter makes it vary."""
    varied = {key: one for key, one in varying_parameters(spec).items() if key.startswith(_LIFE_HISTORY)}
    if not varied and all(stated.kind.quantity == "released" for stated in stated_tables(spec).values()):
        return None
    purposes = {"unfished": "unfished spawners", "initial": "the initial state"}
    purposes |= {"reference_points": "reference points", "projections": "projections"}
    if spec.initial.rule == "free":
        del purposes["initial"]
    parts = []
    for purpose, words in purposes.items():
        first, last = spec.years_used(purpose)
        parts.append(f"{first} for {words}" if first == last else f"the mean of {first}-{last} for {words}")
    sentence = f"Life history is that of {', '.join(parts[:-1])} and {parts[-1]}."
    if spec.spawning.equilibrium_output is not None:
        sentence += " Their spawning output at age is `spawning.equilibrium_output`."
    of_m = [one for key, one in varied.items() if key.startswith("mortality.")]
    if any(one.covariates for one in of_m):
        sentence += " Their M has each covariate at its baseline."
    if any(one.deviations and not one.deviations.random_walk for one in of_m):
        sentence += " They leave out the yearly deviations in M."
    return sentence
