"""Normal errors, a power on an index, and compositions that are binned or compared in their own way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits import data_tables
from bam_py.fits.residuals import series_residuals
from bam_py.fits.result import from_solution
from bam_py.fits.solution import Solution
from bam_py.spec.writing import write_model
from bam_py.studies.ensembles.draws import draw_member, with_base_fit
from bam_py.studies.ensembles.draws_file import read_draws
from tests.fits.observed_stock import drawn_again, observed_stock

NORMAL = {"fleet.undersized.errors": "normal", "index.size.errors": "normal"}
SETTLING = """
name = "Simulated"
years = [2001, 2005]
ages = [0, 4]
settlement.times = [0, 0.6]
growth.population = { linf = 500, k = 0.3, t0 = -1 }
weight = { a = 1e-8, b = 3, unit = "kg", catch_unit = "t" }
mortality.m = 0.4
spawning.maturity = [0, 0, 1, 1, 1]
recruitment.log_r0 = 10
selectivity.young = { form = "by_age", values = [1, 0, 0, 0, 0] }
fleet.net = { units = "numbers", selectivity = "young" }
index.dive = { selectivity = "young", log_q = 0 }
"""


@pytest.fixture(scope="module")
def truth(small):
    return observed_stock(small)


def changed(truth, settings, tables=None, **data):
    layout = assemble(bam_py.load_model(truth.layout.assessment, settings, tables=tables).with_data(**data))
    return Solution(
        layout, layout.parameters.starting_from(truth.layout.parameters.by_name(truth.values)).start
    )


@pytest.fixture(scope="module")
def normal(truth):
    """With shares near their predictions, and CVs so small that no draw nears zero."""
    rows = truth.layout.assessment.data.removals["undersized"]
    predicted = data_tables.removals(truth).query("fleet == 'undersized'").set_index("year")["predicted"]
    values = np.where(rows.values > 0, 1.1 * predicted[rows.years], np.nan)
    return changed(truth, NORMAL, removals={"undersized": replace(rows, values=values, cv=0 * values + 0.15)})


def test_normal_errors_are_in_the_value_itself(normal):
    shares = data_tables.removals(normal).query("fleet == 'undersized'").dropna(subset="observed")
    sizes = data_tables.indices(normal).query("index == 'size'")
    for key, rows, cv in (("fleet.undersized", shares, 0.15), ("index.size", sizes, 0.2)):
        sd = cv * rows["observed"]
        assert_allclose(rows["residual"], (rows["observed"] - rows["predicted"]) / sd)
        density = stats.norm.logpdf(rows["observed"], rows["predicted"], sd) - stats.norm.logpdf(0, 0, sd)
        assert normal.components[key] == approx(-density.sum())


def test_normal_errors_are_simulated_and_bootstrapped_with_their_own_sd(normal):
    drawn = [drawn_again(normal, seed) for seed in range(30)]
    base = from_solution(normal, "evaluation")
    plan = with_base_fit(read_draws(normal.layout, {}), base)
    members = [draw_member(base.model, plan, 1, k).model for k in range(30)]
    for key, kind in (("fleet.undersized", "removals"), ("index.size", "indices")):
        before, *after = (getattr(one.data, kind)[key.partition(".")[2]] for one in (base.model, *members))
        moves = [(one.values - before.values) / (before.cv * before.values) for one in after]
        for z in ([series_residuals(one, key) for one in drawn], moves):
            assert np.nanmean(z) == approx(0, abs=0.15)
            assert np.nanstd(z) == approx(1, abs=0.12)
        assert_allclose(after[0].cv * after[0].values, before.cv * before.values)


def test_large_normal_errors_keep_their_mean_and_can_be_stored(normal, tmp_path):
    rows = normal.layout.assessment.data.indices["size"]
    vague = changed(normal, {}, indices={"size": replace(rows, cv=15 * rows.cv)})
    drawn = [drawn_again(vague, seed).layout.assessment for seed in range(20)]
    ratios = [model.data.indices["size"].values / vague.median("index.size") for model in drawn]
    assert np.mean(ratios) == approx(1, abs=0.12)
    write_model(drawn[0], tmp_path)
    stored = bam_py.load_model(tmp_path).data.indices["size"]
    assert stored.cv.max() > 10
    assert_allclose(stored.cv * stored.values, 15 * rows.cv * rows.values)


def test_an_index_follows_a_power_of_its_fish_in_thousands_or_tonnes(small, solve):
    plain, raised = (
        data_tables.indices(solve(small.with_settings(settings)))
        for settings in ({}, {"index.survey.power": 0.6, "index.line.power": 1.3})
    )
    for name, power, unit in (("survey", 0.6, 1000), ("line", 1.3, 1)):
        rows = plain[plain["index"] == name]
        expected = rows["q"] * unit * (rows["predicted"] / rows["q"] / unit) ** power
        assert_allclose(raised.loc[rows.index, "predicted"], expected)


def test_an_extra_sd_can_be_added_as_it_is(small, solve):
    stated = solve(small).log_sd("index.survey")
    model = small.with_settings({"index.survey.extra_sd": 0.1, "reproduction_only.add_extra_sds": True})
    assert_allclose(solve(model).log_sd("index.survey"), stated + 0.1)


def sizes_of(years, **columns):
    return pd.DataFrame({"year": years, **columns, "sample_size": 50})


@pytest.mark.parametrize(
    ("keys", "bins"),
    [
        ({"first_age": 3, "last_age": 6}, [[0, 1, 2], [3], [4], [5, 6, 7]]),
        ({"age_bins": [2, 3, 7]}, [[0, 1], [2, 3, 4, 5], [6, 7]]),
    ],
)
def test_bins_gather_read_ages(truth, keys, bins):
    misread = 0.6 * np.eye(8) + 0.4 * np.eye(8)[:, [1, 2, 3, 4, 5, 6, 7, 7]]
    stated = {"kind": "age", "fleet": "line", "ageing_error_file": "any.csv"}
    tables = {}
    for name in ("every", "few"):
        tables[f"composition.{name}"] = sizes_of([2000, 2010])
        table = pd.DataFrame(misread, columns=range(1, 9)).assign(read_age=range(1, 9))
        tables[f"composition.{name}.ageing_error_file"] = table
    solution = changed(truth, {"composition.every": stated, "composition.few": stated | keys}, tables)
    every = solution.predicted_composition("every")
    assert_allclose(solution.predicted_composition("few").T, [every[:, ages].sum(axis=1) for ages in bins])


def test_a_compositions_own_length_bins_split_those_of_the_model_by_width(truth):
    stated = {"kind": "length", "fleet": "line"}
    own = {"length_edges": [100, 275, 385]}
    settings = {"composition.usual": stated, "composition.own": stated | own}
    settings["composition.ages"] = stated | {"kind": "age_at_length", "length_edges": [0, 275, 375]}
    settings["composition.range"] = stated | {"kind": "age_at_length"}
    tables = {
        "composition.usual": sizes_of([2000]),
        "composition.own": sizes_of([2000]),
        "composition.ages": sizes_of([2000], length=325),
        "composition.range": sizes_of([2000], length=300, last_length=350),
    }
    solution = changed(truth, settings, tables)
    (usual,) = solution.predicted_composition("usual")  # its edges are 125, 175 and so on
    middle = usual[3] + usual[4] + 0.2 * usual[5]
    assert_allclose(
        solution.predicted_composition("own"), [[usual[:3].sum(), middle, 1 - usual[:3].sum() - middle]]
    )
    assert solution.layout.compositions["own"].bins == [187.5, 330, 440]
    assert_allclose(solution.predicted_composition("ages"), solution.predicted_composition("range"))


def test_small_fish_are_unsexed_then_tails_are_folded_then_a_share_is_added(truth):
    counts = np.array([[0, 4, 9, 5, 1, 1], [2, 1, 0, 6, 3, 0]])
    table = sizes_of([2000, 2000], sex=["female", "male"]).join(pd.DataFrame(counts, columns=range(1, 7)))
    stated = {
        "kind": "age",
        "fleet": "line",
        "sex": "joint",
        "last_age": 6,
        "likelihood": "plain_multinomial",
    }
    options = {"unsexed_bins": 2, "compress_tails": 0, "compress_last": 1, "added_share": 0.01}
    settings = {"composition.plain": stated, "composition.own": stated | options}
    solution = changed(truth, settings, {"composition.plain": table, "composition.own": table})

    def compared(females, males):
        kept = [females[0] + males[0], females[1] + males[1], females[2], females[3], females[4:].sum()]
        kept = np.array([*kept, males[2] + males[3], males[4:].sum()])
        return (kept / kept.sum() + 0.01) / 1.07

    predicted = compared(*solution.predicted_composition("plain").reshape(2, 6))
    assert solution.components["composition.own"] == approx(-50 * compared(*counts) @ np.log(predicted))


def test_a_survey_counts_only_the_recruits_that_have_settled(tmp_path):
    (tmp_path / "model.toml").write_text(SETTLING)
    rows = {"year": range(2001, 2006), "value": 1.0, "cv": 0.2}
    tables = {
        "removals": pd.DataFrame(rows).assign(fleet="net"),
        "indices": pd.DataFrame(rows).assign(index="dive"),
    }

    def counted(timing):
        layout = assemble(bam_py.load_model(tmp_path, {"index.dive.timing": timing}, tables=tables))
        solution = Solution(layout, np.nan_to_num(layout.parameters.start, nan=-30))
        return data_tables.indices(solution)["predicted"] / solution.state.recruits

    # Half settle at each time, and then die at M.
    assert_allclose(counted(0.3), 0.5 * np.exp(-0.4 * 0.3))
    assert_allclose(counted(0.8), 0.5 * np.exp(-0.4 * 0.8) + 0.5 * np.exp(-0.4 * 0.2))


def test_pooled_years_can_count_by_their_numbers_of_fish(small, solve):
    tables = {"composition.each": sizes_of([1996, 1998, 1999])}
    settings = {
        "composition.each": {"kind": "length", "fleet": "sport"},
        "reproduction_only.pool_numbers": True,
    }
    solution = solve(bam_py.load_model(small, settings, tables=tables))
    caught = data_tables.removals(solution).query("fleet == 'sport' and year in (1996, 1998, 1999)")
    weights = [1, 2, 1] * (caught["numbers"] / caught["f"]).to_numpy()
    expected = np.average(solution.predicted_composition("each"), axis=0, weights=weights)
    assert_allclose(solution.predicted_composition("sport_length")[0], expected)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"composition.line_age.age_bins": [1, 3, 2]}, "above the one before"),
        ({"composition.line_age.age_bins": [1, 30]}, "age_bins"),
        ({"composition.line_age.first_age": 8}, "fewer than two bins"),
        ({"composition.line_age.compress_last": 7}, "at least two others"),
        ({"composition.line_age.unsexed_bins": 1}, "joint"),
        ({"composition.line_age.length_edges": [100, 200]}, "on ages"),
        ({"index.line.errors": "normal", "index.line.bias_correction": True}, "with normal errors"),
    ],
)
def test_options_that_cannot_apply_are_refused(small, settings, message):
    with pytest.raises(InputError, match=message):
        small.with_settings(settings)
