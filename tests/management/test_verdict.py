"""A stock small enough to work out by hand, which lies between MSST and the reference SSB.

Fish of age 2 and older are all alike, and only they are fished or spawn, at the start of the year.
Recruitment is constant. With survival s1 = e^−M at age 1 and s2 = e^−(M + F) after it, one recruit leaves
s1 / (1 − s2) spawners, so SPR = (1 − e^−M) / (1 − s2), and F40 has a closed form.
"""

from math import exp, log

import numpy as np
import pytest
from pytest import approx

import bam_py
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import solution_of
from bam_py.fits.spread import summarise_members
from bam_py.management.verdicts import flag, is_overfished, is_overfishing, is_rebuilt, probability

MODEL = """
name = "By hand"
simulated = true
years = [2001, 2005]
ages = [1, 3]
mortality.m = 0.2
spawning = { time = 0, maturity = [0, 1, 1], proportion_female = 0.5 }
recruitment = { log_r0 = 13.815510557964274, deviation_years = [] }  # a million
initial.rule = "equilibrium_f"
reference_points.spr = 0.4
selectivity.old = { form = "by_age", values = [0, 1, 1] }

[weight]
file = "weights.csv"
unit = "kg"
catch_unit = "t"

[fleet.line]
units = "weight"
selectivity = "old"
weight_file = "catch_weights.csv"
"""
YEARS = range(2001, 2006)
R0, SPAWNER_TONNES, LAST_CATCH_TONNES = 1e6, 0.5 * 0.002, 0.003


def f40(m):
    return -log(1 - (1 - exp(-m)) / 0.4) - m


def ssb(f, m=0.2):
    return R0 * exp(-m) / (1 - exp(-m - f)) * SPAWNER_TONNES


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """The stock in equilibrium at an F."""
    folder = tmp_path_factory.mktemp("by-hand")
    (folder / "model.toml").write_text(MODEL)
    (folder / "weights.csv").write_text("year,1,2,3\nall,1,2,2\n")
    rows = "".join(f"{year},1,{kg},{kg}\n" for year, kg in zip(YEARS, (2.2, 2.4, 2.6, 2.8, 3), strict=True))
    (folder / "catch_weights.csv").write_text(f"year,1,2,3\n{rows}")
    (folder / "removals.csv").write_text(
        "fleet,year,value,cv\n" + "".join(f"line,{y},900,0.1\n" for y in YEARS)
    )

    def at(f, **settings):
        values = {f"fleet.line.log_f[{year}]": log(f) for year in YEARS} | {"initial.f": f}
        changes = {key.replace("__", "."): value for key, value in settings.items()}
        return bam_py.evaluate(folder, parameters=values, settings=changes)

    return at


def test_between_msst_and_reference_ssb_the_stock_is_not_overfished(stock):
    summary = stock(0.55).summary
    assert (summary["f_ref"], summary["ssb_ref"]) == approx((0.403623, 1806.662), rel=1e-5)
    assert (summary["f_ref"], summary["ssb_current"]) == approx((f40(0.2), ssb(0.55)))
    assert summary["msst"] == approx(0.75 * 0.4 * ssb(0))
    assert (summary["overfishing"], summary["overfished"]) == (True, False)
    assert summary["status"] == (
        "Overfishing is occurring: F in 2003-2005 is 1.36 times F40. The stock is not overfished: SSB in "
        "2005 is 1.15 times MSST, and 0.86 times SSB at F40."
    )


@pytest.mark.parametrize(
    ("f", "overfishing", "overfished"), [(0.3, False, False), (f40(0.2), False, False), (0.8, True, True)]
)
def test_the_flags_and_the_sentence_agree(stock, f, overfishing, overfished):
    summary = stock(f).summary
    assert (summary["overfishing"], summary["overfished"]) == (overfishing, overfished)
    assert ("Overfishing is occurring" in summary["status"]) == overfishing
    assert ("The stock is overfished" in summary["status"]) == overfished


def test_a_ratio_near_one_shows_which_side_it_is_on(stock):
    assert "is occurring: F in 2003-2005 is 1.002 times F40" in stock(1.002 * f40(0.2)).summary["status"]


def test_msst_at_one_less_m_follows_the_scale_of_m(stock):
    summary = stock(0.8, mortality__scale=1.25, reference_points__msst_m=0.2).summary
    assert (summary["f_ref"], summary["msst"]) == approx((f40(0.25), (1 - 0.25) * 0.4 * ssb(0, 0.25)))
    assert summary["msst_ratio"] == approx(ssb(0.8, 0.25) / summary["msst"])


def test_reference_landings_use_the_last_years_catch_weights(stock):
    f, summary = f40(0.2), stock(0.55).summary
    caught = ssb(f) / SPAWNER_TONNES * f / (0.2 + f) * (1 - exp(-0.2 - f))
    assert summary["landings_ref"] == approx(caught * LAST_CATCH_TONNES)
    fish = R0 + ssb(f) / SPAWNER_TONNES
    assert (summary["exploitation_ref"], summary["recruits_ref"]) == approx((caught / fish, R0))
    assert summary["biomass_ref"] == approx(R0 * 0.001 + ssb(f) * 2)


def test_members_and_projections_judge_as_a_fit_does(stock):
    fits = [stock(f) for f in (0.3, 0.55, 0.55, 0.8)]
    members = Members.from_records(fits[0].model, range(4), [member_record(solution_of(fit)) for fit in fits])
    summary, _ = summarise_members(members, solution_of(fits[0]))
    assert [summary[f"probability_{key}"] for key in ("overfishing", "overfished", "rebuilt")] == [
        0.75,
        0.25,
        0.25,
    ]
    steady = {"fishing": {"f": "current"}, "last_year": 2008, "recruitment": {"sigma": 1e-6}}
    years = bam_py.project(fits[1], scenarios={"steady": steady}, replicates=10).projections
    assert years[["p_overfishing", "p_overfished", "p_rebuilt"]].to_numpy().tolist() == [[1, 0, 0]] * 3
    assert years["msst_ratio"].tolist() == approx([ssb(0.55) / (0.75 * 0.4 * ssb(0))] * 3)


def test_the_definitions_at_their_edges():
    assert is_overfishing([1.0, 1 + 1e-12, 1 + 1e-6, np.nan]).tolist() == [False, False, True, False]
    assert is_overfished([1.0, 1 - 1e-6, np.nan]).tolist() == [False, True, False]
    assert is_rebuilt([1.0, 1 - 1e-6, np.nan]).tolist() == [True, False, False]
    assert flag(is_overfished, np.nan) is None
    assert probability(is_overfished, np.array([0.5, 2, 2, 2, np.nan])) == 0.25
    assert np.isnan(probability(is_overfished, np.array([np.nan])))
