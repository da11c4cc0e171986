"""Tables that once gave a wrong answer, most of them where one command feeds the next."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.io.results.folders import write_csv
from bam_py.io.tables.reader import read_table

CASES = Path(__file__).parents[1] / "data" / "life-history"


def block_of(result):
    return tomllib.loads(result.model_block)["growth"]["population"]


def curve_of(result):
    return [block_of(result)[key] for key in ("linf", "k", "t0")]


def as_file(table, folder):
    write_csv(table, folder / "table.csv")
    return folder / "table.csv"


def test_fish_with_no_age_still_reach_the_key_and_the_catch_curve(tmp_path):
    aged = lh.ages(CASES / "ages-drops-unaged.csv", month="month", edge="edge", birth_month=4)
    key = lh.age_length_key(as_file(aged.fish, tmp_path), length="tl_mm", age="calendar_age", bin_width=50)
    assert len(aged.fish) == 1500 and key.composition["proportion"][0] == approx(0.4005, abs=5e-5)
    curve = lh.catch_curve(as_file(key.composition, tmp_path), count="number", first_age=1)
    assert curve.estimates["z"][1] == approx(0.500, abs=5e-4)


def test_rows_that_were_not_selected_stay_out_of_the_table_of_fish(fish):
    aged = lh.ages(fish, date="date", edge="edge", where="source=commercial").fish
    assert list(aged["fish"]) == list(fish.query("source == 'commercial'")["fish"])


def test_a_plus_group_is_not_taken_for_an_age(tmp_path):
    ages = np.random.default_rng(0).geometric(1 - np.exp(-0.2), 5000)
    key = lh.age_length_key(pd.DataFrame({"length": 10.0, "age": ages}), plus_age=6)
    regression, robson = lh.catch_curve(
        as_file(key.composition, tmp_path), count="number"
    ).estimates.itertuples()
    assert (regression.first_age, regression.last_age, robson.last_age) == (1, 5, 6)
    deaths, survivals = np.sum(ages < 6), np.sum(np.minimum(ages, 6) - 1)
    assert robson.z == approx(-np.log(survivals / (survivals + deaths))) and robson.lower < 0.2 < robson.upper
    assert regression.lower < 0.2 < regression.upper


def test_the_birth_month_reaches_the_model_and_mortality(tmp_path, small, solve):
    aged = lh.ages(CASES / "birth-month-offset.csv", month="month", edge="edge", birth_month=7)
    fit = lh.growth(as_file(aged.fish, tmp_path), length="tl_mm", age="fractional_age")
    assert list(fit.estimates["estimate"]) == approx([802.57, 0.24656, -0.2136], rel=3e-4)
    mid_year = lh.von_bertalanffy(np.arange(1, 4), 802.57, 0.24656, -0.2136)  # they are born on 1 July
    assert mid_year == approx([207.3, 338.4, 440.5], rel=0.005)  # the truth that they were simulated from
    model = small.with_settings({"growth.population": block_of(fit)})
    assert np.ravel(solve(model).prediction.life.lengths)[:3] == approx(mid_year, rel=1e-4)
    rates = lh.mortality(growth=fit, shape="charnov", last_age=3).at_age
    assert list(rates["length_mm"]) == approx(mid_year, rel=1e-4)
    assert fit.draws["growth.population.t0"].mean() == approx(0.286, abs=0.005)


def test_whole_ages_stand_for_the_month_of_capture(simulate):
    fish = simulate()
    plain, july = lh.growth(fish), lh.growth(fish, capture_month="July")
    assert block_of(july)["t0"] == approx(block_of(plain)["t0"] + 0.5, abs=1e-6)
    recorded = fish.assign(capture_month=np.resize([6, 8], len(fish)), birth_month=3)
    assert block_of(lh.growth(recorded)) == block_of(july)
    with pytest.raises(InputError, match="give `capture_month`"):
        lh.growth(fish, birth_month=3)


def test_each_group_starts_at_its_own_peak():
    result = lh.catch_curve(CASES / "catch-by-area.csv", count="n", group="area")
    east = result.estimates.query("group == 'east'")
    assert list(east["z"]) == approx([0.406, 0.434], abs=5e-4) and set(east["first_age"]) == {6}
    assert "WARNING: the groups peak at ages 2 to 6" in str(result)


def test_each_group_is_screened_against_its_own_lengths(simulate):
    giants = simulate(30, seed=1, curve=(1600, 0.2, -0.5)).assign(area="deep")
    fish = pd.concat([simulate(3000).assign(area="shallow"), giants])
    assert (lh.growth(fish, screen_outliers=True).dropped["line"] > 3000).sum() > 10
    assert not (lh.growth(fish, screen_outliers=True, group="area").dropped["line"] > 3000).any()


@pytest.mark.parametrize("name", ["n", "landed_fish"])
@pytest.mark.parametrize("group", [None, "area"])
def test_a_tally_is_not_read_as_single_fish(name, group):
    catch = pd.read_csv(CASES / "catch-by-area.csv").rename(columns={"n": name})
    with pytest.raises(InputError, match="looks like a tally"):
        lh.catch_curve(catch, group=group)
    assert list(lh.catch_curve(catch, count=name).estimates["z"]) == approx([0.388, 0.391], abs=5e-4)


@pytest.mark.parametrize("name", ["Freq", "caught"])
def test_other_analyses_notice_a_tally_too(simulate, name):
    fish = simulate().assign(length=lambda table: table["length"].round(-1)).drop(columns="limit")
    tally = fish.value_counts().reset_index(name=name)
    assert curve_of(lh.growth(tally, count=name)) == approx(curve_of(lh.growth(fish)), rel=1e-6)
    assert "WARNING: each row counts as one fish" in str(lh.growth(tally))
    for analysis, more in (
        (lh.age_length_key, {}),
        (lh.compositions, {"year": 2020}),
    ):
        with pytest.raises(InputError, match=f"column '{name}', so it looks like a tally"):
            analysis(tally.assign(**more))
    staged = (
        fish.assign(mature=fish["length"] > 400)
        .drop(columns="age")
        .assign(area=np.resize(range(6), len(fish)))
    )
    with pytest.raises(InputError, match="looks like a tally"):
        lh.maturity(staged.value_counts().reset_index(name=name), length="length", group="area")
    assert lh.catch_curve(fish.assign(number=np.arange(len(fish)), n=1)).converged


@pytest.mark.parametrize(("name", "factor"), [("age_months", 1), ("Age (mo)", 1), ("AgeDays", 365.25 / 12)])
def test_ages_in_months_or_days_are_converted(name, factor):
    fish = pd.read_csv(CASES / "age-in-months.csv")
    fish[name] = fish.pop("age_months") * factor
    assert curve_of(lh.growth(fish, length="tl_cm", age=name))[1:] == approx([0.681, -0.215], abs=6e-4)
    with pytest.raises(InputError, match="whole years of age are needed"):
        lh.catch_curve(fish, age=name)


def test_great_ages_of_no_stated_unit_are_pointed_out(simulate):
    fish = simulate().assign(age=lambda table: 12 * table["age"], age_years=lambda table: table["age"])
    assert "WARNING: 'age' is taken to be in years" in str(lh.growth(fish))
    assert "taken to be in years" not in str(lh.growth(fish, age="age_years"))


def test_centimetres_are_not_passed_on_as_millimetres(tmp_path):
    fit = lh.growth(CASES / "cm-taken-as-mm.csv")
    assert not fit.model_block and "draws" not in fit.tables
    with pytest.raises(InputError, match=r"length_unit: .* may well be in cm"):
        lh.mortality(growth=fit, max_age=30)
    stated = lh.growth(CASES / "cm-taken-as-mm.csv", length_unit="cm")
    for result in (
        lh.mortality(growth=fit, length_unit="cm", max_age=30),
        lh.mortality(growth=stated, max_age=30),
    ):
        assert result.estimators.set_index("estimator")["m"]["then_growth"] == approx(0.188, abs=5e-4)


def test_an_assumed_unit_is_repeated_and_a_known_one_is_passed_on(fish, simulate):
    assert "'length' is taken to be in mm" in str(lh.mortality(growth=lh.growth(simulate()), max_age=30))
    earlier = {
        name: lh.back_calculate(fish.assign(tl_cm=fish["tl_mm"] / 10), length=name, rings="r").lengths
        for name in ("tl_mm", "tl_cm")
    }
    assert curve_of(lh.growth(earlier["tl_cm"])) == approx(curve_of(lh.growth(earlier["tl_mm"])), rel=1e-5)
    weights = lh.length_weight(fish, length="tl_mm", weight="weight_g")
    rates = lh.mortality(
        growth=lh.growth(simulate()), length_weight=weights, shape="lorenzen_weight", last_age=2
    )
    grams = weights.summary["a"] * rates.at_age["length_mm"] ** weights.summary["b"]
    assert list(rates.at_age["m"]) == approx(list(3 * grams**-0.288))


def test_unsexed_fish_count_in_the_population_curve_but_not_in_the_test():
    result = lh.growth(CASES / "group-drops-unsexed.csv", length="tl_mm", group="sex")
    assert curve_of(result) == approx([812.9, 0.2462, -0.205], rel=2e-3)
    sexed = lh.growth(CASES / "group-drops-unsexed.csv", length="tl_mm", group="sex", where="sex!=")
    pd.testing.assert_frame_equal(result.tests, sexed.tests)
    pd.testing.assert_frame_equal(result.age_tests, sexed.age_tests)
    assert result.sample_counts.groupby("group")["n"].sum()["(no group)"] == 60
    assert len(result.plot().axes) == 5


@pytest.mark.parametrize(
    ("analysis", "options", "table"),
    [
        (lh.length_weight, {"length": "tl_mm", "weight": "weight_g"}, "estimates"),
        (lh.back_calculate, {"length": "tl_mm", "rings": "r"}, "estimates"),
        (lh.catch_curve, {"age": "calendar_age"}, "estimates"),
        (lh.maturity, {"share_female": True}, "estimates"),
    ],
)
def test_naming_a_group_never_changes_the_fit_to_all_fish(fish, analysis, options, table):
    fish["area"] = fish["area"].mask(fish["tl_mm"] < 350)
    fish.loc[1, "area"] = "lagoon"
    grouped = analysis(fish, group="area", **options).tables[table]
    assert set(grouped["group"]) == {"all", "offshore", "reef"}
    pd.testing.assert_frame_equal(grouped.query("group == 'all'"), analysis(fish, **options).tables[table])


def test_joint_draws_give_the_true_spread_of_length():
    result = lh.growth(CASES / "growth-uncertainty.csv", length="tl_mm", draws=20_000)
    draws = result.draws.to_numpy().T
    assert lh.von_bertalanffy(5.5, *draws).std() == approx(3.5, abs=0.1)
    from_r = [-0.93, -0.68, 0.86]
    assert np.corrcoef(draws)[np.triu_indices(3, 1)] == approx(from_r, abs=0.015)
    assert result.correlations.iloc[:, 1:].to_numpy()[np.triu_indices(3, 1)] == approx(from_r, abs=0.005)
    assert draws.std(axis=1) == approx(list(result.estimates["se"]), rel=0.03)
    held = lh.growth(CASES / "growth-uncertainty.csv", length="tl_mm", fix={"t0": -0.5}, draws=20_000)
    assert list(held.draws.std()) == approx(list(held.estimates["se"].fillna(0)), rel=0.03, abs=1e-9)


def test_increments_are_not_taken_for_radii(fish):
    options = {"rings": "inc", "method": "fraser_lee"}
    with pytest.raises(InputError, match=r"in 90 of \d+ fish .* give `increments`"):
        lh.back_calculate(CASES / "increments-as-radii.csv", **options)
    summed = lh.back_calculate(CASES / "increments-as-radii.csv", increments=True, **options)
    assert list(summed.means["mean"]) == approx([172.4, 283.9, 359.4, 403.8], abs=0.05)
    with pytest.raises(InputError, match="Are these radii"):
        lh.back_calculate(fish, length="tl_mm", rings="r", increments=True)


def test_a_model_reads_a_key_by_year(tmp_path):
    def load(plus_age):
        key = lh.age_length_key(
            CASES / "key-to-model.csv", length="tl_mm", bin_width=50, plus_age=plus_age, group="year"
        )
        return key, bam_py.load_model(
            "example", {"composition.cHL_age.file": as_file(key.composition, tmp_path)}
        )

    key, model = load(13)
    rows = model.data.compositions["cHL_age"]
    assert (list(rows.years), list(rows.sample_size)) == ([2018, 2019], [150, 150])
    assert rows.shares[1, key.composition["age"].unique() - 1] == approx(
        list(key.composition.query("year == 2019")["proportion"])
    )
    with pytest.raises(InputError, match="is a plus group, but the model file's last bin is 13"):
        load(8)


def test_mortality_follows_the_growth_curve_that_won():
    fit = lh.growth(CASES / "linear-curve-mortality.csv", length="tl_mm", curve="linear")
    result = lh.mortality(growth=fit, max_age=50, shape="length_power", m=0.1, reference_age=3)
    assert result.at_age["m"][0] == approx(0.154, abs=5e-4) and "linear growth curve fitted best" in str(
        result
    )
    assert tomllib.loads(result.model_block)["mortality"] == {
        "at_age": approx(list(result.at_age["m"]), rel=1e-6)
    }

    b0, b1, k, t0 = fit.estimates.query("curve == 'linear'")["estimate"]
    born_in_july = lh.growth(
        CASES / "linear-curve-mortality.csv", length="tl_mm", curve="linear", birth_month=7
    )
    means = [
        integrate.quad(lambda t: 1 / lh.von_bertalanffy(t, b0 + b1 * t, k, t0), a - 0.5, a + 0.5)[0]
        for a in (2, 3)
    ]
    averaged = lh.mortality(
        growth=born_in_july, shape="lorenzen_year_average", m=0.1, reference_age=3, last_age=3
    )
    assert averaged.at_age["m"][1] == approx(0.1 * means[0] / means[1])


def test_months_may_be_names(cli, tmp_path):
    command = (
        "ages",
        CASES / "month-names.csv",
        "--edge",
        "edge",
        "--month",
        "month",
        "--birth-month",
        "Apr",
    )
    assert cli("life-history", *command, "--out", tmp_path / "aged")[0] == 0
    aged = bam_py.load_result(tmp_path / "aged").fish
    assert list(aged["calendar_age"]) == [3, 3, 3]
    assert list(aged["fractional_age"]) == approx([2.917, 3.083, 3.5], abs=5e-4)
    mixed = pd.DataFrame({"zones": 1, "edge": 2, "month": ["SEPT.", "09", "9.0", "Ma"]})
    assert list(lh.ages(mixed[:3], month="month", edge="edge").fish["capture_month"]) == [9, 9, 9]
    with pytest.raises(InputError, match="row 4, column 'month': a month lies"):
        lh.ages(mixed, month="month", edge="edge")


def test_a_header_with_spaces_may_have_rows_with_tabs():
    fit = lh.growth(CASES / "space-header-tab-rows.txt", length="tl")
    assert curve_of(fit) == approx([799.5783933, 0.2505623, -0.1953742], rel=1e-5)


@pytest.mark.parametrize("required", [(), ("a", "c")])
@pytest.mark.parametrize(
    "text", ["a\tb\tc\n1 2 3\n4 5 6\n", "a b\tc\n1\t2 3\n4 \t 5\t\t6 \n", "a  b c\n\t1 2 3\n4\t5\t6\n"]
)
def test_any_mix_of_spaces_and_tabs_separates_cells(saved, text, required):
    table = read_table(saved(text), required=required)
    assert [list(table.numbers(name)) for name in "abc"] == [[1, 4], [2, 5], [3, 6]]


def test_a_table_with_tabs_keeps_its_spaces_and_its_faults(saved):
    assert read_table(saved("home port\tn\nKey West\t1\n\t2\n")).text("home port") == ["Key West", ""]
    with pytest.raises(InputError, match="line 3: this row has 2 cells"):
        read_table(saved("a\tb\tc\n1\t2\t3\n4 \t5\n6\t7\t8\n"))


def test_residuals_by_year_and_their_normal_quantiles(simulate):
    fish = simulate(2000).assign(year=np.resize([2020, 2021], 2000))
    fish.loc[fish["year"] == 2021, "length"] *= 1.1
    result = lh.growth(fish, year="year", variance="constant_cv")
    by_year = result.residual_means.query("by == 'year'").set_index("class")
    assert by_year["upper"]["2020"] < 0 < by_year["lower"]["2021"]
    assert list(by_year["mean"]) == approx(list(result.residuals.groupby("year")["standardised"].mean()))
    ordered = result.residuals.sort_values("quantile_residual")["normal_quantile"]
    assert list(ordered) == approx(stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    assert list(result.sample_counts["n"]) == list(fish.groupby(["year", "age"]).size())


def test_lees_phenomenon_is_found_where_slow_growers_live_longer():
    random = np.random.default_rng(0)
    age = random.integers(1, 5, 400)
    for slowing, found in ((0.0, False), (0.04, True)):
        size = random.normal(1 - slowing * age, 0.08)
        rings = {f"r{ring}": np.where(ring <= age, size * ring**0.6, np.nan) for ring in range(1, 5)}
        radius = size * (age + 0.5) ** 0.6
        fish = pd.DataFrame({"radius": radius, "length": 200 * radius * random.normal(1, 0.01, 400), **rings})
        result = lh.back_calculate(fish, rings="r", method="fraser_lee")
        assert ("fish: Lee's phenomenon" in str(result)) == found
    first = result.lengths.query("age == 1")
    line = stats.linregress(age, first["length"])
    assert list(result.lee_tests.loc[0, ["slope", "se", "p"]]) == approx(
        [line.slope, line.stderr, line.pvalue]
    )
    assert list(result.by_capture_age.query("age == 1")["mean"]) == approx(
        list(first["length"].groupby(age).mean())
    )
