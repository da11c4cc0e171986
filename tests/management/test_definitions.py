"""The measures of F, the mix of fleets, and targets as shares of unfished SSB, against plain loops."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize_scalar

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.spec.reduction import truncated

MEASURES = {
    "fleet_sum": {"f_measure": "fleet_sum"},
    "biomass": {"f_measure": "catch_over_biomass", "exploitation_from_age": 3},
    "numbers": {"f_measure": "catch_over_numbers", "exploitation_from_age": 3},
    "pooled": {"f_measure": "survival", "f_ages": [2, 5], "f_weighting": "numbers"},
    "by_age": {"f_measure": "survival", "f_ages": [2, 5]},
}


@pytest.fixture(scope="module")
def defined(small):
    def build(other=(), **stated):
        settings = {f"reference_points.{key}": value for key, value in stated.items()}
        return bam_py.evaluate(small.with_settings(settings | dict(other)))

    return build


class ByHand:
    def __init__(self, fit):
        solution = solution_of(fit)
        self.state = solution.state
        self.f = solution.prediction.stock.f
        self.curves = solution.prediction.fleet_selectivity
        self.numbers = solution.prediction.stock.numbers
        self.recent = np.exp(np.log(self.f[:, -3:]).mean(axis=1))

    def per_recruit(self, f):
        z = self.state.m + f.sum(axis=0)
        numbers = np.r_[1, np.exp(-np.cumsum(z))[:-1]]
        numbers[-1] /= 1 - np.exp(-z[-1])
        return numbers, z

    def spawners(self, f):
        numbers, z = self.per_recruit(f)
        return numbers * np.exp(-0.4 * z) @ self.state.spawning_output

    def recruits(self, f, unfished=None):
        state = self.state
        spr = state.bias * self.spawners(f) / (unfished or state.unfished_spawners)
        return state.bias * state.r0 * (3.2 * spr - 0.2) / (3.0 * spr)

    def dead(self, f):
        """By fleet, in tonnes."""
        numbers, z = self.per_recruit(f)
        return self.recruits(f) * (f * self.state.catch_weight) @ (numbers * (1 - np.exp(-z)) / z)

    def at_spr(self, pattern, spr=0.4):
        return brentq(
            lambda x: self.spawners(x * pattern) / self.spawners(0 * pattern) - spr, 0, 50, xtol=1e-14
        )

    def measure(self, name, numbers, by_fleet, curves):
        f = by_fleet[:, None] * curves
        m = self.state.m
        z = m + f.sum(axis=0)
        caught = f * numbers * (1 - np.exp(-z)) / z
        return {
            "fleet_sum": by_fleet.sum(),
            "biomass": (caught * self.state.catch_weight).sum() / (numbers * self.state.weight)[2:].sum(),
            "numbers": caught.sum() / numbers[2:].sum(),
            "pooled": np.log((numbers * np.exp(-m))[1:5].sum() / (numbers * np.exp(-z))[1:5].sum()),
            "by_age": (z - m)[1:5].mean(),
        }[name]


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_of_f_by_year_and_at_the_reference_point(defined, name):
    fit, usual = defined(**MEASURES[name]), defined()
    hand = ByHand(usual)
    yearly = [hand.measure(name, hand.numbers[y], hand.f[:, y], hand.curves[:, y]) for y in range(30)]
    assert_allclose(fit.timeseries.f, yearly)
    assert fit.summary["f_current"] == pytest.approx(np.exp(np.log(yearly[-3:]).mean()))
    curves = hand.curves[:, -1]
    by_fleet = hand.recent * hand.at_spr(hand.recent[:, None] * curves)
    numbers, _ = hand.per_recruit(by_fleet[:, None] * curves)
    assert fit.summary["f_ref"] == pytest.approx(hand.measure(name, numbers, by_fleet, curves), rel=1e-9)
    others = [
        one.reference_points.query("quantity in ('spr', 'ssb', 'landings')").estimate for one in (fit, usual)
    ]
    assert_allclose(*others, rtol=1e-8)


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_of_f_changes_no_catch_and_is_the_scale_of_a_stated_f(defined, name):
    fit, usual = defined(**MEASURES[name]), defined()
    scenarios = {
        "defaults": {"last_year": 2026},
        "reference": {
            "fishing": {"f": "reference", "discard_cut": 0.2},
            "fleet": {"line": {"allocation": 0.5}},
        },
        "limit": {"fishing": {"p_star": 0.4}},
        "rebuild": {"fishing": {"f": "rebuild", "by": 2026}},
    }
    got, wanted = (bam_py.project(one, scenarios=scenarios, replicates=20) for one in (fit, usual))
    assert_allclose(got.advice[["ofl", "abc"]], wanted.advice[["ofl", "abc"]], rtol=1e-5)
    assert_allclose(got.projections.p_overfishing, wanted.projections.p_overfishing)
    assert_allclose(got.projections.query("scenario == 'reference'").f_ratio, 1)
    assert_allclose(got.projections.query("scenario == 'rebuild'").f, got.rebuilding.f_rebuild[0])
    stated = {"it": {"fishing": {"f": fit.summary["f_ref"]}, "last_year": 2220}}
    last = bam_py.project(fit, scenarios=stated, replicates=0).projections.iloc[-1]
    assert_allclose([last.f, last.ssb], [fit.summary["f_ref"], usual.summary["ssb_ref"]], rtol=1e-7)


def test_current_f_in_a_projection_is_the_recent_fishing_on_any_scale(defined):
    scenarios = {"it": {"fishing": {"f": "current"}}}
    fits = defined(**MEASURES["biomass"]), defined()
    assert_allclose(*(bam_py.project(fit, scenarios=scenarios, replicates=0).projections.ssb for fit in fits))


@pytest.mark.parametrize("given", [False, True])
def test_the_years_of_selectivity_and_the_mix_of_fleets(defined, given):
    mix = {"relative_f": {"line": 3, "sport": 1, "released": 0}} if given else {"mix_years": [2003, 2010]}
    fit = defined(selectivity_years=[2005, 2009], **mix)
    hand = ByHand(defined())
    by_fleet = np.array([3.0, 1, 0]) if given else hand.f[:, 12:20].mean(axis=1)
    pattern = by_fleet[:, None] * hand.curves[:, 14:19].mean(axis=1)
    f = pattern * hand.at_spr(pattern)
    assert_allclose(
        [fit.summary["f_ref"], fit.summary["landings_ref"]], [f.sum(axis=0).max(), hand.dead(f)[:2].sum()]
    )
    assert fit.summary["f_current"] == pytest.approx(defined().summary["f_current"])


@pytest.mark.parametrize("of", ["landings", "landings_and_discards", "all_deaths"])
def test_what_msy_is_the_most_of(defined, of):
    held = of == "all_deaths"
    years = {"bycatch_years": [2001, 2004]} if held else {}
    fit = defined({"fleet.released.bycatch": held}, basis="msy", msy_of=of, **years)
    hand = ByHand(defined())

    def f_at(times):
        by_fleet = times * hand.recent
        by_fleet[2] = hand.f[2, 10:14].mean() if held else by_fleet[2]
        return by_fleet[:, None] * hand.curves[:, -1]

    counted = 2 if of == "landings" else 3
    best = minimize_scalar(
        lambda x: -hand.dead(f_at(x))[:counted].sum(), bounds=(0.2, 3), options={"xatol": 1e-9}
    ).x
    assert fit.summary["f_ref"] == pytest.approx(f_at(best)[: 2 if held else 3].sum(axis=0).max(), rel=1e-6)


def test_a_target_and_a_threshold_as_shares_of_unfished_ssb(defined):
    fit = defined(basis="biomass", biomass_share=0.35, msst_of="unfished", msst_share=0.2)
    hand = ByHand(defined())
    none = 0 * hand.curves[:, -1]
    unfished = hand.recruits(none) * hand.spawners(none)
    f = fit.summary["f_ref"] * hand.state.fleet_f
    assert fit.summary["reference"] == "FB35"
    assert_allclose(
        [hand.recruits(f) * hand.spawners(f), fit.summary["msst"]], [0.35 * unfished, 0.2 * unfished]
    )
    yearly = bam_py.project(
        fit, scenarios={"it": {"fishing": {"f": "reference"}, "last_year": 2220}}, replicates=0
    )
    assert yearly.projections.ssb.iloc[-1] == pytest.approx(0.35 * unfished)


def test_steepness_may_be_of_the_life_history_behind_the_reference_points(defined):
    later = {"mortality.scale": {"1991": 1.0, "2015": 1.3}}
    fit = defined(later, steepness_of_reference_years=True)
    hand = ByHand(defined(later))
    f = fit.summary["f_ref"] * hand.state.fleet_f
    assert fit.summary["recruits_ref"] == pytest.approx(hand.recruits(f, hand.spawners(0 * f)))
    assert defined(later).summary["recruits_ref"] == pytest.approx(hand.recruits(f))


@pytest.mark.parametrize("scales", ["f", "catch"])
def test_a_ramp_on_unfished_ssb(defined, scales):
    fit = defined()
    ramp = {"lower": 0.1, "upper": 0.4, "of": "unfished", "scales": scales}
    yearly = bam_py.project(
        fit, scenarios={"it": {"fishing": {"f": 0.2, "ramp": ramp}}}, replicates=0
    ).projections
    depletion = np.r_[fit.summary["ssb_current"], yearly.ssb[:-1]] / solution_of(fit).points["unfished"].ssb
    share = (depletion - 0.1) / 0.3 * (0.4 / depletion if scales == "catch" else 1)
    assert depletion[0] < 0.3
    assert_allclose(yearly.f, 0.2 * np.where(depletion < 0.4, share, 1))


def test_a_ramp_on_the_same_year_s_ssb(defined):
    fit = defined({"spawning.time": 0})
    rule = {"f": 0.2, "ramp": {"upper": 2, "year": "same"}}
    yearly = bam_py.project(fit, scenarios={"it": {"fishing": rule}}, replicates=0).projections
    assert_allclose(yearly.f, 0.2 * yearly.ssb_ratio / 2)


def test_a_peel_moves_the_years_back(small):
    stated = {"reference_points.mix_years": [2015, 2020], "reference_points.selectivity_years": [2018, 2020]}
    peeled = truncated(small.with_settings(stated), 2017).settings.reference_points
    assert (peeled.mix_years, peeled.selectivity_years) == ((2012, 2017), (2015, 2017))


@pytest.mark.parametrize(
    ("stated", "said"),
    [
        ({"relative_f": {"line": 1}}, "needs every directed fleet"),
        ({"mix_years": [1980, 2000]}, "must lie within the model's years"),
        ({"bycatch_years": [2000, 2001]}, "no fleet with `bycatch = true` fished then"),
        ({"basis": "biomass"}, "needs `biomass_share`"),
        ({"msst_of": "unfished"}, "needs its `msst_share`"),
        ({"f_measure": "survival"}, "needs `f_ages`"),
    ],
)
def test_a_definition_that_is_incomplete_is_refused(defined, stated, said):
    with pytest.raises(InputError, match=said):
        defined(**stated)


def test_a_verdict_that_rests_on_the_measure_of_f_is_said_to(defined):
    fits = [defined(spr=float(spr), **MEASURES["numbers"]) for spr in np.arange(0.2, 0.5, 0.02).round(2)]
    turned = [
        fit.summary["overfishing"]
        != defined(spr=fit.model.settings.reference_points.spr).summary["overfishing"]
        for fit in fits
    ]
    assert any(turned) and not all(turned)
    assert ["rests on `f_measure`" in fit.summary["status"] for fit in fits] == turned
