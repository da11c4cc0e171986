"""The tables by length, by sex and by year, against calculations from the parameters alone."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bam_py
from bam_py.assembly.length_grid import grid_edges
from bam_py.fits.by_cell import tables_by_age
from bam_py.fits.by_length import tables_by_length
from bam_py.fits.stock_tables import life_history_by_year
from bam_py.fits.varying_values import key_of_either_sex, varying_values
from tests.model.sized_stock import SETTINGS, new_tables

EGGS = {"form": "power", "of": "length", "coefficient": 2e-3, "exponent": 3.0, "unit": "eggs"}
CHANGES = {
    "selectivity.sport": {"form": "logistic", "l50": 240, "slope": 0.04, "male": {"l50": {"plus": 30}}},
    "spawning": {
        "measure": "fecundity",
        "fecundity": EGGS,
        "maturity_curve": {"l50": 320, "slope": 0.03, "male": {"l50": 250}},
    },
}


@pytest.fixture(scope="module")
def solution(small, solve):
    model = bam_py.load_model(small, SETTINGS | CHANGES, tables=new_tables(small))
    values = {"index.line.log_q.1991": -6.0, "index.line.log_q.2010.plus": 0.5}
    return solve(model, values | {"selectivity.line_late.peak.deviations[2017]": 0.1})


@pytest.fixture(scope="module")
def tables(solution):
    return tables_by_age(solution) | tables_by_length(solution) | varying_values(solution)


def sport_curves(solution, sex, limit):
    """Retention is the mean over each bin, and the others are read at its midpoint."""
    edges = grid_edges(solution.layout.spec)
    lengths = (edges[1:] + edges[:-1]) / 2
    kept = [integrate.quad(stats.logistic(limit, 12).cdf, *ends)[0] for ends in pairwise(edges)]
    return (
        special.expit(0.04 * (lengths - 240 - 30 * (sex == "male"))),
        0.9 * np.array(kept) / np.diff(edges),
        0.2 + 0.4 * special.expit(-0.02 * (lengths - 300)),
    )


def test_curves_by_length_are_listed_for_each_span_and_sex(solution, tables):
    table = tables["selectivity_at_length"]
    groups = table[table["series"] == "fleet.released"].groupby(["first_year", "last_year", "sex"])
    assert [key[:2] for key in groups.groups][::2] == [(1991, 2004), (2005, 2020)]
    for (first, _, sex), rows in groups:
        expected = sport_curves(solution, sex, 254 if first == 1991 else 305)
        np.testing.assert_allclose(
            rows[["selectivity", "retention", "release_mortality"]].T, expected, 0, 1e-9
        )
    assert table.loc[table["series"] == "fleet.line", "retention"].isna().all()
    assert "index.survey" not in set(table["series"])  # its curve is by age


def test_retention_at_age_is_the_mean_over_the_lengths_of_each_sex(solution, tables):
    edges = grid_edges(solution.layout.spec)
    curves = {sex: sport_curves(solution, sex, 305) for sex in ("female", "male")}
    growth = tables["growth_by_group"].query("curve == 'population'").set_index(["sex", "age"])
    rows = tables["retention_by_group"].query("fleet == 'sport' and first_year == 2005")
    assert len(rows) == 16
    for row in rows.itertuples():
        mean, cv = growth.loc[(row.sex, row.age), ["length", "length_cv"]]
        longer = stats.norm.sf(np.r_[edges[:-1], np.inf], mean, cv * mean)
        shares = -np.diff(longer) / longer[0]
        caught, kept, dying = curves[row.sex]
        expected = [caught, caught * kept, caught * (1 - kept), caught * (1 - kept) * dying] @ shares
        assert [row.caught, row.kept, row.released, row.released_dead] == pytest.approx(expected, abs=1e-9)


def test_life_history_at_length_is_each_sexs_own(tables):
    females, males = (rows for _, rows in tables["at_length"].groupby("sex"))
    lengths = females["length"].to_numpy()
    np.testing.assert_allclose(females["maturity"], special.expit(0.03 * (lengths - 320)))
    np.testing.assert_allclose(males["maturity"], special.expit(0.03 * (lengths - 250)))
    np.testing.assert_allclose(males["weight_kg"], 1.3e-8 * lengths**3.02)
    np.testing.assert_allclose(females["batch_fecundity"], 2e-3 * lengths**3)
    assert males["batch_fecundity"].isna().all()


def test_tables_by_age_sum_the_sexes_or_weigh_them_by_numbers(tables):
    by_sex = tables["numbers_at_age_by_group"].query("year == 2010 and age == 5")
    (both,) = tables["numbers_at_age"].query("year == 2010 and age == 5").itertuples()
    assert both.numbers == pytest.approx(by_sex["numbers"].sum())
    assert both.f == pytest.approx(np.average(by_sex["f"], weights=by_sex["numbers"]))
    assert by_sex["f"].nunique() == 2
    females, males = (rows.reset_index(drop=True) for _, rows in tables["at_age_by_group"].groupby("sex"))
    share = females["numbers_at_reference"] / tables["at_age"]["numbers_at_reference"]
    np.testing.assert_allclose(tables["at_age"]["proportion_female"], share)
    np.testing.assert_allclose(tables["at_age"]["m"], share * females["m"] + (1 - share) * males["m"])
    columns = ["maturity", "batch_fecundity"]
    pd.testing.assert_frame_equal(tables["at_age"][columns], females[columns])


def test_each_varying_parameter_has_its_value_in_each_year(tables):
    values = tables["parameters_by_year"].set_index(["parameter", "sex", "year"])["value"].sort_index()
    scale = values["mortality.scale", "both"]
    np.testing.assert_allclose(scale[[2004, 2005, 2014]], np.exp(0.3 * np.array([0, 1, 0.4])))
    np.testing.assert_allclose(values["fleet.sport.retention.minimum", "both"][[2004, 2005]], [254, 305])
    peaks = np.array([380, 380 * np.exp(0.1)])
    np.testing.assert_allclose(values["selectivity.line_late.peak", "female"][[2016, 2017]], peaks)
    np.testing.assert_allclose(values["selectivity.line_late.peak", "male"][[2016, 2017]], peaks + 25)
    np.testing.assert_allclose(values["index.line.log_q", "both"][[2009, 2010]], [-6.0, -5.5])


def test_a_curve_may_be_called_male():
    assert key_of_either_sex("growth.male.k") == "growth.male.k"
    assert key_of_either_sex("growth.male.male.k") == "growth.male.k"
    assert key_of_either_sex("mortality.male.m") == "mortality.m"


def test_life_history_by_year_has_the_m_that_a_covariate_gives(small, solve):
    keys = ("mortality.scale", "covariate.red_tide")
    tide = {"covariate.red_tide.file": new_tables(small)["covariate.red_tide.file"]}
    table = life_history_by_year(
        solve(bam_py.load_model(small, {key: SETTINGS[key] for key in keys}, tables=tide))
    )
    m = table.query("table == 'mortality'").pivot(index="year", columns="age", values="value")
    np.testing.assert_allclose(m.loc[2004], solve(small).state.m)
    np.testing.assert_allclose(m.loc[2005], solve(small).state.m * np.exp(0.3))


def test_a_model_by_age_has_no_tables_by_length(small, solve):
    assert tables_by_length(solve(small)) == {}
    assert "retention" not in tables_by_age(solve(small))
