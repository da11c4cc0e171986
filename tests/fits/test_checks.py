"""Mistakes that would otherwise converge to a wrong status in silence. The stock is the tutorial's."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import InputError

GRUNT = Path(__file__).parent.parent / "data" / "grunt"
AGES = "compositions/commercial_age.csv"


class Grunt:
    def __init__(self, folder):
        self.folder = Path(shutil.copytree(GRUNT, folder / "grunt"))

    def edit(self, file, change):
        change(pd.read_csv(self.folder / file)).to_csv(self.folder / file, index=False)
        return self

    def scale(self, file, years, factor):
        return self.edit(
            file, lambda t: t.assign(value=t["value"] * np.where(t["year"].isin(years), factor, 1))
        )

    def add(self, file, text):
        with (self.folder / file).open("a") as opened:
            opened.write(text)
        return self

    def notes(self, settings=None):
        return " ".join(bam_py.check(self.folder, settings=settings).notes)

    def warnings(self, settings=None):
        return " ".join(bam_py.fit(self.folder, settings=settings).summary["warnings"])


@pytest.fixture
def grunt(tmp_path):
    return Grunt(tmp_path)


def test_the_tutorial_and_the_example_raise_nothing(grunt):
    assert (grunt.notes(), grunt.warnings(), bam_py.check("example").notes) == ("", "", [])


def with_lengths(grunt, first, width, shares=(0, 2, 10, 25, 30, 20, 10, 3, 0)):
    bins = [first + width * step for step in range(len(shares))]
    rows = "".join(f"{year},100,{','.join(map(str, shares))}\n" for year in (2020, 2022))
    grunt.add("compositions/lengths.csv", f"year,sample_size,{','.join(map(str, bins))}\n{rows}")
    section = '[composition.lengths]\nkind = "length"\nfleet = "commercial"\n'
    return grunt.add(
        "model.toml", f"\n{section}[length_bins]\nfirst = {first}\nlast = {bins[-1]}\nwidth = {width}\n"
    )


@pytest.mark.parametrize(("first", "width"), [(15, 5), (6, 2), (1500, 500)], ids=["cm", "inches", "tenths"])
def test_lengths_in_another_unit(grunt, first, width):
    notes = with_lengths(grunt, first, width).notes()
    assert "composition.lengths (compositions/lengths.csv, rows 2020, 2022)" in notes
    assert "`length_bins`" in notes


def test_lengths_in_cm_within_bins_that_reach_mm(grunt):
    assert "are all in mm" in with_lengths(grunt, 25, 50, (20, 80, *[0] * 9)).notes()


def test_lengths_in_mm_pass(grunt):
    assert with_lengths(grunt, 150, 50).notes() == ""


def test_a_table_that_no_section_reads_is_named_by_the_fit_too(grunt):
    assert "reads compositions/sport.csv" in grunt.add("compositions/sport.csv", "year\n").warnings()


def up_to_age_4(header, years=range(2010, 2025)):
    def change(table):
        rows = table["year"].isin(years)
        table.loc[rows, "4"] += table["5"] + table["6+"]
        table.loc[rows, ["5", "6+"]] = 0
        return table.rename(columns={"4": header})

    return change


@pytest.mark.parametrize("header", ["4+", "X4.", "age 4+"])
def test_an_early_plus_group_is_refused(grunt, header):
    with pytest.raises(InputError, match=r"is a plus group, but the model file's last bin is 6.*`last_age`"):
        grunt.edit(AGES, up_to_age_4(header)).notes()


@pytest.mark.parametrize(
    ("years", "rows"), [(range(2010, 2025), "2010, 2012"), ((2010, 2012, 2014), "2014)")]
)
def test_an_early_plus_group_without_its_sign(grunt, years, rows):
    notes = grunt.edit(AGES, up_to_age_4("4", years)).notes()
    assert "Age 4 looks like a plus group" in notes and rows in notes
    assert "`composition.commercial_age.last_age`" in notes


def test_fish_at_an_age_that_is_not_selected(grunt):
    notes = grunt.notes({"selectivity.hook": {"form": "by_age", "values": [0, 0, 1, 1, 1, 1]}})
    assert "where the model can put none, at age 1, 2" in notes


def test_an_index_with_one_year_for_each_catchability(grunt):
    assert "index.survey (row 2024) says nothing" in grunt.notes(
        {"index.survey.log_q": {"2010": {}, "2024": {}}}
    )
    grunt.edit("indices.csv", lambda table: table.tail(2))
    assert "says nothing" not in grunt.notes()
    assert "says nothing" in grunt.notes({"index.survey.q_trend": {"rate": {"start": 0.01}}})
    grunt.edit("indices.csv", lambda table: table.tail(1))
    assert "`index.survey.log_q`" in grunt.notes()
    assert grunt.notes({"index.survey.log_q": {"prior": {"mean": -13, "sd": 0.2}}}) == ""


@pytest.mark.parametrize(("last", "named"), [(2019, "2020, 2021, 2022, 2023"), (2022, "2023"), (2023, None)])
def test_year_classes_that_the_data_show_need_deviations(grunt, last, named):
    warnings = grunt.warnings({"recruitment.deviation_years": [2011, last]})
    assert f"recruits of {named}, but `recruitment.deviation_years`" in warnings if named else warnings == ""


def test_check_sees_stale_deviation_years_too(grunt):
    assert "`recruitment.deviation_years` ends in 2019" in grunt.notes(
        {"recruitment.deviation_years": [2011, 2019]}
    )


def test_an_update_with_catches_alone(grunt):
    for file in ("indices.csv", AGES):
        grunt.edit(file, lambda table: table.query("year <= 2021"))
    assert "No index or composition is fitted after 2021" in grunt.notes()


@pytest.mark.parametrize(
    ("file", "years", "factor", "words"),
    [
        ("removals.csv", [2023, 2024], 1000, "fleet.commercial (rows 2023, 2024) lies at least"),
        ("removals.csv", [2024], 10, "fleet.commercial (row 2024) is 6 times its largest"),
        ("removals.csv", [2022, 2023, 2024], 0.001, "(rows 2022-2024) is under 1/30"),
        ("indices.csv", [2024], 100, "index.survey (row 2024) lies at least"),
        ("indices.csv", [2023, 2024], 0.001, "times below the rest"),
    ],
)
def test_new_rows_in_another_unit(grunt, file, years, factor, words):
    assert words in grunt.scale(file, years, factor).notes()


def test_a_fishery_that_starts_with_token_catches_is_no_leap(grunt):
    assert grunt.scale("removals.csv", [2010, 2011], 0.001).notes() == ""


def second_fleet(grunt, units, factor):
    grunt.edit("removals.csv", lambda t: pd.concat([t, t.assign(fleet="sport", value=t["value"] * factor)]))
    return grunt.add("model.toml", f'\n[fleet.sport]\nunits = "{units}"\nselectivity = "hook"\n')


def test_a_fleet_in_single_fish(grunt):
    assert "fleet.sport kills over 300 times" in second_fleet(grunt, "numbers", 1000).notes()


def test_a_fleet_pasted_twice(grunt):
    assert "fleet.commercial and fleet.sport have the same values" in second_fleet(grunt, "weight", 1).notes()


def test_terms_for_reproduction_only(grunt):
    assert "no likelihood" in grunt.notes({"reproduction_only.log_expected_recruits": True})


def test_a_fleet_that_kills_fish_which_it_does_not_count(grunt):
    model = second_fleet(grunt, "weight", 0.5)
    assert "outside `fleet.sport.ages`" in model.notes({"fleet.sport.ages": [4, 6]})
    assert "outside" not in model.notes({"fleet.sport.ages": [1, 6]})


def test_a_fleet_that_kills_no_fish(grunt):
    assert "kills no fish" in second_fleet(grunt, "weight", 0.5).notes({"fleet.sport.removes_fish": False})


@pytest.mark.parametrize(
    ("last_row", "warned"), [([3] * 6, True), ([0.3] * 3 + [0.001] * 3, True), ([0.4] * 6, False)]
)
def test_a_last_row_of_life_history_unlike_those_before(grunt, last_row, warned):
    table = pd.DataFrame([[0.3] * 6] * 14 + [last_row], columns=range(1, 7))
    table.assign(year=range(2010, 2025)).to_csv(grunt.folder / "m.csv", index=False)
    assert ("`mortality.file` (row 2024)" in grunt.notes({"mortality": {"file": "m.csv"}})) == warned


def test_running_totals(grunt):
    grunt.edit(AGES, lambda table: table.iloc[:, :2].join(table.iloc[:, 2:].cumsum(axis=1)))
    assert "not a running total" in grunt.notes()


def test_a_sigma_far_from_the_deviations_own(grunt):
    assert "because `recruitment.sigma` is 1.2 while" in grunt.warnings({"recruitment.sigma": 1.2})


def test_a_stock_too_large_for_its_catches_to_show(grunt):
    assert "the catches leave no mark" in grunt.warnings({"recruitment.log_r0": 20.0})


def test_a_header_below_too_many_notes(grunt):
    table = grunt.folder / "removals.csv"
    table.write_text("a note\n" * 101 + table.read_text())
    with pytest.raises(InputError, match="line 102: the header must be within the first 100 filled rows"):
        grunt.notes()


def test_sample_sizes_of_one(grunt):
    assert "Every `sample_size`" in grunt.edit(AGES, lambda table: table.assign(sample_size=1)).notes()


def test_a_misplaced_decimal_point_in_an_index(grunt):
    assert "The fit misses index.survey (row 2017)" in grunt.scale("indices.csv", [2017], 10).warnings()


def test_a_catch_that_the_stock_cannot_supply(grunt):
    assert "The fit misses fleet.commercial (row" in grunt.scale("removals.csv", [2017], 10).warnings(
        {"recruitment.log_r0": {"bounds": [10, 13.7]}}
    )


def test_a_year_of_ages_in_the_wrong_columns(grunt):
    def shifted(table):
        table.loc[table["year"] == 2018, "1":] = [0, 0, 0, 7, 14, 79]
        return table

    assert f"composition.commercial_age ({AGES}, row 2018): age 6" in grunt.edit(AGES, shifted).warnings()


def test_a_cv_too_small_to_converge_with_is_named(grunt):
    grunt.edit("removals.csv", lambda table: table.assign(cv=1e-4))
    fit = bam_py.fit(grunt.folder)
    assert fit.converged or "The CV of fleet.commercial" in " ".join(fit.summary["warnings"])
    assert "The CV of fleet.commercial (rows 2010-2024)" in grunt.notes()


def test_an_ensemble_repeats_what_its_base_run_rests_on(grunt):
    grunt.scale("removals.csv", [2023], 0.01)
    summary = bam_py.ensemble(grunt.folder, n=2, workers=1).summary
    assert "was nearly closed in 2023" in summary["status"]
    assert any("was nearly closed in 2023" in text for text in summary["warnings"])


def test_a_closed_year_leaves_f40_as_it_was(grunt):
    before = bam_py.fit(GRUNT).summary
    grunt.scale("removals.csv", [2022], 0).edit(AGES, lambda table: table.query("year != 2022"))
    fit = bam_py.fit(grunt.folder)
    assert fit.summary["f_ref"] == approx(before["f_ref"], rel=0.05)
    assert fit.summary["f_current"] == approx(fit.timeseries["f"][-3:].mean())
    assert fit.status.set_index("quantity")["se"]["f_ratio"] > 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"recruitment.sum_to_zero": False}, "the bias correction raises it again"),
        ({"reference_points.basis": "msy"}, "FMSY is only Fmax"),
        ({"initial": None}, "taken to be unfished in 2010"),
        ({"reference_points.spr": 0.04}, "`reference_points.spr` has 0.04"),
        ({"reference_points.msst_share": 0.3}, "`reference_points.msst_share` puts MSST at 0.30"),
        ({"reference_points.msst_m": 0.7}, "`reference_points.msst_m` puts MSST at 0.30"),
        ({"reference_points.msst_m": 0.2, "mortality": {"m": 0.3}}, "but `mortality.m` is 0.3"),
        ({"reference_points.msst_m": 0.3, "mortality": {"m": 0.3, "scale": 1.2}}, None),
        ({"reference_points.recruit_years": [2020, 2020]}, "just 1 of the year classes"),
        ({"mortality": {"m": 0.03}}, "0.086 times `growth.population.k`"),
        ({"growth.population.k": 0.035}, "8.6 times `growth.population.k`"),
        ({"spawning.maturity": [1, 1, 1, 0.9, 0.5, 0]}, "`spawning.maturity`, the oldest fish"),
        ({"initial.rule": "unfished"}, None),
        ({"recruitment.sum_to_zero": False, "recruitment.shifted_penalty": False}, None),
    ],
)
def test_settings_that_seldom_mean_what_was_intended(grunt, settings, words):
    assert words in grunt.notes(settings) if words else grunt.notes(settings) == ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.form": "beverton_holt", "recruitment.steepness": 0.2}, "above 0.2 and at most 1"),
        ({f"fleet.f{n}": {"units": "weight", "selectivity": "hook"} for n in range(500)}, "the limit is 500"),
    ],
)
def test_a_refusal_at_a_limit_says_what_the_limit_is(grunt, settings, message):
    with pytest.raises(InputError, match=message):
        grunt.notes(settings)
