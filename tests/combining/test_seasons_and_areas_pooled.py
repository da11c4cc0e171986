"""Models with seasons and areas, pooled with each other and with one that has neither."""

import pandas as pd
import pytest

import bam_py
from tests.closed_loops.running import loop
from tests.combining.test_pooled_projections import unmerged
from tests.model.test_seasons_and_areas import SIMPLE
from tests.projections.test_seasons_and_areas import evaluated, projected

P_STAR = {"fishing": {"p_star": 0.4}, "last_year": 2016}


@pytest.fixture(scope="module")
def fits():
    return evaluated(), evaluated({"mortality.scale": 1.2})


@pytest.fixture(scope="module")
def both(fits):
    return bam_py.combine(*fits, weights=[0.25, 0.75])


def test_areas_are_pooled_where_every_model_has_them(fits, both):
    pooled = both.tables["timeseries_by_area"].query("quantity == 'ssb'").set_index(["area", "year"])
    first, second = (fit.tables["timeseries_by_area"].set_index(["area", "year"])["ssb"] for fit in fits)
    assert pooled["estimate"].to_dict() == pytest.approx((0.25 * first + 0.75 * second).to_dict())
    found = projected(both, 40, **P_STAR)
    for division in ("area", "season"):
        parts = found.tables[f"advice_by_{division}"].groupby("year")[["ofl", "abc"]].sum()
        assert parts.to_numpy() == pytest.approx(found.advice[["ofl", "abc"]].to_numpy())


@pytest.mark.parametrize("rule", [{"p_star": 0.4}, {"f": "reference"}])
def test_a_divided_model_mixed_with_itself_has_its_own_tables(fits, both, rule):
    twice = unmerged(both, ("a", 0.3, fits[0]), ("b", 0.7, fits[0]))
    found, alone = (projected(result, 20, fishing=rule, last_year=2016) for result in (twice, fits[0]))
    for table in (f"{kind}_by_{part}" for kind in ("advice", "projections") for part in ("area", "season")):
        expected = alone.tables[table].drop(columns="basis", errors="ignore")
        pd.testing.assert_frame_equal(found.tables[table][list(expected)], expected, check_dtype=False)


def test_one_limit_serves_a_divided_model_and_a_simple_one(fits):
    found = projected(bam_py.combine(fits[0], evaluated(SIMPLE), weights=[1, 1]), 40, **P_STAR)
    assert "advice_by_area" not in found.tables
    assert set(found.tables["projections_by_area_by_model"]["model"]) == {"fit"}
    landed = found.tables["projections_by_model"].pivot(index="year", columns="model", values="landings")
    for model in landed:
        assert landed[model].tolist() == pytest.approx(found.advice["abc"].tolist())
    assert found.projections["p_overfishing"].to_numpy() == pytest.approx(0.4)


@pytest.mark.slow
def test_the_report_and_the_loop_take_a_divided_model_beside_a_simple_one(fits):
    mixed = bam_py.combine(fits[0], evaluated(SIMPLE), weights=[1, 1])
    looped = loop(mixed, 2, last_year=2016, known={"fishing": {"f": "reference"}, "perfect_knowledge": True})
    assert looped.replicates["f_ratio"].to_numpy() == pytest.approx(1)
    sections = ["summary", "combination", "projections", "closed-loop"]
    page = bam_py.report(mixed, projected(mixed, 40, **P_STAR), looped, sections=sections, workers=1).html
    assert "The models do not share their areas" in page
