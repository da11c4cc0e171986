"""A small stock by size and sex, built both in bam-py and in the reference model.

Nothing in it is neutral: the sexes differ in growth, weight, M and selectivity, the size limits fall inside
bins, and no two axes have the same length.
"""

import copy
import re
import tomllib
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import tomlkit

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.solution import Solution
from tests.reference_curves import Parameters
from tests.reference_sizes import SEXES, SizedStock

YEARS = range(2001, 2014)
SAMPLED = (2002, 2007, 2013)
AGES = range(1, 8)
BINS = range(150, 651, 50)
LENGTH_RANGES = [(300, 350), (400, 400), (450, 650)]
RED_TIDE = dict(zip(YEARS, np.random.default_rng(3).uniform(0, 2, len(YEARS)).tolist(), strict=True))
AGEING_ERROR = np.random.default_rng(4).dirichlet(np.ones(len(AGES)), len(AGES)).T * 0.3 + 0.7 * np.eye(7)
MODEL = """
name = "Sized stock"
simulated = true
years = [2001, 2013]
ages = [1, 7]
growth.population = { linf = 620, k = 0.3, t0 = -0.4, cv = 0.11, male.linf.times = 1.12, male.k = 0.26 }
weight = { a = 1.2e-8, b = 3.05, unit = "kg", catch_unit = "t", male = { a = 1.4e-8, b = 3.01 } }
length_bins = { first = 150, last = 650, width = 50 }
mortality = { m = 0.27, male.m = { plus = 0.06 } }
sexes = { female_share = 0.85, change = { to = "male", a50 = 4.6, slope = 0.9 } }
spawning = { measure = "mature_biomass", time = 0.37, maturity_curve = { l50 = 360, slope = 0.025 } }
initial = { rule = "early_f", early_years = 1 }
reference_points.spr = 0.4

[recruitment]
form = "beverton_holt"
log_r0 = 12.5
steepness = 0.72
sigma = 0.6
deviation_years = [2002, 2013]
sum_to_zero = false

[selectivity]
hook = { form = "logistic", l50 = 340, slope = 0.02, male.l50 = { plus = -25 } }
rod = { form = "double_normal", by = "length", peak = 330, rise_sd = 70, fall_sd = 160 }
trap = { form = "logistic", l50 = 260, slope = 0.03 }

[fleet]
line = { units = "weight", selectivity = "hook", retention.minimum = { 2001 = 305, 2008 = 410 } }
line_discards = { kind = "discards", f_of = "line", units = "weight", release_mortality = 0.35 }
sport.units = "numbers"
sport.selectivity = "rod"
sport.retention = { minimum = 290, maximum = 540, highest = 0.8 }
sport_discards = { kind = "discards", f_of = "sport", units = "numbers", release_mortality = 0.15 }

[index]
survey = { selectivity = "trap", timing = 0.3, log_q = -11.0 }

[composition]
line_lengths = { kind = "length", fleet = "line" }
released_ages = { kind = "age", fleet = "sport_discards" }
"""


class Pair(NamedTuple):
    solution: Solution
    reference: SizedStock


def model_file(changes):
    """`changes` are by dotted key, and None removes one."""
    file = tomllib.loads(MODEL)
    for key, value in copy.deepcopy(changes).items():
        *owners, name = key.split(".")
        table = file
        for owner in owners:
            table = table.setdefault(owner, {})
        table[name] = value
        if value is None:
            del table[name]
    return file


def composition_rows(name, table):
    """The labels of each row. A table of sexes is by age or by length if its name says so."""
    rows = [{"year": year} for year in SAMPLED]
    if table["kind"] == "age_at_length" or name.endswith("sex_at_length"):
        rows = [row | {"length": low, "last_length": high} for row in rows for low, high in LENGTH_RANGES]
    if name.endswith("sex_at_age"):
        rows = [row | {"age": age} for row in rows for age in (2, 5, 7)]
    return rows


def composition_bins(table):
    return {"length": BINS, "sex": SEXES}.get(table["kind"], range(1, table.get("last_age", AGES[-1]) + 1))


def _tables(file, random):
    """The observations are arbitrary: only the predictions are compared."""
    fleets = [name for name, fleet in file["fleet"].items() if fleet.get("observed", True)]
    found = {
        "removals.csv": pd.DataFrame(product(fleets, YEARS), columns=["fleet", "year"]),
        "indices.csv": pd.DataFrame(product(file["index"], YEARS[1:]), columns=["index", "year"]),
    }
    for table in found.values():
        table["value"] = random.uniform(0.2, 0.8, len(table))
        table["cv"] = random.uniform(0.1, 0.3, len(table))
    for name, table in file["composition"].items():
        rows = composition_rows(name, table)
        if table.get("sex") == "joint":
            rows = [row | {"sex": sex} for row in rows for sex in SEXES]
        bins = composition_bins(table)
        counts = pd.DataFrame(random.integers(1, 20, (len(rows), len(bins))), columns=bins)
        found[f"compositions/{name}.csv"] = pd.DataFrame(rows).assign(sample_size=40).join(counts)
    for name in file.get("mean_length", {}):
        table = pd.DataFrame(product(SAMPLED, (2, 3, 5)), columns=["year", "age"])
        table["length"] = random.uniform(300, 500, len(table))
        found[f"mean_lengths/{name}.csv"] = table.assign(fish=random.integers(5, 30, len(table)))
    found["covariates/red_tide.csv"] = pd.DataFrame(RED_TIDE.items(), columns=["year", "value"])
    found["ageing.csv"] = pd.DataFrame(AGEING_ERROR, pd.Index(AGES, name="read_age"), AGES).reset_index()
    return found


def written(folder, file):
    (folder / "model.toml").write_text(tomlkit.dumps(file), encoding="utf-8")
    for name, table in _tables(file, np.random.default_rng(1)).items():
        (folder / name).parent.mkdir(exist_ok=True)
        table.to_csv(folder / name, index=False, float_format="%.17g")
    return bam_py.load_model(folder)


def yearly_values(names):
    """Each ln F and deviation, at a value that depends only on its name."""
    found = {}
    for name in names:
        if name.endswith("]"):
            chance = np.random.default_rng(list(name.encode())).uniform()
            found[name] = np.log(0.08 + 0.3 * chance) if ".log_f[" in name else 0.3 * (chance - 0.5)
    return found


def built(folder, changes):
    file = model_file(changes)
    layout = assemble(written(folder, file))
    table = layout.parameters
    values = yearly_values(np.array(table.names)[table.estimated].tolist())
    series = {}
    for name, value in values.items():
        key, year = re.fullmatch(r"(.*)\.\w+\[(\d+)\]", name).groups()
        series.setdefault(key, {})[int(year)] = value
    f = {
        fleet: {year: np.exp(log_f) for year, log_f in series.get(f"fleet.{fleet}", {}).items()}
        for fleet in file["fleet"]
    }
    parameters = Parameters(file, series, {"red_tide": RED_TIDE})
    reference = SizedStock(parameters, layout.inputs.biology.sizes.grid.edges, f, series["recruitment"])
    return Pair(Solution(layout, table.starting_from(values).start), reference)
