"""Changes by fleet, and the reference points under them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.spec.observations import TimeSeries
from bam_py.spec.reduction import without

CURRENT = {"f": "current"}
FALLING = {"fleet.released.release_mortality": {1991: 0.4, 2012: 0.25, 2024: 0.1}}


def wide(result, column):
    return result.fleets.pivot(index="year", columns="fleet", values=column)


def test_fleets_add_up_to_the_totals(ensemble, one):
    result = one(ensemble, 100, fishing=CURRENT)
    for statistic in ("", "_mean"):
        for column, total in (("weight", ""), ("numbers", "_numbers")):
            fleets = wide(result, column + statistic)
            assert_allclose(fleets.line + fleets.sport, result.projections[f"landings{total}{statistic}"])
            assert_allclose(fleets.released, result.projections[f"discards{total}{statistic}"])
    assert (result.fleets.weight_p5 < result.fleets.weight_median).all()


def test_halving_one_fleet_leaves_the_others_fs_alone_and_starts_after_the_interim(truth, one):
    common = {"interim": {"years": [2021, 2022], "f": 0.3}, "fishing": CURRENT}
    before, after = one(truth, **common), one(truth, fleet={"released": {"effort": 0.5}}, **common)
    change = wide(after, "f") / wide(before, "f")
    assert_allclose(change, [[1, 1, 1]] * 2 + [[1, 0.5, 1]] * 8)
    assert (after.projections.ssb[2:] > before.projections.ssb[2:]).all()
    assert after.reference_points.first_year.unique().tolist() == [2021, 2023]


def test_changes_can_be_phased(truth, one):
    phases = [{"years": [2023, 2024], "effort": 2}, {"years": [2024, 2026], "release_mortality": 0.05}]
    f = wide(one(truth, fishing=CURRENT, fleet={"released": phases}), "f").released
    assert_allclose(f / f[2021], [1, 1, 2, 0.4, 0.2, 0.2, 1, 1, 1, 1])


def test_the_model_s_future_release_mortality_applies_unless_switched_off(variant, truth, one):
    stock = variant(FALLING)
    default = one(stock, fishing=CURRENT)
    f = wide(default, "f").released
    assert_allclose(f / f[2021], [1] * 3 + [0.4] * 7)
    stated = one(
        truth, fishing=CURRENT, fleet={"released": {"years": [2024, 2030], "release_mortality": 0.1}}
    )
    assert_allclose(default.projections.ssb, stated.projections.ssb)
    off = one(stock, fishing=CURRENT, future_release_mortality=False)
    assert_allclose(off.projections.ssb, one(truth, fishing=CURRENT).projections.ssb)


def test_a_stated_release_mortality_is_compared_with_each_member_s_own(ensemble, members, one):
    change = {"fishing": CURRENT, "fleet": {"released": {"release_mortality": 0.1}}}
    each = [wide(one(fit, fishing=CURRENT), "f").released[2021] for fit in members]
    expected = np.mean(np.array(each) * 0.1 / [0.2, 0.3, 0.25, 0.35, 0.15])
    assert_allclose(wide(one(ensemble, 10, **change), "f_mean").released, expected)


def test_the_interim_target_is_met_exactly_unless_the_old_convention_is_named(variant, one):
    stock = variant(FALLING)
    target = 0.5 * stock.timeseries.landings.iloc[-1]
    rules = {"interim": {"years": [2021, 2025], "landings": target}, "fishing": {"landings": target}}
    assert_allclose(one(stock, **rules).projections.landings, target, rtol=1e-10)
    old = one(stock, conventions={"interim_at_old_release_mortality": True}, **rules).projections
    assert old.year[old.landings > 1.0001 * target].tolist() == [2024, 2025]


@pytest.mark.parametrize("basis", ["spr", "msy"])
@pytest.mark.parametrize(
    "fleet",
    [
        {"released": {"release_mortality": 0.05}, "line": {"effort": 0.3}},
        {"line": {"selectivity": {"form": "logistic", "a50": 4, "slope": 3}}},
        {"line": {"allocation": 0.2}},
    ],
)
def test_a_long_projection_ends_at_the_recomputed_reference_point(variant, one, basis, fleet):
    stock = variant({"reference_points.basis": basis})
    result = one(stock, fishing={"f": "reference"}, fleet=fleet, last_year=2170)
    point, end = result.reference_points.set_index("quantity").estimate, result.projections.iloc[-1]
    quantities = ["f", "ssb", "landings", "discards", "landings_numbers", "biomass"]
    assert_allclose(end[quantities].astype(float), point[quantities], rtol=1e-8)
    assert abs(point.f / stock.summary["f_ref"] - 1) > 0.002
    assert basis == "msy" or point.spr == pytest.approx(0.4)


def test_selectivity_by_age_by_form_and_from_another_fleet(truth, one):
    def sport(selectivity):
        return one(truth, fishing=CURRENT, fleet={"sport": {"selectivity": selectivity}})

    curve = 1 / (1 + np.exp(-2 * (np.arange(1, 9) - 4.5)))
    by_form = sport({"form": "logistic", "a50": 4.5, "slope": 2})
    assert_allclose(by_form.fleets.weight, sport(curve).fleets.weight)
    borrowed = sport("line")
    assert_allclose(wide(borrowed, "f"), wide(one(truth, fishing=CURRENT), "f"))
    per_f = wide(borrowed, "numbers") / wide(borrowed, "f")
    assert_allclose(per_f.sport, per_f.line)
    oldest = sport([0] * 7 + [1])
    mean_weight = wide(oldest, "weight").sport / wide(oldest, "numbers").sport / 1000
    assert_allclose(mean_weight, solution_of(truth).state.weight[-1])


@pytest.mark.parametrize("rule", [CURRENT, {"landings": "current", "multiplier": 0.4}, {"p_star": 0.3}])
@pytest.mark.parametrize("shares", [{"line": 0.15}, {"line": 0.7, "sport": 0.3}, {"line": 0.0}])
def test_an_allocation_is_met_in_every_year(ensemble, one, rule, shares):
    fleet = {name: {"allocation": share} for name, share in shares.items()}
    result = one(ensemble, 20, fishing=rule, fleet=fleet, last_year=2024)
    for statistic in ("", "_p5", "_p95"):
        total = result.projections[f"landings{statistic}"]
        assert_allclose(wide(result, f"weight{statistic}").line, shares["line"] * total, rtol=1e-9)
    if "p_star" in rule:
        assert_allclose(result.projections.p_overfishing, 0.3)


def test_a_stock_without_discards(variant, one):
    stock = variant({}, without(variant.bare, ["fleet.released"]))
    conventions = {"pooled_release_mortality": True, "interim_at_old_release_mortality": True}
    got = one(stock, 20, fishing={"f": "reference"}, conventions=conventions).projections
    assert (got[["discards", "discards_numbers_p95"]] == 0).all().all()
    assert_allclose(got.f, stock.summary["f_ref"])


@pytest.mark.parametrize("last", [2010, 2019])
def test_a_fleet_that_has_stopped_stays_stopped(variant, one, last):
    series = variant.bare.data.removals["sport"]
    kept = series.years <= last
    shortened = TimeSeries(series.years[kept], series.values[kept], series.cv[kept])
    stopped = {"reference_points.without_fleets": ["sport"]} if last == 2019 else {}
    stock = variant(stopped, variant.bare.with_data(removals={"sport": shortened}))
    result = one(stock, fishing={"landings": "current", "multiplier": 0.3})
    assert (wide(result, "weight").sport == 0).all() and (result.projections.landings > 0).all()
    cause = "without_fleets` leaves out 'sport'" if stopped else "'sport' did not fish in 2018-2020"
    for fleet in ({"sport": {"effort": 2}}, {"line": {"selectivity": "sport"}}):
        with pytest.raises(InputError, match=cause):
            one(stock, fishing=CURRENT, fleet=fleet)


def test_gutted_fleets_are_weighed_as_in_the_fit_and_labelled(variant, truth, one):
    stock = variant({"weight.gutted_share": 0.9, "fleet.line.gutted": True})
    gutted, whole = one(stock, fishing=CURRENT), one(truth, fishing=CURRENT)
    assert_allclose(wide(gutted, "weight") / wide(whole, "weight"), [[0.9, 1, 1]] * 10)
    assert wide(gutted, "gutted").iloc[0].tolist() == [True, False, False]
    assert gutted.summary["landings_weight"] == "gutted and whole" and "gutted weights" in repr(gutted)
    assert whole.summary["landings_weight"] == "whole"


def test_each_fleet_has_its_own_release_ratio_unless_they_are_pooled(one):
    stock = bam_py.evaluate("sedar73")
    own, pooled = (
        wide(one(stock, fishing=CURRENT, conventions={"pooled_release_mortality": named}), "f")
        for named in (False, True)
    )
    fleets = ["cHL_D", "rHB_D", "rGN_D", "rGN"]
    assert_allclose((own.loc[2021] / own.loc[2020])[fleets], [0.32 / 0.36, 0.22 / 0.25, 0.23 / 0.26, 1])
    assert_allclose((pooled.loc[2021] / pooled.loc[2020])[fleets], [0.884617] * 3 + [1], atol=1e-6)
