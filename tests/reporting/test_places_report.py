"""What a reader sees of a simulated stock with seasons, areas, morphs and sexes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError, figures
from bam_py.fits.result import from_solution
from bam_py.reporting.blocks import ReportFigure, ReportTable
from bam_py.reporting.outline import gather, outline
from tests.model.divided_stock import AGES, DOWN, at_truth, divided

OF_PLACES = {"areas", "movement", "projection_by_area", "recruit_shares", "seasons"}


@pytest.fixture(scope="module")
def fit():
    return from_solution(at_truth(divided({"movement.back.morph": "slow"})), "evaluation")


@pytest.fixture(scope="module")
def projected(fit):
    return bam_py.project(
        fit, scenarios={"it": {"last_year": 2017, "fishing": {"f": "reference"}}}, replicates=5
    )


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_each_area_has_its_own_line(fit, projected):
    south = fit.tables["timeseries_by_area"].query("area == 'south'")
    assert_allclose(lines(figures.areas(fit).axes[0])["south"], fit._solution.state.by_area[0, 2])
    later = projected.tables["projections_by_area"].query("area == 'south'")
    drawn = lines(figures.projection_by_area(projected, "it").axes[2])["south"]
    assert_allclose(drawn, [*south["landings"].tail(8), *later["landings"]])


def test_each_morph_and_sex_has_one_line_of_growth_and_of_m(fit):
    ages = np.arange(1, AGES + 1) + 0.5
    drawn = lines(figures.growth(fit).axes[0])
    assert list(drawn) == ["fast, females", "slow, females", "fast, males", "slow, males"]
    assert_allclose(drawn["slow, males"], 450 * (1 - np.exp(-0.33 * (ages + 0.7))))
    m, maturity, *_ = map(lines, figures.life_history(fit).axes)
    assert_allclose(m["slow, males"], np.full(AGES, 0.33 * 1.3))
    assert list(maturity) == ["fast", "slow"]


def test_a_route_names_the_fish_that_take_it_unless_all_do(fit):
    panels = {axes.get_title("left") or axes.get_title(): axes for axes in figures.movement(fit).axes}
    assert "south to north, after late, slow" in panels
    assert_allclose(panels["north to middle, after spring"].lines[0].get_ydata(), DOWN)


def test_a_simple_model_has_none_of_these_figures(released):
    for draw in (figures.areas, figures.movement, figures.recruit_shares, figures.seasons):
        with pytest.raises(InputError, match="has no rows in a table"):
            draw(released / "fit")


def test_the_report_has_each_area_morph_and_season(fit, projected):
    blocks = [block for section in outline(gather((fit, projected))) for block in section.blocks]
    drawn = {block.name.partition("-")[0] for block in blocks if isinstance(block, ReportFigure)}
    assert drawn >= OF_PLACES
    tables = {block.name: block.frame for block in blocks if isinstance(block, ReportTable)}
    assert tables["areas"]["SSB (t)"].sum() == pytest.approx(fit.summary["ssb_current"])
    assert list(tables["areas"]["SSB (t)"]) == [own["ssb"] for own in fit.summary["areas"].values()]
    assert tables["seasons"]["Landings (t)"].sum() == pytest.approx(fit.timeseries["landings"].iloc[-1])
    assert list(tables["life_history"].columns[:3]) == ["Sex", "Morph", "Age"]
    assert len(tables["life_history"]) == 2 * 2 * AGES
    by_sex = tables["females_at_age"].iloc[:, 1:] + tables["males_at_age"].iloc[:, 1:]
    assert_allclose(by_sex, tables["numbers_at_age"].iloc[:, 1:])
    for division in ("area", "season"):
        parts = tables[f"advice_by_{division}-it"].groupby("Year")["ABC (t)"].sum()
        assert_allclose(parts, projected.advice.query("sector == 'all'")["abc"])
