"""Every number of a model file, its tables and a sensitivity file, with the slip that its check catches.

A key that is added to a schema fails the first test until it has an entry here. The stock is simulated.
"""

from dataclasses import fields
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.formulas.selectivity import FORMS
from bam_py.spec.curve_parameters import BY_LENGTH as LENGTH_KEYS
from bam_py.spec.curve_parameters import END_SLOPES
from bam_py.spec.curve_schema import LEVELS
from bam_py.spec.observations import CompositionRows, TimeSeries
from bam_py.spec.parameter import Parameter
from bam_py.spec.reduction import without
from bam_py.spec.scales import BY_LENGTH, SCALES, matches, usual_key
from bam_py.spec.schema import ModelFile
from bam_py.spec.study_files import write_definitions
from bam_py.spec.yearly_tables import KINDS
from bam_py.studies.bridges.steps import _StepsFile
from bam_py.studies.sensitivities.runs import _RunsFile
from tests.spec.numeric_keys import numeric_keys


class Slip(NamedTuple):
    """`right` must pass in silence. `wrong` must be refused or warned of, in `words` or else by its key."""

    key: str
    right: object
    wrong: object
    beside: dict = {}  # noqa: RUF012
    words: str = ""


def only(**keys):
    return {"mortality": keys}


def curve(form, **keys):
    """A curve that nothing uses, so that no sample contradicts it."""
    return {"selectivity.spare": {"form": form, **keys}}


def by_length(form, **keys):
    return curve(form, by="length", **keys)


def growth(**keys):
    return {"growth.population": {"k": 0.3, **keys}}


def change(**keys):
    return {"sexes": {"female_share": 1.0, "change": {"to": "male", **keys}}}


EGGS = {"spawning.measure": "fecundity", "spawning.fecundity": {"coefficient": 0.01, "exponent": 3.1}}
SMALL_EGGS = EGGS | {"spawning.fecundity.below": 300.0, "spawning.fecundity.value_below": 1e5}
EXPONENTIAL = EGGS | {"spawning.fecundity": {"form": "exponential", "intercept": 8.0, "coefficient": 0.006}}
HOCKEY_STICK = {"recruitment.form": "hockey_stick", "recruitment.steepness": None}
AREAS = {"area": {"north": {"recruit_share": 0.4}, "south": {"recruit_share": 0.6}}} | {
    f"{key}.area": ["north", "south"]
    for key in ("fleet.line", "fleet.sport", "fleet.released", "index.survey")
}
MORPHS = {"morph": {"fast": {"recruit_share": 0.4}, "slow": {"recruit_share": 0.6}}}
MOVING = AREAS | {"movement.out": {"from_area": "north", "to_area": "south"}}
BY_ODDS = MOVING | {"movement.out.log_odds": -2}
M_DEVIATIONS = {"mortality.deviations": {}}
FREE = {"initial": {"rule": "free"}}
NUMBERS = [4e5, 3e5, 2e5, 1e5, 8e4, 5e4, 3e4, 5e4]
HELD = {"initial": {"rule": "free", "fixed": True}}
STATES = {"process_error": {}}
SHARED_F = {"fleet.released.f_of": "sport", "fleet.released.selectivity": None, "selectivity.released": None}
WALK = {"index.survey.q_random_walk": {}}
STEPS = {"fleet.line.f_steps": {"sd": 0.5}}
OWN_SURVEY = {"composition.survey_age": {"kind": "age", "selectivity": "survey", "last_age": 6}}
AR1 = {"composition.line_age.likelihood": "logistic_normal_ar1_miss0"}
A50_DEVIATIONS = {"selectivity.survey.deviations": {"a50": {"years": [2000, 2020]}}}
LATE_DEVIATIONS = {"recruitment.deviation_years": [1995, 2020]}
MATURITY = [0.1, 0.5, 0.9, 1, 1, 1, 1, 1]
AT_AGE = [0.6, 0.4, 0.3, 0.26, 0.24, 0.22, 0.21, 0.2]
TONNES = [1e-5, 1.2e-4, 3.5e-4, 5.5e-4, 7e-4, 8.5e-4, 9.5e-4, 1e-3]
SEXED = {"sexes": {}}
OGIVE = change(a50=5.0, slope=1.0)
CHANCES = change(form="yearly_normal", mean_age=6.0, sd=2.0)
ANCHORED = growth(young_age=1.0, young_length=206.0, old_age=8.0, old_length=550.0)
WITH_SDS = growth(linf=600.0, t0=-0.4, sd=25.0, old_sd=55.0)
CESSATION = growth(form="cessation", young_length=70.0, rate=150.0, linf=570.0)
KNOTS = {"knots": [2, 4, 6]}
MEAN_R0 = {"recruitment.r0_is": "mean", "recruitment.sum_to_zero": False}
RAMP = MEAN_R0 | {"recruitment.bias_ramp": {"height": 0.9}}
MEAN_LENGTHS = {"mean_length.trap": {"selectivity": "survey"}}
COVARIATE = {"covariate.tide": {"baseline": "mean", "otherwise": 0.5}}
FLEET_F = {"initial": {"rule": "fleet_f", "fleet": {"line": {"catch": 50.0, "cv": 0.3}}}}
BALLPARK = {"reproduction_only.prior_on_f": {"year": 2000, "f": 0.2, "ages": [3, 6]}}
TILT = SEXED | curve("logistic", tilt={"sex": "male", "bend": 4.0})
OVER_LENGTHS = {"weight.over_lengths": True}
OWN_BINS = OVER_LENGTHS | {"length_bins.population": {"first": 10, "last": 990, "width": 20}}
HYBRID = {"fleet.line.solve_f": True, "reproduction_only.hybrid_f": {"steps": 4, "largest": 2.9}}
TREND = {"years": [1991, 2020], "to": 1.2, "middle_year": 2005, "width": 3}
SETTLING = {"settlement": {"times": [0.0, 0.5]}}
BYCATCH = {"fleet.released.bycatch": True}
NEXT_YEAR = {"years": [1991, 2021], "fleet.sport.interim": "same_f", "fleet.released.interim": "same_f"}
LENGTH_KNOTS = {"knots": [200, 400, 600]}
NEW_TABLES = {
    "mean_length": {"mean_length.trap": pd.DataFrame({"year": 2020, "age": [3], "length": 420, "fish": 9})},
    "covariate": {
        "covariate.tide.file": pd.DataFrame({"year": range(1991, 2020), "value": np.arange(29) / 29})
    },
}

SLIPS = [
    Slip("format_version", 1, 2),
    Slip("years", [1991, 2020], [1991, 2200]),
    Slip("ages", [1, 8], [12, 96], words="last_age"),
    Slip("growth.population.linf", 600.0, 60.0, words="in mm"),
    Slip("growth.population.k", 0.3, 30.0),
    Slip("growth.population.t0", -0.4, -9.0),
    Slip("growth.population.timing", 0.5, 6),
    Slip("growth.population.cv", 0.1, 0.01),
    Slip("weight.a", 1.2e-8, 1.2e-7),
    Slip("weight.b", 3.0, 2.1, {"weight.a": 1.2e-8}, "a fish of 558.4 mm would weigh"),
    Slip("weight.b", 3.0, 3.3, words="By `weight.a` and `weight.b`"),
    Slip("weight.gutted_share", 0.9, 0.1, {"fleet.line.gutted": True}),
    Slip("length_bins.first", 150, -999),
    Slip("length_bins.last", 650, 65, words="length_bins"),
    Slip("length_bins.width", 50, 5, words="the model file sets 101"),
    Slip("mortality.at_age", AT_AGE, AT_AGE[::-1], only()),
    Slip("mortality.m", 0.25, 0.0025),
    Slip("mortality.max_age", 20, 240, only(estimator="hamel_cope_longevity")),
    Slip("mortality.max_age", 20, 6, only(estimator="hamel_cope_longevity")),
    Slip("mortality.temperature", 20, 68, only(estimator="pauly"), "°F"),
    Slip("mortality.exponent", -1.0, -0.01),
    Slip("mortality.timing", 0.5, 1.0),
    Slip("mortality.reference_age", 4, 450, {"mortality.over_ages": None}),
    Slip("mortality.over_ages", [2, 8], [2, 999]),
    Slip("mortality.survival", 0.2, 1.5, {"mortality.m": None}),
    Slip("mortality.decimals", 3, 1),
    Slip("mortality.scale", 1.2, 0.2),
    Slip("mortality.deviations.years", [2000, 2020], [1, 20], M_DEVIATIONS),
    Slip("mortality.deviations.sd", 0.2, 20.0, M_DEVIATIONS),
    Slip("mortality.deviations.autocorrelation", 0.5, 50.0, M_DEVIATIONS),
    Slip("spawning.time", 0.4, 1),
    Slip("spawning.maturity", MATURITY, [0.1, 0.5, 0.9, 1, 0, 1, 1, 1]),
    Slip("spawning.maturity", MATURITY, [share / 100 for share in MATURITY]),
    Slip("spawning.male_maturity", MATURITY, [*MATURITY[:-1], 0], {"spawning.measure": "mature_biomass"}),
    Slip("spawning.proportion_female", [0.5] * 8, [0.5] * 7 + [0]),
    Slip("spawning.proportion_female", 0.5, 50),
    Slip("spawning.equilibrium_output", TONNES, [1000 * one for one in TONNES]),
    Slip("spawning.fecundity.intercept", 0.0, 1e9, EGGS, "output rises as the power"),
    Slip("spawning.fecundity.coefficient", 0.006, 0.06, EXPONENTIAL, "for sizes in mm"),
    Slip("spawning.fecundity.exponent", 3.1, 0.31, EGGS, "output rises as the power"),
    Slip("spawning.fecundity.below", 300.0, 30.0, SMALL_EGGS),
    Slip("spawning.fecundity.value_below", 1e5, 1e8, SMALL_EGGS),
    Slip("spawning.fecundity.batches", [5, 9, 14, 20, 22, 24, 25, 25], [5, 9, 14, 20, 999, 24, 25, 25], EGGS),
    *(
        Slip(f"life_history_years.{purpose}", [2016, 2020], [1, 5])
        for purpose in ("unfished", "initial", "reference_points", "projections")
    ),
    Slip("recruitment.log_r0", 13.0, 1e6),
    Slip("recruitment.log_r0", 13.0, 6.0),
    Slip("recruitment.steepness", 0.8, 80.0),
    Slip("recruitment.log_compensation", 1.5, 15.0, {"recruitment": {"form": "ricker"}}),
    Slip("recruitment.sigma", 0.7, 7.0),
    Slip("recruitment.cv", 0.6, 60.0, {"recruitment.sigma": None}),
    Slip("recruitment.multiplier", 1.0, 999.0),
    Slip("recruitment.autocorrelation", 0.4, 40.0),
    Slip("recruitment.deviation_years", [1992, 2020], [2, 30]),
    Slip("recruitment.deviation", 0.0, 1.0),
    *(
        slip
        for end in ("recruitment.early_penalty", "recruitment.late_penalty")
        for slip in (Slip(f"{end}.years", 2, 1995), Slip(f"{end}.weight", 1.0, 9999.0, {end: {"years": 2}}))
    ),
    Slip("recruitment.early_level", 0.8, 80.0, LATE_DEVIATIONS),
    Slip("recruitment.recent_mean_from", 2010, 10, {"recruitment.deviation_years": [1992, 2019]}),
    Slip("process_error.sigma", 0.3, 3.0, STATES),
    Slip("process_error.age_correlation", 0.5, 50.0, STATES),
    Slip("process_error.year_correlation", 0.5, 50.0, STATES),
    Slip("initial.f", 0.1, 10.0),
    Slip("initial.scale", 0.5, 50.0, {"initial": {"rule": "early_f"}}),
    Slip("initial.early_years", 3, 1993),
    Slip("initial.age_deviations.deviation", 0.0, 1.0),
    Slip("initial.age_deviations.weight", 1.0, 999.0),
    Slip("initial.numbers", NUMBERS, [one / 1000 for one in NUMBERS], HELD),
    Slip("initial.penalty.sd", 0.5, 50.0, FREE),
    Slip("initial.penalty.weight", 1.0, 999.0, FREE | {"initial.penalty": {"sd": 0.5}}),
    Slip("selectivity.spare.a50", 2.0, 20.0, curve("logistic")),
    Slip("selectivity.spare.a50", 2.0, 350.0, curve("logistic")),
    Slip("selectivity.spare.slope", 2.0, 0.02, curve("logistic")),
    Slip("selectivity.spare.offset", 3.0, 200.0, curve("double_logistic")),
    Slip("selectivity.spare.fall_slope", 0.5, -0.5, curve("double_logistic")),
    Slip("selectivity.spare.width", 0.5, 999.0, curve("rise_and_fall")),
    Slip("selectivity.spare.fall_a50", 6.0, 550.0, curve("rise_and_fall")),
    Slip("selectivity.spare.fall_width", 1.0, 999.0, curve("rise_and_fall")),
    Slip("selectivity.spare.full_age", 3.0, 36.0, curve("joined_logistic")),
    Slip("selectivity.spare.floor", 0.3, 30.0, curve("joined_logistic", full_age=3.0)),
    Slip("selectivity.spare.peak", 3.0, 18.0, curve("double_gaussian")),
    *(
        Slip(f"selectivity.spare.{key}", -2.0, -999.0, curve("double_gaussian"))
        for key in ("logit_top", "logit_first", "logit_last")
    ),
    *(
        Slip(f"selectivity.spare.{key}", 2.0, 40.0, curve("double_gaussian"))
        for key in ("log_rise_width", "log_fall_width")
    ),
    Slip("selectivity.spare.limit", 406.0, 16.0, curve("size_limit")),
    Slip("selectivity.spare.values", MATURITY, [0.1, 0.5, 0.9, 0, 1, 1, 1, 1], curve("by_age")),
    Slip("selectivity.spare.shares", [1, 2], [1, 999], curve("mixture", of=["survey", "sport"])),
    Slip("selectivity.survey.hold_from_age", 6, 72),
    Slip("selectivity.survey.at_age.1", 0.2, 20.0),
    Slip("selectivity.survey.times_at_age.1", 0.8, 80.0),
    Slip("selectivity.survey.logit_at_age.1", -2.0, 50.0),
    Slip("selectivity.survey.deviations.a50.years", [2000, 2020], [10, 30], A50_DEVIATIONS),
    Slip("selectivity.survey.deviations.a50.sd", 0.2, 20.0, A50_DEVIATIONS),
    Slip("fleet.line.weight", 1.0, 100.0),
    Slip("fleet.line.multiplier", 1.0, 999.0),
    Slip("fleet.sport.ages", [1, 8], [12, 96]),
    Slip("fleet.released.release_mortality", 0.2, 20.0),
    Slip("fleet.released.release_mortality", 0.2, 0.002),
    Slip("fleet.released.released", [0.9] * 8, [0.9, 0.9, 0, 0.9, 0.9, 0.9, 0.9, 0.9], SHARED_F),
    Slip("fleet.line.log_f", {"prior": {"mean": -1.6, "sd": 1}}, {"prior": {"mean": 0.2, "sd": 1}}),
    Slip("fleet.line.first_log_f", -1.6, 0.2),
    Slip("fleet.line.f_steps.sd", 0.5, 50.0, STEPS),
    Slip("fleet.line.f_steps.weight", 1.0, 999.0, STEPS),
    Slip("fleet.sport.catch_multiplier", 1.0, 140.0),
    Slip("fleet.line.interim", 90.0, 90_000.0, NEXT_YEAR),
    Slip("platform.boat.correlation", 0.6, 60.0, {"platform.boat.indices": ["survey", "line"]}),
    Slip("fleet.line.f_ceiling", 3.0, 0.03),
    Slip("fleet.late.before_data.from_year", 1991, 91),
    Slip("fleet.late.before_data.mean_of_first", 3, 1998, {"fleet.late.before_data": {"from_year": 1991}}),
    Slip("index.survey.weight", 1.0, 100.0),
    Slip("index.survey.multiplier", 1.0, 999.0),
    Slip("index.line.ages", [1, 8], [12, 96]),
    Slip("index.survey.timing", 0.3, 4),
    Slip("index.survey.timing", 0.0, 1),
    Slip("index.survey.log_q", 0.0, 1.0),
    Slip("index.survey.log_q.2005", -9.2, 1e-4, {"index.survey.log_q": {"1991": {}}}),
    Slip("index.survey.extra_sd", 0.1, 5.0),
    Slip("index.survey.q_random_walk.sd", 0.17, 17.0, WALK),
    Slip("index.survey.q_random_walk.step", 0.0, 1.0, WALK),
    Slip("index.survey.q_random_walk.weight", 1.0, 999.0, WALK),
    Slip("index.line.q_trend.rate", 0.02, 2.0),
    Slip("index.line.q_trend.until", 2010, 10, {"index.line.q_trend": {"rate": 0.02}}),
    Slip("index.line.q_density.exponent", 0.3, 3.0),
    Slip("index.line.q_density.from_age", 3, 36, {"index.line.q_density": {"exponent": 0.3}}),
    Slip("composition.line_age.weight", 0.5, 50.0),
    Slip("composition.line_age.multiplier", 1.0, 999.0),
    Slip("composition.line_age.ages", [1, 8], [12, 96]),
    Slip("composition.survey_age.timing", 0.3, 4, OWN_SURVEY),
    Slip("composition.line_age.log_theta", 0.0, -9.0),
    Slip("composition.line_age.log_sd", 1.5, 20.0, AR1),
    Slip("composition.line_age.correlation", 0.5, 50.0, AR1),
    Slip("composition.line_age.min_sample_size", 1, 999, words="No year of composition.line_age"),
    Slip("composition.survey_age.last_age", 6, 72),
    Slip("composition.sport_length.pooled.1998.1996", 1, 999),
    Slip(
        "parameters.shared", 0.1, 10.0, {"growth.population.cv": "parameters.shared"}, "shares a value of 10"
    ),
    Slip("offsets.lognormal", 1e-5, 1e5),
    Slip("offsets.removals", 1e-5, 1e5),
    Slip("offsets.dirichlet", 1e-5, 1.0),
    Slip("offsets.multinomial", 1e-5, 0.1),
    Slip("reference_points.spr", 0.4, 40),
    Slip("reference_points.spr", 0.4, 0.04),
    Slip("reference_points.other_spr", [0.3], [30]),
    Slip("reference_points.recent_years", 3, 4, words="50 CFR 600.310(e)(2)(ii)(A)(3)"),
    Slip("reference_points.recruit_years", [2000, 2018], [10, 28]),
    Slip("reference_points.msst_share", 0.75, 0.25),
    Slip("reference_points.msst_m", 0.25, 0.025),
    Slip("reference_points.msst_m", 0.25, 0.025, only(at_age=AT_AGE)),
    Slip("reference_points.max_f", 5.0, 999.0),
    Slip("reference_points.exploitation_from_age", 2, 24),
    Slip("reference_points.f_ages", [3, 6], [36, 72]),
    Slip("growth.population.old_cv", 0.08, 8.0),
    Slip("growth.population.sd", 25.0, 0.1, WITH_SDS),
    Slip("growth.population.old_sd", 55.0, 5.5, WITH_SDS),
    Slip("growth.population.power", 0.9, 9.0, {"growth.population.form": "richards"}),
    Slip("growth.population.rate", 150.0, 15.0, CESSATION, "in mm"),
    Slip("growth.population.young_age", 1.0, 12.0, ANCHORED, "young_age"),
    Slip("growth.population.young_length", 206.0, 20.6, ANCHORED),
    Slip("growth.population.old_age", 8.0, 999.0, ANCHORED),
    Slip("growth.population.old_length", 550.0, 55.0, ANCHORED, "in mm"),
    Slip("growth.population.male.k", 0.3, 30.0, SEXED),
    Slip("weight.male.a", 1.3e-8, 2.9e-8, SEXED | {"weight.male": {"b": 3.0}}),
    Slip("weight.female.b", 3.0, 3.3, SEXED | {"weight.female": {"a": 1.2e-8}}),
    Slip("length_bins.largest", 1200, 120, words="`largest` must be"),
    Slip("length_bins.parts", 2, 50),
    Slip("mortality.male.at_age", AT_AGE, AT_AGE[::-1], SEXED | only(at_age=AT_AGE)),
    Slip("mortality.male.m", 0.3, 0.003, SEXED),
    Slip("mortality.female.scale", 1.2, 0.2, SEXED),
    Slip("sexes.female_share", 0.5, 50.0, SEXED),
    Slip("sexes.change.a50", 5.0, 450.0, OGIVE),
    Slip("sexes.change.slope", 1.0, 0.02, OGIVE),
    Slip("sexes.change.from_age", 2, 24, OGIVE),
    Slip("sexes.change.changed", MATURITY, [one / 5 for one in MATURITY], change(form="by_age")),
    Slip("sexes.change.mean_age", 6.0, 450.0, CHANCES),
    Slip("sexes.change.sd", 2.0, 80.0, CHANCES),
    Slip("sexes.change.highest", 0.6, 60.0, CHANCES),
    Slip("recruitment.bias_ramp.height", 0.9, 90.0, RAMP),
    Slip("recruitment.bias_ramp.rise", [1990, 1995], [1, 5], RAMP),
    Slip("recruitment.bias_ramp.fall", [2017, 2020], [27, 30], RAMP),
    Slip("recruitment.early_from", 1986, 5, {"recruitment.deviation_years": [1991, 2020]}),
    Slip("recruitment.sum_to_zero_years", [1995, 2015], [5, 25]),
    Slip("selectivity.spare.rise_sd", 1.5, 200.0, curve("double_normal")),
    Slip("selectivity.spare.fall_sd", 3.0, 9999.0, curve("double_normal")),
    Slip("selectivity.spare.plateau", 2.0, 200.0, curve("double_normal")),
    *(
        Slip(f"selectivity.spare.{key}", 0.3, 30.0, curve("double_normal"))
        for key in ("small_level", "large_level", *LEVELS)
    ),
    Slip("selectivity.spare.knots", [2, 4, 6], [200, 400, 600], curve("spline")),
    Slip("selectivity.spare.knot_1", -2.0, 50.0, curve("spline", **KNOTS)),
    Slip("selectivity.spare.step_1", 0.5, -999.0, curve("random_walk", **KNOTS)),
    Slip("selectivity.spare.step_sd", 0.3, 30.0, curve("random_walk", **KNOTS)),
    Slip("selectivity.spare.male.a50", 2.0, 20.0, SEXED | curve("logistic"), "fixed at 20 for males"),
    Slip("selectivity.spare.a50", *({"1991": 2, "2005": one} for one in (3, 20)), curve("logistic")),
    Slip("selectivity.spare.knots", [200, 400, 600], [20, 40, 60], by_length("spline")),
    Slip("selectivity.spare.l50", 300.0, 30.0, by_length("logistic")),
    Slip("selectivity.spare.slope", 0.03, 2.0, by_length("logistic")),
    Slip("selectivity.spare.hold_from_length", 500.0, 50.0, by_length("logistic")),
    Slip("selectivity.spare.offset", 200.0, 999.0, by_length("double_logistic")),
    Slip("selectivity.spare.fall_slope", 0.01, -0.01, by_length("double_logistic")),
    Slip("selectivity.spare.width", 20.0, 2.0, by_length("rise_and_fall")),
    Slip("selectivity.spare.fall_l50", 550.0, 55.0, by_length("rise_and_fall")),
    Slip("selectivity.spare.fall_width", 20.0, 2.0, by_length("rise_and_fall")),
    Slip("selectivity.spare.full_length", 400.0, 40.0, by_length("joined_logistic")),
    Slip("selectivity.spare.peak", 400.0, 4.0, by_length("double_normal")),
    Slip("selectivity.spare.rise_sd", 60.0, 6.0, by_length("double_normal")),
    Slip("selectivity.spare.fall_sd", 9999.0, 3.0, by_length("double_normal")),
    Slip("selectivity.spare.plateau", 100.0, 999.0, by_length("double_normal")),
    *(
        Slip(f"selectivity.spare.{key}", 9.0, -2.0, by_length("double_gaussian"))
        for key in ("log_rise_width", "log_fall_width")
    ),
    Slip("selectivity.spare.minimum", 305.0, 12.0, curve("legal_size")),
    Slip("selectivity.spare.maximum", 9999.0, 20.0, curve("legal_size")),
    Slip("selectivity.spare.width", 0.0, 200.0, curve("legal_size")),
    Slip("fleet.line.degrees_of_freedom", 4, 999),
    Slip("fleet.released.pooled.1998.1996", 1, 999, SHARED_F | {"fleet.released.released": 0.5}),
    Slip("index.survey.degrees_of_freedom", 4, 999),
    Slip("composition.sport_length.compress_tails", 0.01, 0.25),
    Slip("composition.sport_length.added_share", 0.001, 0.1),
    Slip("composition.sport_length.compress_last", 2, 550),
    Slip("composition.line_age.first_age", 1, 12),
    Slip("composition.line_age.age_bins", list(range(1, 9)), list(range(12, 108, 12))),
    Slip("index.survey.power", 0.8, 0.0),
    Slip("mean_length.trap.first_age", 1, 12, MEAN_LENGTHS),
    Slip("mean_length.trap.age_bins", list(range(1, 9)), list(range(12, 108, 12)), MEAN_LENGTHS),
    Slip("mean_length.trap.weight", 0.5, 50.0, MEAN_LENGTHS),
    Slip("mean_length.trap.multiplier", 1.0, 999.0, MEAN_LENGTHS),
    Slip("mean_length.trap.timing", 0.3, 1.0, MEAN_LENGTHS),
    Slip("mean_length.trap.last_age", 6, 72, MEAN_LENGTHS),
    Slip("mean_length.trap.degrees_of_freedom", 4, 999, MEAN_LENGTHS),
    Slip("covariate.tide.baseline", 0.0, 20.0, COVARIATE),
    Slip("covariate.tide.otherwise", 0.0, -999.0, COVARIATE),
    Slip("growth.population.birth_length", 40.0, 400.0, ANCHORED),
    Slip("growth.population.plus_group_decay", 0.3, 30.0),
    Slip(
        "length_bins.edges",
        *([one * unit for one in range(125, 626, 50)] for unit in (1, 0.1)),
        {"length_bins": {}},
        "composition",
    ),
    Slip("length_bins.population.first", 10, 410, OWN_BINS, "length_bins.population"),
    Slip("length_bins.population.last", 990, 90, OWN_BINS, "length_bins.population"),
    Slip(
        "length_bins.population.width",
        20,
        245,
        OWN_BINS,
        "length_bins.population",
    ),
    Slip(
        "length_bins.population.edges",
        list(range(0, 1000, 25)),
        list(range(0, 100, 2)),
        OVER_LENGTHS,
        "length_bins.population",
    ),
    Slip("seasons.days", [100, 265], [1, 101], {"seasons.names": ["a", "b"]}, "should add up to 365"),
    Slip("seasons.months", [3, 9], [1, 4], {"seasons.names": ["a", "b"]}, "should add up to 12"),
    Slip("mortality.by_season.a", 2.0, 50.0, {"seasons": {"names": ["a", "b"], "months": [3, 9]}}),
    Slip("area.north.recruit_share", 0.4, 40, AREAS),
    Slip("area.north.log_share", 0.4, 40, AREAS),
    Slip("morph.fast.recruit_share", 0.4, 40, MORPHS),
    Slip("morph.fast.log_share", 0.4, 40, MORPHS),
    Slip("morph.fast.mortality.scale", 1.2, 20, MORPHS),
    Slip("morph.fast.maturity", MATURITY, [100 * one for one in MATURITY], MORPHS),
    Slip("movement.out.share", 0.1, 10, MOVING),
    Slip("movement.out.log_odds", -2, 10, MOVING),
    Slip("movement.out.old_log_odds", -2, 10, BY_ODDS),
    Slip("movement.out.first_age", 2, 24, BY_ODDS, "outside the model's ages"),
    Slip(
        "movement.out.ages",
        [2, 5],
        [24, 60],
        BY_ODDS | {"movement.out.old_log_odds": -1},
        "outside the model's ages",
    ),
    Slip("settlement.times", [0.0, 0.5], [1, 7], SETTLING),
    Slip("settlement.ages", 1, 7, SETTLING),
    Slip("settlement.log_shares.2", 0.5, 40.0, SETTLING),
    Slip("settlement.shares", [0.3, 0.7], [30, 70], SETTLING, "should add up to 1"),
    Slip("spawning.first_mature_age", 2, 24, {"spawning": {"maturity_curve": {"l50": 300, "slope": 0.03}}}),
    Slip("initial.fleet.line.f", 0.1, 10.0, FLEET_F),
    Slip("initial.fleet.line.catch", 50.0, 50_000.0, FLEET_F),
    Slip("initial.fleet.line.cv", 0.3, 30.0, FLEET_F),
    Slip("initial.fleet.line.multiplier", 1.0, 999.0, FLEET_F),
    Slip("offsets.share_of_landings", 0.1, 10.0),
    Slip("recruitment.survival_gain", 0.4, 40.0, EGGS | {"recruitment": {"form": "ricker"}}),
    Slip("recruitment.power", 1.0, 100.0, {"recruitment.form": "ricker_power"}),
    Slip("recruitment.breakpoint", 0.2, 200.0, HOCKEY_STICK),
    Slip("recruitment.breakpoint_ssb", 200.0, 0.2, HOCKEY_STICK),
    Slip("reference_points.target_ssb", 600.0, 0.4),
    Slip("reference_points.msst", 400.0, 0.75),
    Slip("reference_points.biomass_share", 0.4, 0.04),
    Slip(
        "reference_points.relative_f.line",
        3,
        999,
        {"reference_points.relative_f": {"sport": 1, "released": 1}},
    ),
    Slip("reference_points.bycatch_years", [2016, 2020], [-4, 0], BYCATCH),
    Slip("reference_points.mix_years", [2016, 2020], [-4, 0]),
    Slip("reference_points.selectivity_years", [2016, 2020], [-4, 0]),
    Slip("reproduction_only.hybrid_f.steps", 4, 1, HYBRID),
    Slip("reproduction_only.hybrid_f.largest", 2.9, 90.0, HYBRID),
    Slip("reproduction_only.added_ssb", 0.1, 100.0),
    Slip("reproduction_only.prior_on_f.year", 2000, 10, BALLPARK),
    Slip("reproduction_only.prior_on_f.f", 0.2, 20.0, BALLPARK),
    Slip("reproduction_only.prior_on_f.ages", [3, 6], [36, 72], BALLPARK),
    Slip("reproduction_only.prior_on_f.multiplier", 1.0, 999.0, BALLPARK),
    Slip("selectivity.spare.to_95", 1.5, 200.0, curve("logistic_95")),
    Slip("selectivity.spare.to_95", 60.0, 6.0, by_length("logistic_95")),
    Slip("selectivity.spare.width", 20.0, 2.0, by_length("logistic_width")),
    Slip("selectivity.spare.logit_highest", 10.0, 999.0, curve("logistic")),
    Slip("selectivity.spare.height", 0.8, 80.0, curve("pinned_double_normal")),
    Slip("selectivity.spare.peak", 400.0, 40.0, by_length("pinned_double_normal", log_fall_width=-10.0)),
    Slip("selectivity.spare.log_rise_width", 8.0, -2.0, by_length("pinned_double_normal", peak=0.05)),
    *(
        slip
        for key in ("selectivity.spare.first_slope", "selectivity.spare.last_slope")
        for slip in (
            Slip(key, 0.5, 1e30, curve("spline", **KNOTS)),
            Slip(key, 0.05, 0.5, by_length("spline", **LENGTH_KNOTS)),
        )
    ),
    Slip("selectivity.spare.tilt.bend", 4.0, 400.0, TILT),
    Slip("selectivity.spare.tilt.bend", 400.0, 40.0, TILT | {"selectivity.spare.by": "length"}),
    *(Slip(f"selectivity.spare.tilt.{key}", -0.5, 50.0, TILT) for key in ("first", "middle", "last")),
    Slip("selectivity.spare.knots", [200, 400, 600], [20, 40, 60], curve("by_length", values=[0.1, 1, 1])),
    Slip(
        "selectivity.spare.values",
        [0.6, 1, 1],
        [0.6, 0, 1],
        curve("by_length", **LENGTH_KNOTS),
        "at length 400",
    ),
]
PARAMETER_SLIPS = {
    "start": ({"start": 0.7}, {"start": 7.0}),
    "bounds": ({"bounds": [0.2, 1.5]}, {"bounds": [3, 9]}),
    "prior.mean": ({"prior": {"mean": 0.6, "sd": 0.2}}, {"prior": {"mean": 60, "sd": 0.2}}),
    "prior.median": tuple(
        {"prior": {"distribution": "lognormal", "median": median, "sd": 0.2}} for median in (0.6, 0.006)
    ),
    **{
        f"prior.{key}": tuple(
            {"prior": {"distribution": "lognormal", "median": 0.6, key: value}} for value in (0.3, 30)
        )
        for key in ("sd", "cv", "variance")
    },
    "prior.range": tuple(
        {"prior": {"distribution": "beta", "mean": 0.6, "sd": 0.1, "range": one}}
        for one in ([0.2, 1], [20, 100])
    ),
    "prior.multiplier": tuple({"prior": {"mean": 0.6, "sd": 0.2, "multiplier": one}} for one in (1, 999)),
}
VARYING_SLIPS = {
    "periods.*": ({"1991": 1, "2005": 1.2}, {"1991": 1, "2005": 20}),
    "periods.*.times": tuple({"1991": 1, "2005": {"times": one}} for one in (1.1, 10)),
    "periods.*.log_times": tuple({"1991": 1, "2005": {"log_times": one}} for one in (0.1, 1.1)),
    "periods.*.step": tuple({"1991": 1, "2005": {"step": one}} for one in (0.1, 10)),
    "periods.*.plus": tuple({"1991": 1, "2005": {"plus": one}} for one in (0.1, 10)),
    "deviations.years": tuple({"deviations": {"years": one}} for one in ([2000, 2020], [10, 30])),
    "deviations.sd": tuple({"deviations": {"sd": one}} for one in (0.2, 20)),
    "deviations.autocorrelation": tuple({"deviations": {"autocorrelation": one}} for one in (0.5, 50)),
    **{
        f"trend.{key}": tuple(
            {"start": 1, "fixed": True, "trend": TREND | {key: one}} for one in (TREND[key], wrong)
        )
        for key, wrong in {"years": [1, 30], "to": 20, "middle_year": 15, "width": 2005}.items()
    },
    "covariates.*": tuple({"covariates": {"tide": one}} for one in (0.2, 4)),
}
RUN_SLIPS = [
    Slip("scale.by", 1.2, 20, {"series": "fleet.line"}, "It is a factor"),
    Slip("scale.years", [2010, 2020], [10, 20], {"series": "fleet.line", "by": 2}, "no values from 10 to 20"),
    Slip("reweight.tolerance", 0.02, 0.5, {"series": "index.survey"}),
    Slip("reweight.max_rounds", 20, 999, {"series": "index.survey"}),
    Slip("reweight.min_years", 5, 1, {"series": "index.survey"}),
    Slip("solve.between", [0.1, 0.3], [10, 30], {"setting": "mortality.m"}, "M at age runs from"),
    Slip("solve.target", 1.0, 100, {"setting": "mortality.m", "between": [0.1, 0.3]}),
    Slip("solve.tolerance", 0.01, 1, {"setting": "mortality.m", "between": [0.1, 0.3]}),
]
UNCHECKED = {
    "tables.largest_cv": "it only moves a limit",
    "spawning.fecundity.divisor": "it scales SSB and its reference points alike",
    "mean_length.*.ages": "it is refused",
    "composition.*.length_edges": "its table must name the same bins",
    "composition.*.unsexed_bins": "it is checked as `compress_last` is",
    "constants.extra.*": "it moves no estimate",
    "reproduction_only.fish_per_unit": "it moves no estimate",
    "reproduction_only.subseasons": "an import writes it, and any count may be meant",
    "prior.constant": "it moves no estimate",
    "prior_shifts.*": "an ensemble writes it, on the scale of whatever parameter it names",
}

# By table and column: a right cell, and wrong ones. A year's checks are those of every table.
CELL_SLIPS = {
    ("removals", "value"): (None, [-1, -999, 9999]),
    ("removals", "cv"): (0.2, [0, -9, 5, 9.99, 20, 999]),
    ("removals", "year"): (None, [-9999, 5, 9999]),
    ("indices", "value"): (None, [0, -1, -99, 99, 999]),
    ("indices", "cv"): (0.3, [0, -9, 0.01, 9, 25, 999]),
    ("composition.line_age", "sample_size"): (40, [0, -9, 999, 9999]),
    ("composition.line_age", "fish"): (500, [-1, -999]),
    ("composition.line_age", "4"): (None, [-9, 99, 999]),
}
BY_AGE = {
    "weight": [0.2, 0.4, 0.7, 1.0, 1.3, 1.6, 1.8, 2.1],
    "length": [260, 350, 410, 460, 500, 520, 545, 560],
    "m": AT_AGE,
    "maturity": MATURITY,
    "proportion_female": [0.5] * 8,
    "fecundity": [2e4, 6e4, 1e5, 2e5, 3e5, 3.5e5, 4e5, 5e5],
    "released": [0.9] * 8,
}
WITH_TABLE = {
    "weight.file": {},
    "spawning.weight_file": {},
    "fleet.line.weight_file": {},
    "index.line.weight_file": {},
    "composition.line_age.weight_file": {"composition.line_age.by_weight": True},
    "weight.male_file": SEXED,
    "fleet.line.male_weight_file": SEXED,
    "index.line.male_weight_file": SEXED,
    "composition.line_age.male_weight_file": SEXED | {"composition.line_age.by_weight": True},
    "growth.other.length_file": {"growth.other": {}, "fleet.line.growth": "other"},
    "mortality.file": only(),
    "spawning.maturity_file": {"spawning.maturity": None},
    "spawning.proportion_female_file": {},
    "spawning.fecundity.file": {"spawning.measure": "fecundity"},
    "fleet.released.released_file": SHARED_F,
}


def is_among(pattern, keys):
    return any(matches(key, pattern) or matches(f"{key}.", pattern) for key in keys)


def test_every_number_has_a_decision():
    curves = [
        f"selectivity.*.{key}" for form in FORMS.values() for key in (*form.parameters(1, 8), *form.constants)
    ]
    others = [*LEVELS, *LENGTH_KEYS.values(), "minimum", "maximum", "knot_", "step_"]
    others += [*END_SLOPES, "height", "logit_highest"]
    curves += [f"selectivity.*.{key}" for key in others]
    # A sex's table holds the usual keys, and other curves those of a selectivity.
    of_models = {usual_key(key) for key in (*numeric_keys(ModelFile), *curves)}
    of_models -= {"growth.*.*", "selectivity.*.*"}
    of_studies = {*numeric_keys(_RunsFile), *numeric_keys(_StepsFile)}
    assert len(of_models) > 140 and {"index.*.log_q.*", "run.*.solve.target"} <= of_models | of_studies
    decided = [*(usual_key(slip.key) for slip in SLIPS), *PARAMETER_SLIPS, *VARYING_SLIPS, *UNCHECKED]
    decided += [f"run.a.{slip.key}" for slip in RUN_SLIPS]
    every = {*of_models, *of_studies, *numeric_keys(Parameter)}
    assert [key for key in sorted(every) if not is_among(key, decided)] == []
    assert SCALES.keys() - of_models == set()
    assert {key for key in BY_LENGTH if f"selectivity.*.{key}" not in of_models} == set()
    assert [kind.key for kind in KINDS if not is_among(kind.key, WITH_TABLE)] == []
    columns = {column.name for rows in (TimeSeries, CompositionRows) for column in fields(rows)}
    # A row's length or age must be one of the model's.
    assert columns - {column for _, column in CELL_SLIPS} == {"years", "values", "shares", "lengths", "ages"}


def said(model, settings=None, tables=None):
    """The refusal, or else the warnings."""
    try:
        notes = bam_py.check(bam_py.load_model(model, settings, tables=tables)).notes
    except InputError as error:
        return str(error)
    always = (
        "Nothing uses",
        "The change",
        "Note: Some catches are assumed",
        "`reproduction_only.prior_on_f` pulls",
    )
    return " ".join(note for note in notes if not note.startswith(always))


def from_age_0(small):
    """Without what is given by age, as recruits that settle need."""
    model = without(small, ["composition.line_age", "composition.survey_age", "composition.sport_length"])
    released = {"form": "by_age", "values": [0, 1, 0.6, 0.2, 0.05, 0, 0, 0, 0]}
    return model.with_settings(
        {
            "ages": [0, 8],
            "mortality": {"m": 0.25},
            "spawning.maturity": [0, *MATURITY],
            "selectivity.released": released,
        }
    )


@pytest.mark.parametrize("slip", SLIPS, ids=lambda slip: slip.key)
def test_a_key_on_another_scale(small, slip):
    beside = slip.beside
    if slip.key.startswith("fleet.late"):
        line = small.data.removals["line"]
        small = small.with_data(
            removals={"late": TimeSeries(line.years[5:], line.values[5:] / 3, line.cv[5:])}
        )
        beside = {"fleet.late": {"units": "weight", "selectivity": "survey"}} | beside
    if slip.key.startswith("settlement"):
        small = from_age_0(small)
    tables = NEW_TABLES.get(slip.key.partition(".")[0])
    assert said(small, beside | {slip.key: slip.right}, tables) == ""
    assert (slip.words or slip.key) in said(small, beside | {slip.key: slip.wrong}, tables)


@pytest.mark.parametrize("key", PARAMETER_SLIPS)
def test_a_part_of_a_parameter_on_another_scale(small, key):
    right, wrong = (said(small, {"recruitment.sigma": value}) for value in PARAMETER_SLIPS[key])
    assert right == "" and "recruitment.sigma" in wrong


@pytest.mark.parametrize("key", VARYING_SLIPS)
def test_a_way_of_varying_on_another_scale(small, key):
    right, wrong = (
        said(small, COVARIATE | {"mortality.scale": value}, NEW_TABLES["covariate"])
        for value in VARYING_SLIPS[key]
    )
    assert right == "" and "mortality.scale" in wrong


@pytest.mark.parametrize("slip", RUN_SLIPS, ids=lambda slip: slip.key)
def test_a_key_of_a_sensitivity_run_on_another_scale(small_folder, slip):
    section, key = slip.key.split(".")
    found = []
    for value in (slip.right, slip.wrong):
        write_definitions(
            small_folder / "runs/sensitivities.toml", "run", {"a": {section: slip.beside | {key: value}}}
        )
        found.append(said(small_folder))
    assert found[0] == "" and (slip.words or key) in found[1]


@pytest.mark.parametrize(("name", "column"), CELL_SLIPS)
def test_a_cell_of_the_observations(small, name, column):
    table = small.tables[name].astype({column: float})
    if name.startswith("composition"):
        table.loc[:, "1":] = (table.loc[:, "1":].mul(table["sample_size"], axis=0)).round()
    right, wrong = CELL_SLIPS[name, column]

    def about(value):
        changed = table.copy()
        changed.loc[4, column] = table.loc[4, column] if value is None else value
        return said(small, tables={name: changed})

    assert about(right) == ""
    for value in wrong:
        found = about(value)
        assert "row 5" in found or str(int(table.loc[4, "year"])) in found, value


def by_year(small, key, noise=0.03):
    """A table for this key, whose cells vary a little from year to year."""
    quantity = next(kind.quantity for kind in KINDS if matches(key, kind.key))
    values = np.tile(BY_AGE[quantity], (30, 1)) * np.exp(
        noise * np.random.default_rng(1).normal(size=(30, 8))
    )
    if quantity in ("maturity", "released"):
        values = np.minimum(values, 1)
    return quantity, pd.DataFrame(values, columns=list("12345678")).assign(year=small.settings.all_years)


def with_table(small, key, table):
    females = key.replace(".male_", ".")
    tables = {females: by_year(small, females)[1], key: table}
    return said(small, WITH_TABLE[key] | {females: "females.csv", key: "table.csv"}, tables)


@pytest.mark.parametrize("key", WITH_TABLE)
def test_one_odd_cell_in_a_table_by_year(small, key):
    quantity, table = by_year(small, key)
    assert with_table(small, key, table) == ""
    # The rows of the last year, and of one in the middle that every series has.
    for row, age in ((29, "4"), (29, "8"), (20, "4")):
        if quantity == "released" and (row, age) != (29, "4"):
            continue
        for value in (0, -9, 999, table.loc[row, age] * 10, table.loc[row, age] / 10):
            if quantity == "released" and 0 < value < 1:
                continue
            changed = table.copy()
            changed.loc[row, age] = value
            found = with_table(small, key, changed)
            assert key in found and (str(1991 + row) in found or f"row {row + 1}" in found), (row, age, value)


@pytest.mark.parametrize("key", ["spawning.weight_file", "fleet.line.weight_file"])
def test_weights_in_pounds(small, key):
    _, table = by_year(small, key)
    ages = table.columns[:8]
    for years, words in ((range(1991, 2021), "2 times what the population's"), ([2005], "(row 2005)")):
        pounds = table.copy()
        pounds.loc[pounds["year"].isin(years), ages] *= 2.2046
        assert words in with_table(small, key, pounds)


def test_males_in_grams(small):
    key = "fleet.line.male_weight_file"
    _, table = by_year(small, key)
    table[table.columns[:8]] *= 1000
    assert f"key '{key}': its heaviest fish weighs" in with_table(small, key, table)


def test_one_series_without_the_weights_of_males(small):
    _, females = by_year(small, "weight.file")
    males = females.copy()
    males[males.columns[:8]] *= 0.8

    def with_files(settings=(), **files):
        tables = {"weight.file": females, "fleet.line.weight_file": females} | files
        return said(small, SEXED | dict(settings) | {key: f"{key}.csv" for key in tables}, tables)

    of_stock = {"weight.male_file": males}
    both = of_stock | {"fleet.line.male_weight_file": males}
    assert with_files() == with_files(**both) == with_files(**{"weight.male_file": females}) == ""
    assert "Give `fleet.line.male_weight_file`" in with_files(**of_stock)
    assert "Give `weight.male_file`" in with_files(**{"fleet.line.male_weight_file": males})
    spawners = both | {"spawning.weight_file": females}
    assert with_files(**spawners) == ""
    assert "`spawning.weight_file` weighs males as" in with_files(
        {"spawning.measure": "mature_biomass"}, **spawners
    )


def test_an_addition_to_ssb_that_is_not_slight(small):
    eggs = EGGS | {"reproduction_only.added_ssb": 0.1}
    assert said(small, eggs) == ""
    assert "of the lowest SSB" in said(small, eggs | {"spawning.fecundity.divisor": 1e13})


def test_a_lobster_is_no_fish_in_cm(small):
    model = without(small, ["composition.sport_length"])
    slow = {"growth.population": {"linf": 152.0, "k": 0.09, "t0": -0.8}, "mortality": {"m": 0.15}}
    assert said(model, slow | {"weight.a": 7e-7}) == ""
    assert "grow more slowly than almost any" in said(model, slow)
    assert "so odd a shape" in said(model, {"weight.a": 7e-7})


def test_a_column_that_is_missing_throughout(small):
    _, table = by_year(small, "spawning.weight_file")
    for value in (0, 99):
        assert f"has {value} at age 8" in with_table(
            small, "spawning.weight_file", table.assign(**{"8": value})
        )


def test_ageing_error_whose_rows_have_slipped(small):
    key = "composition.line_age.ageing_error_file"
    right = 0.8 * np.eye(8) + 0.1 * (np.eye(8, k=1) + np.eye(8, k=-1))
    right /= right.sum(axis=0)
    for matrix, words in (
        (right, ""),
        (right[::-1], "fish of age 1 are read as 7.9"),
        (100 * right, "not per cent"),
    ):
        table = pd.DataFrame(matrix, columns=list("12345678")).assign(read_age=range(1, 9))
        found = said(small, {key: "error.csv"}, {key: table})
        assert words in found if words else found == ""
