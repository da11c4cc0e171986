"""The closed loop on a stock with two sexes, lengths, retention and every kind of data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.closed_loops.assessing import Assessor
from bam_py.closed_loops.new_limits import NewLimit
from bam_py.closed_loops.planned_data import design
from bam_py.closed_loops.procedures import SamplingPlan
from bam_py.closed_loops.sampling import Sampler
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from tests.closed_loops.running import CALM, F40, loop, of
from tests.model.sized_stock import new_tables
from tests.projections.sized import RETENTION, SCALAR, builder

INDEXED = {"fishing": {"landings": 40}, "index_rule": {"index": "survey"}, "lag": 1}
SLOT = {"fleet": {"sport": {"size_limit": {"minimum": 400, "maximum": 550}}}}
EVERY_YEAR = {"composition": {name: {"every": 1} for name in ("joint", "at_length", "ratio", "sport_length")}}
PRECISE = EVERY_YEAR | {"cv_multiplier": 1e-4, "sample_size_multiplier": 1e4}
SHOWN = ["landings", "discards", "f", "ssb", "f_ratio", "female_ssb", "male_share"]


@pytest.fixture(scope="module")
def sized(small, truth):
    return builder(small, truth)


@pytest.fixture(scope="module")
def more_data(small, sized):
    """With indices of effort and of deviations too, and further settings."""
    rows = [
        {"index": name, "year": year, "value": 1.0, "cv": 0.2}
        for name in ("effort", "deviations")
        for year in range(2010, 2021)
    ]
    indices = pd.concat([new_tables(small)["indices"], pd.DataFrame(rows)], ignore_index=True)
    stated = {
        "index.effort": {"units": "effort", "fleet": "line"},
        "index.deviations": {"units": "recruitment_deviations"},
    }

    def build(settings=(), **tables):
        values = {"index.effort.log_q": 1.0, "index.deviations.log_q": 0.0}
        return sized(stated | dict(settings), tables={"indices": indices, **tables}, **values)

    return build


def run_on(sampler, future):
    """The longer model itself, with the Fs and the recruitment deviations that the loop had."""
    table = sampler.layout.parameters
    values = sampler.values.copy()
    for year, fished in enumerate(future, start=2021):
        for row, fleet in enumerate(("line", "sport")):
            values[table.slots[f"fleet.{fleet}.log_f[{year}]"]] = np.log(sampler._f_by_fleet(fished)[0, row])
        values[table.slots[f"recruitment.deviation[{year}]"]] = fished.recruitment_deviation[0]
    return Solution(sampler.layout, values)


def shares_released(small):
    removals = small.tables["removals"]
    return removals.assign(value=removals["value"].where(removals["fleet"] != "released", 0.3))


@pytest.mark.parametrize("fleet", [{}, SLOT])
@pytest.mark.parametrize("discards", ["curve", "scalar", "share", "unobserved"])
def test_every_sample_is_what_the_model_would_predict_of_that_future(
    small, more_data, sampled, discards, fleet
):
    removals = small.tables["removals"]
    settings, tables = {
        "curve": ({}, {}),
        "scalar": (SCALAR, {}),
        "share": ({"fleet.released.as_share": True}, {"removals": shares_released(small)}),
        "unobserved": (
            {"fleet.released.observed": False},
            {"removals": removals[removals.fleet != "released"]},
        ),
    }[discards]
    truth = more_data(settings | {"recruitment.sum_to_zero": False}, **tables)
    result = loop(truth, sampling=PRECISE, last_year=2027, it=INDEXED | fleet)
    sampler, future = sampled[-1]
    model = run_on(sampler, future)
    new = slice(30, 30 + len(future))
    assert len(future) == 6
    assert_allclose(model.state.ssb[new], result.replicates.ssb[:6], rtol=1e-7)
    assert_allclose(model.fishing["discards"][new], result.replicates.discards[:6], rtol=1e-7)
    assert_allclose(model.state.ssb_by_sex[2, new], result.replicates.male_share[:6], rtol=1e-7)
    data = sampler.observations(future)
    for section, kind in (("fleet", data.removals), ("index", data.indices)):
        for name, rows in kind.items():
            if (name, discards) == ("released", "unobserved"):
                assert not (rows.values > 0).any()
                continue
            placed = sampler.layout.catch_and_indices[f"{section}.{name}"]
            wanted = model.median(f"{section}.{name}")[np.isin(placed.years, range(2021, 2027))]
            if name == "released":
                wanted = {"share": wanted / (1 + wanted), "scalar": wanted / 0.25}.get(discards, wanted)
            assert_allclose(rows.values[rows.years > 2020], wanted, rtol=1e-3, err_msg=name)
    for name, rows in data.compositions.items():
        is_new = (rows.years > 2020) & (rows.sample_size > 0)
        assert set(rows.years[is_new]) == set(range(2021, 2027)), name
        wanted = model.predicted_composition(name)[: len(is_new)][is_new]
        assert_allclose(rows.shares[is_new], wanted, atol=0.03, err_msg=name)
    rows = data.mean_lengths["survey"]
    assert rows.ages[rows.years == 2026].tolist() == [2, 3, 6]
    wanted = model.predicted_mean_lengths("survey")[0][: len(rows.years)]
    assert_allclose(rows.lengths[rows.years > 2020], wanted[rows.years > 2020], rtol=2e-3)


def test_the_lengths_and_the_discards_show_a_new_limit(sized, sampled):
    truth = sized({f"{RETENTION}.width": 0, "composition.at_length.fleet": "sport"})
    seen = []
    for fleet in ({}, SLOT):
        loop(truth, sampling=PRECISE, last_year=2024, it=INDEXED | fleet)
        sampler, future = sampled[-1]
        seen.append(sampler.observations(future))
    usual, slot = (data.compositions["sport_length"].shares[-1] for data in seen)
    outside = ~np.isin(range(150, 700, 50), (400, 450, 500, 550))
    assert usual[outside].sum() > 0.2 and slot[outside].sum() == 0
    assert seen[1].removals["released"].values[-1] > 1.5 * seen[0].removals["released"].values[-1]
    aged = seen[1].compositions["at_length"]
    assert aged.lengths[(aged.years == 2023) & (aged.sample_size > 0), 0].tolist() == [400, 450, 500]


def test_without_any_limit_no_releases_are_counted_or_measured(sized, sampled):
    truth = sized({f"{RETENTION}.highest": 1, "composition.joint.fish": "released"})
    loop(
        truth,
        sampling=EVERY_YEAR,
        last_year=2024,
        it=INDEXED | {"fleet": {"sport": {"size_limit": {"minimum": 0}}}},
    )
    sampler, future = sampled[-1]
    data = sampler.observations(future)
    assert data.removals["released"].values[-3:].tolist() == [0, 0, 0]
    assert data.compositions["joint"].sample_size[-3:].tolist() == [0, 0, 0]
    assert data.compositions["sport_length"].sample_size[-3:].min() > 0


def test_with_perfect_knowledge_a_size_limit_equals_the_projection(sized):
    truth = sized()
    scenario = F40 | SLOT | CALM
    wanted = bam_py.project(truth, scenarios={"it": scenario | {"last_year": 2030}}, replicates=0).projections
    got = loop(truth, it=scenario | {"perfect_knowledge": True}).replicates
    assert_allclose(got[SHOWN], wanted[SHOWN], rtol=1e-8)


def planned_for(model, last_year):
    return design(model, dict.fromkeys(model.settings.fleet, True), SamplingPlan(), last_year)


def test_the_assessment_has_a_period_for_each_limit_that_has_begun(sized):
    model = sized().model
    planned = planned_for(model, 2030)
    limits = NewLimit("sport", 2023, 400.0, 550.0), NewLimit("sport", 2027, 350.0, 1e5)
    own, masked = Assessor(model, planned, 2030, None, limits).layouts(planned, 2025)

    def stated(layout):
        table = layout.parameters
        return {name.removeprefix(RETENTION): start for name, start in table.by_name(table.start).items()}

    assert {".minimum.2005.plus": 51, ".minimum.2023": 400, ".maximum.2023": 550}.items() <= stated(
        own
    ).items()
    assert ".minimum.2027" in stated(masked).keys() - stated(own).keys()


def test_deviations_go_on_as_the_true_stock_does(sized):
    stated = {
        "index.survey.log_q": {"deviations": {"sd": 0.3, "autocorrelation": 0.6}},
        "growth.population.k": {"start": 0.3, "deviations": {"years": [2015, 2020]}},
        f"{RETENTION}.highest": {"start": 0.9, "deviations": {"random_walk": True}},
    }
    last = {"selectivity.line_late.peak": 0.07, "growth.population.k": -0.1, f"{RETENTION}.highest": 0.2}
    truth = sized(stated, **{f"{key}.deviations[2020]": value for key, value in last.items()})
    planned = planned_for(truth.model, 2110)

    def later(key, replicate=1):
        sampler = Sampler(solution_of(truth), planned, 2110, 2021, 1, replicate)
        return sampler.values[sampler.layout.parameters.by_label(f"{key}.deviations", range(2021, 2111))]

    assert [set(later(key)) for key in last] == [{0.07}, {-0.1}, {0.0}]
    drawn = np.array([later("index.survey.log_q", replicate) for replicate in range(8)])
    assert drawn.std() == pytest.approx(0.3, rel=0.12)
    assert np.corrcoef(drawn[:, 1:].ravel(), drawn[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize(
    ("settings", "procedure", "said"),
    [
        ({}, INDEXED | {"index_rule": {"index": "size"}}, "'size' is an index of mean weight"),
        (
            {},
            INDEXED | {"fleet": {"released": {"release_mortality": 0.1}}},
            "follow its `release_mortality_curve`",
        ),
        (
            {},
            F40 | {"fleet": {"sport": {"size_limit": {"minimum": 400}, "years": [2022, 2024]}}},
            "last to the end",
        ),
        ({f"{RETENTION}.male": {"minimum": 280}}, F40 | SLOT, "cannot be shared, differ by sex"),
        (
            {},
            F40
            | SLOT
            | {"set": {f"{RETENTION}.form": "flat"}, "unset": [f"{RETENTION}.minimum", f"{RETENTION}.width"]},
            "in its assessment model",
        ),
        (
            {f"{RETENTION}.highest": {"start": 0.9, "covariates": {"red_tide": 0.1}}},
            INDEXED,
            "retention.highest` has a covariate",
        ),
    ],
)
def test_what_the_loop_cannot_carry_is_refused(sized, settings, procedure, said):
    with pytest.raises(InputError, match=said):
        loop(sized(settings), it=procedure)


def test_the_interim_rule_refuses_an_index_that_is_not_of_abundance(sized):
    with pytest.raises(InputError, match="cannot scale the ABC"):
        bam_py.interim(sized(), {2021: 1.0}, index="size", abc=100)


def test_an_index_of_kept_fish_is_warned_of_beside_a_new_limit(sized):
    truth = sized({"index.line.fleet": "sport", f"{RETENTION}.minimum": {"1991": 254, "2020": 305}})
    result = loop(truth, last_year=2023, it=INDEXED | SLOT | {"index_rule": {"index": "line"}})
    assert "the new size limit moves it" in " ".join(result.summary["warnings"])
    with pytest.warns(UserWarning, match="The retention of 'line' changes in 2020"):
        bam_py.interim(truth, {2021: truth.model.data.indices["line"].values[-1]}, index="line", abc=100)


def test_few_males_are_warned_of(sized):
    late = {"sexes.female_share": 1.0, "sexes.change.a50": 7.5, "sexes.change.slope": 1.5}
    truth = sized(late | {"spawning.measure": "female_biomass"})
    rules = {
        name: {"fishing": {"f": f}, "perfect_knowledge": True} for name, f in (("hard", 0.7), ("light", 0.02))
    }
    said = [text for text in loop(truth, defaults=CALM, **rules).summary["warnings"] if "very few" in text]
    assert len(said) == 1 and said[0].startswith("Procedure hard:")


@pytest.mark.slow
@pytest.mark.parametrize("solved", [False, True])
def test_with_precise_data_the_assessed_loop_under_a_new_limit_is_near_perfect_knowledge(solved):
    settings = {f"fleet.{name}.solve_f": solved for name in ("commercial", "recreational")}
    model = bam_py.load_model("example-grouper", settings)
    truth = bam_py.fit(model) if solved else bam_py.evaluate(model)
    slot = {"size_limit": {"minimum": 560, "maximum": 850}}
    result = loop(
        truth,
        last_year=2036,
        defaults=CALM | F40 | {"fleet": {"commercial": slot, "recreational": slot}},
        sampling={"cv_multiplier": 0.05, "sample_size_multiplier": 400, "history": "simulated"},
        assessed={"every": 4, "lag": 1},
        perfect={"perfect_knowledge": True},
    )
    assessments = result.assessments
    assert len(assessments) == 3 and not assessments.failed.any()
    assert_allclose(assessments[["ssb", "f"]], assessments[["true_ssb", "true_f"]], rtol=0.02)
    assert_allclose(of(result, "assessed").landings, of(result, "perfect").landings, rtol=0.05)
