"""Periods, deviations, covariates and sexes give each parameter the value that a hand calculation does."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.estimation.packing import pack, unpack
from bam_py.estimation.starting import starting_values
from bam_py.fits import series_curves
from bam_py.fits.solution import Solution
from bam_py.model.objective import objective
from bam_py.session.jax_setup import require_float64
from bam_py.spec.reduction import truncated
from tests.model.sized_stock import SETTINGS, new_tables

YEARS = np.arange(1991, 2021)
AGES = np.arange(1, 9)
TIDE = {"covariate.tide.file": pd.DataFrame({"year": [2005, 2020], "value": [1.0, 0.5]})}


def survey(solution):
    return series_curves.selected(solution, solution.layout.spec.index["survey"])


def test_periods_offsets_and_sexes(small, solve):
    a50 = {"1991": 2.0, "2000": {"plus": 0.5}, "2005": {"times": 2}, "2010": 1.2, "2015": {"log_times": -0.3}}
    curve = {"form": "logistic", "a50": a50, "slope": 1.5, "male": {"a50": {"plus": 1}, "slope": 0.7}}
    found = survey(solve(small.with_settings({"sexes": {}, "selectivity.survey": curve})))
    females = np.repeat([2.0, 2.5, 4.0, 1.2, 2 * np.exp(-0.3)], [9, 5, 5, 5, 6])[:, None]
    assert_allclose(found[:, :8], special.expit(1.5 * (AGES - females)))
    assert_allclose(found[:, 8:], special.expit(0.7 * (AGES - females - 1)))


def test_a_trend_is_the_same_curve_in_a_peel_and_stays_after_its_years(small, solve):
    trend = {"years": [1995, 2018], "to": 3.5, "middle_year": 2010.5, "width": 4}
    curve = {"form": "logistic", "a50": {"start": 2.0, "fixed": True, "trend": trend}, "slope": 1.5}
    model = small.with_settings({"selectivity.survey": curve})
    a50 = 2 + 1.5 * stats.truncnorm(-15.5 / 4, 7.5 / 4, 2010.5, 4).cdf(YEARS)
    expected = special.expit(1.5 * (AGES - a50[:, None]))
    assert_allclose(survey(solve(model)), expected)
    assert_allclose(survey(solve(truncated(model, 2012))), expected[:22])


def test_selectivity_at_an_age_may_be_multiplied_after_the_curve_is_made(small, solve):
    factor = {"start": 1.5, "fixed": True, "deviations": {"years": [2000, 2001]}}
    curve = {"form": "logistic", "a50": 2.0, "slope": 1.5, "times_at_age": {"7": factor}}
    key = "selectivity.survey.times_at_age.7.deviations"
    found = survey(
        solve(small.with_settings({"selectivity.survey": curve}), {f"{key}[2000]": 0.3, f"{key}[2001]": 0})
    )
    expected = np.tile(special.expit(1.5 * (AGES - 2)), (30, 1))
    expected[:, 6] *= 1.5 * np.exp(0.3 * (YEARS == 2000))
    assert_allclose(found, expected)


@pytest.mark.parametrize("random_walk", [False, True])
@pytest.mark.parametrize(
    ("link", "moved"), [(None, lambda by: 2 * np.exp(by)), ("identity", lambda by: 2 + by)]
)
def test_deviations_end_with_their_years_and_a_walk_stays(small, solve, random_walk, link, moved):
    a50 = {
        "start": 2.0,
        "fixed": True,
        "deviations": {"years": [2000, 2002], "sd": 0.3, "random_walk": random_walk},
    }
    curve = {"form": "logistic", "a50": a50 | ({"link": link} if link else {}), "slope": 1.5}
    steps = {2000: 0.1, 2001: -0.3, 2002: 0.05}
    values = {f"selectivity.survey.a50.deviations[{year}]": step for year, step in steps.items()}
    solution = solve(small.with_settings({"selectivity.survey": curve}), values)
    changes = np.array([steps.get(year, 0.0) for year in YEARS])
    expected = moved(np.cumsum(changes) if random_walk else changes)
    assert_allclose(survey(solution), special.expit(1.5 * (AGES - expected[:, None])))
    assert solution.components["selectivity.survey.a50.deviations"] == pytest.approx(
        (changes**2).sum() / 0.18
    )


def test_autocorrelated_deviations_have_the_density_of_an_ar1_series(small, solve):
    deviations = {"years": [2000, 2003], "sd": {"start": 0.3}, "autocorrelation": 0.6}
    series = np.array([0.1, -0.3, 0.05, 0.2])
    values = {f"growth.population.k.deviations[{2000 + at}]": one for at, one in enumerate(series)}
    solution = solve(
        small.with_settings({"growth.population.k": {"start": 0.3, "deviations": deviations}}), values
    )
    covariance = 0.09 * 0.6 ** np.abs(np.subtract.outer(range(4), range(4)))
    expected = -stats.multivariate_normal(cov=covariance).logpdf(series) - 2 * np.log(2 * np.pi)
    assert solution.components["growth.population.k.deviations"] == pytest.approx(expected)


def test_selectivity_at_one_age_varies_on_the_logit_scale(small, solve):
    at_age = {"2": {"start": 0.8, "fixed": True, "deviations": {"years": [2010, 2010]}}}
    model = small.with_settings({"selectivity.survey.at_age": at_age})
    found = survey(solve(model, {"selectivity.survey.at_age.2.deviations[2010]": 1.5}))[:, 1]
    assert_allclose(found, np.where(YEARS == 2010, special.expit(np.log(4) + 1.5), 0.8))


def test_a_parameter_that_shares_one_that_varies_varies_with_it(small, solve):
    settings = {"selectivity.line_late.a50": {"1991": 2.0, "2012": 3.0}}
    curve = {"form": "logistic", "a50": "selectivity.line_late.a50", "slope": 1.5}
    found = survey(solve(small.with_settings(settings | {"selectivity.survey": curve})))
    assert_allclose(found, special.expit(1.5 * (AGES - np.where(YEARS < 2012, 2, 3)[:, None])))


@pytest.mark.parametrize(("baseline", "centre"), [(0, 0.0), ("mean", 0.05)])
def test_a_covariate_moves_m_in_its_years_and_not_in_reference_points(small, solve, baseline, centre):
    scale = {"1991": 1.0, "2015": 1.2, "covariates": {"tide": 0.7}}
    settings = {"mortality.scale": scale, "covariate.tide": {"baseline": baseline, "otherwise": 0}}
    solution = solve(bam_py.load_model(small, settings, tables=TIDE))
    usual = solve(small).prediction.life.m[0]
    tide = (YEARS == 2005) + 0.5 * (YEARS == 2020)
    times = np.where(YEARS < 2015, 1.0, 1.2) * np.exp(0.7 * (tide - centre))
    assert_allclose(solution.prediction.stock.m, times[:, None] * usual)
    assert_allclose(solution.state.m, 1.2 * usual)


def test_catchability_takes_offsets_and_covariates_in_its_logarithm(small, solve):
    log_q = {"1991": -12.0, "2010": {"plus": 0.4}, "covariates": {"tide": -0.5}}
    settings = {"index.survey.log_q": log_q, "covariate.tide": {"baseline": 0, "otherwise": 0}}
    solution = solve(bam_py.load_model(small, settings, tables=TIDE))
    years = small.data.indices["survey"].years
    expected = -12 + 0.4 * (years >= 2010) - 0.5 * (years == 2005) - 0.25 * (years == 2020)
    assert_allclose(np.log(solution.prediction.q[: len(years)]), expected)


@pytest.mark.parametrize(
    "mortality",
    [
        {"m": 0.25, "shape": "length_power", "over_ages": [2, 12]},
        {"m": 0.25, "shape": "lorenzen_year_average", "reference_age": 4},
        {"survival": 0.05, "shape": "lorenzen_weight", "over_ages": [1, 10], "timing": 0.2},
        {"shape": "charnov"},
        {"shape": "lorenzen_ocean"},
    ],
)
@pytest.mark.parametrize("form", [{}, {"form": "richards", "power": 1.0}])
def test_a_size_based_m_follows_estimated_growth(small, solve, mortality, form):
    if form and mortality["shape"] == "charnov":
        mortality = mortality | {"m": 0.3, "reference_age": 3}
    fixed = {"linf": 700.0, "k": 0.18, "t0": -0.9, "timing": 0.3}
    estimated = {"linf": {"start": 600.0}, "k": {"start": 0.3}, "t0": {"start": -0.4}, "timing": 0.3} | form
    values = {f"growth.population.{key}": value for key, value in fixed.items()}
    expected = solve(small.with_settings({"growth.population": fixed, "mortality": mortality}))
    found = solve(small.with_settings({"growth.population": estimated, "mortality": mortality}), values)
    assert_allclose(found.state.m, expected.state.m, rtol=1e-10)


def test_m_can_be_held_at_the_starting_growth(small, solve):
    model = small.with_settings({"growth.population.k": {"start": 0.3}, "mortality.follows_growth": False})
    assert_allclose(solve(model, {"growth.population.k": 0.15}).state.m, solve(small).state.m)


def test_jax_and_numpy_agree_with_lengths_and_sexes(small):
    varying = {
        "growth.population.k": {"start": 0.3, "deviations": {"years": [2001, 2004], "random_walk": True}}
    }
    layout = assemble(bam_py.load_model(small, SETTINGS | varying, tables=new_tables(small)))
    table = layout.parameters
    random = np.random.default_rng(2)
    values = (
        starting_values(layout)
        + 0.05 * random.standard_normal(len(table.names)) * table.typical * table.estimated
    )
    require_float64()
    structure, floats, integers = pack(layout.inputs)
    traced = jax.jit(jax.value_and_grad(lambda x, *data: objective(x, unpack(structure, *data))))
    total, gradient = traced(values, floats, integers)
    assert total == pytest.approx(Solution(layout, values).objective, rel=1e-12)
    step = 1e-5 * random.standard_normal(len(values)) * table.typical * table.estimated
    change = objective(values + step, layout.inputs) - objective(values - step, layout.inputs)
    assert 2 * gradient @ step == pytest.approx(change, rel=1e-6)


LIMITED = {
    "fleet.released": {"kind": "discards", "units": "numbers", "f_of": "sport", "release_mortality": 0.3},
    "selectivity.released": None,
}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.sigma": {"1991": 0.5, "2000": 0.7}}, "recruitment.sigma'.*cannot have periods"),
        ({"fleet.line.log_f": {"deviations": {}}}, "log_f'.*cannot have periods"),
        ({"composition.line_age.log_theta": {"covariates": {"tide": {}}}}, "log_theta'.*cannot have periods"),
        ({"mortality.m": {"1995": 0.2, "2000": 0.3}}, "first period starts in 1995, but the model in 1991"),
        ({"mortality.m": {"1991": 0.2, "2030": 0.3}}, "after the model's last year"),
        ({"mortality.m": {"1991": {"plus": 1}, "2000": 0.3}}, "first period cannot be an offset"),
        ({"mortality.m": {"1991": 0.2, "start": 0.3}}, "both years and `start`"),
        ({"mortality.m": {"times": 2}}, "an offset belongs in a later period"),
        ({"mortality.m": {"1991": 0.2, "2000": -0.3}}, "mortality.m.2000'.*must be above 0"),
        ({"mortality.scale": {"covariates": {"tide": {}}}}, r"no \[covariate.tide\]"),
        ({"selectivity.survey.highest": {"start": 1, "fixed": True, "deviations": {}}}, "nothing moves it"),
        ({"selectivity.survey.male": {"a50": 3}}, "needs a model with two sexes"),
        ({"sexes": {}, "selectivity.survey.male": {"a5": 3}}, "male.a5'.*Did you mean 'a50'"),
        ({"sexes": {}, "spawning.proportion_female": 0.6}, "counts the females itself"),
        ({"sexes": {"change": {"to": "male", "a50": 5, "slope": 1}}}, "needs `female_share`"),
        ({"sexes": {"female_share": 0, "change": {"to": "male", "a50": 5, "slope": 1}}}, "no fish to become"),
        ({"selectivity.survey": {"form": "logistic", "by": "length", "a50": 3}}, "By length it is `l50`"),
        ({"selectivity.survey": {"form": "spline", "knots": [200, 400, 600]}}, 'add `by = "length"`'),
        ({"fleet.sport.retention": {"minimum": 300}}, r"Add \[fleet.sport_discards\]"),
        (LIMITED | {"fleet.sport.retention": {"minimum": {"2000": 300}}}, "give 0 for that period"),
        (LIMITED | {"fleet.sport.retention": {"form": "logistic", "l50": 300}}, "needs `slope`"),
        (LIMITED | {"fleet.sport.retention": {"minimum": 400, "maximum": 300}}, "keeps no fish"),
        (LIMITED | {"fleet.sport.retention": {"minimum": 0}}, "releases no fish"),
        ({"composition.line_age.fish": "released"}, "needs a fleet whose catch is divided"),
        (
            {"growth.population": {"linf": 600, "k": 0.3, "young_age": 6, "young_length": 90}},
            "no positive length",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(small, settings, message):
    with pytest.raises(InputError, match=message):
        assemble(small.with_settings(settings))


def test_steps_add_up_and_a_base_may_lie_before_the_first_year(small, solve):
    a50 = {"1990": 2.0, "1991": {"step": 0.5}, "2000": "selectivity.survey.a50.1990", "2010": {"step": -0.2}}
    found = survey(
        solve(small.with_settings({"selectivity.survey": {"form": "logistic", "a50": a50, "slope": 1.5}}))
    )
    assert_allclose(found, special.expit(1.5 * (AGES - np.repeat([2.5, 2.0, 2.3], [9, 10, 11])[:, None])))


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"distribution": "gamma", "mean": 2.0, "sd": 0.5}, stats.gamma(16, scale=1 / 8)),
        (
            {"distribution": "beta", "mean": 2.0, "variance": 4 / 9, "range": [1, 5]},
            stats.beta(1.4375, 4.3125, 1, 4),
        ),
    ],
)
def test_gamma_priors_and_beta_priors_on_a_range_are_densities(small, solve, prior, density):
    def priors(stated):
        model = small.with_settings({"selectivity.survey.slope": {"start": 1.7, "fixed": True} | stated})
        return solve(model).components["priors"]

    assert priors({"prior": prior}) - priors({}) == pytest.approx(-density.logpdf(1.7))


def test_soft_bounds_cost_each_estimated_parameter_of_a_curve(small, solve):
    solution = solve(small.with_settings({"reproduction_only.soft_bounds": True}))
    table = solution.layout.parameters
    chosen = table.estimated & [name.startswith(("selectivity", "composition")) for name in table.names]
    low, high, value = (column[chosen] for column in (table.lower, table.upper, solution.values))
    each = (
        np.log((high - low) / 4)
        - np.log(value - low + 1e-4)
        - np.log(1 - (value - low - 1e-4) / (high - low))
    )
    assert solution.components["soft_bounds"] == pytest.approx(0.001 * each.sum())
