"""Options for other stocks and other programs, each against a hand calculation."""

import math
import typing

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bam_py.session.jax_setup
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.packing import pack, unpack
from bam_py.formulas.selectivity import FORMS
from bam_py.model.objective import objective
from bam_py.spec.reduction import truncated, without

AGES, YEARS = np.arange(1, 9), np.arange(1991, 2021)
C = 0.5 * math.log(2 * math.pi)
RELEASED = np.array([0.9, 0.6, 0.2, 0.1, 0, 0, 0, 0])
SHARED_F = {
    "fleet.released.selectivity": None,
    "fleet.released.f_of": "sport",
    "fleet.released.released": RELEASED,
}
STARTS = 4e5 * np.exp(-0.5 * AGES)
FREE = {"initial": {"rule": "free", "numbers": STARTS}}


def predicted(solution, key):
    return solution.prediction.catch_and_indices[solution.layout.catch_and_indices[key].rows]


def value(solution, name):
    return solution.values[solution.layout.parameters.slot(name)]


def curve(solution, name):
    return solution.prediction.selectivity.curves[solution.layout.curves.rows.index((name, None, None))]


def mean_numbers(stock):
    return stock.numbers[:-1] * (1 - np.exp(-stock.z)) / stock.z


def median_recruits(state, ssb):
    return 3.2 * state.r0 * ssb / (0.2 * state.r0 * state.unfished_spawners + 3 * ssb)


def test_a_recent_mean_follows_the_last_deviation(small, solve):
    model = small.with_settings(
        {"recruitment.deviation_years": [1992, 2017], "recruitment.recent_mean_from": 2013}
    )
    recruits = solve(model).prediction.stock.numbers[:, 0]
    assert_allclose(recruits[27:], recruits[22:27].mean())
    assert truncated(model, 2018).settings.recruitment.recent_mean_from == 2011


def test_an_early_level_replaces_the_bias_correction_before_the_deviations(small, solve):
    state = solve(
        small.with_settings(
            {"recruitment.deviation_years": [1996, 2018], "recruitment.early_level": 0.8, "initial": {}}
        )
    ).state
    assert_allclose(state.recruits[1:5], 0.8 * median_recruits(state, state.ssb[:4]))
    assert state.recruits[0] == pytest.approx(0.8 * median_recruits(state, state.ssb[0]))
    assert state.recruits[-1] == pytest.approx(math.exp(0.245) * median_recruits(state, state.ssb[-2]))


def test_an_index_of_spawners_with_catchability_by_period(small, solve):
    model = small.with_settings({"index.line": {"units": "spawners", "log_q": {1991: -5.0, "2010": -6.0}}})
    solution, years = solve(model), model.data.indices["line"].years
    expected = np.exp(np.where(years < 2010, -5, -6)) * solution.state.ssb[years - 1991]
    assert_allclose(predicted(solution, "index.line"), expected)
    assert list(truncated(model, 2009).settings.index["line"].log_q) == [1991]


def test_an_extra_sd_adds_variance(small, solve):
    solution, data = solve(small.with_settings({"index.survey.extra_sd": 0.3})), small.data.indices["survey"]
    stated, seen = np.sqrt(np.log1p(data.cv**2)), data.values > 0
    total = np.hypot(stated, 0.3)
    density = -stats.norm.logpdf(np.log(data.values), np.log(predicted(solution, "index.survey")), total)
    assert solution.components["index.survey"] == pytest.approx((density - C - np.log(stated))[seen].sum())
    assert_allclose(solution.log_sd("index.survey")[seen], total[seen])


def test_reading_growth_at_the_start_of_the_year_equals_moving_t0(small, solve):
    limit = {"selectivity.released": {"form": "size_limit", "limit": 300.0}}
    early = solve(small.with_settings(limit | {"growth.population.timing": 0.0}))
    moved = solve(small.with_settings(limit | {"growth.population.t0": 0.1}))
    assert_allclose(early.prediction.life.lengths[0], 600 * (1 - np.exp(-0.3 * (AGES + 0.4))))
    assert early.objective == pytest.approx(moved.objective, rel=1e-12)


def test_weight_from_binned_lengths(small, solve):
    life = solve(small.with_settings({"growth.population.weight_from_bins": True})).prediction.life
    length, edges = life.lengths[0, :, None], np.r_[0, np.arange(175, 650, 50), np.inf]
    below = stats.norm.cdf(edges, length, life.length_cv[0] * length)
    mean = np.diff(below) / (1 - below[:, :1]) @ np.arange(150, 700, 50)
    assert_allclose(life.population_weight[0], 1.2e-11 * mean**3)


def test_a_mixture_of_curves(small, solve):
    mixed = {"form": "mixture", "of": ["sport", "released"], "shares": [0.3, 0.7]}
    solution = solve(small.with_settings({"selectivity.both": mixed, "fleet.released.selectivity": "both"}))
    expected = 0.3 * curve(solution, "sport") + 0.7 * curve(solution, "released")
    assert_allclose(solution.prediction.fleet_selectivity[2, -1], expected / expected.max())


def test_forms_with_widths_and_values_at_age(small, solve):
    rising, falling = special.expit((AGES - 6) / 1.5), special.expit((7 - AGES) / 0.8)
    assert_allclose(FORMS["rescaled_logistic"].formula(1.0 * AGES, 6.0, 1.5), rising / rising.max())
    dome = {"form": "rise_and_fall", "a50": 6.0, "width": 1.5, "fall_a50": 7.0, "fall_width": 0.8}
    by_age = {"form": "by_age", "values": 1.0, "at_age": {1: {"start": 0.25}, 2: 0.5}}
    solution = solve(small.with_settings({"selectivity.sport": dome, "selectivity.released": by_age}))
    assert_allclose(curve(solution, "sport"), rising * falling / (rising * falling).max())
    assert_allclose(curve(solution, "released"), [0.25, 0.5, 1, 1, 1, 1, 1, 1])


def test_a_fleet_that_removes_no_fish(small, solve):
    solution = solve(small.with_settings({"fleet.line.removes_fish": False}))
    stock, selectivity = solution.prediction.stock, solution.prediction.fleet_selectivity
    assert_allclose(stock.z, solution.state.m + np.einsum("fy,fya->ya", stock.f[1:], selectivity[1:]))
    assert_allclose(
        predicted(solution, "fleet.line"),
        stock.f[0] * (mean_numbers(stock) * selectivity[0] @ solution.state.weight),
    )
    assert solution.state.fleet_f[0].max() > 0.1


def test_landings_and_discards_share_one_f(small, solve):
    solution = solve(small.with_settings(SHARED_F))
    stock, dying = solution.prediction.stock, np.where(YEARS < 2012, 0.4, 0.25)[:, None]
    caught = stock.f[1, :, None] * curve(solution, "sport")
    landed, dead = caught * (1 - RELEASED), caught * RELEASED * dying
    line = stock.f[0, :, None] * solution.prediction.fleet_selectivity[0]
    assert_allclose(stock.f_at_age, line + landed + dead)
    assert_allclose(predicted(solution, "fleet.sport"), (mean_numbers(stock) * landed).sum(axis=1) / 1000)
    assert_allclose(predicted(solution, "fleet.released"), (mean_numbers(stock) * dead).sum(axis=1) / 1000)
    assert not solution.layout.parameters.family("fleet.released.log_f")


def test_discards_that_share_an_f_are_dropped_only_with_their_fleet(small):
    model = small.with_settings(SHARED_F)
    with pytest.raises(InputError, match="sport would land the fish that it releases"):
        without(model, ["fleet.released"])
    assert list(without(model, ["fleet.sport"]).settings.fleet) == ["line"]


def test_an_index_of_some_ages_mean_numbers(small, solve):
    solution = solve(small.with_settings({"index.survey.timing": "mean", "index.survey.ages": [1, 6]}))
    seen = (mean_numbers(solution.prediction.stock) * curve(solution, "survey"))[:, :6]
    q, years = np.exp(value(solution, "index.survey.log_q")), small.data.indices["survey"].years
    assert_allclose(predicted(solution, "index.survey"), q * seen[years - 1991].sum(axis=1))
    sampled = seen[small.data.compositions["survey_age"].years - 1991]
    assert_allclose(
        solution.predicted_composition("survey_age"), sampled / sampled.sum(axis=1, keepdims=True)
    )


def test_a_composition_of_some_ages_is_rescaled(small, solve, small_folder):
    (small_folder / "part.csv").write_text("year,sample_size,3,4,5\n2005,20,5,10,5\n")
    part = {
        "kind": "age",
        "fleet": "line",
        "ages": [3, 5],
        "file": "part.csv",
        "likelihood": "plain_multinomial",
    }
    solution = solve(bam_py.load_model(small_folder, {"composition.part": part, "constants": "full"}))
    caught = (mean_numbers(solution.prediction.stock) * solution.prediction.fleet_selectivity[0])[14, 2:5]
    density = stats.multinomial.logpmf([5, 10, 5], 20, caught / caught.sum())
    assert solution.components["composition.part"] == pytest.approx(-density)


def test_free_first_year_numbers(small, solve):
    assert_allclose(solve(small.with_settings(FREE)).prediction.stock.numbers[0], STARTS)
    settings = FREE | {"recruitment.deviation_years": [1991, 2020], "initial.penalty": {"sd": 0.5}}
    solution = solve(small.with_settings(settings), {"recruitment.deviation[1991]": 0.4})
    stock, state = solution.prediction.stock, solution.state
    spawning = np.exp(-0.4 * stock.z[0]) * state.spawning_output
    expected = [median_recruits(state, STARTS[1:] @ spawning[1:])]
    assert_allclose(stock.numbers[0], [expected[0] * np.exp(stock.deviations[0]), *STARTS[1:]])
    assert stock.ssb[0] == pytest.approx(stock.numbers[0] @ spawning)
    for z in stock.z[0, :-1]:
        expected.append(expected[-1] * np.exp(-z))
    expected[-1] /= 1 - np.exp(-stock.z[0, -1])
    penalty = (np.log(stock.numbers[0] / expected) ** 2).sum() / 0.5
    assert solution.components["initial.penalty"] == pytest.approx(penalty)

    terms = {"log_expected_recruits": True, "log_expected_initial_numbers": True, "fish_per_unit": 1000}
    odd = solve(
        small.with_settings(settings | {"reproduction_only": terms}), {"recruitment.deviation[1991]": 0.4}
    )
    assert odd.components["initial.penalty"] == pytest.approx(
        penalty + np.log(np.array(expected) / 1000).sum()
    )
    log_expected = np.log(np.r_[expected[0], median_recruits(state, state.ssb[:-1])] / 1000).sum()
    assert odd.components["recruitment"] - solution.components["recruitment"] == pytest.approx(log_expected)


def test_a_recruitment_cv_by_year(small, solve):
    changes = {"sigma": None, "cv": {1991: 0.5, 2015: 0.2}, "shifted_penalty": False, "multiplier": 2.0}
    solution = solve(small.with_settings({f"recruitment.{key}": new for key, new in changes.items()}))
    deviations, sd = solution.state.deviations[1:], np.sqrt(np.log1p(np.where(YEARS[1:] < 2015, 0.25, 0.04)))
    assert solution.components["recruitment"] == pytest.approx(
        -(stats.norm.logpdf(deviations, 0, sd) + C).sum()
    )
    assert solution.layout.components["recruitment"].multiplier == 2
    assert solution.state.sigma == pytest.approx(np.sqrt(np.mean(deviations**2)))


@pytest.mark.parametrize(
    ("constants", "count"), [([], 0), (["log_sd", "two_pi"], 29), (["log_sd", "two_pi", "once"], 1)]
)
def test_a_penalty_on_steps_in_f(small, solve, constants, count):
    solution = solve(
        small.with_settings({"fleet.line.f_steps": {"sd": 0.3}, "constants.deviations": constants})
    )
    squares = (np.diff(np.log(solution.prediction.stock.f[0])) ** 2).sum() / 0.18
    assert solution.components["fleet.line.f_steps"] == pytest.approx(squares + count * (C + math.log(0.3)))


@pytest.mark.parametrize("weighting", ["none", "numbers", "biomass"])
def test_f_averaged_over_ages(small, solve, weighting):
    apical = solve(small)
    mean = solve(
        small.with_settings({"reference_points.f_ages": [2, 5], "reference_points.f_weighting": weighting})
    )
    stock = mean.prediction.stock
    weights = {
        "none": np.ones((30, 8)),
        "numbers": stock.numbers[:-1],
        "biomass": stock.numbers[:-1] * mean.state.weight,
    }
    shares = weights[weighting][:, 1:5] / weights[weighting][:, 1:5].sum(axis=1, keepdims=True)
    assert_allclose(mean.state.f, (shares * stock.f_at_age[:, 1:5]).sum(axis=1))
    at_reference = apical.status["f_ref"] * apical.state.fleet_f.sum(axis=0)
    assert mean.status["f_ref"] == pytest.approx(shares[-3:].mean(axis=0) @ at_reference[1:5])
    assert mean.status["ssb_ref"] == pytest.approx(apical.status["ssb_ref"])


def test_full_constants_give_the_densities(small, solve):
    solution, plain = solve(small.with_settings({"constants": "full"})), solve(small)
    data = small.data.removals["line"]
    sd = np.sqrt(np.log1p(data.cv**2))
    density = stats.norm.logpdf(np.log(data.values), np.log(predicted(solution, "fleet.line")), sd).sum()
    assert solution.components["fleet.line"] == pytest.approx(-density)
    assert solution.components["recruitment"] - plain.components["recruitment"] == pytest.approx(29 * C)
    assert solution.components["priors"] - plain.components["priors"] == pytest.approx(2 * C)
    rows, theta = (
        small.data.compositions["line_age"],
        np.exp(value(solution, "composition.line_age.log_theta")),
    )
    density = sum(
        stats.dirichlet_multinomial.logpmf(np.round(n * observed).astype(int), n * theta * shares, int(n))
        for n, observed, shares in zip(
            rows.sample_size, rows.shares, solution.predicted_composition("line_age"), strict=True
        )
    )
    assert solution.components["composition.line_age"] == pytest.approx(-density, rel=1e-5)
    lognormal = solve(small.with_settings({"constants.landings": ["log_sd", "two_pi", "log_value"]}))
    density = stats.lognorm.logpdf(data.values, sd, scale=predicted(solution, "fleet.line")).sum()
    assert lognormal.components["fleet.line"] == pytest.approx(-density)


@pytest.fixture
def with_every_option(solve, with_tables):
    rows, kg = np.random.default_rng(1).uniform(0.8, 1, (30, 8)), np.linspace(0.2, 2, 8)
    tables = {
        "weight.file": kg * rows,
        "mortality.file": 0.3 * rows,
        "growth.seen.length_file": 60 * AGES * rows,
    }
    settings = {
        **SHARED_F,
        **FREE,
        "initial.penalty": {"sd": 0.5, "toward": "starts"},
        "mortality": {},
        "constants": "full",
        "growth.population.weight_from_bins": True,
        "composition.sport_length.growth": "seen",
        "recruitment.deviation_years": [1993, 2017],
        "recruitment.recent_mean_from": 2012,
        "recruitment.early_level": {},
        "selectivity.both": {"form": "mixture", "of": ["line_late", "released"], "shares": [0.9, 0.1]},
        "fleet.line.selectivity": {1991: "line_early", 2008: "both"},
        "fleet.line.f_steps": {"sd": 0.4},
        "index.line": {"units": "spawners", "log_q": -6.0, "extra_sd": {}, "q_random_walk": {}},
        "index.survey.ages": [1, 7],
        "index.survey.q_density": {"exponent": 0.2},
        "reference_points.f_ages": [3, 5],
        "life_history_years.projections": "all",
    }
    return solve(with_tables(tables, settings))


def test_jax_and_numpy_agree_with_every_option_on(with_every_option):
    values, inputs = with_every_option.values, with_every_option.layout.inputs
    structure, floats, integers = pack(inputs)
    traced = jax.jit(jax.value_and_grad(lambda x, *data: objective(x, unpack(structure, *data))))
    total, gradient = traced(values, floats, integers)
    assert total == pytest.approx(with_every_option.objective, rel=1e-12)
    step = (
        1e-6
        * np.random.default_rng(2).standard_normal(len(values))
        * with_every_option.layout.parameters.estimated
    )
    change = objective(values + step, inputs) - objective(values - step, inputs)
    assert 2 * gradient @ step == pytest.approx(change, rel=1e-5)


def test_the_inputs_have_the_shapes_that_they_declare(with_every_option):
    sizes, checked = {"1": 1, "2": 2, "3": 3, "year": 30, "age": 8, "fleet": 3}, []

    def axes_of(hint):
        if typing.get_origin(hint) is typing.Annotated:
            return hint.__metadata__[0].split()
        return next((axes for part in typing.get_args(hint) if (axes := axes_of(part)) is not None), None)

    def check(tree):
        hints = typing.get_type_hints(type(tree), include_extras=True) if hasattr(tree, "_fields") else {}
        for name, hint in hints.items():
            array = getattr(getattr(tree, name), "block", getattr(tree, name))
            if isinstance(array, np.ndarray) and (axes := axes_of(hint)) is not None:
                checked.append(name)
                for axis, size in zip(axes, array.shape, strict=True):
                    assert axis == "*" or size in [sizes.setdefault(one, size) for one in axis.split("|")], (
                        name
                    )
        for branch in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, tuple) else ():
            check(branch)

    check(with_every_option.layout.inputs)
    assert len(checked) > 70


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"recruitment.recent_mean_from": 2010}, "no year follows"),
        ({"recruitment.deviation_years": None, "recruitment.early_level": 1.0}, "first year has a deviation"),
        ({"recruitment.cv": 0.5}, "`sigma` would have no effect"),
        ({"index.survey": {"units": "spawners"}}, "survey_age.index.*no selectivity"),
        ({"index.line.log_q": {1900: {}, 1901: {}}}, "log_q.1900.*no value in this period"),
        ({"index.line.log_q": {"strat": 1}}, "log_q.strat.*unknown key.*start"),
        ({"index.line.timing": "middle"}, "timing.*'mean'"),
        ({"index.survey.ages": [1, 4]}, "last_age.*past the last age"),
        (SHARED_F | {"fleet.released.released": 0.0}, "fleet.released.*share released"),
        (SHARED_F | {"fleet.released.f_of": "released"}, "must name a fleet that lands"),
        ({"initial": {"rule": "free", "fixed": True}}, "needs `numbers`"),
        ({"selectivity.released": {"form": "by_age", "at_age": {1: {}}}}, "no value for age 2"),
        ({"constants": "all"}, '"full"'),
    ],
)
def test_faults_are_named(small, settings, message):
    with pytest.raises(InputError, match=message):
        assemble(small.with_settings(settings))
