import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import figures
from bam_py.arguments.progress import silent
from bam_py.figures.layout import PanelLayout
from bam_py.fits.result import from_solution
from bam_py.io.results import plotstyle
from bam_py.reporting.blocks import ReportFigure, ReportTable
from bam_py.reporting.drawing import draw_all
from bam_py.reporting.outline import gather, outline


@pytest.fixture(scope="module")
def fit(released):
    return bam_py.load_result(released / "fit")


def tables_of(*results):
    blocks = [block for section in outline(gather(results)) for block in section.blocks]
    return {block.name: block.frame for block in blocks if isinstance(block, ReportTable)}


@pytest.mark.parametrize("draw", [figures.data_coverage, figures.removals_by_fleet, figures.life_history])
def test_the_quick_layout_keeps_labels_inside_the_figure_and_apart(draw, fit):
    figure = draw(fit)
    assert isinstance(figure.get_layout_engine(), PanelLayout)
    with plotstyle.style():
        figure.draw_without_rendering()
        boxes = [one.get_tightbbox() for one in (*figure.axes, *figure.legends)]
    for k, box in enumerate(boxes):
        assert (box.min >= -1).all() and (box.max <= figure.bbox.max + 1).all()
        assert box.padded(-1).count_overlaps(boxes[:k]) == 0


def test_mean_age_has_the_interval_of_a_multinomial_mean(fit):
    rows = fit.compositions[fit.compositions["year"] == fit.compositions["year"].min()]
    variance = np.cov(rows["bin"], aweights=rows["predicted"], ddof=0) / rows["effective_size"].iloc[0]
    figure = figures.composition_residuals(fit, "commercial_age")
    (_, low), (_, high) = figure.axes[1].collections[0].get_segments()[0]
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(variance), rel=1e-3)


def test_composition_panels_give_their_year_and_effective_size(small):
    evaluated = bam_py.evaluate(small, settings={"composition.line_age.weight": 0.5})
    first = evaluated.compositions.query("composition == 'line_age'").iloc[0]
    year, sizes = (
        text.get_text() for text in figures.composition_fits(evaluated, "line_age").axes[0].texts[:2]
    )
    assert year == str(first["year"])
    assert sizes == f"n {first['sample_size']:.0f}, Neff {first['effective_size']:.0f}"
    assert first["effective_size"] <= first["sample_size"] / 2


def test_years_with_no_deviation_are_drawn_apart_and_without_a_band(released, fit, solve):
    start = {"recruitment.deviation_years": [2015, 2022]}
    fit = from_solution(solve(bam_py.load_model(released / "fit", start), fit.estimates), "evaluation")
    assumed, estimated = (line.get_xydata() for line in figures.recruitment(fit).axes[0].lines[:2])
    assert list(estimated[np.isfinite(estimated[:, 1]), 0]) == list(range(2015, 2023))
    assert list(assumed[np.isfinite(assumed[:, 1]), 0]) == [*range(2010, 2015), 2023, 2024]


def test_the_phase_plot_leads_from_each_end_year_to_its_own_point(fit):
    path = fit.timeseries.set_index("year")[["ssb_ratio", "f_ratio"]]
    labels = {int(text.get_text()): text for text in figures.phase(fit).axes[0].texts}
    assert {year: text.xy for year, text in labels.items()} == {
        year: tuple(path.loc[year]) for year in (2010, 2024)
    }
    assert all(text.arrow_patch is not None for text in labels.values())


def test_each_peel_has_the_interval_of_its_last_year(released):
    retro = bam_py.load_result(released / "retro")
    last = retro.fits["2023"].timeseries.iloc[-1]
    bar = figures.retrospective(retro).axes[2].collections[-1].get_segments()[0]
    np.testing.assert_allclose(bar, [[2023, last["ssb_lower"]], [2023, last["ssb_upper"]]])


def test_a_sensitivity_run_keeps_its_own_reference_and_shows_what_it_estimated(fit):
    changes = {"reference_points.spr": 0.3, "recruitment.sigma": {"start": 0.4, "bounds": [0.1, 1]}}
    study = bam_py.sensitivity(fit, runs={"other": {"set": changes}}, workers=1)
    tables, figure = tables_of(study), figures.sensitivities(study)
    assert list(tables["sensitivities"]["Reference"]) == ["F40", "F30"]
    assert not any("F40" in heading for heading in tables["sensitivities"])
    ((run, name, how, estimate, _, was, _),) = tables["sensitivity_parameters"].to_numpy()
    assert (run, name, was) == ("other", "recruitment.sigma", "fixed")
    assert how.startswith("estimated") and estimate == study.fits["other"].summary["sigma_r"]
    np.testing.assert_array_equal(figure.axes[2].lines[1].get_ydata(), study.fits["other"].timeseries["ssb"])
    assert figure.legends[0].get_texts()[1].get_text() == "other (F30)"


def test_a_model_of_tables_with_an_index_of_spawners_and_f_over_ages_is_described_as_such(fit, solve):
    spec = fit.model.settings
    weights = pd.DataFrame(np.outer(np.linspace(100, 200, 15), spec.all_ages), columns=spec.all_ages)
    changes = {
        "growth": None,
        "weight": {"file": "w.csv", "unit": "g", "catch_unit": "t"},
        "mortality": {"at_age": 0.3},
        "index.survey": {"units": "spawners"},
        "reference_points.f_ages": [2, 4],
        "life_history_years.reference_points": ["last-2", "last"],
    }
    model = bam_py.load_model(fit.model, changes, tables={"weight.file": weights.assign(year=spec.all_years)})
    result = from_solution(solve(model, fit.estimates), "evaluation")
    sections = {section.title: section.blocks for section in outline(gather((result,)))}
    note, *blocks = sections["Life history"]
    assert (
        "2010 for unfished spawners" in note.text
        and "the mean of 2022-2024 for reference points" in note.text
    )
    drawn = {block.name: block.draw() for block in blocks if isinstance(block, ReportFigure)}
    np.testing.assert_allclose(drawn["growth"].axes[0].lines[0].get_ydata(), weights[-3:].mean() / 1000)
    np.testing.assert_allclose(
        drawn["life_history_by_year"].axes[0].lines[1].get_ydata(), weights.iloc[:, 1] / 1000
    )
    assert "ages 2-4" in figures.f_by_fleet(result).axes[0].get_lines()[0].get_label()
    assert not any(
        "apical" in getattr(block, "caption", "").lower() for part in sections.values() for block in part
    )
    assert len(figures.selectivity(result).axes) == len(figures.selectivity(fit).axes) - 1


def test_a_projection_at_a_low_f_keeps_recent_f_in_view(small_fit):
    result = bam_py.project(
        small_fit, scenarios={"scenario": {"low": {"fishing": {"f": 0.01}}}}, replicates=0
    )
    recent = small_fit.timeseries["f"].tail(3).max()
    assert recent < figures.projection(result, "low").axes[1].get_ylim()[1] <= 1.3 * recent


def test_an_error_in_drawing_is_raised_whoever_meets_it(fit):
    pictures = [ReportFigure("bad", "", lambda: figures.index_fit(fit, "none"))] * 3
    with pytest.raises(bam_py.InputError, match="none"):
        draw_all(pictures, [("png", 50)], 2, silent)
