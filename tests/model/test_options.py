"""No option is inert: each either changes some result or is refused."""

import numpy as np
import pytest

from bam_py import InputError
from bam_py.model.state import flatten_state

EGGS = {"spawning.measure": "fecundity", "spawning.fecundity": {"coefficient": 0.002, "exponent": 1.1}}
CURVE = {"growth.other": {"linf": 550.0, "k": 0.35, "t0": -0.3}}
MATURE = {"spawning.measure": "mature_biomass", "spawning.male_maturity": 1.0}
PRIOR = {"mean": 0.2, "sd": 0.1}

# A key, its new value, and any settings that it needs in order to apply.
CHANGES = [
    ("growth.population.linf", 650.0),
    ("growth.population.k", 0.35),
    ("growth.population.t0", -0.2),
    ("growth.population.cv", 0.15),
    ("weight.a", 1e-8),
    ("weight.b", 3.1),
    ("weight.catch_unit", "1000 lb"),
    ("weight.gutted_share", 0.8, {"weight.gutted_share": 0.9, "fleet.line.gutted": True}),
    ("index.line.gutted", True, {"weight.gutted_share": 0.9}),
    ("mortality", {"at_age": 0.25}),
    ("mortality", {"estimator": "hamel_cope_longevity", "max_age": 20}),
    ("mortality.m", 0.3),
    ("mortality.scale", 1.1),
    ("mortality.shape", "lorenzen_weight"),
    ("mortality.shape", "charnov"),
    ("mortality.exponent", -0.5),
    ("mortality.timing", 0.0),
    ("mortality.over_ages", [1, 8]),
    ("mortality.decimals", 2),
    ("spawning.time", 0.1),
    ("spawning.measure", "mature_biomass"),
    ("spawning.proportion_female", [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3]),
    ("spawning.male_maturity", 0.5, MATURE),
    ("spawning.growth", "other", CURVE),
    ("spawning.fecundity.form", "exponential", EGGS),
    ("spawning.fecundity.of", "weight", EGGS),
    ("spawning.fecundity.intercept", 1.0, EGGS),
    ("spawning.fecundity.batches", 3.0, EGGS),
    ("spawning.fecundity.divisor", 10.0, EGGS),
    ("spawning.fecundity", {"coefficient": 0.002, "exponent": 1.1, "below": 400, "value_below": 0.1}, EGGS),
    ("recruitment.steepness", 0.6),
    ("recruitment.sigma", 0.5),
    ("recruitment.autocorrelation", 0.3),
    ("recruitment.deviation_years", [1995, 2018]),
    ("recruitment.deviation_years", []),
    ("recruitment.deviation", 0.0),
    ("recruitment.bias_correction", False),
    ("recruitment.sum_to_zero", False, {"recruitment.deviation_years": [1995, 2018]}),
    ("initial", {"rule": "unfished"}),
    ("initial", {"rule": "early_f"}),
    ("initial.scale", 0.5, {"initial": {"rule": "early_f"}}),
    ("initial.f", 0.2),
    ("initial.f.prior.multiplier", 2.0),
    ("initial.f.prior", {"distribution": "beta", **PRIOR}),
    ("initial.f.prior", {"distribution": "lognormal", "median": 0.1, "cv": 0.3}),
    ("initial.fleets", ["line"]),
    ("initial.early_years", 6),
    ("initial.borrowed_shares", {"released": "sport"}),
    ("initial.age_deviations.weight", 2.0, {"initial.age_deviations": {"deviation": 0.2}}),
    ("selectivity.sport.hold_from_age", 4),
    ("selectivity.sport.at_age", {1: 0.0}),
    ("selectivity.sport.logit_at_age", {1: 0.5}),
    ("selectivity.sport.slope", "selectivity.line_late.slope"),
    ("selectivity.survey", {"form": "mirror", "of": "sport"}),
    ("selectivity.survey.form", "flat_after_peak", {"selectivity.survey": {"form": "mirror", "of": "sport"}}),
    ("selectivity.survey", {"form": "envelope", "of": ["sport", "line_late"]}),
    ("selectivity.released", {"form": "size_limit", "limit": 350}),
    (
        "selectivity.released.growth",
        "other",
        CURVE | {"selectivity.released": {"form": "size_limit", "limit": 350}},
    ),
    ("fleet.line.units", "numbers"),
    ("fleet.line.weight", 2.0),
    ("fleet.line.multiplier", 0.5),
    ("fleet.line.growth", {1991: "population", 2000: "other"}, CURVE),
    ("fleet.line.selectivity", {1991: "line_early", 2009: "line_late"}),
    ("fleet.released.release_mortality", 0.3),
    ("fleet.released.before_data", {"from_year": 1993}),
    ("fleet.released.before_data.mean_of_first", 3, {"fleet.released.before_data": {"from_year": 1993}}),
    ("index.survey.timing", 0.8),
    ("index.survey.units", "weight"),
    ("index.survey.weight", 2.0),
    ("index.survey.multiplier", 0.5),
    ("index.line.growth", "other", CURVE),
    ("index.line.q_density.from_age", 3, {"index.line.q_density": {"exponent": 0.3}}),
    ("composition.line_age.weight", 2.0),
    ("composition.line_age.multiplier", 0.5),
    ("composition.line_age.by_weight", True),
    ("composition.line_age.min_sample_size", 151),
    ("composition.line_age.log_theta", 2.0),
    ("composition.line_age.likelihood", "multinomial"),
    ("composition.line_age.likelihood", "robust_multinomial"),
    ("composition.line_age.log_sd", -1.0, {"composition.line_age.likelihood": "logistic_normal"}),
    ("composition.line_age.timing", 0.1, {"composition.line_age": {"kind": "age", "selectivity": "sport"}}),
    ("composition.survey_age.older_ages", "drop"),
    ("composition.sport_length.growth", {1991: "population", 2010: "other"}, CURVE),
    ("parameters.unused", {"start": 0.3, "fixed": True, "prior": PRIOR}),
    ("offsets.lognormal", 0.01),
    ("offsets.dirichlet", 0.01),
    ("reference_points.basis", "msy"),
    ("reference_points.spr", 0.3),
    ("reference_points.recent_years", 5),
    ("reference_points.recruit_years", [2000, 2010]),
    ("reference_points.msst_share", 0.5),
    ("reference_points.msst_m", 0.2),
    ("reference_points.max_f", 0.1),
    ("reference_points.exploitation_from_age", 3),
]

REFUSED = [
    ("recruitment.log_compensation", 1.0),
    ("recruitment.form", "mean"),
    ("initial.scale", 0.5),
    ("initial.rule", "unfished"),
    ("mortality.max_age", 20),
    ("mortality.at_age", 0.2),
    ("spawning.male_maturity", 1.0),
    ("spawning.fecundity", {"coefficient": 1.0}),
    ("selectivity.survey.offset", 2.0),
    ("selectivity.survey.growth", "population"),
    ("selectivity.survey.of", "sport"),
    ("selectivity.released.hold_from_age", 3),
    ("fleet.line.release_mortality", 0.5),
    ("fleet.line.gutted", True),
    ("index.survey.growth", "population"),
    ("composition.line_age.timing", 0.2),
    ("composition.line_age.log_sd", 0.2),
    ("composition.line_age.older_ages", "drop"),
    ("composition.line_age.growth", "population"),
    ("composition.sport_length.last_age", 5),
]


def results(solution):
    return np.r_[solution.objective, list(solution.status.values()), flatten_state(solution.state)]


@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change[0])
def test_changing_an_option_changes_a_result(small, solve, change):
    key, value, *needs = change
    before = small.with_settings(*needs) if needs else small
    assert not np.allclose(
        results(solve(before.with_settings({key: value}))), results(solve(before)), rtol=1e-9, equal_nan=True
    )


@pytest.mark.parametrize(("key", "value"), REFUSED)
def test_an_option_that_cannot_apply_is_refused_by_its_section(small, solve, key, value):
    with pytest.raises(InputError, match=f"key '{key.rsplit('.', 1)[0]}"):
        solve(small.with_settings({key: value}))
