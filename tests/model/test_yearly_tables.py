"""Life history by year and age, against a plain loop over years."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.fits.by_cell import tables_by_age
from bam_py.fits.stock_tables import life_history_by_year
from bam_py.model.state import flatten_state
from bam_py.spec.reduction import truncated, without
from bam_py.spec.writing import write_model
from bam_py.spec.yearly_tables import years_used_in_words

AGES = np.arange(1, 9)
LENGTH = 600 * (1 - np.exp(-0.3 * (AGES + 0.9)))
KG = 1.2e-8 * LENGTH**3
MATURITY = np.array([0.1, 0.5, 0.9, 1, 1, 1, 1, 1])
NO_VECTORS = {"mortality": {}, "spawning.maturity": None}


def wobble(seed):
    return np.random.default_rng(seed).uniform(0.7, 1.0, (30, 8))


TABLES = {
    "weight.file": KG * wobble(1),
    "spawning.weight_file": KG * wobble(2),
    "fleet.line.weight_file": KG * wobble(3),
    "mortality.file": 0.3 * wobble(4),
    "spawning.maturity_file": MATURITY * wobble(5),
    "spawning.proportion_female_file": 0.6 * wobble(6),
}
M = TABLES["mortality.file"]
OUTPUT = (
    np.prod([TABLES[f"spawning.{name}_file"] for name in ("weight", "maturity", "proportion_female")], 0)
    / 1000
)


def per_recruit(z):
    numbers = [1.0]
    for rate in z[:-1]:
        numbers.append(numbers[-1] * np.exp(-rate))
    numbers[-1] /= 1 - np.exp(-z[-1])
    return np.array(numbers)


def spawners(z, output):
    return (per_recruit(z) * np.exp(-0.4 * z) * output).sum()


@pytest.mark.parametrize("rows", [1, 30])
def test_one_repeated_row_equals_no_table(small, solve, with_tables, rows):
    base = solve(small)
    by_age = dict.fromkeys(("weight.file", "spawning.weight_file", "fleet.line.weight_file"), KG) | {
        "mortality.file": base.state.m,
        "spawning.maturity_file": MATURITY,
        "spawning.proportion_female_file": np.full(8, 0.5),
        "growth.population.length_file": LENGTH,
    }
    no_curve = {"growth.population": {"cv": {"start": 0.1}}, "weight.a": None, "weight.b": None}
    same = solve(
        with_tables({key: np.tile(row, (rows, 1)) for key, row in by_age.items()}, NO_VECTORS | no_curve)
    )
    assert same.objective == pytest.approx(base.objective, rel=1e-12)
    assert_allclose(flatten_state(same.state), flatten_state(base.state), rtol=1e-11)
    assert_allclose(list(same.status.values()), list(base.status.values()), rtol=1e-9)


def test_every_year_uses_its_own_row(solve, with_tables):
    solution = solve(with_tables(TABLES, NO_VECTORS))
    stock, selectivity = solution.prediction.stock, solution.prediction.fleet_selectivity
    predicted, series = solution.prediction.catch_and_indices, solution.layout.catch_and_indices
    landings, index = predicted[series["fleet.line"].rows], series["index.line"]
    for year in range(1, 30):
        numbers, z = stock.numbers[year], M[year] + stock.f_at_age[year]
        tonnes = TABLES["fleet.line.weight_file"][year] / 1000
        assert_allclose(stock.numbers[year + 1, 1:-1], (numbers * np.exp(-z))[:-2])
        assert stock.ssb[year] == pytest.approx((numbers * np.exp(-0.4 * z) * OUTPUT[year]).sum())
        caught = numbers * stock.f[0, year] * selectivity[0, year] * (1 - np.exp(-z)) / z
        assert landings[year] == pytest.approx(caught @ tonnes)
        assert solution.fishing["spr"][year] == pytest.approx(
            spawners(z, OUTPUT[year]) / spawners(M[year], OUTPUT[year])
        )
        if 1991 + year in index.years:
            q = np.exp(solution.values[solution.layout.parameters.slot("index.line.log_q")])
            expected = q * (numbers * np.exp(-z / 2) * selectivity[0, year]) @ tonnes
            assert predicted[index.rows][index.years == 1991 + year] == pytest.approx([expected])
    population = TABLES["weight.file"] / 1000
    assert_allclose(solution.state.biomass, (stock.numbers[:-1] * population).sum(axis=1))
    by_age = tables_by_age(solution)["numbers_at_age"]["biomass"].to_numpy().reshape(31, 8)
    assert_allclose(by_age, stock.numbers * np.vstack([population, population[-1]]))
    table = life_history_by_year(solution).set_index(["table", "year", "age"])["value"]
    assert table["fleet.line.weight_file", 2000, 3] == TABLES["fleet.line.weight_file"][9, 2]


def test_each_equilibrium_uses_the_years_that_are_stated(solve, with_tables):
    years = {
        "unfished": "all",
        "initial": [1991, 1993],
        "reference_points": [2016, 2020],
        "projections": "last",
    }
    model = with_tables(TABLES, NO_VECTORS | {"life_history_years": years})
    solution = solve(model)
    state, stock = solution.state, solution.prediction.stock
    assert state.unfished_spawners == pytest.approx(spawners(M.mean(axis=0), OUTPUT.mean(axis=0)))
    assert_allclose(stock.numbers[0] / stock.numbers[0, 0], per_recruit(M[:3].mean(axis=0) + stock.initial_f))
    m, output, f = M[-5:].mean(axis=0), OUTPUT[-5:].mean(axis=0), solution.status["f_ref"] * state.fleet_f
    z = m + f.sum(axis=0)
    assert spawners(z, output) / spawners(m, output) == pytest.approx(0.4)
    kg = f[0] * TABLES["fleet.line.weight_file"][-5:].mean(axis=0) + f[1] * TABLES["weight.file"][-5:].mean(
        axis=0
    )
    landed = solution.status["recruits_ref"] * (per_recruit(z) * (1 - np.exp(-z)) / z) @ kg / 1000
    assert solution.status["landings_ref"] == pytest.approx(landed)
    future = state.for_projections()
    assert_allclose([future.m, future.spawning_output], [M[-1], OUTPUT[-1]])
    assert_allclose(future.catch_weight[0], TABLES["fleet.line.weight_file"][-1] / 1000)
    assert years_used_in_words(model.settings) == (
        "Life history is that of the mean of 1991-2020 for unfished spawners, the mean of 1991-1993 for the "
        "initial state, the mean of 2016-2020 for reference points and 2020 for projections."
    )
    peeled = truncated(model, 2017).settings
    assert [peeled.years_used(key) for key in years] == [
        (1991, 2017),
        (1991, 1993),
        (2013, 2017),
        (2017, 2017),
    ]


def test_a_stated_output_serves_the_equilibria_but_not_the_years(solve, with_tables):
    stated = OUTPUT.mean(axis=0)
    solution = solve(with_tables(TABLES, NO_VECTORS | {"spawning.equilibrium_output": stated}))
    assert solution.state.unfished_spawners == pytest.approx(spawners(M[0], stated))
    assert_allclose(solution.state.spawning_output, stated)
    assert_allclose(solution.prediction.life.spawning_output, OUTPUT)


def test_fecundity_by_year(solve, with_tables):
    eggs = 1e5 * KG * wobble(7)
    model = with_tables({"spawning.fecundity.file": eggs}, {"spawning.measure": "fecundity"})
    assert_allclose(solve(model).prediction.life.spawning_output, 0.5 * MATURITY * eggs)


def test_a_length_row_uses_its_own_years_key(solve, with_tables):
    lengths = LENGTH * wobble(8)
    settings = {"growth.seen": {"cv": 0.15}, "composition.sport_length.growth": "seen"}
    solution = solve(with_tables({"growth.seen.length_file": lengths}, settings))
    stock, years = (
        solution.prediction.stock,
        solution.layout.assessment.data.compositions["sport_length"].years,
    )
    year = years[-1] - 1991
    caught = (
        stock.numbers[year]
        * solution.prediction.fleet_selectivity[1, year]
        * -np.expm1(-stock.z[year])
        / stock.z[year]
    )
    below = stats.norm.cdf(
        np.r_[0, np.arange(175, 650, 50), np.inf], lengths[year, :, None], 0.15 * lengths[year, :, None]
    )
    key = np.diff(below) / (1 - below[:, :1])
    assert_allclose(
        solution.predicted_composition("sport_length")[-1], caught @ key / caught.sum(), atol=1e-12
    )


def test_tables_are_peeled_stored_and_handed_on(solve, with_tables, tmp_path):
    model = with_tables(TABLES, NO_VECTORS)
    write_model(truncated(model, 2015), tmp_path / "peel")
    stored = bam_py.load_model(tmp_path / "peel").data.tables
    assert all(np.array_equal(stored[key], values[:25]) for key, values in TABLES.items())
    alone = without(model, ["fleet.line"])
    assert np.array_equal(alone.data.tables["index.line.weight_file"], TABLES["fleet.line.weight_file"])


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        ({"fleet.line.weight_file": 1000 * KG}, {}, "fleet.line.weight_file.*weight.unit"),
        ({"weight.file": KG * np.where(np.arange(30) == 29, 1000, 1)[:, None] / 10}, {}, "weights of 2020"),
        ({"weight.file": KG * wobble(1)[:29]}, {}, "no row for year 2020"),
        ({"fleet.line.weight_file": KG * (np.arange(30) != 4)[:, None]}, {}, "has fish in 1995"),
        ({"mortality.file": 100 * M}, {"mortality": {}}, "from 0.0001 to 20"),
        ({"mortality.file": M}, {}, "no effect beside `file`"),
        ({"weight.file": KG}, {"growth": None}, "population"),
        ({"weight.file": KG}, {"life_history_years.unfished": [1980, 1990]}, "outside the model's years"),
        (
            {"weight.file": KG},
            {"life_history_years.unfished": "recent"},
            "unfished.*'first', 'last' or 'all'",
        ),
    ],
)
def test_faults_are_named(with_tables, tables, settings, message):
    with pytest.raises(InputError, match=message):
        assemble(with_tables(tables, settings))
