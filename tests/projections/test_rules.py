"""The ways to set F, and the risks that follow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError


def estimate(result, point, quantity):
    return result.reference_points.set_index(["point", "quantity"]).estimate[point, quantity]


def test_fixed_current_and_reference_fs(truth, one):
    rules = [
        {"years": 2021, "f": 0.123},
        {"years": 2022, "f": "current", "multiplier": 0.5},
        {"years": 2023, "f": "reference", "multiplier": 0.75},
        {"years": 2024, "f": "F30%"},
        {"years": 2025, "f": "FMSY"},
        {"years": 2026, "f": 0},
    ]
    got = one(truth, fishing=rules, last_year=None).projections
    points = [0.75 * estimate(truth, "F40", "f"), estimate(truth, "F30", "f"), estimate(truth, "FMSY", "f")]
    assert_allclose(got.f, [0.123, 0.5 * truth.summary["f_current"], *points, 0], rtol=1e-10)
    assert_allclose(got.f_apical, got.f)
    assert got.landings.iloc[-1] == got.discards.iloc[-1] == 0


@pytest.mark.parametrize(("units", "column"), [("weight", "landings"), ("numbers", "landings_numbers")])
@pytest.mark.parametrize("age", [0, 1])
def test_the_solved_f_gives_the_target_when_put_back(variant, one, units, column, age):
    young = {"ages": [0, 7], "mortality.over_ages": [2, 7], "spawning.maturity": [0, 0.5, 1, 1, 1, 1, 1, 1]}
    stock = variant({} if age else young)
    target = 0.3 * stock.timeseries[column].iloc[-1]
    solved = one(stock, 50, fishing={"landings": target, "units": units}, last_year=2024)
    rules = [{"years": row.year, "f": row.f} for row in solved.projections.itertuples()]
    assert_allclose(one(stock, fishing=rules, last_year=2024).projections[column], target, rtol=1e-10)
    assert_allclose(solved.projections[[f"{column}_p5", f"{column}_p95"]], target, rtol=1e-10)
    assert solved.unmet_targets.empty


def test_a_target_is_found_where_landings_peak_below_the_cap(variant, one):
    """Recruits of age 0 fall with the same year's F."""
    spawning = {"time": 0.9, "maturity": [0, 0.5, 0.9, 1, 1, 1, 1, 1]}
    stock = variant(
        {"ages": [0, 7], "mortality.over_ages": [2, 7], "spawning": spawning, "recruitment.steepness": 0.5}
    )
    shared = {"fleet": {name: {"selectivity": [1] * 8} for name in ("line", "sport")}, "last_year": 2021}
    target, at_cap = (
        one(stock, fishing={"f": f}, **shared).projections.landings_numbers[0] for f in (1.3, 5)
    )
    assert at_cap < target
    result = one(stock, fishing={"landings": float(target), "units": "numbers"}, **shared)
    assert result.unmet_targets.empty and result.projections.f[0] == pytest.approx(1.3)


def test_current_landings_are_each_member_s_own_unless_from_the_base(ensemble, members, one):
    recent = [fit.timeseries.landings.iloc[-3:].mean() for fit in (ensemble.base, *members)]
    rule = {"landings": "current", "multiplier": 0.5}
    own = one(ensemble, 100, fishing=rule, last_year=2021).projections.iloc[0]
    found = [own.landings, own.landings_p5, own.landings_p95]
    assert_allclose(found, 0.5 * np.array([recent[0], min(recent[1:]), max(recent[1:])]), rtol=1e-10)
    shared = one(ensemble, 100, fishing=rule | {"from_base": True}, last_year=2021).projections.iloc[0]
    assert_allclose([shared.landings_p5, shared.landings_p95], 0.5 * recent[0], rtol=1e-10)


def test_a_target_of_zero_closes_the_fishery(truth, one):
    assert (one(truth, 10, fishing={"landings": 0}).projections[["f", "f_p95", "discards"]] == 0).all().all()


@pytest.mark.parametrize("cap", [None, 2.0])
def test_ten_times_the_biomass_stops_at_the_cap_and_stays_in_the_risks(truth, one, cap):
    target = 10 * truth.timeseries.biomass.iloc[-1]
    result = one(truth, 200, fishing={"landings": target}, max_f=cap)
    got, unmet = result.projections, result.unmet_targets
    assert (got[["f", "f_p5", "f_p95"]] == (cap or 5)).all().all()
    assert_allclose(got.landings, one(truth, fishing={"f": cap or 5}).projections.landings)
    assert_allclose(unmet.shortfall, target - got.landings)
    assert_allclose(unmet.shortfall_median, target - got.landings_median)
    assert (unmet.p_unmet == 1).all() and (got.p_overfishing == 1).all() and got.p_overfished.iloc[-1] == 1
    assert result.scenarios.replicates[0] == 200
    assert "cannot land the target in the deterministic run in 2021-2030" in result.summary["warnings"][-1]


def test_a_target_that_only_some_replicates_miss(truth, one):
    most = one(truth, 1000, fishing={"f": 5}, last_year=2021).projections.iloc[0]
    unmet = one(truth, 1000, fishing={"landings": most.landings_p5}, last_year=2021).unmet_targets
    assert unmet[["shortfall", "p_unmet"]].values.tolist() == [[0, 0.05]]


def test_a_ramp_sets_f_from_last_year_s_ssb(truth, one):
    start = truth.summary["ssb_ratio"]
    ramp = {"lower": 1.01 * start, "upper": 0.5 * (1 + start), "floor": 0.1}
    got = one(truth, fishing={"f": "reference", "multiplier": 0.9, "ramp": ramp}).projections
    climbed = (np.r_[start, got.ssb_ratio[:-1]] - ramp["lower"]) / (ramp["upper"] - ramp["lower"])
    assert climbed.min() < 0 and climbed.max() > 1 and ((climbed > 0) & (climbed < 1)).any()
    assert_allclose(got.f_ratio, 0.9 * (0.1 + 0.9 * np.clip(climbed, 0, 1)))


@pytest.mark.parametrize(("units", "column"), [("weight", "landings"), ("numbers", "landings_numbers")])
def test_a_p_star_limit_overfishes_with_that_probability(ensemble, one, units, column):
    result = one(ensemble, 1000, fishing={"p_star": 0.35, "units": units}, last_year=2025)
    got, limits = result.projections, result.catch_limits
    assert_allclose(got.p_overfishing, 0.35)
    for name in (column, f"{column}_p95"):
        assert_allclose(got[name], limits.catch_limit, rtol=1e-10)
    assert (limits.catch_limit < limits.ofl_median).all()
    at_reference = one(ensemble, 1000, fishing={"f": "reference"}).projections.iloc[0]
    assert_allclose(
        limits.loc[0, ["ofl", "ofl_median"]].tolist(), at_reference[[column, f"{column}_median"]].tolist()
    )


def test_p_star_needs_replicates(truth, one):
    with pytest.raises(InputError, match="needs replicates"):
        one(truth, fishing={"p_star": 0.35})


def test_each_replicate_is_judged_by_its_own_reference_points(ensemble, members, one):
    f = float(np.median([fit.summary["f_ref"] for fit in members]))
    calm = {"fishing": {"f": f}, "recruitment": {"sigma": 0}, "last_year": 2045}
    got = one(ensemble, 50, **calm).projections
    each = [one(fit, **calm).projections for fit in members]
    assert_allclose(got.p_overfishing, 0.4)
    assert_allclose(
        got.p_rebuilt,
        np.mean([own.ssb >= fit.summary["ssb_ref"] for own, fit in zip(each, members, strict=True)], axis=0),
    )
    assert_allclose(
        got.p_overfished,
        np.mean([own.ssb < fit.summary["msst"] for own, fit in zip(each, members, strict=True)], axis=0),
    )
    assert_allclose(got.ssb_mean, np.mean([own.ssb for own in each], axis=0))
    assert 0 < got.p_rebuilt.iloc[-1] < 1
    assert (one(ensemble, 50, fishing={"f": "reference"}).projections.p_overfishing == 0).all()


@pytest.mark.parametrize("probability", [0.5, 0.675, 0.9])
def test_f_rebuild_is_the_largest_f_that_meets_the_probability(ensemble, one, probability):
    common = {"interim": {"years": [2021, 2022], "landings": "current"}, "last_year": 2036}
    solved = one(ensemble, 400, fishing={"f": "rebuild", "by": 2034, "probability": probability}, **common)
    row = solved.rebuilding.iloc[0]
    assert row.outcome == "solved" and row.p_rebuilt == probability
    assert (solved.projections.f[2:] == row.f_rebuild).all()
    same, more = (
        one(ensemble, 400, fishing={"f": times * row.f_rebuild}, **common).projections.set_index("year")
        for times in (1, 1 + 1e-5)
    )
    assert more.p_rebuilt[2034] < same.p_rebuilt[2034] == probability


def test_deterministic_f_rebuild_ends_on_the_target(truth, one):
    result = one(truth, fishing={"f": "rebuild", "by": 2030})
    assert result.projections.ssb.iloc[-1] == pytest.approx(truth.summary["ssb_ref"], rel=1e-6)
    assert result.scenarios.year_rebuilt[0] == result.rebuilding.year_reached[0] == 2030
    assert np.isnan(result.rebuilding.probability[0]) and "no probability" in result.summary["warnings"][0]


def test_a_date_out_of_reach_is_reported_with_the_earliest_year(truth, one):
    result = one(truth, 200, fishing={"f": "rebuild", "by": 2021, "probability": 0.9})
    row, closed = result.rebuilding.iloc[0], one(truth, 200, fishing={"f": 0}).projections
    assert row.outcome == "out of reach even at F = 0" and np.isnan(row.f_rebuild) and row.f_projected == 0
    assert row.p_rebuilt == closed.p_rebuilt[0] < 0.9
    assert row.year_reached == closed.year[closed.p_rebuilt >= 0.9].min()
    assert "out of reach even at F = 0, so there is no F_rebuild" in result.summary["warnings"][-1]


def test_a_date_that_no_f_endangers_has_no_f_rebuild(truth, one):
    row = one(truth, 50, fishing={"f": "rebuild", "by": 2030}, max_f=0.02).rebuilding.iloc[0]
    assert row.outcome == "met even at the largest F" and np.isnan(row.f_rebuild) and row.f_projected == 0.02


@pytest.fixture(scope="module")
def no_maximum(variant):
    """Mean recruitment and high M: yield keeps rising with F."""
    rising = {"recruitment.form": "mean", "recruitment.steepness": None, "reference_points.basis": "msy"}
    return variant(rising | {"reference_points.max_f": 1.5, "mortality.scale": 3.0})


@pytest.mark.parametrize(
    "rule", [{"f": "FMSY"}, {"p_star": 0.4}, {"f": "rebuild", "by": 2030}, {"f": 0.2, "ramp": {}}]
)
def test_a_rule_that_needs_an_undefined_point_is_refused(no_maximum, one, rule):
    with pytest.raises(InputError, match=r"FMSY,? is undefined .* yield has no maximum"):
        one(no_maximum, 10, fishing=rule)


def test_other_rules_run_without_a_reference_point(no_maximum):
    result = bam_py.project(no_maximum, replicates=10)
    assert result.summary["scenarios"] == ["current_f", "no_fishing"]
    assert (
        result.projections[["p_rebuilt", "p_overfishing", "ssb_ratio", "f_ratio_median"]].isna().all().all()
    )
    assert result.projections.ssb.gt(0).all() and "undefined in the base run" in repr(result)


def test_members_without_the_reference_point_are_counted(variant, no_maximum, ensemble_of, one):
    settings = {"recruitment.form": "mean", "recruitment.steepness": None, "reference_points.basis": "msy"}
    base = variant(settings | {"reference_points.max_f": 1.5, "mortality.scale": 0.5})
    mixed = ensemble_of(base, [base, base, base, no_maximum])
    needing = one(mixed, 100, fishing={"f": "FMSY"})
    assert needing.scenarios.replicates[0] == 75 and "25 replicates are left out" in repr(needing)
    fixed = one(mixed, 100, fishing={"f": 1.4})
    assert fixed.scenarios.replicates[0] == 100 and "undefined in 25 replicates" in repr(fixed)
    assert (fixed.projections.p_overfishing == 1).all()
