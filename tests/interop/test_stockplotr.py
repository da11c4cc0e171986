"""stockplotr's long table, read as its plots read it, and the names that it would misread in BAM's file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.interop.stockplotr.fleet_codes import misread_codes
from tests.fits.observed_stock import MORE, SETTINGS, tables

POUNDS_PER_TONNE = 2204.6226


def long_table(fit, folder):
    return bam_py.export(fit, folder / "long.csv", long=True)["out_new"]


def plotted(table, pattern):
    """The rows whose labels match, in the first module that has any."""
    rows = table[table["label"].str.contains(pattern)]
    return rows[rows["module_name"] == rows["module_name"].iloc[0]]


def rows_of(table, module, label):
    return table[(table["module_name"] == module) & (table["label"] == label)]


@pytest.fixture(scope="module")
def sexes(small, at_truth):
    return at_truth(bam_py.load_model(small, SETTINGS | MORE, tables=tables(small)))


@pytest.fixture(scope="module")
def table(sexes, tmp_path_factory):
    return long_table(sexes, tmp_path_factory.mktemp("long"))


@pytest.mark.parametrize(
    ("pattern", "column"),
    [
        ("^spawning_biomass$", "ssb"),
        ("spawning_biomass", "ssb"),
        ("spawning_biomass_spawning_biomass_msy|spawning_biomass_ratio", "ssb_ratio"),
        ("^biomass$", "biomass"),
        ("biomass_biomass_unfished|biomass_ratio", "biomass_over_unfished"),
        ("^fishing_mortality$", "f"),
        ("recruitment$", "recruits"),
        ("recruitment_deviations", "recruitment_deviation"),
    ],
)
def test_each_plot_by_year_finds_one_series_and_the_right_one(sexes, table, pattern, column):
    expected = sexes.timeseries[["year", column]].dropna()
    assert_allclose(plotted(table, pattern)[["year", "estimate"]], expected)


def test_no_two_rows_are_of_the_same_thing(table):
    assert not table.drop(columns=["estimate", "uncertainty", "likelihood"]).duplicated().any()


def test_the_rows_by_age_and_sex_add_up_to_those_by_year(sexes, table):
    by_year = sexes.timeseries
    for pattern, column in (("abundance", "abundance"), ("landings", "landings"), ("^discard", "discards")):
        assert_allclose(plotted(table, pattern).groupby("year")["estimate"].sum()[:30], by_year[column])
    caught = rows_of(table, "removals_at_age_in_numbers", "landings_numbers")
    assert set(caught["sex"]) == {"female", "male"}
    assert_allclose(caught.groupby("year")["estimate"].sum(), 1000 * by_year["landings_numbers"])
    assert set(plotted(table, "abundance").query("year == 2021")["era"]) == {"fore"}


def test_areas_seasons_and_morphs_each_add_up_to_the_whole(tmp_path):
    joined = {f"fleet.line_{area}.part_of": "line" for area in ("north", "keys")}
    fit = bam_py.evaluate("example-graysby", settings=joined)
    table = long_table(fit, tmp_path)
    assert not table.drop(columns=["estimate", "uncertainty", "likelihood"]).duplicated().any()
    assert_allclose(plotted(table, "^spawning_biomass$")["estimate"], fit.timeseries["ssb"])
    tonnes = plotted(table, "landings").groupby("year")["estimate"].sum()
    for module, label, parts, whole in (
        ("time_series_by_area", "spawning_biomass", "area", fit.timeseries["ssb"]),
        ("numbers_at_age", "abundance", "morph", fit.timeseries["abundance"]),
        ("removals_by_area", "landings_weight", "area", tonnes),
        ("removals_by_season", "landings_weight", "season", tonnes),
        ("removals_at_age", "landings_weight", "morph", tonnes),
    ):
        rows = rows_of(table, module, label).query("era == 'time'")
        assert rows[parts].nunique() > 1
        assert_allclose(rows.groupby("year")["estimate"].sum(), whole)
    assert set(plotted(table, "landings")["fleet"]) == {"line", "anglers_north", "anglers_keys"}


def test_only_indices_of_abundance_are_plotted_as_such(table):
    assert "survey" in set(plotted(table, "index")["fleet"])
    assert "days" not in set(plotted(table, "index")["fleet"])


def test_ages_at_length_keep_both(table):
    shares = rows_of(table, "compositions", "age_at_length_composition_predicted")
    assert set(shares["age"]) == set(range(1, 9))
    assert_allclose(shares.groupby(["fleet", "year", "length_bins"])["estimate"].sum(), 1, atol=1e-3)


def test_catch_in_pounds_becomes_tonnes_and_keeps_its_cv(small, at_truth, tmp_path):
    table = long_table(at_truth(small.with_settings({"weight.catch_unit": "1000 lb"})), tmp_path)
    data = small.data.removals["line"]
    observed = rows_of(table, "removal_fits", "landings_observed")
    assert_allclose(observed["estimate"], data.values * 1000 / POUNDS_PER_TONNE, rtol=1e-7)
    assert_allclose(observed["uncertainty"], data.cv)
    predicted = rows_of(table, "removal_fits", "landings_predicted")
    assert_allclose(plotted(table, "landings").query("fleet == 'line'")["estimate"], predicted["estimate"])


@pytest.mark.parametrize(
    ("name", "reading"), [("x.rda", 'load("x.rda")'), ("x.csv", 'out_new <- read.csv("x.csv")')]
)
def test_r_reads_the_numbers_and_their_errors(small_fit, cli, run_r, tmp_path, name, reading):
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli("export", tmp_path / "fit", tmp_path / name, "--long")
    assert status == 0 and "SIMULATED" in printed
    numbers = run_r(f"""
        {reading}; x <- out_new
        stopifnot(is.character(x$label), !any(is.nan(x$year)), all(x$simulated))
        ssb <- x[x$label == "spawning_biomass" & is.na(x$fleet) & is.na(x$sex) & x$year %in% 2020, ]
        stopifnot(ssb$uncertainty_label == "cv", ssb$era == "time")
        line <- function(name) x$estimate[x$label == name & is.na(x$year)]
        cat(sprintf("%.12g", c(
            ssb$estimate, ssb$estimate * ssb$uncertainty, line("spawning_biomass_reference"),
            line("fishing_mortality_f40"), line("spawning_biomass_threshold"), sum(x$likelihood, na.rm = TRUE)
        )))
    """)
    summary = small_fit.summary
    expected = [summary["ssb_current"], small_fit.timeseries["ssb_se"].iloc[-1]]
    expected += [summary[key] for key in ("ssb_ref", "f_ref", "msst", "objective")]
    assert_allclose(np.array(numbers.split(), dtype=float), expected, rtol=1e-9)


def test_without_long_any_name_gets_bams_file(small_fit, tmp_path, caplog):
    assert "t.series" in bam_py.export(small_fit, tmp_path / "x.rda")
    assert "Despite its name" in caplog.text
    with pytest.raises(bam_py.InputError, match=r"ends in \.rda or \.csv"):
        bam_py.export(small_fit, tmp_path / "x.rdat", long=True)


def test_a_failed_fit_is_marked(sexes, tmp_path):
    failed = bam_py.Fit(sexes.summary | {"converged": False}, sexes.tables, sexes._solution, None)
    long_table(failed, tmp_path)
    assert (
        pd.read_csv(tmp_path / "long.csv", low_memory=False).set_index("label")["estimate"]["converged"] == 0
    )


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (["D.SB.ob", "L.cHL.ob"], "SB (also found in SSB)"),
        (["L.rec.ob"], "rec (also found in recruits)"),
        (["L.longline.ob", "U.line.ob"], "line (also found in longline)"),
        (["L.fleet1.ob"], "fleet1 (its number is taken for an age)"),
    ],
)
def test_codes_that_stockplotr_would_misread_are_named(columns, cause):
    assert cause in misread_codes(columns)


def test_an_index_may_share_the_code_of_its_fleet():
    assert misread_codes(["L.rHB.ob", "D.rHB.ob", "U.rHB.ob", "U.rHB.D.ob", "SSB"]) is None
