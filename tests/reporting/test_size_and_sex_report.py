"""What a reader sees of a model with lengths, two sexes and every kind of data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py import figures
from bam_py.figures.strata import placed_residuals
from bam_py.fits.parameter_values import read_values
from bam_py.fits.result import from_solution
from bam_py.io.results import plotstyle
from bam_py.reporting.blocks import ReportFigure, ReportTable
from bam_py.reporting.entries import printed_columns
from bam_py.reporting.outline import gather, outline
from tests.fits.observed_stock import at_truth, observed_stock

OF_SIZE_AND_SEX = {
    "life_history_at_length",
    "mean_length_fits",
    "mean_length_residuals",
    "parameters_by_year",
    "retention",
    "selectivity_at_length",
    "sexes",
}


@pytest.fixture(scope="module")
def fit(small):
    return from_solution(observed_stock(small), "evaluation")


def blocks_of(result):
    blocks = [block for section in outline(gather((result,))) for block in section.blocks]
    named = [block for block in dict.fromkeys(blocks) if isinstance(block, ReportFigure | ReportTable)]
    by_name = {(type(block), block.name): block for block in named}
    assert len(by_name) == len(named)
    return by_name


@pytest.fixture(scope="module")
def blocks(fit):
    return blocks_of(fit)


def rows_of(fit, name):
    return fit.compositions[fit.compositions["composition"] == name]


def test_a_stored_fit_has_the_same_tables_and_draws_every_figure(fit, tmp_path):
    fit.save(tmp_path / "fit")
    opened = bam_py.load_result(tmp_path / "fit")
    for name in ("at_length", "selectivity_at_length", "retention_by_group", "parameters_by_year"):
        pd.testing.assert_frame_equal(opened.tables[name], fit.tables[name], check_dtype=False)
    drawn = [block for block in blocks_of(opened).values() if isinstance(block, ReportFigure)]
    for block in drawn:
        assert block.draw().get_suptitle() == "SIMULATED DATA"
    assert {block.name.partition("-")[0] for block in drawn} >= OF_SIZE_AND_SEX


def test_ages_at_length_show_as_the_mean_age_of_each_sample(fit):
    rows = rows_of(fit, "at_length")
    means = (rows["bin"] * rows["observed"]).groupby([rows["year"], rows["length"]]).sum()
    top = max(
        means.max(), (rows["bin"] * rows["predicted"]).groupby([rows["year"], rows["length"]]).sum().max()
    )
    (axes,) = figures.composition_fits(fit, "at_length").axes
    first = means[1991]
    np.testing.assert_allclose(axes.lines[0].get_ydata()[: len(first)] * top, first)
    total = fit.model.data.compositions["at_length"].sample_size[: len(first)].sum()
    assert axes.texts[1].get_text().startswith(f"n {total:.0f},")


def test_a_sex_ratio_shows_the_males_with_a_binomial_interval(fit):
    males = rows_of(fit, "ratio").query("sex == 'male' and year == 1991")
    (axes,) = figures.composition_fits(fit, "ratio").axes
    np.testing.assert_allclose(axes.lines[0].get_ydata()[: len(males)], males["observed"])
    reach = 1.96 * np.sqrt(males["predicted"] * (1 - males["predicted"]) / 15)
    tops = [bar[1, 1] for bar in axes.collections[2].get_segments()[: len(males)]]
    np.testing.assert_allclose(tops, np.minimum(males["observed"] + reach, 1), atol=1e-4)
    points = placed_residuals(rows_of(fit, "ratio"), "residual", fit.model.settings.composition["ratio"])
    np.testing.assert_allclose(points["residual"][: len(males)], males["residual"])


def test_a_joint_sample_has_each_sex_apart(fit):
    rows = rows_of(fit, "joint")
    _, males, _, together = figures.composition_residuals(fit, "joint").axes
    assert len(males.collections[0].get_offsets()) == ((rows["sex"] == "male") & (rows["residual"] > 0)).sum()
    shares = [line.get_ydata().sum() for line in together.lines[::2]]
    np.testing.assert_allclose(shares, rows.groupby("sex")["predicted"].sum() / rows["year"].nunique())


def test_bins_in_a_compressed_tail_are_crosses(fit):
    rows = rows_of(fit, "sport_length")
    circles, crosses = figures.composition_fits(fit, "sport_length").axes[0].lines
    assert len(crosses.get_xdata()) == (rows["fitted"] & rows["residual"].isna()).sum() > 0
    assert len(circles.get_xdata()) + len(crosses.get_xdata()) == len(rows)


def test_each_series_is_labelled_by_what_it_measures(fit, blocks):
    labels = {name: figures.index_fit(fit, name).axes[0].get_ylabel() for name in ("size", "days", "length")}
    assert list(labels.values()) == ["Mean weight (kg)", "Effort (relative units)", "Mean length (mm)"]
    panels = figures.removal_fits(fit).axes
    assert [axes.get_ylabel() for axes in panels[2:]] == [
        "All releases (1000 fish)",
        "Share released (by weight)",
    ]
    assert "undersized (share released, by weight)" in blocks[ReportTable, "observed_removals"].frame
    assert "days (index of effort)" in blocks[ReportTable, "observed_indices"].frame


def test_the_interval_of_an_index_with_students_errors_is_students(fit):
    first = fit.indices[fit.indices["index"] == "survey"].iloc[0]
    (_, low), (_, high) = figures.index_fit(fit, "survey").axes[0].collections[0].get_segments()[0]
    assert np.log(high / low) / 2 == pytest.approx(stats.t.ppf(0.975, 4) * first["log_sd"])


def test_sample_sizes_are_totals_of_a_year_and_count_a_joint_sample_once(blocks):
    sizes = blocks[ReportTable, "sample_sizes"].frame.set_index("Year").loc[1991]
    assert list(sizes[["ratio", "joint"]]) == [7 * 15, 150]


def test_retention_marks_each_size_limit(fit, blocks):
    lines = figures.retention(fit, "sport").axes[0].lines
    assert [line.get_xdata()[0] for line in lines if line.get_color() == plotstyle.GREY] == [254, 305]
    assert "(254, 305 mm)" in blocks[ReportFigure, "retention-sport"].caption


def test_the_far_tail_of_a_curve_prints_as_zero_but_is_saved_whole(blocks):
    block = blocks[ReportTable, "retention_at_length"]
    assert 0 < block.frame.iloc[0, 1] < 1e-4
    assert float(printed_columns(block)[1].cells[0]) == 0
    assert not any("e-" in cell for column in printed_columns(block) for cell in column.cells)


def test_curves_that_change_every_year_are_rows_and_parameters_have_their_units():
    model = bam_py.load_model("example-grouper")
    values = dict(read_values(model.folder / "estimates.csv"))
    values |= {f"growth.population.k.deviations[{year}]": 0.1 * np.sin(year) for year in range(1990, 2025)}
    result = bam_py.evaluate(model, parameters=values, settings={"growth.population.k.deviations": {}})
    table = blocks_of(result)[ReportTable, "selectivity"].frame
    assert list(table.columns[1:]) == [str(age) for age in range(1, 21)]
    rows = result.tables["selectivity_by_group"].query(
        "series == 'fleet.commercial' and sex == 'male' and first_year == 2010"
    )
    np.testing.assert_allclose(
        table.set_index(table.columns[0]).loc["Commercial, males, 2010"], rows["selectivity"]
    )
    labels = [axes.get_ylabel() for axes in figures.parameters_by_year(result).axes if axes.lines]
    assert labels == ["K (per year)", "minimum (mm)", "minimum (mm)"]


def test_fits_that_count_other_spawners_say_so(small):
    fits = [
        bam_py.evaluate(small, settings={"spawning.measure": f"{sex}_biomass"}) for sex in ("female", "male")
    ]
    comparison = next(
        block for block in outline(gather(tuple(fits)))[-1].blocks if isinstance(block, ReportTable)
    )
    assert list(comparison.frame["Measure of SSB"]) == ["female biomass", "male biomass"]


def test_bycatch_is_kept_out_of_the_landings_that_are_set_beside_their_reference(small):
    result = from_solution(at_truth(small.with_settings({"fleet.sport.bycatch": True})), "evaluation")
    blocks = blocks_of(result)
    for role in ("landings", "bycatch"):
        totals = blocks[ReportTable, f"{role}_weight"].frame["Total"]
        np.testing.assert_allclose(totals, result.timeseries[role])
    assert figures.removals_by_fleet(result).axes[2].get_ylabel() == "Bycatch (1000 fish)"


def test_errors_in_survival_have_a_panel_for_each_sex(small):
    changes = {"sexes": {}, "process_error": {}, "recruitment": {}}
    result = from_solution(at_truth(small.with_settings(changes)), "evaluation")
    titles = [axes.get_title("left") for axes in figures.process_deviations(result).axes[:2]]
    assert [title.split()[1] for title in titles] == ["females", "males"]


def test_check_names_each_kind_of_data(fit):
    data = bam_py.check(fit.model).series.set_index("series")
    assert data.loc["composition.at_length", "data"] == "ages at length, multinomial"
    assert data.loc["composition.joint", "data"].startswith("lengths by sex, all fish")
    assert data.loc["mean_length.heavy", "data"] == "mean lengths at age of males, Student's t"
    assert list(data.loc["fleet.undersized", ["data", "fitted", "left_out"]]) == [
        "discards, share by weight",
        13,
        0,
    ]
