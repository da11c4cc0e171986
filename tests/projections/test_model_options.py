"""Projections of models with life history by year, a mean F, shared F, or no growth curve."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.spec.reduction import without
from tests.projections.textbook import Textbook

RELEASED = np.array([0.9, 0.6, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1])
SHARED = {
    "fleet.released.f_of": "sport",
    "fleet.released.selectivity": None,
    "selectivity.released": None,
    "fleet.released.released": RELEASED.tolist(),
}


def by_year(folder, name, values):
    table = pd.DataFrame(values, index=pd.RangeIndex(1991, 2021, name="year"), columns=range(1, 9))
    table.to_csv(folder / name)


def test_projections_take_their_own_years_of_life_history(small_folder, variant, one):
    m = np.linspace(0.2, 0.4, 30)[:, None] * np.linspace(1.5, 1, 8)
    by_year(small_folder, "m.csv", m)
    years = {"reference_points": "all", "projections": [2019, 2020]}
    stock = variant(
        {"mortality": {"file": "m.csv"}, "life_history_years": years}, bam_py.load_model(small_folder)
    )
    result, textbook = one(stock, fishing={"f": "reference", "discard_cut": 0.2}), Textbook(stock)
    reference = Textbook(stock)
    textbook.state = textbook.state._replace(m=m[-2:].mean(axis=0))
    for row, (weights, _, f) in zip(result.projections.itertuples(), textbook.replay(result), strict=True):
        assert_allclose([row.landings, row.ssb, reference.spr(f)], [weights[:2].sum(), textbook.ssb[0], 0.4])
    assert_allclose(result.projections.ssb_ref, stock.summary["ssb_ref"])
    assert "the mean of 2019-2020 for projections" in repr(result)


def test_f_is_on_the_scale_of_the_fit(truth, variant, one):
    stock = variant({"reference_points.f_ages": [1, 4]})
    got, apical = (one(fit, fishing={"f": "reference"}).projections for fit in (stock, truth))
    assert_allclose(got.f, stock.summary["f_ref"])
    assert_allclose(
        got[["f_apical", "landings", "ssb_ratio"]], apical[["f", "landings", "ssb_ratio"]], rtol=1e-9
    )
    fixed = one(stock, fishing={"f": 0.2})
    assert next(Textbook(stock).replay(fixed))[2][:4].mean() == pytest.approx(0.2)
    assert "mean over ages 1-4" in repr(fixed)


@pytest.fixture(scope="module")
def shared_f(variant):
    return variant(SHARED)


@pytest.mark.parametrize(
    "scenario",
    [
        {"fleet": {"sport": {"effort": 0.5}}},
        {"fleet": {"sport": {"allocation": 0.2}}},
        {"fishing": {"landings": {"sport": 5, "line": 50}}},
    ],
)
def test_discards_that_share_a_fleet_s_f_move_with_it(shared_f, one, scenario):
    f = one(shared_f, **{"fishing": {"f": 0.2}} | scenario).fleets.pivot(
        index="year", columns="fleet", values="f"
    )
    usual = solution_of(shared_f).state.fleet_f.max(axis=1)
    assert_allclose(f.released / f.sport, usual[2] / usual[1])
    assert not np.allclose(f.line / f.sport, usual[0] / usual[1])


def test_a_new_selectivity_is_of_the_fish_caught_and_a_size_limit_finds_their_discards(shared_f, one):
    changed = one(
        shared_f, fishing={"f": 0.2}, fleet={"sport": {"selectivity": [0, 1] + [0] * 6}}, last_year=2021
    )
    assert changed.fleets.numbers[2] / changed.fleets.numbers[1] == pytest.approx(0.25 * 0.6 / 0.4)
    limit = {"size_limit": {"minimum": 400, "present_minimum": 0}}
    assert "go to released" in repr(one(shared_f, fishing={"f": 0.2}, fleet={"sport": limit}))


def test_a_model_without_growth_is_projected_but_has_no_size_limit(small_folder, variant, one):
    by_year(small_folder, "weights.csv", np.ones((30, 1)) * np.linspace(0.1, 2, 8))
    model = bam_py.load_model(small_folder)
    model = without(model, [f"composition.{name}" for name in model.settings.composition])
    weight = {"file": "weights.csv", "unit": "kg", "catch_unit": "t"}
    stock = variant({"growth": None, "length_bins": None, "weight": weight, "mortality": {"m": 0.25}}, model)
    end = one(stock, fishing={"f": "reference"}, last_year=2120).projections.iloc[-1]
    assert end.landings == pytest.approx(stock.summary["landings_ref"])
    limit = {"size_limit": {"minimum": 400, "present_minimum": 0, "discards": "released"}}
    with pytest.raises(InputError, match="a size limit needs length at age"):
        one(stock, fishing={"f": 0.2}, fleet={"sport": limit})


def test_recruitment_options_that_the_projection_leaves_behind_are_named(variant, one):
    stock = variant({"recruitment.deviation_years": [1992, 2018], "recruitment.recent_mean_from": 2014})
    assert "years = [2014, 2018]" in repr(one(stock, fishing={"f": 0.2}))
    carried = one(stock, fishing={"f": 0.2}, recruitment={"source": "mean", "years": [2014, 2018]})
    assert_allclose(carried.projections.recruits, solution_of(stock).state.numbers[0])
    assert "returns at once" not in repr(carried)
    assert "1.28 times as many" in repr(
        one(variant({"recruitment.bias_correction": False}), fishing={"f": 0.2})
    )


def test_restating_the_selectivity_of_a_shared_f_changes_nothing(shared_f, one):
    curve = shared_f.selectivity.query("series == 'fleet.sport'")["selectivity"].tolist()
    usual = one(shared_f, fishing={"f": 0.2}).fleets
    same = one(shared_f, fishing={"f": 0.2}, fleet={"sport": {"selectivity": curve}}).fleets
    assert_allclose(same[["f", "numbers"]], usual[["f", "numbers"]])
