"""Yellowtail flounder against the results that WHAM's own tests store."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import rdata
from scipy.special import expit, logit

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.estimate import informed_objective
from bam_py.estimation.laplace.marginal import MarginalObjective
from bam_py.estimation.starting import starting_values
from bam_py.fits.solution import Solution

SERIES, AGES, YEARS = ("fishery", "spring", "fall"), range(1, 7), range(1973, 2017)
THOUSAND = np.log(1000)  # WHAM counts thousands of fish
# Its sixth example also fits a covariate that does not touch the stock, which adds this to each objective.
COVARIATE = 52.0042818
SSB_2016 = {"m1": 1851.183, "m2": 2632.796, "m3": 1379.627, "m4": 771.084}
LIKELIHOODS = "age_comp_likelihood_test_values"
NO_EFFECTS = {"process_error": None, "recruitment.multiplier": 0, "recruitment.sum_to_zero": False}


@pytest.fixture(scope="module")
def stored(shared):
    def read(name):
        with warnings.catch_warnings(action="ignore"):
            return rdata.read_rds(shared / "asap/runs/wham-snema-yellowtail" / f"{name}.rds")

    return read


@pytest.fixture(scope="module")
def yellowtail(shared, tmp_path_factory):
    source = shared / "asap/runs/wham-snema-yellowtail/ex1_SNEMAYT.dat"
    return bam_py.init("snema-yellowtail", tmp_path_factory.mktemp("yellowtail") / "model", source=source)


def with_likelihood(model, name):
    return model.with_settings({f"composition.{series}_age.likelihood": name for series in SERIES})


def catch_and_start(numbers):
    """From WHAM's q, steps in ln F and first-year numbers, which follow its recruitment curve."""
    log_q = np.log(expit([next(numbers), next(numbers)]))
    values = dict(zip(("index.spring.log_q", "index.fall.log_q"), log_q, strict=True))
    log_f = np.cumsum([next(numbers) for _ in YEARS])
    values |= {f"fleet.fishery.log_f[{year}]": one for year, one in zip(YEARS, log_f, strict=True)}
    return values | {f"initial.log_numbers[{age}]": next(numbers) + THOUSAND for age in AGES}


def sampling(numbers, model):
    """From WHAM's selectivities, which run by age first, and the logistic-normal's parameters."""
    slots = assemble(model).parameters.slots
    names = [f"selectivity.{series}.at_age.{age}" for age in AGES for series in SERIES]
    values = {name: expit(next(numbers)) for name in names if name in slots}
    names = [f"composition.{series}_age.log_sd" for series in SERIES]
    return values | {name: next(numbers) for name in names if name in slots}


def started(model, values):
    layout = assemble(model)
    start = layout.parameters.start.copy()
    start[[layout.parameters.slot(name) for name in values]] = list(values.values())
    return layout.with_parameters(replace(layout.parameters, start=start))


def marginal_objective(model, values):
    joint, x = informed_objective(started(model, values))
    marginal = MarginalObjective(joint, joint.values(x))
    return marginal(joint.values(x)[marginal.free])[0]


def first_example(yellowtail, name):
    model = with_likelihood(yellowtail, "plain_multinomial") if name in ("m1", "m3") else yellowtail
    return model.with_settings({"process_error.ages": "recruits"}) if name in ("m1", "m2") else model


def sixth_example(yellowtail):
    ones = {"fishery": (4, 5, 6), "spring": (4,), "fall": (3, 4, 5, 6)}
    settings = {
        f"selectivity.{series}.at_age": {age: 1 if age in ones[series] else {} for age in AGES}
        for series in SERIES
    }
    for key in ("fleet.fishery", "index.spring", "index.fall"):
        settings[f"{key}.bias_correction"] = False
    return yellowtail.with_settings(settings)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("plain_multinomial", "multinomial"),
        ("logistic_normal_miss0", "logistic-normal-miss0"),
        ("logistic_normal_pool0", "logistic-normal-pool0"),
        ("logistic_normal_ar1_miss0", "logistic-normal-ar1-miss0"),
    ],
)
def test_composition_likelihoods(yellowtail, stored, ours, theirs):
    model = with_likelihood(yellowtail, ours).with_settings(
        NO_EFFECTS | {"recruitment.bias_correction": False}
    )
    first_year = np.log([134809, 11710.97, 25945.08, 17508.26, 11476, 13803.7])
    start = [*logit(np.array([0.03597639, 0.0553887]) / 1000), np.log(0.1), *np.zeros(43), *first_year]
    dispersions = 0.5 * np.log([100, 50, 50])
    values = catch_and_start(iter(start)) | sampling(iter([*np.zeros(12), *dispersions]), model)
    layout = started(model, values | {"recruitment.log_r0": 10 + THOUSAND})
    parts, expected = Solution(layout, starting_values(layout)).components, stored(LIKELIHOODS)[theirs]
    for name, keys in {
        "nll_agg_catch": ["fleet.fishery"],
        "nll_agg_indices": ["index.spring", "index.fall"],
        "nll_catch_acomp": ["composition.fishery_age"],
        "nll_index_acomp": ["composition.spring_age", "composition.fall_age"],
    }.items():
        assert [parts[key] for key in keys] == pytest.approx(np.sum(expected[name], axis=0), abs=1e-6)


def test_objective_without_random_effects(yellowtail, stored):
    results, model = stored("ex6_test_results"), sixth_example(yellowtail).with_settings(NO_EFFECTS)
    numbers = iter(results["pars"][0])
    values = catch_and_start(numbers) | {"recruitment.log_r0": 10 + THOUSAND}
    values |= {f"recruitment.deviation[{year}]": next(numbers) - 10 for year in YEARS[1:]}
    layout = started(model, values | sampling(numbers, model))
    objective = Solution(layout, layout.parameters.start).objective
    assert objective + COVARIATE == pytest.approx(results["nll"][0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(2, 8))
def test_objective_with_correlated_errors(yellowtail, stored, number):
    results, all_ages = stored("ex6_test_results"), number >= 4
    process = {"ages": "recruits"}
    if all_ages:
        process = {"age_correlation": {}, "year_correlation": {}, "coupled": True, "bias_correction": False}
    settings = {"process_error": process | {"integrate_f": False}, "recruitment.form": "beverton_holt"}
    settings["recruitment.steepness"] = {"bounds": [0.21, 1]}
    model = sixth_example(yellowtail).with_settings(
        settings | ({} if all_ages else {"recruitment.autocorrelation": {}})
    )
    numbers, unfished = iter(results["pars"][number - 1]), assemble(model)
    spawners = Solution(unfished, starting_values(unfished)).state.unfished_spawners
    alpha, beta = np.exp([next(numbers) + THOUSAND, next(numbers)])
    values = {
        "recruitment.steepness": alpha * spawners / (4 + alpha * spawners),
        "recruitment.log_r0": np.log((alpha - 1 / spawners) / beta),
        **catch_and_start(numbers),
    }
    shocks = {key: np.exp(next(numbers)) for key in ("recruitment", "process_error")[: 1 + all_ages]}
    by_age, by_year = (
        2 * expit(next(numbers)) - 1 if number in free else 0.0 for free in ((5, 7), (3, 6, 7))
    )
    values |= {f"{key}.sigma": sd / np.sqrt((1 - by_age**2) * (1 - by_year**2)) for key, sd in shocks.items()}
    values["recruitment.autocorrelation"] = by_year
    if all_ages:
        values["process_error.age_correlation"] = by_age
    objective = marginal_objective(model, values | sampling(numbers, model))
    print(f"model {number}: {objective + COVARIATE - results['nll'][number - 1]:.1e}")
    assert objective + COVARIATE == pytest.approx(results["nll"][number - 1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", SSB_2016)
def test_objective_and_fit_of_the_first_example(yellowtail, stored, name):
    results, model = stored("ex1_test_results"), first_example(yellowtail, name)
    numbers, expected = iter(np.asarray(results["par"][name])), np.asarray(results["nll"])[int(name[1]) - 1]
    log_mean, values = next(numbers) + THOUSAND, catch_and_start(numbers)
    for key in ("recruitment", "process_error")[: 2 if model.settings.state_years else 1]:
        values[f"{key}.sigma"] = np.exp(next(numbers))
    values["recruitment.log_r0"] = log_mean - values["recruitment.sigma"] ** 2 / 2
    objective, fit = marginal_objective(model, values | sampling(numbers, model)), bam_py.fit(model)
    print(
        f"{name}: {objective - expected:.1e}; fitted {fit.summary['objective'] - expected:.1e}, SSB",
        fit.summary["ssb_current"],
    )
    assert objective == pytest.approx(expected, abs=1e-6)
    assert fit.converged and fit.summary["objective"] == pytest.approx(expected, abs=1e-3)
    assert fit.summary["ssb_current"] == pytest.approx(SSB_2016[name], rel=1e-4)


@pytest.mark.slow
def test_refits_converge_though_the_states_could_fit_a_composition_exactly(yellowtail):
    fit = bam_py.fit(yellowtail)
    result = bam_py.diagnose(fit, only=["hindcast", "self_test"], peels=1, replicates=2, workers=1)
    assert result.tables["mase"]["forecasts"].tolist() == [1, 1]
    assert result.tables["self_test"]["replicates"].max() == 2
