"""Lengths, sexes, varying parameters and each kind of data, against the reference model's plain loops."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logit

import bam_py
from bam_py.fits import data_tables, stock_tables
from bam_py.fits.uncertainty import DerivedErrors
from tests.model.paired_stock import (
    AGEING_ERROR,
    YEARS,
    built,
    composition_bins,
    composition_rows,
    model_file,
)
from tests.reference_curves import Parameters, in_period
from tests.reference_sizes import SEXES, SizedStock

CLOSE = {"rtol": 1e-9, "atol": 1e-13}
GROWTH = "growth.population"
RED_TIDE = {"covariate.red_tide": {"baseline": 0.4}}
LATER = {"years": [2004, 2011]}
WALK = {"years": [2004, 2011], "random_walk": True}


def varying(value, **how):
    return {"start": value, "fixed": True, **how}


def by_length(form, **parameters):
    return {"form": form, "by": "length", **parameters}


def numbered(name, *values):
    return {f"{name}_{number}": value for number, value in enumerate(values, start=1)}


SEXES_AND_SPAWNING = {
    "protogynous": {},
    "protandrous": {"sexes": {"female_share": 0.1, "change": {"to": "female", "a50": 3.2, "slope": 1.3}}},
    "no change": {"sexes": {}},
    "change by age": {
        "sexes.change": {"to": "male", "form": "by_age", "changed": [0.05, 0.1, 0.3, 0.35, 0.6, 0.8, 0.9]}
    },
    "yearly chance": {
        "sexes.change": {"to": "male", "form": "yearly_normal", "mean_age": 4.2, "sd": 1.6, "highest": 0.45}
    },
    "yearly chance from an age": {
        "sexes.change": {"to": "female", "form": "yearly_normal", "mean_age": 3, "sd": 2, "highest": 0.3},
        "sexes.change.from_age": 3,
    },
    "ogive from an age": {"sexes.change.from_age": 3},
    "females' SSB": {"spawning.measure": "female_biomass"},
    "males' SSB": {"spawning.measure": "male_biomass", "spawning.maturity_curve.male.l50": 410},
    "maturity by age": {"spawning.maturity_curve": {"a50": 2.4, "slope": 1.7}},
    "eggs by length": {
        "spawning.measure": "fecundity",
        "spawning.fecundity": {"intercept": -50, "coefficient": 2e-5, "exponent": 2.8, "batches": 3},
        "spawning.fecundity.below": 300,
        "spawning.fecundity.value_below": 40,
    },
    "eggs by weight": {
        "spawning.measure": "fecundity",
        "spawning.fecundity": {"of": "weight", "coefficient": 0.3, "exponent": 1.2, "batches": 2},
        "spawning.fecundity.below": 200,
        "spawning.fecundity.value_below": 0,
    },
    "size at spawning": {"growth.spring": {"of": "population", "timing": 0.37}, "spawning.growth": "spring"},
    "females' offsets": {
        "weight.female": {"a": 1.1e-8, "b": 3.08},
        "selectivity.rod.female.peak": {"times": 1.1},
        "mortality.female.scale": 1.2,
    },
    "M at age by sex": {
        "mortality": {"at_age": [0.5, 0.4, 0.35, 0.3, 0.27, 0.25, 0.24]},
        "mortality.male.at_age": [0.6, 0.45, 0.4, 0.33, 0.32, 0.31, 0.3],
    },
}
CURVES = {
    "double normal": {
        "selectivity.rod.plateau": 85,
        "selectivity.rod.small_level": 0.07,
        "selectivity.rod.large_level": 0.3,
    },
    "double normal by age": {
        "selectivity.rod": {"form": "double_normal", "peak": 2.6, "rise_sd": 1, "fall_sd": 2, "plateau": 0.9}
    },
    "double logistic": {
        "selectivity.rod": by_length("double_logistic", l50=280, slope=0.03, offset=230, fall_slope=0.012)
    },
    "rise and fall": {
        "selectivity.rod": by_length("rise_and_fall", l50=280, width=30, fall_l50=520, fall_width=70),
        "selectivity.rod.hold_from_length": 600,
    },
    "spline": {
        "selectivity.rod": by_length("spline", knots=[180, 290, 370, 480, 610])
        | numbered("knot", -3, -0.4, 0, 0.2, -0.9)
    },
    "random walk": {
        "selectivity.rod": by_length("random_walk", knots=[180, 290, 440, 610]) | numbered("step", 2, 0.5, -1)
    },
    "random walk by age": {
        "selectivity.rod": {"form": "random_walk"} | numbered("step", 1.2, 0.5, 0.1, -0.3, 0.05, -0.4)
    },
    "length times age": {
        "selectivity.hook.times": "offshore",
        "selectivity.offshore": {"form": "logistic", "a50": 2.5, "slope": 1.1, "male": {"a50": 1.5}},
    },
    "lowest and highest": {"selectivity.hook.lowest": 0.04, "selectivity.hook.male.highest": 0.7},
    "periods of selectivity": {"fleet.line.selectivity": {"2001": "trap", "2006": "hook"}},
    "soft limits": {"fleet.sport.retention.width": 22},
    "slot inside one bin": {"fleet.sport.retention": {"minimum": 380, "maximum": 415}},
    "short season": {"fleet.line.retention.highest": {"2001": 1, "2010": 0.2}},
    "retention by sex": {"fleet.sport.retention.male.highest": 0.3},
    "logistic retention": {"fleet.line.retention": {"form": "logistic", "l50": 370, "slope": 0.04}},
    "retention by age": {"fleet.line.retention": {"form": "logistic", "a50": 2.2, "slope": 1.5}},
    "retention by length times age": {
        "fleet.line.retention.times": "graded",
        "selectivity.graded": {"form": "logistic", "a50": 1.8, "slope": 1.2},
    },
    "periods of release mortality": {"fleet.line_discards.release_mortality": {"2001": 0.5, "2009": 0.2}},
    "release mortality by length": {
        "fleet.sport_discards.release_mortality": None,
        "fleet.sport_discards.release_mortality_curve": {"l50": 350, "slope": -0.01, "lowest": 0.1},
    },
    "release mortality by age": {
        "fleet.line_discards.release_mortality": None,
        "fleet.line_discards.release_mortality_curve": {"a50": 3, "slope": 0.6, "male": {"a50": 2}},
    },
    "every curve by both": {
        "selectivity.hook.times": "offshore",
        "selectivity.offshore": {"form": "logistic", "a50": 2.5, "slope": 1.1},
        "fleet.line.retention.times": "graded",
        "selectivity.graded": {"form": "logistic", "a50": 1.8, "slope": 1.2},
        "fleet.line_discards.release_mortality": None,
        "fleet.line_discards.release_mortality_curve": {"l50": 350, "slope": 0.01, "times": "offshore"},
    },
}
YOUNG_AND_OLD = {"young_age": 2, "young_length": 310, "old_age": 6, "old_length": 540, "k": 0.3}
SIZED_M = {"mortality.shape": "length_power", "mortality.reference_age": 4}
GROWTH_FORMS = {
    "Richards": {f"{GROWTH}.form": "richards", f"{GROWTH}.power": 0.7},
    "cessation": {
        GROWTH: {"form": "cessation", "young_length": 90, "rate": 110, "linf": 580, "k": 1.1, "cv": 0.1},
        f"{GROWTH}.male.rate": {"plus": 15},
    },
    "two lengths": {GROWTH: YOUNG_AND_OLD | {"cv": 0.1, "male": {"old_length": {"plus": 45}}}},
    "Richards by two lengths": {GROWTH: YOUNG_AND_OLD | {"form": "richards", "power": 1.2, "cv": 0.1}},
    "CV by length": {f"{GROWTH}.old_cv": 0.06},
    "CV by age": {f"{GROWTH}.old_cv": 0.06, f"{GROWTH}.spread_by": "age", f"{GROWTH}.male.cv": 0.14},
    "SD between two ages": {GROWTH: YOUNG_AND_OLD | {"sd": 28, "old_sd": 55}},
    "SD by age between two ages": {GROWTH: YOUNG_AND_OLD | {"sd": 28, "old_sd": 55, "spread_by": "age"}},
    "one SD": {f"{GROWTH}.cv": None, f"{GROWTH}.sd": 35},
    "size-based M": SIZED_M,
    "finer bins": {"length_bins.parts": 3, "length_bins.largest": 900},
    "a survey's own timing": {
        "growth.spring": {"of": "population", "timing": 0.3},
        "index.survey.units": "weight",
        "index.survey.growth": "spring",
    },
}
VARYING = {
    "l50 by period": {"selectivity.hook.l50": {"2001": 340, "2005": {"plus": 50}, "2010": {"times": 0.9}}},
    "males by period": {"selectivity.hook.male.l50": {"2001": 300, "2007": 380}},
    "deviations in a slope": {"selectivity.hook.slope": varying(0.02, deviations={})},
    "a walk in the peak": {"selectivity.rod.peak": varying(330, deviations=WALK)},
    "a walk that males follow": {"selectivity.hook.l50": varying(340, deviations=WALK)},
    "deviations in a share": {"fleet.sport.retention.highest": varying(0.8, deviations={})},
    "another link": RED_TIDE
    | {"selectivity.rod.peak": varying(330, covariates={"red_tide": 20}, link="identity")},
    "maturity by period": {"spawning.maturity_curve.l50": {"2001": 360, "2009": 320}},
    "red tide in M": RED_TIDE | {"mortality.scale": varying(1, covariates={"red_tide": 0.3})},
    "a covariate about its mean": {
        "covariate.red_tide": {"baseline": "mean"},
        "index.survey.log_q": varying(-11, covariates={"red_tide": -0.2}),
    },
    "M by period": {"mortality.m": {"2001": 0.27, "2006": {"log_times": 0.2}}},
    "deviations in M": {"mortality.m": varying(0.27, deviations={"years": [2004, 2013]})},
    "a walk in M": {"mortality.m": varying(0.27, deviations=WALK)},
    "growth by period": {f"{GROWTH}.linf": {"2001": 620, "2006": 680}},
    "deviations in K": {f"{GROWTH}.k": varying(0.3, deviations=LATER)},
    "deviations in t0": {f"{GROWTH}.t0": varying(-0.4, deviations=LATER)},
    "Richards by period": GROWTH_FORMS["Richards"] | {f"{GROWTH}.k": {"2001": 0.3, "2011": 0.36}},
    "the spawners' growth varies": SEXES_AND_SPAWNING["size at spawning"]
    | {f"{GROWTH}.linf": varying(620, deviations={"years": [2004, 2013]})},
    "spread by period": {f"{GROWTH}.cv": {"2001": 0.11, "2007": 0.08}},
    "M follows varying growth": SIZED_M | {f"{GROWTH}.k": {"2001": 0.3, "2006": 0.36}},
    "sex change by period": {"sexes.change.a50": {"2001": 4.6, "2007": 3.4}},
    "deviations in the share of females": {"sexes.female_share": varying(0.85, deviations=LATER)},
    "R0 by period": {"recruitment.log_r0": {"2001": 12.5, "2008": {"plus": -0.4}}},
    "red tide in R0": RED_TIDE | {"recruitment.log_r0": varying(12.5, covariates={"red_tide": -0.3})},
    "steepness by period": {"recruitment.steepness": {"2001": 0.72, "2008": 0.6}},
}
VARIANTS = SEXES_AND_SPAWNING | CURVES | GROWTH_FORMS | VARYING


@pytest.fixture(scope="module", params=VARIANTS)
def variant(request, tmp_path_factory):
    return built(tmp_path_factory.mktemp("variant"), VARIANTS[request.param])


def test_the_stock_and_its_catch(variant):
    solution, reference = variant
    outcomes = reference.outcomes.values()
    numbers = [outcome.numbers.ravel() for outcome in outcomes]
    assert_allclose(solution.prediction.stock.numbers[:-1], numbers, **CLOSE)
    assert_allclose(solution.state.ssb, [outcome.ssb for outcome in outcomes], **CLOSE)
    assert_allclose(solution.state.f, [reference.apical_f(year) for year in YEARS], **CLOSE)
    by_year = stock_tables.timeseries(solution, DerivedErrors({}, {}, {}, {}, {}))
    tonnes = [reference.spawners(year, lambda sex, mm: reference.kg(sex, mm) / 1000) for year in YEARS]
    assert_allclose(by_year[["female_ssb", "male_ssb"]], tonnes, **CLOSE)
    mature = np.array([reference.spawners(year, lambda sex, mm: 1.0) for year in YEARS])
    assert_allclose(by_year["male_share"], mature[:, 1] / mature.sum(axis=1), **CLOSE)
    fish, weight = np.transpose(
        [reference.killed(fleet, year) for fleet in reference.fleets for year in YEARS]
    )
    removals = data_tables.removals(solution)
    assert_allclose(removals["numbers"], fish, **CLOSE)
    # Where under 1e-9 of an age is taken, bam-py gives those few fish the mean weight of that age.
    assert_allclose(removals["weight"], weight, rtol=1e-8)
    compare_data(solution, reference)


def test_the_reference_point(variant):
    solution, reference = variant
    for quantity, expected in reference.at_spr(0.4).items():
        assert solution.status[f"{quantity}_ref"] == pytest.approx(expected, rel=1e-9), quantity


def compare_data(solution, reference):
    file = reference.file

    def predicted(key):
        return solution.prediction.catch_and_indices[solution.layout.catch_and_indices[key].rows]

    for name, fleet in file["fleet"].items():
        expected = np.array([reference.counted(name, year) for year in YEARS])
        if fleet.get("as_share"):
            expected /= 1 - expected
        elif "release_mortality" in fleet:
            expected *= [in_period(fleet["release_mortality"], year) for year in YEARS]
        assert_allclose(predicted(f"fleet.{name}"), expected, **CLOSE, err_msg=name)
    for name in file["index"]:
        expected = [reference.index(name, year) for year in YEARS[1:]]
        assert_allclose(predicted(f"index.{name}"), expected, **CLOSE, err_msg=name)
    for name in file["composition"]:
        expected = expected_composition(reference, name)
        assert_allclose(solution.predicted_composition(name), expected, **CLOSE, err_msg=name)
    for name, rows in solution.layout.assessment.data.mean_lengths.items():
        found = solution.prediction.mean_lengths[:, solution.layout.mean_lengths[name]]
        assert_allclose(found.T, expected_mean_lengths(reference, name, rows), **CLOSE, err_msg=name)


def expected_mean_lengths(reference, name, rows):
    error = AGEING_ERROR if "ageing_error_file" in reference.file["mean_length"][name] else None
    return [
        reference.mean_length(name, year, age, error)
        for year, age in zip(rows.years.tolist(), rows.ages.tolist(), strict=True)
    ]


def expected_composition(reference, name):
    table = reference.file["composition"][name]
    bins = composition_bins(table)
    if table.get("sex") == "joint":
        bins = [(sex, bin) for sex in SEXES for bin in bins]
    error = AGEING_ERROR if "ageing_error_file" in table else None
    expected = []
    for row in composition_rows(name, table):
        lengths = (row["length"], row["last_length"]) if "length" in row else None
        shares = reference.composition(name, row["year"], row.get("age"), lengths, error)
        expected.append([shares[bin] for bin in bins])
    return expected


SOURCES = {
    "kept": {"fleet": "line"},
    "released": {"fleet": "sport_discards"},
    "releases of a landing fleet": {"fleet": "sport", "fish": "released"},
    "all": {"fleet": "line", "fish": "all"},
    "a survey": {"index": "survey"},
    "a catch rate": {"index": "catch_rate"},
    "its own survey": {"selectivity": "rod", "timing": 0.8},
}
MISREAD = {"ageing_error_file": "ageing.csv", "last_age": 6}


@pytest.mark.parametrize("sex", ["unsexed", "female", "male", "joint"])
@pytest.mark.parametrize("source", SOURCES)
def test_compositions_and_mean_lengths(source, sex, tmp_path):
    sampled = SOURCES[source] | ({} if sex == "unsexed" else {"sex": sex})
    kinds = {
        "lengths": {"kind": "length"},
        "ages": {"kind": "age"},
        "misread_ages": {"kind": "age"} | MISREAD,
        "ages_at_length": {"kind": "age_at_length"},
        "misread_ages_at_length": {"kind": "age_at_length"} | MISREAD,
    }
    if sex == "unsexed":
        kinds |= {name: {"kind": "sex"} for name in ("sexes", "sex_at_age", "sex_at_length")}
        kinds["misread_sex_at_age"] = {"kind": "sex", "ageing_error_file": "ageing.csv"}
    changes = CURVES["every curve by both"] | {
        "fleet.line.retention.width": 30,
        "index.catch_rate": {"fleet": "line", "timing": 0.6, "log_q": -10},
        "composition": {name: kind | sampled for name, kind in kinds.items()},
        "mean_length": {} if sex == "joint" else {"plain": sampled, "misread": sampled | MISREAD},
    }
    compare_data(*built(tmp_path, changes))


@pytest.mark.parametrize("units", ["numbers", "weight", "mean_weight", "mean_length"])
def test_indices_of_fish(units, tmp_path):
    indices = {
        "kept": {"fleet": "line"},
        "all": {"fleet": "line", "fish": "all", "timing": "mean"},
        "released": {"fleet": "sport_discards", "timing": 0.2},
        "kept_males": {"fleet": "sport", "sex": "male"},
        "survey": {"selectivity": "trap"},
        "females": {"selectivity": "trap", "sex": "female"},
    }
    q = {} if units.startswith("mean") else {"log_q": -7}
    changes = {"index": {name: index | q | {"units": units} for name, index in indices.items()}}
    compare_data(*built(tmp_path, CURVES["every curve by both"] | changes))


def test_indices_of_effort_and_recruits(tmp_path):
    indices = {
        "effort": {"units": "effort", "fleet": "sport", "log_q": 1.5},
        "recruits": {"units": "recruits", "log_q": -12},
        "deviations": {"units": "recruitment_deviations", "log_q": 0.2},
        "spawners": {"units": "spawners", "log_q": -5},
    }
    compare_data(*built(tmp_path, {f"index.{name}": index for name, index in indices.items()}))


@pytest.mark.parametrize("dying", ["protogynous", "release mortality by length", "every curve by both"])
def test_discards_as_a_share(dying, tmp_path):
    shares = {"fleet.line_discards.as_share": True, "fleet.sport_discards.as_share": True}
    compare_data(*built(tmp_path, VARIANTS[dying] | shares))


def test_the_new_terms_of_the_objective(tmp_path):
    """Each is compared at two sizes of the stock and two limits, so that its constant drops out."""
    changes = {
        "index.survey.degrees_of_freedom": 4,
        "fleet.line_discards.as_share": True,
        "mean_length": {"normal": {"fleet": "line"}, "heavy": {"index": "survey", "degrees_of_freedom": 5}},
    }
    moved = {"recruitment.log_r0": 12.0, "fleet.line.retention.minimum": 370, f"{GROWTH}.cv": 0.09}
    gaps = []
    for solution, reference in (built(tmp_path, changes), built(tmp_path, changes | moved)):
        data = solution.layout.assessment.data
        index = data.indices["survey"]
        share = data.removals["line_discards"]
        densities = {
            "index.survey": stats.t.logpdf(
                np.log(index.values),
                4,
                np.log([reference.index("survey", year) for year in YEARS[1:]]),
                np.sqrt(np.log1p(index.cv**2)),
            ),
            "fleet.line_discards": stats.norm.logpdf(
                logit(share.values),
                logit([reference.counted("line_discards", year) for year in YEARS]),
                share.cv / (1 - share.values),
            ),
        }
        for name, errors in {"normal": stats.norm, "heavy": stats.t(5)}.items():
            rows = data.mean_lengths[name]
            mean, sd = np.transpose(expected_mean_lengths(reference, name, rows))
            error = sd / np.sqrt(rows.fish)
            densities[f"mean_length.{name}"] = errors.logpdf((rows.lengths - mean) / error) - np.log(error)
        gaps.append({name: solution.components[name] + density.sum() for name, density in densities.items()})
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


@pytest.mark.parametrize(
    "name",
    ["protogynous", "protandrous", "soft limits", "every curve by both", "release mortality by length"],
)
def test_a_projection_under_new_limits_is_the_stock_living_on(name, tmp_path):
    solution, past = built(tmp_path, VARIANTS[name])
    future = range(YEARS[-1] + 1, YEARS[-1] + 6)
    limits = {"line": {"minimum": 335, "maximum": 560}, "sport": {"minimum": 440}}
    scenario = {
        "last_year": future[-1],
        "fishing": {"f": "current"},
        "fleet": {fleet: {"size_limit": limit} for fleet, limit in limits.items()},
    }
    values = solution.layout.parameters.by_name(solution.values)
    result = bam_py.evaluate(solution.layout.assessment, parameters=values)
    projected = bam_py.project(result, scenarios={"new": scenario}, replicates=0).projections

    file = model_file(VARIANTS[name] | {"years": [YEARS[0], future[-1]]})
    for fleet, limit in limits.items():
        retention = file["fleet"][fleet]["retention"]
        for end in ("minimum", "maximum"):
            before = {str(year): in_period(retention.get(end, np.inf), year) for year in YEARS}
            retention[end] = before | {str(future[0]): limit.get(end, np.inf)}
    # Current F is the geometric mean of the years' totals, and is divided as the fleets' own means are.
    mix = {fleet: stats.gmean([past.f[fleet][year] for year in YEARS[-3:]]) for fleet in limits}
    unscaled = {fleet: past.f[fleet] | {YEARS[-1]: mix[fleet]} for fleet in limits}
    total = SizedStock(past.parameters, past.edges, unscaled, past.deviations).apical_f(YEARS[-1])
    scale = stats.gmean([past.apical_f(year) for year in YEARS[-3:]]) / total
    f = {fleet: past.f[fleet] | dict.fromkeys(future, scale * mix[fleet]) for fleet in limits}
    to_mean = dict.fromkeys(future, file["recruitment"]["sigma"] ** 2 / 2)
    reference = SizedStock(Parameters(file), past.edges, f, past.deviations | to_mean)

    assert_allclose(projected["ssb"], [reference.outcomes[year].ssb for year in future], **CLOSE)
    for column, ending in {"landings": "", "discards": "_discards"}.items():
        killed = [np.sum([reference.killed(fleet + ending, year) for fleet in limits], 0) for year in future]
        assert_allclose(projected[[f"{column}_numbers", column]], killed, **CLOSE)


@pytest.mark.parametrize("name", ["protogynous", "every curve by both", "growth by period", "red tide in M"])
def test_f_solved_from_the_references_catches_is_the_references_f(name, tmp_path):
    solution, reference = built(tmp_path, VARIANTS[name])
    rows = [
        (fleet, year, reference.counted(fleet, year), 0.1) for fleet in reference.fleets for year in YEARS
    ]
    model = bam_py.load_model(
        tmp_path,
        {"fleet.line.solve_f": True, "fleet.sport.solve_f": True},
        tables={"removals": pd.DataFrame(rows, columns=["fleet", "year", "value", "cv"])},
    )
    values = solution.layout.parameters.by_name(solution.values)
    kept = {key: value for key, value in values.items() if ".log_f[" not in key or key.endswith("[2001]")}
    by_year = bam_py.evaluate(model, parameters=kept).timeseries
    # The search takes a fixed number of steps, and so is not exact.
    assert_allclose(by_year["f"], [reference.apical_f(year) for year in YEARS], rtol=1e-8)
    assert_allclose(by_year["ssb"], [outcome.ssb for outcome in reference.outcomes.values()], rtol=1e-8)


def test_a_bycatch_fleet_and_its_discards_keep_their_f_at_the_reference_point(tmp_path):
    solution, reference = built(tmp_path, {"fleet.sport.bycatch": True, "reference_points.spr": 0.3})
    for quantity, expected in reference.at_spr(0.3).items():
        assert solution.status[f"{quantity}_ref"] == pytest.approx(expected, rel=1e-9), quantity
