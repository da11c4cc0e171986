"""Imports of 45 public models, against SS3's own results."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run

COVERED = (
    *("vermilion_snapper_gulf", "yellowtail_snapper_pr", "yellowtail_snapper_pr_spline", "petrale_sole"),
    *("stoplight_parrotfish_stx", "stoplight_parrotfish_stx_herm", "gray_triggerfish_gulf", "lobster_3a"),
    *("alaska_skate_bsai", "sardine_iberian", "herring_central_baltic", "widow_rockfish", "lingcod_north"),
    *("black_rockfish_wa", "kelp_greenling_or", "seabass_biscay", "pacific_cod_ai"),
    *("chile_model1", "anglerfish_north", "r4ss_simple_small", "test_Simple", "test_Simple_NoCPUE"),
    *("test_vermillion_snapper", "test_vermillion_snapper_F4", "test_Empirical_Wtatage_Age_Selex"),
    *("test_Hake_2018", "test_BigSkate_2019", "test_Sablefish2015", "test_Spinydogfish_2011"),
    *("test_Hake_2019_semi-parametric_selex", "test_Simple_Lorenzen_tv_trend", "test_Simple_with_Discard"),
    *("test_growth_timevary", "striped_marlin_swpo", "striped_marlin_wcnpo", "ocean_perch_bc"),
    "test_three_area_nomove",
)
# SS3's own reports of these contradict its objective, so they are compared with their authors' summaries.
BY_AUTHORS_SUMMARY = ("test_two_morph_seas_areas", "test_Simple_with_DM_sizefreq")
REFUSED = {
    "black_sea_bass_north": ["tagging"],
    "test_tagging_mirrored_sel": ["tagging"],
    "test_platoons": ["platoons"],
    "example_selex_age_example": ["age selectivity 14", "age selectivity 26"],
}


@pytest.fixture
def runs(shared):
    if not (shared / "ss3" / "runs").is_dir():
        pytest.skip("SS3's public runs are not in the shared folder")
    return shared / "ss3" / "runs"


@pytest.mark.parametrize("name", [*COVERED, *BY_AUTHORS_SUMMARY])
def test_each_term_ssb_and_the_reference_points_are_ss3_s(runs, tmp_path, name):
    source = runs / name if name in BY_AUTHORS_SUMMARY else runs / name / "reference"
    result = bam_py.import_(source, tmp_path / "model")
    assert result.agrees, result.verdict
    # Again from the files that were written, as a user would have them.
    evaluated = bam_py.evaluate(tmp_path / "model")
    run = open_run(source)
    stored = run.results.series("SSB")
    assert_allclose(evaluated.summary["objective"], run.results.objective, rtol=1e-6, atol=0.03)
    assert_allclose(
        solution_of(evaluated).state.ssb, [stored[year].value for year in run.data.years], rtol=1e-3
    )


def test_ss3_s_search_for_f_is_copied_only_where_its_results_need_it(runs, tmp_path):
    for name, is_needed in (("ocean_perch_bc", True), ("test_three_area_nomove", False)):
        result = bam_py.import_(runs / name / "reference", tmp_path / name)
        assert (result.model.settings.reproduction_only.hybrid_f is not None) == is_needed
        assert any("hybrid_f" in gap for gap in result.gaps) == is_needed


def test_a_year_of_four_seasons_at_the_last_fs_gives_ss3_s_forecast_catch(runs, tmp_path):
    source = runs / "striped_marlin_swpo" / "reference"
    bam_py.import_(source, tmp_path)
    last = {f"reference_points.{key}_years": [2022, 2022] for key in ("mix", "selectivity")}
    result = bam_py.evaluate(bam_py.load_model(tmp_path, last), parameters=tmp_path / "estimates.csv")
    scenarios = {"defaults": {"last_year": 2023}, "scenario": {"held": {"fishing": {"f": "current"}}}}
    found = bam_py.project(result, scenarios=scenarios, replicates=0).projections.iloc[-1]
    stored = open_run(source).results.quantities
    assert_allclose(
        [found["ssb"], found["landings"]],
        [stored[f"{one}_2023"].value for one in ("SSB", "ForeCatch")],
        rtol=1e-4,
    )


def test_a_stock_that_crashes_at_its_starting_values_agrees_until_then_and_is_said_to_differ(runs, tmp_path):
    result = bam_py.import_(runs / "canary_rockfish_bc" / "reference", tmp_path / "model")
    assert not result.agrees and any("crash penalty" in gap for gap in result.gaps)
    stored = open_run(runs / "canary_rockfish_bc" / "reference").results.series("SSB")
    before = [stored[year].value for year in range(1935, 2011)]
    assert_allclose(
        solution_of(bam_py.evaluate(tmp_path / "model")).state.ssb[: len(before)], before, rtol=1e-4
    )


def test_deviations_that_ss3_does_not_estimate_are_not_estimated(runs, tmp_path):
    bam_py.import_(runs / "test_Spinydogfish_2011" / "reference", tmp_path / "model")
    estimated = bam_py.evaluate(tmp_path / "model").tables["parameters"].query("estimated")["parameter"]
    assert len(estimated) and not estimated.str.contains(".deviations[", regex=False).any()


@pytest.mark.parametrize(
    "name",
    [
        "lobster_3a",  # M between break ages, by sex
        "seabass_biscay",  # Lorenzen's M, and SDs that jump at the plus group
        "stoplight_parrotfish_stx_herm",  # settlements and two sexes
        "test_BigSkate_2019",  # growth that ceases
        "alaska_skate_bsai",  # Richards' curve
        "kelp_greenling_or",  # offsets, and maturity tabled by length
    ],
)
def test_life_history_at_age_is_ss3_s(runs, tmp_path, name):
    bam_py.import_(runs / name / "reference", tmp_path / "model")
    life = solution_of(bam_py.evaluate(tmp_path / "model")).prediction.life
    report = open_run(runs / name / "reference").results.report
    section = next(title for title in report.sections if title.lower().startswith("biology_at_age"))
    stored = report.table(section, header="Seas").iloc[: life.m.shape[1]]
    ours = {
        "Len_Beg": life.lengths[0] / 10,
        "SD_Beg": life.lengths[0] * life.length_cv[0] / 10,
        "M": life.m[-1],
    }
    for column, values in ours.items():
        assert_allclose(values, np.array(stored[column], dtype=float), rtol=2e-5, err_msg=column)


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_supported_is_refused_in_one_message(runs, tmp_path, name):
    with pytest.raises(InputError) as refusal:
        bam_py.import_(runs / name, tmp_path / "model")
    assert [words for words in REFUSED[name] if words not in str(refusal.value)] == []
    assert not (tmp_path / "model").exists()


def test_the_verdict_notices_an_edit_and_reads_a_gzipped_report(runs, tmp_path):
    source = shutil.copytree(runs / "r4ss_simple_small", tmp_path / "ss3", copy_function=shutil.copyfile)
    (source / "reference").chmod(0o700)
    (source / "reference" / "ss_summary.sso").unlink()
    report = source / "reference" / "Report.sso.gz"
    assert bam_py.import_(report, tmp_path / "model").agrees
    assert bam_py.check(tmp_path / "model", against=report).agrees
    assert not bam_py.check(tmp_path / "model", against=report, settings={"mortality.m": 0.101}).agrees


def edited_import(run, folder):
    """The run has been edited to use an option that no public model does, so the answers are by hand."""
    run.results = None
    written(run, folder)
    return bam_py.evaluate(folder)


def test_a_fishery_that_selects_by_size_is_refused_beside_empirical_weights(runs, tmp_path):
    run = open_run(runs / "test_Hake_2018" / "reference")
    run.control.selectivity.size[1] = open_run(runs / "test_Simple").control.selectivity.size[1]
    with pytest.raises(InputError, match="by size beside empirical weights"):
        edited_import(run, tmp_path)


def test_lorenzen_s_m_averages_its_level_over_the_stated_ages(runs, tmp_path):
    run = open_run(runs / "seabass_biscay" / "reference")
    stored = (
        run.results.report.table("Natural_Mortality").iloc[0, -(run.data.oldest_age + 1) :].to_numpy(float)
    )
    run.control.biology.mortality_option = 6
    run.control.biology.mortality_ages = [3, run.data.oldest_age]
    assert_allclose(edited_import(run, tmp_path).at_age["m"], 0.24 * stored / stored[3:].mean(), rtol=2e-5)


@pytest.mark.parametrize("maturity", [1, 2])
def test_every_male_of_a_hermaphrodite_may_count_in_ssb(runs, tmp_path, maturity):
    run = open_run(runs / "stoplight_parrotfish_stx_herm" / "reference")
    biology = run.control.biology
    biology.male_share_of_spawning = 1
    biology.maturity_option = maturity
    biology.fecundity_option = 3
    biology.sexes[0].fecundity = [replace(row, start=1.0, estimate=1.0) for row in biology.sexes[0].fecundity]
    result = edited_import(run, tmp_path)
    males = result.tables["numbers_at_age_by_group"].query("sex == 'male' and year == 2015 and age > 0")
    year = result.tables["timeseries"].set_index("year").loc[2015]
    assert_allclose(year["ssb"], year["female_ssb"] + males["biomass"].sum())


def test_a_logistic_curve_takes_the_males_offsets(runs, tmp_path):
    run = open_run(runs / "test_Simple" / "reference")
    curve = run.control.selectivity.size[1]
    middle, width = (row.value for row in curve.parameters)
    row = run.control.biology.fraction_female
    curve.male_option = 3
    curve.male_offsets = [replace(row, start=value, estimate=value) for value in (-5.0, 2.0, 0.8)]
    table = edited_import(run, tmp_path).tables["selectivity_at_length"]
    males = table[(table["series"] == table["series"][0]) & (table["sex"] == "male")]
    assert_allclose(
        males["selectivity"], 0.8 / (1 + 19 ** ((middle - 5 - males["length"] / 10) / (width + 2)))
    )
