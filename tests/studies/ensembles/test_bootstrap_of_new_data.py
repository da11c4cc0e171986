from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import special

from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.residuals import mean_length_residuals
from bam_py.fits.result import from_solution
from bam_py.fits.solution import Solution
from bam_py.studies.ensembles.bootstrap import resampled
from bam_py.studies.ensembles.draws import draw_member, drawn_settings, member_model, with_base_fit
from bam_py.studies.ensembles.draws_file import read_draws
from bam_py.studies.ensembles.mean_lengths import length_errors
from tests.fits.observed_stock import observed_stock


@pytest.fixture(scope="module")
def truth(small):
    return observed_stock(small)


@pytest.fixture(scope="module")
def base(truth):
    return from_solution(truth, "evaluation")


@pytest.fixture(scope="module")
def plan(truth, base):
    return with_base_fit(read_draws(truth.layout, {}), base)


@pytest.fixture(scope="module")
def members(base, plan):
    return [draw_member(base.model, plan, 1, k) for k in range(1, 151)]


def errors(members, base, kind, name, column, scale):
    def values(model):
        return scale(getattr(getattr(model.data, kind)[name], column))

    return np.array([values(member.model) - values(base.model) for member in members])


def test_each_kind_is_drawn_on_its_own_scale_and_without_a_shift(base, members):
    shares = base.removals.query("fleet == 'undersized' and 1996 <= year")
    found = {
        "share": errors(members, base, "removals", "undersized", "values", special.logit)
        / shares["log_sd"].values,
        "deviations": errors(members, base, "indices", "spawn", "values", np.log) / np.log(1.64) ** 0.5,
        "mean weight": errors(members, base, "indices", "size", "values", np.log) / np.log(1.04) ** 0.5,
    }
    for kind, z in found.items():
        assert np.nanmean(z) == approx(0, abs=0.06), kind
        assert np.nanstd(z) == approx(1, abs=0.05), kind


def test_mean_lengths_keep_their_scatter_and_their_pull_on_growth(truth):
    """More scatter would raise the members' CV of length."""
    rows = truth.layout.assessment.data.mean_lengths["survey"]
    longer = replace(rows, lengths=1.05 * rows.lengths)
    solution = Solution(
        assemble(truth.layout.assessment.with_data(mean_lengths={"survey": longer})), truth.values
    )
    predicted, sd = solution.predicted_mean_lengths("survey")
    of_lengths = length_errors(solution, "survey")
    random = np.random.default_rng(1)
    drawn = np.array([(of_lengths.drawn(longer, random).lengths - predicted) / sd for _ in range(2000)])
    observed = (longer.lengths - predicted) / sd
    assert drawn.mean() == approx(observed.mean(), rel=0.02)
    assert drawn.sum(axis=1).std() == approx(np.linalg.norm(mean_length_residuals(truth, "survey")), rel=0.15)
    # Each of growth's parameters adds at most 1, where fresh errors in every row would add 30.
    assert 0 < (drawn**2).sum(axis=1).mean() - observed @ observed < 8


def test_a_member_weighs_its_shares_as_the_base_fit_does(truth, plan, members):
    layout = assemble(member_model(plan, members[0]))
    key = "fleet.undersized"
    assert_allclose(layout.catch_and_indices[key].sd, truth.layout.catch_and_indices[key].sd)
    assert np.isfinite(Solution(layout, truth.values).objective)


def test_ages_at_length_vary_as_samples_do_though_rows_hold_few_fish(truth):
    rows = truth.layout.assessment.data.compositions["at_length"]
    stated = truth.layout.spec.composition["at_length"]
    predicted = truth.predicted_composition("at_length")
    departures = np.arange(8) - (predicted @ np.arange(8))[:, None]

    def excess_age(sample):
        return sample.sample_size @ (sample.shares * departures).sum(axis=1)

    random = np.random.default_rng(1)
    drawn = [resampled(rows, stated, None, random) for _ in range(1500)]
    # The sum of independent fish's departures has the sum of their squares as its variance.
    variance = rows.sample_size @ (rows.shares * departures**2).sum(axis=1)
    assert np.var([excess_age(one) for one in drawn]) == approx(variance, rel=0.12)
    assert_allclose(np.bincount(rows.years, drawn[0].sample_size), np.bincount(rows.years, rows.sample_size))


def test_mean_lengths_can_be_left(truth, base, plan):
    assert "mean_lengths" in plan.in_words
    left = with_base_fit(read_draws(truth.layout, {"bootstrap": {"leave": ["mean_length.heavy"]}}), base)
    drawn = draw_member(base.model, left, 1, 1).model.data.mean_lengths
    assert_array_equal(drawn["heavy"].lengths, base.model.data.mean_lengths["heavy"].lengths)
    assert np.all(drawn["survey"].lengths != base.model.data.mean_lengths["survey"].lengths)
    assert "mean_lengths" not in read_draws(truth.layout, {"bootstrap": {"mean_lengths": False}}).in_words


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mortality.male.scale": 1.3},
        {"mortality.male.scale": {"plus": 0.3}},
        {"mortality.male.scale": {"times": 1.3}},
        {"mortality.scale": {"1991": 1.0, "2010": {"plus": 0.2}, "covariates": {"red_tide": 0.3}}},
        {"mortality.scale": {"1991": 1.0, "2005": {"step": 0.2}, "2010": {"step": 0.3}}},
    ],
)
def test_a_draw_of_m_moves_both_sexes_in_every_year(base, settings):
    model = base.model.with_settings(settings)
    draws = read_draws(assemble(model), {"natural_mortality": {"multiplier": 1.5}})
    member = model.with_settings(drawn_settings(model, draws, {"natural_mortality.multiplier": 1.5}))
    before, after = (
        Solution(one, np.nan_to_num(one.parameters.start)) for one in map(assemble, (model, member))
    )
    assert np.ptp(before.prediction.life.yearly_m[:, 0]) > 0.05
    assert_allclose(after.prediction.life.yearly_m, 1.5 * before.prediction.life.yearly_m)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (
            {"removals_scale": {"a": {"fleets": "undersized", "years": [2000, 2010], "multiplier": 2}}},
            "no catch",
        ),
        ({"release_mortality": {"released": {"ranges": [0.1, 0.5]}}}, "is a curve"),
        ({"settings": {"weight.b": {"mean": 3, "sd": 0.01}}}, "does not apply to males"),
    ],
)
def test_draws_that_would_miss_their_mark_are_refused(truth, stated, message):
    with pytest.raises(InputError, match=message):
        read_draws(truth.layout, stated)
