"""A small stock with seasons, areas, morphs and sexes, built both in bam-py and in the reference model.

Nothing in it is neutral, and no two axes have the same length. The reference model's "sex" is here a sex and
a morph. Its arrays are worked out below from the model file's words, without bam-py's help.
"""

import math
import tempfile
import tomllib
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.solution import Solution
from bam_py.spec.documents import edited
from tests import reference_model as reference

YEARS = range(2001, 2014)
AGES = 7
SEASONS = ["winter", "spring", "opening", "summer", "autumn", "late"]
DAYS = np.array([70, 95, 4, 88, 63, 45])
LENGTHS = DAYS / 365
STARTS = np.cumsum(LENGTHS) - LENGTHS
AREAS = ["north", "middle", "south"]
KINDS = list(product(["female", "male"], ["fast", "slow"]))
FAST_MATURITY = [0, 0.2, 0.5, 0.9, 1, 1, 1]
DOWN = [0, 0.1, 0.2, 0.3, 0.3, 0.4, 0.5]
MODEL = f"""
name = "Divided stock"
simulated = true
years = [2001, 2013]
ages = [1, 7]
seasons = {{ names = {SEASONS}, days = {DAYS.tolist()} }}
sexes.female_share = 0.8
sexes.change = {{ to = "male", form = "by_age", changed = [0, 0.1, 0.2, 0.35, 0.5, 0.6, 0.7] }}
growth.population = {{ linf = 620, k = 0.3, t0 = -0.4, male.linf.times = 1.12 }}
growth.small = {{ linf = 450, k = 0.41, t0 = -0.7, male.k = 0.33 }}
weight = {{ a = 1.2e-8, b = 3.05, unit = "kg", catch_unit = "t" }}
mortality = {{ m = 0.27, male.m = {{ plus = 0.06 }} }}
spawning = {{ measure = "mature_biomass", season = "summer", time = 0.3, maturity = {FAST_MATURITY} }}
initial = {{ rule = "fleet_f", fleet.line.f = 0.07, fleet.sport.f = 0.03, year_before = true }}
reference_points.spr = 0.4

[area]
north.recruit_share = 0.5
middle.recruit_share = 0.2
south.recruit_share = 0.3

[morph]
fast = {{ recruit_share = 0.6, areas = ["north", "middle"] }}
slow.recruit_share = 0.4
slow.growth = "small"
slow.weight = {{ a = 1.5e-8, b = 3.02 }}
slow.mortality.scale = 1.3
slow.maturity = [0, 0.5, 0.8, 1, 1, 1, 1]

[movement]
down = {{ from_area = "north", to_area = "middle", season = "spring", share = {DOWN} }}
back = {{ from_area = "south", to_area = "north", share = 0.25, first_age = 3 }}

[movement.far]
from_area = "north"
to_area = "south"
season = ["spring", "autumn"]
log_odds = -2.0
old_log_odds = -0.5
ages = [2, 5]

[recruitment]
form = "beverton_holt"
log_r0 = 12.5
steepness = 0.72
sigma = 0.6
bias_correction = false
deviation_years = [2002, 2013]
sum_to_zero = false

[selectivity]
hook = {{ form = "logistic", a50 = 2.8, slope = 1.5 }}
rod = {{ form = "logistic", a50 = 1.2, slope = 2.0 }}

[fleet]
line = {{ units = "weight", selectivity = "hook", area = ["north", "middle"] }}
sport = {{ units = "weight", selectivity = "rod", area = "south", season = "opening" }}
trap = {{ units = "numbers", selectivity = "rod", area = "middle", season = ["winter", "autumn"] }}
net = {{ units = "weight", selectivity = "hook", area = "south", season = "late" }}
spear = {{ units = "numbers", selectivity = "hook", area = "north", season = "opening" }}

[index]
rate = {{ fleet = "trap", timing = "mean", log_q = 0 }}
eggs = {{ units = "spawners", area = "middle", log_q = 0 }}

[index.survey]
selectivity = "rod"
units = "weight"
area = "south"
season = "autumn"
timing = 0.25
log_q = 0

[composition]
sport_ages = {{ kind = "age", fleet = "sport" }}
line_ages = {{ kind = "age", fleet = "line", area = "middle", season = "summer" }}
"""
FLEETS = tomllib.loads(MODEL)["fleet"]
F = np.random.default_rng(5).uniform(0.05, 0.35, (len(FLEETS), len(YEARS)))
DEVIATIONS = np.r_[0.0, 0.5 * np.random.default_rng(6).standard_normal(len(YEARS) - 1)]


def divided(changes=None, catches=None):
    """The model. `changes` are by dotted key, and `catches` is [fleet, year]."""
    document = edited(tomllib.loads(MODEL), changes or {})

    def series(section, values):
        rows = [
            (name, year, values[row, column], 0.1)
            for row, name in enumerate(document.get(section, {}))
            for column, year in enumerate(YEARS)
        ]
        return pd.DataFrame(rows, columns=[section, "year", "value", "cv"])

    ones = np.ones((50, len(YEARS)))
    first, last = document["ages"]
    samples = {"year": YEARS, "sample_size": 50}
    samples |= dict.fromkeys(range(first, last + 1), 1 / AGES)
    tables = {
        "removals": series("fleet", ones if catches is None else catches),
        "indices": series("index", ones),
    }
    tables |= {f"composition.{name}": pd.DataFrame(samples) for name in document.get("composition", {})}
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.toml").write_text(tomlkit.dumps(document), encoding="utf-8")
        return bam_py.load_model(folder, tables=tables)


def at_truth(model, more=None):
    """With the Fs and deviations above."""
    layout = assemble(model)
    table = layout.parameters
    values = table.start.copy()
    known = {f"recruitment.deviation[{year}]": one for year, one in zip(YEARS, DEVIATIONS, strict=True)}
    for name, by_year in zip(FLEETS, np.log(F), strict=True):
        known |= {f"fleet.{name}.log_f[{year}]": one for year, one in zip(YEARS, by_year, strict=True)}
    for name in known.keys() & table.slots.keys():
        values[table.slots[name]] = known[name]
    for name, value in (more or {}).items():
        values[table.slot(name)] = value
    return Solution(layout, values)


def as_cells(array):
    """From the reference model's [..., area, kind, age]."""
    return np.swapaxes(array, -3, -2).reshape(*array.shape[:-3], -1)


def weight_at(time, first_age=1):
    """[area, kind, age], in tonnes."""
    ages = first_age + np.arange(AGES) + time
    rows = []
    for sex, morph in KINDS:
        if morph == "fast":
            linf = 620 * (1.12 if sex == "male" else 1)
            rows.append(1.2e-11 * (linf * (1 - np.exp(-0.3 * (ages + 0.4)))) ** 3.05)
        else:
            k = 0.33 if sex == "male" else 0.41
            rows.append(1.5e-11 * (450 * (1 - np.exp(-k * (ages + 0.7)))) ** 3.02)
    return np.array([rows] * len(AREAS))


def listed(stated, every):
    return every if stated is None else [stated] if isinstance(stated, str) else stated


def is_open(fleet):
    """[season]"""
    return np.isin(SEASONS, listed(FLEETS[fleet].get("season"), SEASONS))


def yearly_rates(f):
    """[..., season, fleet], from each fleet's F [fleet, ...] over its own seasons."""
    per_f = np.array([is_open(name) / (LENGTHS @ is_open(name)) for name in FLEETS])
    return np.einsum("f...,fs->...sf", f, per_f)


def curve(name, areas, first_age=1):
    """[area, kind, age]"""
    a50, slope = {"hook": (2.8, 1.5), "rod": (1.2, 2.0)}[name]
    by_age = 1 / (1 + np.exp(-slope * (first_age + np.arange(AGES) - a50)))
    return np.isin(AREAS, listed(areas, AREAS))[:, None, None] * np.ones((len(KINDS), 1)) * by_age


def catch_weight(fleet, first_age=1):
    """At the middle of its seasons."""
    time = np.average(STARTS + LENGTHS / 2, weights=LENGTHS * is_open(fleet))
    return weight_at(time, first_age)


def in_plain_loops(first_age=1):
    movement = np.tile(np.eye(3), (len(SEASONS), AGES, 1, 1))
    for at, age in enumerate(range(first_age, first_age + AGES)):
        odds = math.exp(-2.0 + 1.5 * min(max((age - 2) / 3, 0), 1))
        down = DOWN[at]
        movement[1, at, :, 0] = [(1 - down) / (1 + odds), down, (1 - down) * odds / (1 + odds)]
        movement[4, at, :, 0] = [1 / (1 + odds), 0, odds / (1 + odds)]
        if age >= 3:
            movement[5, at, :, 2] = [0.25, 0, 0.75]
    unchanged = 1 - np.array([0, 0.1, 0.2, 0.35, 0.5, 0.6, 0.7, 0.7])
    stays = unchanged[1:] / unchanged[:-1]
    maturity = {"fast": FAST_MATURITY, "slow": [0, 0.5, 0.8, 1, 1, 1, 1]}
    spawning_time = STARTS[3] + 0.3 * LENGTHS[3]
    m = [(0.33 if sex == "male" else 0.27) * (1.3 if morph == "slow" else 1) for sex, morph in KINDS]
    by_morph = np.array([[0.5 * 0.6, 0.5 * 0.4], [0.2 * 0.6, 0.2 * 0.4], [0, 0.3]])
    return reference.Stock(
        first_age=first_age,
        season_lengths=LENGTHS,
        m=np.ones((3, 1, AGES)) * np.array(m)[:, None],
        weight=weight_at(0.5, first_age),
        spawning_output=weight_at(spawning_time, first_age) * [maturity[morph] for _, morph in KINDS],
        spawning_time=spawning_time,
        selectivity=np.array([curve(one["selectivity"], one["area"], first_age) for one in FLEETS.values()]),
        f=yearly_rates(F),
        recruit_shares=np.hstack([0.8 * by_morph, 0.2 * by_morph]),
        movement=movement,
        sex_change=np.array([np.kron([[one, 0], [1 - one, 1]], np.eye(2)) for one in stays]),
        r0=math.exp(12.5),
        steepness=0.72,
        recruit_multipliers=np.exp(DEVIATIONS),
    )
