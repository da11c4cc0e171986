"""Survival, catch and recruitment through the years."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.fits.result import solution_of
from bam_py.projections.stepping import batches
from bam_py.projections.stepping import stepper as stepping

FORMS = {
    "mean": {"recruitment.form": "mean", "recruitment.steepness": None},
    "beverton_holt": {},
    "ricker": {
        "recruitment.form": "ricker",
        "recruitment.steepness": None,
        "recruitment.log_compensation": 1.8,
    },
}


def first_age(age):
    maturity = [0.1 * (age > 0), 0.5, 0.9, 1, 1, 1, 1, 1]
    return {"ages": [age, age + 7], "mortality.over_ages": [2, 7], "spawning.maturity": maturity}


def test_a_projection_equals_the_textbook_equations_fish_by_fish(truth, one):
    state, f = solution_of(truth).state, 0.37
    got = one(truth, fishing={"f": f}).projections
    numbers, ssb, h = list(state.numbers), state.ssb[-1], 0.8
    for row in got.itertuples():
        virgin = state.r0 * state.unfished_spawners
        numbers[0] = math.exp(0.7**2 / 2) * 4 * h * state.r0 * ssb / (virgin * (1 - h) + ssb * (5 * h - 1))
        z = [state.m[age] + f * sum(state.fleet_f[:, age]) for age in range(8)]
        ssb = sum(numbers[age] * math.exp(-0.4 * z[age]) * state.spawning_output[age] for age in range(8))
        caught = f * state.fleet_f * [numbers[age] * (1 - math.exp(-z[age])) / z[age] for age in range(8)]
        weights = caught * state.catch_weight
        expected = [
            numbers[0],
            ssb,
            weights[:2].sum(),
            caught[:2].sum() / 1e3,
            weights[2].sum(),
            caught[2].sum() / 1e3,
        ]
        found = [
            row.recruits,
            row.ssb,
            row.landings,
            row.landings_numbers,
            row.discards,
            row.discards_numbers,
        ]
        assert_allclose(found, expected, rtol=1e-12)
        assert row.biomass == pytest.approx(np.dot(numbers, state.weight))
        alive = [numbers[age] * math.exp(-z[age]) for age in range(8)]
        numbers = [0.0, *alive[:6], alive[6] + alive[7]]


def test_the_plus_group_holds_all_survivors(variant, one):
    flat = {"mortality.shape": "constant", "mortality.over_ages": None, "weight.b": 1e-12, "weight.a": 1.0}
    stock = variant(FORMS["mean"] | flat)  # every fish weighs a kilogram
    end = one(stock, fishing={"f": 0}, last_year=2220).projections.iloc[-1]
    assert 1000 * end.biomass / end.recruits == pytest.approx(1 / (1 - math.exp(-0.25)), rel=1e-9)


@pytest.mark.parametrize(
    "settings",
    [
        *FORMS.values(),
        first_age(0),
        first_age(2),
        {"reference_points.basis": "msy"},
        {"reference_points.recruit_years": [2005, 2015]},
        {"recruitment.bias_correction": False},
    ],
)
def test_500_years_at_the_reference_f_end_at_its_yield_and_ssb(variant, one, settings):
    stock = variant(settings)
    end = one(stock, fishing={"f": "reference"}, last_year=2520).projections.iloc[-1]
    expected = [stock.summary[f"{name}_ref"] for name in ("f", "ssb", "landings", "discards", "recruits")]
    assert_allclose(end[["f", "ssb", "landings", "discards", "recruits"]].astype(float), expected, rtol=1e-9)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_dip_in_ssb_reaches_recruitment_after_the_first_age(variant, one, lag):
    stock = variant(first_age(lag))
    state = solution_of(stock).state
    steady = one(stock, fishing={"f": 0.2}).projections
    spans = [([2021, 2024], 0.2), (2025, 2.0), ([2026, 2030], 0.2)]
    dipped = one(stock, fishing=[{"years": years, "f": f} for years, f in spans]).projections
    assert dipped.year[dipped.ssb != steady.ssb].min() == 2025
    assert dipped.year[dipped.recruits != steady.recruits].min() == 2025 + lag
    parents = np.r_[state.ssb, dipped.ssb][30 - lag : 40 - lag]
    assert_allclose(
        dipped.recruits, state.bias * state.stock_recruit("beverton_holt").median_recruits(parents)
    )
    if lag:
        assert dipped.recruits[0] == pytest.approx(state.numbers[0])


def test_the_last_year_s_maturity_holds(small_folder, variant, one):
    rows = [f"{year},0.1,{0.2 if year == 2020 else 0.5},0.9,1,1,1,1,1" for year in range(1991, 2021)]
    (small_folder / "maturity.csv").write_text("\n".join(["year,1,2,3,4,5,6,7,8", *rows]))
    by_year = {"spawning.maturity": None, "spawning.maturity_file": "maturity.csv"}
    stock = variant(by_year | FORMS["mean"], bam_py.load_model(small_folder))
    last = variant({"spawning.maturity": [0.1, 0.2, 0.9, 1, 1, 1, 1, 1]} | FORMS["mean"])
    got, expected = (one(fit, fishing={"f": "reference"}).projections for fit in (stock, last))
    assert_allclose(got[["f", "ssb", "ssb_ratio"]], expected[["f", "ssb", "ssb_ratio"]], rtol=1e-10)


@pytest.mark.parametrize(
    ("settings", "recruitment"),
    [
        ({}, {}),
        ({"recruitment.bias_correction": False}, {}),
        ({"recruitment.autocorrelation": 0.7}, {}),
        ({}, {"sigma": 0.3, "autocorrelation": -0.5}),
        ({}, {"source": "mean", "years": [2011, 2020], "average": "geometric", "autocorrelation": 0.6}),
        ({}, {"source": "resample", "years": [2001, 2020]}),
    ],
)
def test_stochastic_recruits_average_to_the_deterministic_ones(variant, one, settings, recruitment):
    stock = variant(FORMS["mean"] | settings)
    got = one(stock, 100_000, fishing={"f": 0.2}, recruitment=recruitment, last_year=2023).projections
    # The standard error is 0.25%, and the bias correction is 28%.
    assert_allclose(got.recruits_mean, got.recruits, rtol=0.01)
    assert (got.recruits_p95 > 1.3 * got.recruits).all()


@pytest.mark.parametrize("last_deviation", [2020, 2018])
def test_autocorrelated_recruits_carry_on_from_the_last_deviation(variant, one, last_deviation):
    window = {"recruitment.autocorrelation": 0.8, "recruitment.deviation_years": [1992, last_deviation]}
    stock = variant(FORMS["mean"] | window, **{f"recruitment.deviation[{last_deviation}]": 1.5})
    state = solution_of(stock).state
    got = one(stock, 50_000, fishing={"f": 0.2}, last_year=2026).projections
    kept = 0.8 ** (got.year - last_deviation)
    centre = kept * state.deviations[last_deviation - 1991]
    assert_allclose(np.log(got.recruits_median / state.r0), centre, atol=0.015)
    width = np.log(got.recruits_p95 / got.recruits_p5) / (2 * 1.644854)
    assert_allclose(width, 0.7 * np.sqrt(1 - kept**2), rtol=0.02)


def test_recruits_from_chosen_years(truth, one):
    past = truth.timeseries.set_index("year").recruits

    def recruits(replicates=0, **recruitment):
        return one(truth, replicates, fishing={"f": 0.2}, recruitment=recruitment).projections

    assert_allclose(recruits(source="mean", years=[2015, 2020]).recruits, past.loc[2015:].mean())
    geometric = recruits(source="mean", chosen_years=[1999, 2012], average="geometric")
    assert_allclose(geometric.recruits, math.sqrt(past[1999] * past[2012]))
    drawn = recruits(999, source="resample", chosen_years=[1995, 2003, 2017])
    ordered = sorted(past[[1995, 2003, 2017]])
    assert_allclose(drawn[["recruits_p5", "recruits_median", "recruits_p95"]], [ordered] * 10)


def test_a_window_of_mean_recruits_is_followed_unless_the_curve_is_asked_for(variant, truth, one):
    stock = variant({"reference_points.recruit_years": [2005, 2015]})
    window = stock.timeseries.set_index("year").recruits.loc[2005:2015].mean()
    assert_allclose(one(stock, fishing={"f": 0.2}).projections.recruits, window)
    curve = one(stock, fishing={"f": 0.2}, recruitment={"source": "curve"})
    assert_allclose(curve.projections.recruits, one(truth, fishing={"f": 0.2}).projections.recruits)


def test_recent_recruitment_moves_the_reference_points_only_if_asked(truth, one):
    recent = {"source": "mean", "years": [2015, 2020]}
    kept, moved = (
        one(
            truth,
            fishing={"f": "reference"},
            recruitment=recent | {"in_reference_points": asked},
            last_year=2150,
        )
        for asked in (False, True)
    )
    end = kept.projections.iloc[-1]
    assert end.ssb / end.ssb_ratio == pytest.approx(truth.summary["ssb_ref"])
    assert abs(end.ssb_ratio - 1) > 0.02
    assert moved.projections.ssb_ratio.iloc[-1] == pytest.approx(1)


def test_the_size_of_the_batches_changes_nothing(ensemble, one, monkeypatch):
    rules = [{"years": [2021, 2022], "p_star": 0.4}, {"years": [2023, 2030], "f": "rebuild", "by": 2030}]
    whole = one(ensemble, 200, fishing=rules)
    assert batches.BATCH_CELLS > 200 * 8
    monkeypatch.setattr(stepping, "BATCH_CELLS", 8 * 37)
    split = one(ensemble, 200, fishing=rules)
    assert_allclose(split.projections.iloc[:, 1:], whole.projections.iloc[:, 1:], rtol=1e-6)
