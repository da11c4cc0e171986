"""The warnings about lengths, sexes and parameters that vary: each with its slip, and with the right input.

The stock is the simulated example grouper, at its true values.
"""

import shutil
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pytest
import tomlkit

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.convergence import Convergence
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import cautions
from bam_py.fits.parameter_values import read_values
from bam_py.fits.simulate import simulated_model
from bam_py.fits.solution import Solution
from bam_py.spec.documents import edited
from bam_py.spec.observations import TimeSeries
from bam_py.spec.reduction import without
from bam_py.spec.varying_parameters import key_for_sex
from tests.fits.observed_stock import observed_stock

FITTED = Convergence(0.0, 0.0, True)
YEARS = np.arange(1990, 2025)
LIMIT = "fleet.commercial.retention.minimum"
AGES = ("composition.commercial_ages", "composition.survey_ages")
SEXES = ("composition.commercial_sex_at_age", "composition.survey_sex_at_length")
TIDE = {"mortality.scale": {"start": 1, "fixed": True, "covariates": {"tide": 0.01}}}


@pytest.fixture(scope="module")
def grouper():
    return bam_py.load_model("example-grouper")


@pytest.fixture(scope="module")
def at_truth(grouper):
    truth = read_values(grouper.folder / "estimates.csv")

    def solution(settings=None, values=None, tables=None, model=grouper):
        layout = assemble(bam_py.load_model(model, settings, tables=tables))
        table = layout.parameters.starting_from(truth | (values or {}))
        return Solution(layout, starting_values(layout.with_parameters(table)))

    return solution


def said(solution, convergence=None):
    """Without the remarks on how a `--set` was made."""
    found = chain(*cautions(solution, convergence))
    return " ".join(text for text in found if not text.startswith(("The change", "Setting ")))


def at_start(model):
    layout = assemble(model)
    return Solution(layout, starting_values(layout))


def redrawn(truth):
    return simulated_model(truth, np.random.default_rng(1))


def unfitted(*keys):
    return {f"{key}.multiplier": 0 for key in keys}


def test_the_example_is_quiet(grouper, at_truth):
    assert said(at_start(grouper)) == said(at_truth()) == ""
    assert said(at_truth(model=redrawn(at_truth())), FITTED) == ""


def test_a_stock_with_every_kind_of_data_is_quiet(small):
    truth = observed_stock(small)
    model = truth.layout.assessment.with_settings(unfitted("composition.line_age", "mean_length.heavy"))
    assert said(Solution(assemble(model), truth.values)) == said(at_start(model)) == ""


OTHER_RIGHT_MODELS = {
    "unobserved discards": {"fleet.commercial_discards.observed": False},
    "solved F": {"fleet.commercial.solve_f": True},
    "two lengths": {
        "growth.population": {
            "young_age": 1,
            "young_length": 240,
            "old_age": 15,
            "old_length": 920,
            "k": 0.16,
        }
    },
    "cessation": {
        "growth.population": {"form": "cessation", "young_length": 110, "rate": 105, "linf": 950, "k": 0.4}
    },
    "SDs": {"growth.population": {"linf": 1000, "k": 0.16, "t0": -0.7, "sd": 30, "old_sd": 95}},
    "growth at spawning": {"growth.spring": {"of": "population", "timing": 0.3}, "spawning.growth": "spring"},
    "growth of another": {
        "growth.mean": {"linf": 1000, "k": 0.16, "t0": -0.7},
        "growth.population": {"of": "mean"},
    },
    "growth by period": {"growth.population.linf": {"1990": 1000, "2005": {"times": 0.95}}},
    "a slot": {"fleet.commercial.retention.maximum": {"1990": 9999, "2015": 900}},
    "a short season": {"fleet.recreational.retention.highest": {"1990": 1, "2020": {"times": 0.1}}},
    "more catchable males": {"selectivity.commercial.male": {"highest": {"times": 1.3}}},
    "no limit at first": {
        "fleet.commercial.retention": {"minimum": {"1990": 0, "1999": 457}, "highest": 0.95}
    },
    "M by sex and period": {"mortality.m": {"1990": 0.16, "2010": 0.18}, "mortality.male.m": {"times": 1.2}},
    "falling release mortality": {
        "fleet.commercial_discards.release_mortality": None,
        "fleet.commercial_discards.release_mortality_curve": {"a50": 3, "slope": -1, "lowest": 0.2},
    },
    "fecundity": {
        "spawning.measure": "fecundity",
        "spawning.fecundity": {"coefficient": 0.01, "exponent": 3.1},
    },
    "maturity by age": {"spawning.maturity_curve": {"a50": 4, "slope": 1.5}},
}


@pytest.mark.parametrize("name", OTHER_RIGHT_MODELS)
def test_other_right_models_are_quiet(grouper, at_truth, name):
    settings = OTHER_RIGHT_MODELS[name]
    tables = None
    if name == "unobserved discards":
        tables = {"removals": grouper.tables["removals"].query("fleet != 'commercial_discards'")}
    truth = at_truth(settings, tables=tables)
    model = redrawn(truth)
    assert said(Solution(assemble(model), truth.values)) == said(at_start(model)) == ""


def test_tables_by_age_serve_two_sexes(grouper, at_truth):
    weights = at_truth().state.weight[:20] * 1000 * np.ones((35, 1))

    def with_table(values):
        table = pd.DataFrame(values, columns=list(map(str, range(1, 21)))).assign(year=YEARS)
        key = "fleet.commercial.weight_file"
        return said(at_truth({key: "weights.csv"}, tables={key: table}))

    assert with_table(weights) == ""
    assert "2 times what the population's" in with_table(weights * 2.2046)
    weights[-1, 4] *= 10
    assert "(row 2024)" in with_table(weights)


def test_discards_may_leap_with_a_new_limit_but_not_without(grouper, at_truth):
    def with_early_rows_cut(until):
        rows = grouper.data.removals["recreational_discards"]
        values = np.where(rows.years < until, rows.values / 200, rows.values)
        cut = TimeSeries(rows.years, values, rows.cv)
        return said(at_truth(model=grouper.with_data(removals={"recreational_discards": cut})))

    assert with_early_rows_cut(2012).count("rest of its series") == 0
    assert "(rows 2021-2024) lies at least" in with_early_rows_cut(2021)


def test_ages_at_length_with_a_padded_plus_group(grouper, at_truth):
    rows = grouper.data.compositions["survey_ages"]
    shares = rows.shares.copy()
    shares[:, 7] = shares[:, 7:].sum(axis=1)
    shares[:, 8:] = 0
    model = grouper.with_data(compositions={"survey_ages": replace(rows, shares=shares)})
    assert "Age 8 looks like a plus group in composition.survey_ages" in said(at_truth(model=model))


# ---- Lengths in another unit, and values that an offset or a link puts out of range


@pytest.mark.parametrize(
    ("key", "right", "wrong", "words"),
    [
        (LIMIT, {"1990": 305, "1999": 457}, {"1990": 305, "1999": 18}, f"`{LIMIT}.1999` is fixed at 18"),
        (LIMIT, 305, 30.5, "not cm, inches or an age, and the oldest fish average 966 mm"),
        (LIMIT, *({"1990": 305, "1999": {"plus": one}} for one in (152, 6)), "moves the limit by just 6"),
        (LIMIT, *({"1990": 305, "1999": {"times": one}} for one in (1.5, 0.2)), "comes to 61 in 1999-2024"),
        ("spawning.maturity_curve.l50", 560, 56, "`spawning.maturity_curve.l50` is fixed at 56"),
        ("spawning.maturity_curve.slope", 0.02, 0.2, "a slope per mm"),
        ("spawning.maturity_curve.slope", 0.02, -0.02, "Its `slope` is positive"),
        (
            "spawning.maturity_curve.male",
            {"l50": 600},
            {"l50": 24},
            "maturity_curve.male.l50` is fixed at 24",
        ),
        ("selectivity.survey.l50", 150, 34, "`selectivity.survey.l50` is fixed at 34"),
        (
            "selectivity.survey.l50",
            *({"prior": {"mean": one, "cv": 0.2}} for one in (340, 34)),
            "centred on 34",
        ),
        ("growth.population.male.linf", 1060, 106, "is 106 mm for males"),
        ("growth.population.male.linf", {"times": 1.1}, {"times": 0.1}, "so 10% more is 1.1"),
        (
            "selectivity.survey.male",
            *({"l50": {"times": one}} for one in (1.1, 10)),
            "l50.times` is fixed at 10",
        ),
        ("mortality.male.m", {"log_times": 0.1}, {"log_times": 1.1}, "no change is 0"),
        ("mortality.male.m", {"plus": 0.02}, {"plus": -0.155}, "`mortality.m` comes to 0.005 for males"),
        (
            "index.survey.log_q",
            *({"1990": {}, "2010": {one: 1.2}} for one in ("plus", "times")),
            "a logarithm",
        ),
        (
            "fleet.commercial.retention.highest",
            *({"1990": 0.9, "2010": {"plus": one}} for one in (0.1, 0.2)),
            "retention.highest` comes to 1.1 in 2010-2024",
        ),
        (
            "spawning.maturity_curve.male",
            *({"highest": {"times": one}} for one in (0.9, 1.2)),
            "`spawning.maturity_curve.highest` comes to 1.2 for males",
        ),
    ],
)
def test_a_value_out_of_range(at_truth, key, right, wrong, words):
    # These limits are not those of the kept fish.
    beside = unfitted("composition.commercial_lengths")
    assert said(at_truth(beside | {key: right})) == ""
    assert words in said(at_truth(beside | {key: wrong}))


def test_an_estimate_that_takes_release_mortality_past_one(at_truth):
    key = "fleet.commercial_discards.release_mortality_curve"
    stated = {"start": 0.6, "fixed": True, "deviations": {"years": [2020, 2024]}}
    values = {f"{key}.highest.deviations[2022]": 0.7}

    def with_link(**link):
        settings = {key.removesuffix("_curve"): None, key: {"form": "flat", "highest": stated | link}}
        return said(at_truth(settings, values))

    assert with_link() == ""
    assert f"`{key}.highest` comes to {0.6 * np.exp(0.7):.3g} in 2022" in with_link(link="log")


def test_mean_lengths_in_another_unit(at_truth):
    def with_lengths(lengths):
        table = pd.DataFrame({"year": 1991, "age": [2, 5, 9], "length": lengths, "fish": 20})
        return said(at_truth({"mean_length.trap": {"index": "survey"}}, tables={"mean_length.trap": table}))

    assert with_lengths([420, 630, 999]) == ""
    assert "mean_length.trap (row 1991) has 42 at age 2" in with_lengths([42, 63, 79])
    assert "has 999 at age 2" in with_lengths([999, 630, 790])


def test_mean_lengths_that_no_section_reads(small_folder):
    (small_folder / "mean_lengths").mkdir()
    (small_folder / "mean_lengths/trap.csv").write_text("year,age,length,fish\n2020,3,420,9\n")
    assert bam_py.check(small_folder).notes == ["No [mean_length] section reads mean_lengths/trap.csv."]
    assert bam_py.check(small_folder, settings={"mean_length.trap": {"index": "survey"}}).notes == []


@pytest.mark.parametrize(("units", "factor"), [("mean_weight", 2.2046), ("mean_length", 0.1)])
def test_mean_sizes_in_another_unit(grouper, at_truth, units, factor):
    rows = pd.DataFrame({"index": "size", "year": YEARS[10:], "value": 1.0, "cv": 0.05})
    tables = {"indices": pd.concat([grouper.tables["indices"], rows], ignore_index=True)}
    right = redrawn(at_truth({"index.size": {"fleet": "commercial", "units": units}}, tables=tables))
    stated = right.data.indices["size"]
    wrong = right.with_data(indices={"size": replace(stated, values=stated.values * factor)})
    assert said(at_start(right)) == ""
    assert "times what the lengths of the same fish give" in said(at_start(wrong))
    assert said(at_start(wrong.with_settings({"index.size.log_q": {}}))) == ""
    unmeasured = unfitted("composition.commercial_lengths")
    assert "index.size (rows 2000-2024) is" not in said(at_truth(unmeasured, model=right), FITTED)
    assert "times what the model gives" in said(at_truth(unmeasured, model=wrong), FITTED)


# ---- A size limit against the data


def test_a_limit_that_is_stated_too_early(grouper, at_truth):
    early = {"fleet.recreational.retention.minimum": {"1990": 305, "1996": 457, "2012": 508}}
    words = "(compositions/recreational_lengths.csv, rows 1996-1998)"
    assert f"{words} break the limit of 457 mm" in said(at_truth(early), FITTED)
    assert "break the limit of 457 mm" in said(at_start(grouper.with_settings(early)))


def test_a_limit_that_is_stated_too_late(at_truth):
    late = {"fleet.recreational.retention.minimum": {"1990": 305, "2002": 457, "2012": 508}}
    assert "2001) lie between the limit of 305 mm and the 457 mm" in said(at_truth(late), FITTED)


def test_a_knife_edge_that_the_anglers_do_not_keep_to(at_truth):
    key = "fleet.recreational.retention.width"
    blurred = redrawn(at_truth({key: 30}))
    assert "limit of" not in said(at_truth({key: 30}, model=blurred), FITTED)
    assert "estimate its `width` or `lowest`" in said(at_truth({key: 0}, model=blurred), FITTED)


def test_legal_fish_that_were_released(at_truth):
    key = "fleet.recreational.retention.highest"
    bag_limit = redrawn(at_truth({key: 0.6}))
    assert said(at_start(bag_limit)) == said(at_start(bag_limit.with_settings({key: {}}))) == ""
    assert "were legal under the limit" in said(at_start(bag_limit.with_settings({key: None})))


# ---- The lengths within an age


def test_bins_that_are_too_wide_for_the_spread(at_truth):
    narrow = {"growth.population.cv": {"start": 0.015}} | unfitted(*AGES)
    values = {"growth.population.cv": 0.015}
    assert "Set `length_bins.parts` to 4" in said(at_truth(narrow, values))
    assert "length_bins.parts" not in said(at_truth(narrow | {"length_bins.parts": 4}, values))


def test_fish_that_pile_into_the_last_bin(at_truth):
    large = {"growth.population.linf": 1200}
    assert "length_bins.largest" not in said(at_truth(values=large))
    assert "Set `length_bins.largest`" in said(at_truth({"length_bins.largest": 1095}, large))


def test_the_populations_own_bins_get_their_own_advice(at_truth):
    def with_bins(first, last, width):
        return said(at_truth({"length_bins.population": {"first": first, "last": last, "width": width}}))

    assert with_bins(15, 1515, 30) == ""
    short, late, wide = with_bins(15, 795, 30), with_bins(615, 1515, 30), with_bins(150, 1650, 300)
    assert "counts as 795 mm long. Carry `length_bins.population` on" in short
    assert "counts as 615 mm long. Begin `length_bins.population`" in late
    assert "300 mm wide" in wide and "Give `length_bins.population` bins" in wide
    assert not any(key in short + late + wide for key in ("length_bins.parts", "length_bins.largest"))


def test_a_plus_group_that_has_stopped_growing_takes_any_decay(at_truth):
    grown = {"growth.population.k": 0.3}
    decay = {"growth.population.plus_group_decay": 0.02}
    assert "plus_group_decay" not in said(at_truth(decay, grown))
    assert "higher" not in (found := said(at_truth(decay, {"growth.population.k": 0.05})))
    assert "plus_group_decay` is 0.02" in found and "% lower. Give that Z" in found


def test_retention_of_every_fish_before_the_first_limit(at_truth):
    def about(l50):
        curve = {"form": "logistic_width", "l50": l50, "width": 1e-5, "highest": 0.9}
        return said(at_truth({"fleet.commercial.retention": curve}))

    assert ".retention." not in about({"1990": 50, "2000": 508}) + about({"1990": 305, "2000": -50})
    assert "retention.l50.2000` is fixed at 50.8" in about({"1990": 30.5, "2000": 50.8})
    assert "retention.l50` is fixed at 50.8" in about(50.8)


def test_m_that_is_estimated_while_deviations_sum_to_zero(at_truth):
    m = {"mortality.scale": {"start": 1}}
    free = {"recruitment.sum_to_zero": False, "recruitment.shifted_penalty": False}

    def noted(settings):
        return "its profile too narrow" in " ".join(cautions(at_truth(settings), FITTED)[1])

    assert noted(m) and not noted(m | free) and not noted({})


def test_a_growth_curve_of_a_fishery_beside_its_size_limit(at_truth):
    def with_curve(curve):
        return said(at_truth({"growth.landed": curve, "fleet.commercial.growth": "landed"}))

    shared = {key: f"growth.population.{key}" for key in ("linf", "k", "t0")}
    assert with_curve({"of": "population", "timing": 0.4}) == with_curve(shared) == ""
    found = with_curve({"linf": 980, "k": 0.15, "t0": -2})
    assert "`growth.landed` gives the lengths of fleet.commercial, " in found and "counts twice" in found


def test_a_dome_that_hides_the_spawners(at_truth):
    dome = {"form": "double_normal", "by": "length", "peak": 520, "rise_sd": 90, "fall_sd": 100}
    one = {"selectivity.commercial": dome}
    assert "none of them sees" not in said(at_truth(one), FITTED)
    assert "none of them sees" in said(at_truth(one | {"selectivity.survey": dome}), FITTED)


def test_the_same_fish_twice(grouper, at_truth):
    aged = grouper.data.compositions["commercial_ages"].years[0]

    def with_ages(year, **keys):
        table = pd.DataFrame(
            {"year": [year], "sample_size": 30} | {str(age): 1 + age % 3 for age in range(1, 21)}
        )
        settings = {"composition.ages": {"kind": "age", "fleet": "commercial"} | keys}
        return said(at_truth(settings, tables={"composition.ages": table}))

    assert f"composition.ages both have fish from one source in {aged}." in with_ages(aged)
    for found in (with_ages(aged + 1), with_ages(aged, multiplier=0), with_ages(aged, fish="released")):
        assert "one source" not in found
    table = pd.DataFrame({"year": [aged], "age": 5, "length": 650, "fish": 20})
    lengths = at_truth({"mean_length.aged": {"fleet": "commercial"}}, tables={"mean_length.aged": table})
    assert "and mean_length.aged both have fish from one source" in said(lengths)


# ---- Sexes


@pytest.mark.parametrize(("first", "last"), [("female", "male"), ("male", "female")])
def test_an_ssb_that_leaves_out_the_scarce_sex(at_truth, first, last):
    def found(measure, values=None):
        settings = {"sexes.female_share": float(first == "female"), "sexes.change.to": last}
        return said(at_truth(settings | {"spawning.measure": f"{measure}_biomass"}, values), FITTED)

    fishing = [name for name in at_truth().layout.parameters.names if ".log_f[" in name]
    heavy = dict.fromkeys(fishing, -1.5)
    assert f"{last.capitalize()}s are " in found(first, heavy)
    for other in (found(last, heavy), found("mature", heavy), found(first, dict.fromkeys(fishing, -4.0))):
        assert "of the mature fish" not in other


def test_a_yearly_chance_where_a_share_is_meant(at_truth):
    shares = 1 / (1 + np.exp(-0.55 * (np.arange(1, 21) - 10)))
    chances = np.r_[0, 1 - (1 - shares[1:]) / (1 - shares[:-1])]

    def with_change(**keys):
        return said(at_truth({"sexes.change": {"to": "male", **keys}}))

    assert with_change(form="by_age", changed=shares.tolist()) == with_change(a50=10, slope=0.55) == ""
    assert "of the fish ever change" in with_change(form="by_age", changed=chances.tolist())
    assert "[sexes.change], which is fixed, gives" in with_change(form="yearly_normal", mean_age=10, sd=3.3)


# ---- Estimates that no data inform


def test_growth_without_ages(at_truth):
    found = said(at_truth(unfitted(*AGES)))
    assert "`growth.population.k`" in found and "no ages are fitted" in found and "M follows" in found
    known = {"growth.population.k": {"prior": {"mean": 0.16, "cv": 0.1}}, "growth.population.t0": -0.7}
    assert said(at_truth(unfitted(*AGES) | known)) == said(at_truth(unfitted(AGES[0]))) == ""


def test_sex_change_without_data_by_sex(grouper, at_truth):
    model = without(grouper, SEXES)
    found = said(at_truth(model=model))
    assert "male.linf.times`, `sexes.change.a50`, `sexes.change.slope` are estimated, but no fitted" in found
    known = {"sexes.change.a50": 10, "sexes.change.slope": 0.55, "growth.population.male.linf": 1060}
    assert said(at_truth(known, model=model)) == said(at_truth(unfitted(SEXES[0]))) == ""


def test_maturity_that_is_estimated(at_truth):
    key = "spawning.maturity_curve.l50"
    assert said(at_truth({key: {"prior": {"mean": 560, "sd": 20}}})) == ""
    assert "no data on maturity" in said(at_truth({key: {"start": 560}}))


@pytest.mark.parametrize(
    ("key", "right", "wrong", "words"),
    [
        ("selectivity.survey.l50", {"1990": {}, "2005": {}}, {"1990": {}, "2000": {}}, "l50.1990"),
        (
            "selectivity.survey.l50",
            {"1990": 340, "1995": {}},
            {"1990": 340, "1995": {}, "1998": {}},
            "l50.1995",
        ),
        (
            "fleet.commercial.retention.width",
            {"1990": {}, "2000": {}},
            {"1990": {}, "2000": {"plus": {}}, "2001": {"plus": 0}},
            "width.2000.plus",
        ),
    ],
)
def test_a_period_without_data(grouper, at_truth, key, right, wrong, words):
    data = grouper.data
    gap = {name: rows.rows(rows.years != 2000) for name, rows in data.compositions.items() if "comm" in name}
    discards = data.removals["commercial_discards"]
    model = replace(
        grouper,
        data=replace(
            data,
            compositions=data.compositions | gap,
            removals=data.removals | {"commercial_discards": discards.rows(discards.years != 2000)},
        ),
    )
    assert said(at_truth({key: right}, model=model)) == ""
    assert f"{words}` is estimated, but no fitted data show it" in said(at_truth({key: wrong}, model=model))


@pytest.mark.parametrize("offset", ["plus", "step"])
def test_one_index_value_with_an_offset_to_itself(at_truth, offset):
    def from_year(year):
        periods = {"1990": {}, "2010": {offset: {}}, str(year): {offset: {}}}
        return said(at_truth({"index.survey.log_q": periods}))

    assert from_year(2020) == ""
    assert "index.survey (row 2024) says nothing about the stock" in from_year(2024)


# ---- Covariates and deviations


def test_a_covariate(at_truth):
    warmth = 22 + np.sin(YEARS)

    def found(values, settings=TIDE, convergence=None, **keys):
        table = pd.DataFrame({"year": YEARS, "value": values}).dropna()
        tables = {"covariate.tide.file": table}
        return said(at_truth(settings | {"covariate.tide": keys}, tables=tables), convergence)

    assert found(warmth, baseline="mean") == found(warmth, baseline=21) == ""
    assert "`covariate.tide.baseline` is 0, but the values run from 21 to 23" in found(warmth, baseline=0)
    gap = np.where(YEARS == 2000, np.nan, warmth)
    assert found(gap, baseline="mean", otherwise=22) == ""
    assert "`covariate.tide.otherwise` puts 0 in" in found(gap, baseline="mean", otherwise=0)
    events = np.select([YEARS == 2005, YEARS == 2014], [1.0, 0.9], np.nan)
    assert found(events, baseline=0, otherwise=0) == found(events, baseline="mean", otherwise=0) == ""
    assert "covariate.tide is 22 in every year" in found(22.0, baseline=22)
    assert "covariate.tide has no effect" in found(warmth, {}, FITTED, baseline="mean")


def test_recent_m_under_a_covariate(at_truth):
    def from_year(year):
        settings = {"mortality.scale": {"start": 1, "fixed": True, "covariates": {"tide": np.log(1.5)}}}
        table = pd.DataFrame({"year": range(year, year + 3), "value": 1.0})
        settings["covariate.tide"] = {"baseline": 0, "otherwise": 0}
        return said(at_truth(settings, tables={"covariate.tide.file": table}))

    assert from_year(2010) == ""
    assert "With `mortality.scale.covariates`, M in the recent years averages 1.50" in from_year(2022)


@pytest.mark.parametrize(
    ("key", "varying", "own", "way"),
    [
        ("mortality.m", {"1990": 0.16, "2010": 0.2}, 0.18, "periods"),
        ("growth.population.k", {"start": 0.16, "deviations": {"years": [2000, 2010]}}, 0.17, "deviations"),
    ],
)
def test_a_sex_that_is_left_out_of_a_change(at_truth, key, varying, own, way):
    males = key_for_sex(key, "male")
    words = f"The {way} of `{key}` do not apply to males"
    assert words in said(at_truth({key: varying, males: own}))
    assert words not in said(at_truth({key: varying, males: {"times": 1.1}}))
    assert "do not apply" not in said(at_truth({key: own, key_for_sex(key, "female"): varying}))


def test_a_closure_in_the_last_year(at_truth):
    key = "fleet.commercial.retention.highest"
    words = f"`{key}` is 0.1 in 2024, but was 1 the year before"
    assert words in said(at_truth({key: {"1990": 1, "2024": 0.1}}))
    assert "as lasting" not in said(at_truth({key: {"1990": 1, "2020": 0.1}}))


@pytest.mark.parametrize(
    ("curve", "year", "is_said"),
    [("commercial", 2024, True), ("commercial", 2010, False), ("survey", 2024, False)],
)
def test_a_covariate_that_moves_a_fleets_last_curve(at_truth, curve, year, is_said):
    settings = {
        f"selectivity.{curve}.l50": {"start": 400, "fixed": True, "covariates": {"tide": np.log(1.5)}},
        "covariate.tide": {"baseline": 0, "otherwise": 0},
    }
    solution = at_truth(
        settings,
        {f"selectivity.{curve}.l50": 400},
        {"covariate.tide.file": pd.DataFrame({"year": [year], "value": [1.0]})},
    )
    assert ("is 600 in 2024, but was 400" in said(solution)) == is_said


def test_rises_in_a_limit_that_are_given_as_offsets(at_truth):
    def limits(operation, last):
        return {LIMIT: {"1990": 305, "1999": {operation: 152}, "2012": {operation: last}}}

    assert "adds 51 mm to the first period's limit" in said(at_truth(limits("plus", 51)))
    assert said(at_truth(limits("plus", 203))) == said(at_truth(limits("step", 51))) == ""


def test_years_of_selectivity_under_an_old_limit(at_truth):
    key = "reference_points.selectivity_years"
    assert "includes 2010-2011, when fleet commercial had another" in said(at_truth({key: [2010, 2024]}))
    assert said(at_truth({key: [2012, 2024]})) == ""


def test_a_red_tide_that_is_given_as_the_last_period(at_truth):
    tide = {"mortality.scale": {"1990": 1, "2024": 2}}
    assert f"take the M of 2024 as lasting, which is {2 / (36 / 35):.2f} times" in said(at_truth(tide))
    assert "as lasting" not in said(at_truth(tide | {"life_history_years.reference_points": [2015, 2023]}))
    assert "as lasting" not in said(at_truth({"mortality.scale": {"1990": 1, "2014": 2, "2015": 1}}))


def test_releases_that_no_data_show(at_truth):
    def mortality(highest):
        curve = {"release_mortality": None, "release_mortality_curve": {"form": "flat", "highest": highest}}
        return said(at_truth({f"fleet.commercial_discards.{key}": one for key, one in curve.items()}))

    assert "not those that then die" in mortality({"start": 0.4})
    assert "then die" not in mortality({"prior": {"mean": 0.4, "sd": 0.05}})
    kept = {"fleet.commercial.retention.highest": {"start": 0.95}}
    words = "no discards of commercial_discards are fitted"
    assert words in said(at_truth(kept | unfitted("fleet.commercial_discards")))
    assert words not in said(at_truth(kept))


def test_a_ratio_of_m_that_is_added(at_truth):
    assert "`plus` adds to the other sex's" in said(at_truth({"mortality.male.m": {"plus": 1.1}}))
    assert "M averages" not in said(at_truth({"mortality.male.m": {"times": 2}}))


@pytest.mark.parametrize(
    ("key", "value"), [("fleet.commercial_discards.release_mortality", 40), ("sexes.change.a50", None)]
)
def test_one_slip_is_one_fault(grouper, tmp_path, key, value):
    folder = shutil.copytree(grouper.folder, tmp_path / "model")
    (folder / "model.toml").write_text(tomlkit.dumps(edited(grouper.document, {key: value})), "utf-8")
    with pytest.raises(bam_py.InputError) as raised:
        bam_py.load_model(folder)
    assert len(raised.value.problems) == 1


def test_deviations_in_m_that_projections_drop(at_truth):
    varying = {"start": 0.16, "fixed": True, "deviations": {}}
    assert said(at_truth({"mortality.m": varying})) == ""
    assert "do not carry on `mortality.male.m.deviations`" in said(at_truth({"mortality.male.m": varying}))
    added = varying | {"link": "identity", "deviations": {"sd": 0.02}}
    assert "do not carry on `mortality.m.deviations`" in said(at_truth({"mortality.m": added}))


def test_deviations_in_growth_that_reference_points_keep(at_truth):
    key = "growth.population.linf"
    settings = {key: {"start": 950, "deviations": {"sd": 0.05}}}
    small_fish = {f"{key}.deviations[{year}]": -0.15 for year in range(2021, 2025)}
    warnings, notes = cautions(at_truth(settings), None)
    assert warnings == [] and notes == [
        f"Projections draw no more of `{key}.deviations`, so their ranges leave that variation out."
    ]
    assert "keep the life history of 2024" in said(at_truth(settings, small_fish))
    longer = settings | {"life_history_years.reference_points": "all"}
    assert "keep the life history" not in said(at_truth(longer, small_fish))


@pytest.mark.parametrize("purpose", ["reference_points", "projections"])
def test_selectivity_at_age_from_fish_of_other_sizes(at_truth, purpose):
    def found(settings, last_k):
        return said(at_truth(settings | {"growth.population.k": {"1990": 0.16, "2020": last_k}}))

    earlier = {f"life_history_years.{purpose}": [2013, 2019]}
    words = "but curves by length select among those of 2024"
    assert f"`life_history_years.{purpose}` takes the fish of 2013-2019, {words}" in found(earlier, 0.12)
    assert words not in found(earlier, 0.159) + found({}, 0.12)
    alike = {"life_history_years.reference_points": [2013, 2019]}
    assert "select among" not in found(alike | {"reference_points.selectivity_years": [2013, 2019]}, 0.12)


def test_an_estimator_of_m_that_took_the_starting_growth(at_truth):
    def starting_at(k):
        return said(at_truth({"mortality": {"estimator": "jensen"}, "growth.population.k": {"start": k}}))

    assert starting_at(0.165) == ""
    assert "took its M of 0.45 from the starting values of growth" in starting_at(0.3)
    assert "with a K of 0.16, would give 0.24" in starting_at(0.3)
