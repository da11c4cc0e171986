"""Catch that shifts between seasons, and places that are empty for part of the year or of a fish's life."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.closed_loops.schedules import sampled_years
from bam_py.fits.result import solution_of
from bam_py.projections.scenarios.choosing import active_fleets

YEARS = range(2011, 2021)
QUARTERS = ["q1", "q2", "q3", "q4"]
STOCK = """
name = "Uneven"
simulated = true
years = [2011, 2020]
ages = [1, 6]
seasons = { names = ["q1", "q2", "q3", "q4"], months = [3, 3, 3, 3] }
growth.population = { linf = 600, k = 0.3, t0 = -0.5, cv = 0.1 }
weight = { a = 1e-8, b = 3.0, unit = "kg", catch_unit = "t" }
mortality.m = 0.25
spawning = { maturity = [0, 0.3, 0.8, 1, 1, 1], time = 0.4 }
recruitment.log_r0 = 13
selectivity.hook = { form = "logistic", a50 = 2.5, slope = 6 }
selectivity.young = { form = "logistic", a50 = 1, slope = 6 }
"""
HOOK = 'units = "weight", selectivity = "hook"'
RELEASES = 'units = "numbers", kind = "discards", selectivity = "young", release_mortality = 0.3'
# The young leave the nursery by age 2. The ground has fish only in the second quarter.
MIGRATING = f"""
area.nursery.recruit_share = 1
area.home.recruit_share = 0
area.ground.recruit_share = 0
movement.out = {{ from_area = "nursery", to_area = "home", share = [0.3, 1, 1, 1, 1, 1] }}
movement.spawn = {{ from_area = "home", to_area = "ground", season = "q1", share = 0.8 }}
movement.back = {{ from_area = "ground", to_area = "home", season = "q2", share = 1 }}
fleet.line = {{ {HOOK}, area = ["home", "nursery"] }}
fleet.net = {{ {HOOK}, area = "ground" }}
fleet.waste = {{ {RELEASES}, area = "ground" }}
"""
CURRENT = {"f": "current"}


def hook(age):
    return 1 / (1 + np.exp(-6 * (age - 2.5)))


def evaluated(folder, more, f):
    """`f` has each fleet's F in the last years, and the first of those stands for the earlier ones."""
    folder.mkdir(exist_ok=True)
    (folder / "model.toml").write_text(STOCK + more, encoding="utf-8")
    rows = []
    values = {f"recruitment.deviation[{year}]": 0.0 for year in YEARS}
    for name, last in f.items():
        last = np.atleast_1d(last)
        for year, own in zip(YEARS, np.pad(last, (len(YEARS) - len(last), 0), "edge"), strict=True):
            rows += [] if np.isnan(own) else [(name, year, 100 * own, 0.05)]
            values |= {f"fleet.{name}.log_f[{year}]": np.log(own)} if own > 0 else {}
    pd.DataFrame(rows, columns=["fleet", "year", "value", "cv"]).to_csv(folder / "removals.csv", index=False)
    return bam_py.evaluate(folder, parameters=values)


def projected(fit, **scenario):
    return bam_py.project(
        fit, scenarios={"it": {"last_year": 2022, "fishing": CURRENT} | scenario}, replicates=0
    )


def by_quarter(totals, shares):
    return {f"line_{name}": own for name, own in zip(QUARTERS, np.array(shares).T * totals, strict=True)}


BY_SEASON = f"fleet.line = {{ {HOOK}, by_season = true }}\nfleet.net = {{ {HOOK} }}"
SHIFTING = [[0.1, 0.7, 0.15, 0.05], [0.7, 0.1, 0.2, 0.0], [0.12, 0.12, 0.71, 0.05]]


@pytest.mark.parametrize("shares", [SHIFTING, np.array(SHIFTING) * 0.6 + 0.1])
def test_catch_that_shifts_between_seasons_keeps_its_fleets_mean_f(tmp_path, shares):
    line = np.array([0.2, 0.3, 0.5])
    parts = by_quarter(line, shares)
    fit = evaluated(tmp_path, BY_SEASON, parts | {"net": 0.1})
    assert fit.summary["f_current"] == pytest.approx(stats.gmean(line + 0.1))
    assert "This takes" not in fit.summary["status"]
    mix = np.r_[[own.mean() for own in parts.values()]] * stats.gmean(line) / line.mean()
    f = projected(fit).fleets.query("year == 2021")["f"].to_numpy()
    assert_allclose(f[:4] / f[4], mix / 0.1)


def test_catch_that_shifts_between_seasons_keeps_its_fleets_early_f(tmp_path):
    line = np.array([0.2, 0.3, 0.5, *[0.1] * 7])
    parts = by_quarter(line, [*SHIFTING, *[[0.25] * 4] * 7])
    fit = evaluated(tmp_path, BY_SEASON + '\ninitial.rule = "early_f"', parts | {"net": 0.1})
    assert solution_of(fit).prediction.stock.initial_f.max() == pytest.approx(stats.gmean(line[:3]) + 0.1)


def test_a_year_in_which_every_season_was_closed_takes_the_arithmetic_mean(tmp_path):
    fit = evaluated(tmp_path, BY_SEASON, by_quarter([0.2, 0.0, 0.5], SHIFTING) | {"net": 0.1})
    assert fit.summary["f_current"] == pytest.approx(0.7 / 3 + 0.1)
    assert "F of fleet line over 3 years, since it caught nothing in 2019" in fit.summary["status"]


def test_a_season_whose_catch_is_late_goes_on_as_before(tmp_path):
    parts = by_quarter([0.2, 0.3, 0.5], SHIFTING)
    parts["line_q3"][-1] = np.nan
    fit = evaluated(tmp_path, BY_SEASON, parts | {"net": 0.1})
    assert fit.summary["f_current"] == pytest.approx(sum(map(np.nanmean, parts.values())) + 0.1)
    assert "line_q3, which has no data for 2020" in fit.summary["status"]


@pytest.fixture(scope="module")
def first_quarter_closed(tmp_path_factory):
    """Since 2018. Its ages are of the whole year's catch."""
    folder = tmp_path_factory.mktemp("closed")
    (folder / "compositions").mkdir()
    ages = pd.DataFrame(
        {"year": YEARS, "sample_size": 30} | dict(zip("123456", [0, 2, 40, 30, 15, 13], strict=True))
    )
    ages.to_csv(folder / "compositions" / "ages.csv", index=False)
    more = BY_SEASON + '\ncomposition.ages = { kind = "age", fleet = "line", likelihood = "multinomial" }'
    shares = [[0.25] * 4, *[[0, 0.5, 0.3, 0.2]] * 3]
    return evaluated(folder, more, by_quarter(0.3, shares) | {"net": 0.1})


def test_a_fleet_whose_first_season_is_closed_is_still_sampled(first_quarter_closed):
    fit = first_quarter_closed
    assert "has samples from then" not in " ".join(fit.summary["warnings"])
    planned = sampled_years(fit.model, active_fleets(solution_of(fit)), SamplingPlan(), 2023)
    assert list(planned["composition.ages"]) == [2021, 2022, 2023]


def test_a_fleet_whose_first_season_is_closed_lends_its_curve(first_quarter_closed):
    same = projected(first_quarter_closed, fleet={"net": {"selectivity": "line"}})
    assert_allclose(same.fleets["weight"], projected(first_quarter_closed).fleets["weight"])


@pytest.fixture(scope="module")
def migrating(tmp_path_factory):
    return evaluated(tmp_path_factory.mktemp("migrating"), MIGRATING, {"line": 0.2, "net": 0.6, "waste": 0.1})


def test_an_areas_f_counts_only_the_ages_and_seasons_that_it_has(migrating):
    expected = [0.2 * hook(2), 0.2, (0.6 + 0.1) / 4]
    assert_allclose(migrating.tables["timeseries_by_area"].query("year == 2020")["f"], expected)
    assert_allclose(projected(migrating).tables["projections_by_area"].query("year == 2022")["f"], expected)


def test_an_age_without_males_does_not_take_the_plain_mean_f_of_the_areas(tmp_path):
    more = f"""
    area = {{ north.recruit_share = 0.9, south.recruit_share = 0.1 }}
    fleet.line = {{ {HOOK}, area = "south" }}
    """
    sexes = """
    sexes.female_share = 1.0
    sexes.change = { to = "male", form = "by_age", changed = [0, 0, 0, 0, 0.5, 0.8] }
    """
    one, two = (evaluated(tmp_path / str(len(own)), more + own, {"line": 0.4}) for own in ("", sexes))
    assert two.summary["f_current"] == pytest.approx(one.summary["f_current"])
    assert one.summary["f_current"] < 0.4 * 0.1


def test_a_lower_size_limit_lands_more_in_an_area_that_is_empty_as_the_year_opens(migrating):
    limit = {"minimum": 0, "present_minimum": 420, "discards": "waste"}
    usual, lower = (
        projected(migrating, **scenario).fleets.query("year == 2021").set_index("fleet")["numbers"]
        for scenario in ({}, {"fleet": {"net": {"size_limit": limit}}})
    )
    assert lower["net"] > 1.2 * usual["net"]
    assert lower["net"] + lower["waste"] / 0.3 == pytest.approx(usual["net"] + usual["waste"] / 0.3, rel=0.03)


def test_effort_displaced_from_the_only_season_with_fish_goes_to_other_fleets(migrating):
    closure = {"season": "q2", "fleets": "net", "effort_moves": 1.0}
    result = projected(migrating, closure=closure)
    line = 0.2 * (3 + 0.2) / 4  # on the whole stock, of which 80% is out of its reach for a quarter
    f = result.fleets.query("year == 2021").set_index("fleet")["f"]
    assert f["line"] == pytest.approx(0.2 * (1 + 0.6 / 4 * 0.8 / line))
    assert f["net"] < 0.6


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"fleet": {"net": {"season": "q3"}}}, "'net' cannot move to q3"),
        ({"fleet": {"net": {"season": {"q2": 0.5, "q3": 0.5}}}}, "'net' cannot move to q3"),
        ({"closure": {"season": "q2"}, "fleet": {"net": {"allocation": 0.2}}}, "'net' cannot have an"),
        ({"closure": {"season": "q2"}, "area": {"ground": {"allocation": 0.2}}}, "'ground' cannot have an"),
        (
            {
                "closure": {"season": "q2"},
                "area": {"home": {"allocation": 0.7}, "nursery": {"allocation": 0.1}},
            },
            "cannot land the rest",
        ),
        (
            {"fleet": {"line": {"size_limit": {"minimum": 400, "present_minimum": 0, "discards": "waste"}}}},
            "'waste' is not in all the areas of 'line'",
        ),
    ],
)
def test_a_catch_where_there_are_no_fish_is_refused(migrating, scenario, message):
    with pytest.raises(InputError, match=message):
        projected(migrating, **scenario)


ALL_RECRUIT = {f"area.{name}.recruit_share": 1 / 3 for name in ("nursery", "home", "ground")}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet.net.season": "q3"}, "fleet.net.*none of its fish in ground"),
        ({"index.eggs": {"selectivity": "hook", "area": "ground", "timing": 0.6}}, "index.eggs.*in ground"),
        ({"index.eggs": {"units": "recruits", "area": "home"}}, "index.eggs.*in home"),
        (ALL_RECRUIT | {"process_error": {}}, "leaves nursery none aged 3-6"),
    ],
)
def test_a_model_that_needs_fish_where_there_are_none_is_refused(migrating, settings, message):
    eggs = pd.DataFrame({"index": "eggs", "year": YEARS, "value": 1.0, "cv": 0.2})
    tables = {"indices": eggs} if "index.eggs" in settings else None
    with pytest.raises(InputError, match=message):
        bam_py.check(bam_py.load_model(migrating.model, settings, tables=tables))


LOWER = {"size_limit": {"minimum": 300, "present_minimum": 400, "discards": "waste"}}


def test_a_size_limit_frees_no_releases_outside_its_fleets_area(tmp_path):
    more = f"""
    area = {{ north.recruit_share = 0.5, south.recruit_share = 0.5 }}
    fleet.line = {{ {HOOK}, area = "north" }}
    fleet.waste = {{ {RELEASES}, area = ["north", "south"] }}
    """
    fit = evaluated(tmp_path, more, {"line": 0.4, "waste": 0.1})
    usual, lower = (
        projected(fit, **scenario).tables["projections_by_area"].query("year == 2021").set_index("area")
        for scenario in ({}, {"fleet": {"line": LOWER}})
    )
    assert lower["landings"]["north"] > usual["landings"]["north"]
    assert lower["landings"]["south"] == 0
    assert lower["discards"]["south"] == pytest.approx(usual["discards"]["south"])
