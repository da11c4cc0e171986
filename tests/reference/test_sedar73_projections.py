"""Projections against Tables 29-35 of the SEDAR 73 report."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py

# By scenario: the report's table, its F_rebuild, and how near ours must be.
TABLES = {"f30": 30, "f30_recent": 31}
REBUILDING = {
    "rebuild_50": (32, 0.22, 0.02),
    "rebuild_50_recent": (33, 0.43, 0.04),
    "rebuild_675": (34, 0.21, 0.02),
    "rebuild_675_recent": (35, 0.41, 0.04),
}
# By our column: the report's, and our value of its last printed digit.
COLUMNS = {
    "recruits": ("R.b", 1000, 1000),
    "f": ("F.b", 1, 0.01),
    "ssb": ("S.b(1e8)", 1, 1),
    "landings_numbers": ("L.b(n)", 1, 1),
    "landings": ("L.b(w)", 1, 1),
    "discards_numbers": ("D.b(n)", 1, 1),
    "discards": ("D.b(w)", 1, 1),
}


@pytest.fixture(scope="module")
def published(shared):
    report = (shared / "sedar73/report.txt").read_text(encoding="utf-8")

    def table(number):
        found = re.search(rf"^Table {number}\. .*\n+((?:.*\t.*\n){{26}})", report, re.MULTILINE)
        header, *rows = (line.split("\t") for line in found[1].splitlines())
        return pd.DataFrame(rows, columns=header).astype(float)

    return table


@pytest.fixture(scope="module")
def stock():
    return bam_py.evaluate("sedar73")


@pytest.mark.parametrize("name", TABLES)
def test_the_deterministic_columns_match_to_the_printed_digits(stock, published, name):
    ours, theirs = bam_py.project(stock, scenario=name, replicates=0).projections, published(TABLES[name])
    assert ours.year.tolist() == theirs.Year.tolist()
    for column, (printed, unit, digit) in COLUMNS.items():
        # A millionth of SSB is as near as the estimates are printed.
        assert_allclose(ours[column], unit * theirs[printed], atol=digit / 2, rtol=1e-6, err_msg=column)


def test_table_29(stock):
    points = bam_py.project(stock, scenario="f30", replicates=0).reference_points
    ours = points[points.first_year == 2021].set_index("quantity").estimate
    assert ours[["f", "exploitation"]].round(2).tolist() == [0.22, 0.10]
    assert ours[["biomass", "ssb", "landings", "recruits"]].round().tolist() == [6556, 635583, 442, 436869]


def test_by_default_the_interim_target_is_met_and_f30_is_exact(stock):
    scenario = {"interim": {"years": [2020, 2022], "landings": "current"}, "fishing": {"f": "F30"}}
    pooled = scenario | {"conventions": {"pooled_release_mortality": True}}
    result = bam_py.project(stock, scenarios={"default": scenario, "pooled": pooled}, replicates=0)
    target = stock.timeseries.landings.iloc[-3:].mean()
    assert round(target, 2) == 416.46
    assert_allclose(result.projections.query("year <= 2022").landings, target, rtol=1e-10)
    point = result.reference_points.query("scenario == 'pooled' and first_year == 2021").set_index("quantity")
    assert_allclose(point.estimate[["f", "ssb"]], [0.22402, 635510], rtol=2.5e-5)


@pytest.mark.parametrize("name", REBUILDING)
def test_the_f_behind_each_rebuilding_table_gives_all_its_deterministic_columns(stock, published, name):
    """The report prints F_rebuild to two decimals, so it is recovered from the last year's SSB alone."""
    from scipy.optimize import brentq

    theirs = published(REBUILDING[name][0])
    shipped = bam_py.project(stock, scenario=name, replicates=0).definitions

    def at(f):
        scenario = shipped["scenario"][name] | {"fishing": {"f": f}}
        return bam_py.project(
            stock, scenarios=shipped | {"scenario": {name: scenario}}, replicates=0
        ).projections

    ours = at(brentq(lambda f: at(f).ssb.iloc[-1] - theirs["S.b(1e8)"].iloc[-1], 0.15, 0.5, xtol=1e-8))
    for column, (printed, unit, digit) in COLUMNS.items():
        assert_allclose(ours[column], unit * theirs[printed], atol=digit / 2, rtol=5e-6, err_msg=column)


@pytest.mark.slow
def test_f_rebuild_from_an_ensemble(sedar73, published):
    result = bam_py.project(bam_py.ensemble(sedar73, n=200, seed=1), replicates=10_000)
    found = result.rebuilding.set_index("scenario").f_rebuild
    for name, (_, f, allowed) in REBUILDING.items():
        assert abs(found[name] - f) <= allowed
    ours = result.projections.query("scenario == 'f30'")
    assert np.abs(ours.p_rebuilt.to_numpy() - published(30)["pr.reb"]).iloc[-1] < 0.05
