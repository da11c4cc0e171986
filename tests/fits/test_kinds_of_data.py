"""Every kind of observation is simulated, fitted and judged with one and the same distribution."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special, stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits import data_tables
from bam_py.fits.checks.misfit import missed_data
from bam_py.fits.drawing import drawn_mean_lengths, drawn_shares
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.residuals import mean_residuals, normal_equivalent
from bam_py.fits.result import from_solution
from bam_py.fits.solution import Solution
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.writing import write_model
from bam_py.studies.diagnostics.residuals import residual_tables
from bam_py.studies.weighting import sdnr
from tests.fits.observed_stock import drawn_again, observed_stock


@pytest.fixture(scope="module")
def truth(small):
    return observed_stock(small)


@pytest.fixture(scope="module")
def evaluated(truth):
    return from_solution(truth, "evaluation")


@pytest.fixture(scope="module")
def replicates(truth):
    fits = (from_solution(drawn_again(truth, seed), "evaluation") for seed in range(1, 16))
    tables = [residual_tables(fit, seed) for seed, fit in enumerate(fits)]
    return {name: pd.concat([one[name] for one in tables]) for name in tables[0]}


def changed(truth, settings=None, **data):
    return Solution(assemble(truth.layout.assessment.with_settings(settings).with_data(**data)), truth.values)


def is_standard(z):
    return abs(z.mean()) < 3.5 / len(z) ** 0.5 and abs(z.std() - 1) < 3.5 / (2 * len(z)) ** 0.5


def test_residuals_of_every_series_are_standard_at_the_truth(truth, replicates):
    spec = truth.layout.spec
    by_series = dict(list(replicates["residuals"].groupby("series")["residual"]))
    assert set(by_series) == {f"{kind}.{name}" for kind in DATA_OF_SECTION for name in getattr(spec, kind)}
    assert [key for key, z in by_series.items() if not is_standard(z)] == []


def test_one_step_residuals_are_standard_even_with_folded_tails(truth, replicates):
    cells = replicates["composition_residuals"].dropna(subset="osa")
    by_series = dict(list(cells.groupby("composition")["osa"]))
    assert by_series.keys() == truth.layout.spec.composition.keys()
    assert [name for name, z in by_series.items() if not is_standard(z)] == []
    assert is_standard(cells.query("composition == 'sport_length' and bin <= 300")["osa"])


def test_effective_sizes_add_up_a_years_rows(replicates):
    sizes = replicates["effective_sizes"].query("composition == 'ratio'")
    assert set(sizes["sample_size"]) == {7 * 15}
    assert stats.hmean(sizes["mcallister_ianelli"]) == approx(7 * 15, rel=0.15)


def test_a_t_error_becomes_the_normal_value_that_is_as_rare():
    t = np.array([-40.0, -2.0, 0.0, 0.3, 5.0])
    assert_allclose(normal_equivalent(t, 3), stats.norm.ppf(stats.t.cdf(t, 3)), atol=1e-9)
    assert 30 < normal_equivalent(np.array([1e9]), 1000)[0] < 40


def log_densities(solution):
    """By SciPy, from the result tables."""
    removals = data_tables.removals(solution).dropna(subset="observed")
    indices = data_tables.indices(solution).dropna(subset="observed")
    lengths = data_tables.mean_lengths(solution)
    cells = data_tables.compositions(solution)

    def of(rows, scale, density):
        return density(
            scale(rows["observed"]), scale(rows["predicted"]), rows.filter(like="sd").squeeze()
        ).sum()

    def counts(name):
        rows = cells[cells["composition"] == name].groupby(["year", "length", "age"], dropna=False)
        return sum(
            stats.multinomial.logpmf(np.round(row["observed"].values * n), n, row["predicted"].values)
            for _, row in rows
            for n in [row["sample_size"].iloc[0]]
        )

    def student(freedom):
        return lambda x, centre, scale: stats.t.logpdf(x, freedom, centre, scale)

    return {
        "fleet.undersized": of(removals.query("fleet == 'undersized'"), special.logit, stats.norm.logpdf),
        "fleet.released": of(removals.query("fleet == 'released'"), np.log, student(5)),
        "index.survey": of(indices.query("index == 'survey'"), np.log, student(4)),
        "index.size": of(indices.query("index == 'size'"), np.log, stats.norm.logpdf),
        "mean_length.survey": of(lengths.query("mean_length == 'survey'"), np.array, stats.norm.logpdf),
        "mean_length.heavy": of(lengths.query("mean_length == 'heavy'"), np.array, student(3)),
        "composition.at_length": counts("at_length"),
        "composition.ratio": counts("ratio"),
    }


def test_likelihoods_change_as_scipys_densities_do(truth):
    plain = {f"composition.{name}.likelihood": "plain_multinomial" for name in ("at_length", "ratio")}
    here = changed(truth, plain | {"offsets": {"lognormal": 0}})
    moved = np.random.default_rng(1).normal(1, 0.01, len(truth.values))
    there = Solution(
        here.layout, np.where(here.layout.parameters.estimated, truth.values * moved, truth.values)
    )
    before = log_densities(here)
    for key, after in log_densities(there).items():
        assert abs(after - before[key]) > 1e-3
        assert there.components[key] - here.components[key] == approx(before[key] - after, abs=1e-4), key


@pytest.mark.parametrize(
    ("key", "column", "blank"),
    [
        ("composition.at_length", "sample_size", 0.0),
        ("composition.ratio", "sample_size", np.nan),
        ("composition.joint", "shares", np.nan),
        ("mean_length.heavy", "lengths", np.nan),
        ("mean_length.survey", "fish", 0.0),
        ("fleet.undersized", "values", np.nan),
        ("index.size", "values", np.nan),
    ],
)
def test_masking_a_row_equals_deleting_it(truth, key, column, blank):
    section, name = key.split(".")
    kind = DATA_OF_SECTION[section]
    rows = getattr(truth.layout.assessment.data, kind)[name]
    values = getattr(rows, column).copy()
    values[4] = blank
    masked = changed(truth, **{kind: {name: replace(rows, **{column: values})}})
    deleted = changed(truth, **{kind: {name: rows.rows(np.arange(len(values)) != 4)}})
    assert masked.objective == approx(deleted.objective, rel=1e-12)
    assert masked.objective != approx(truth.objective, rel=1e-9)
    tables = [residual_tables(from_solution(one, "evaluation"), 1) for one in (masked, deleted)]
    for table in tables[0]:
        pd.testing.assert_frame_equal(tables[0][table], tables[1][table])


def test_an_end_bin_has_the_residual_of_its_whole_tail(truth):
    rows = truth.layout.assessment.data.compositions["sport_length"]
    shares = rows.shares.copy()
    shares[0] = np.array([1, 0, 9, 20, 30, 20, 10, 8, 1, 0, 1]) / 100
    table = data_tables.compositions(
        changed(truth, compositions={"sport_length": replace(rows, shares=shares)})
    )
    row = table.query("composition == 'sport_length'").head(11)
    assert row["residual"].notna().tolist() == [False] * 2 + [True] * 6 + [False] * 3
    expected = row["predicted"].iloc[7:].sum()
    sd = np.sqrt(expected * (1 - expected) / row["effective_size"].iloc[0])
    assert row["residual"].iloc[7] == approx((0.10 - expected) / sd)
    assert_allclose(row["observed"], shares[0])


def test_a_years_share_of_males_is_over_all_its_fish(truth):
    cells = data_tables.compositions(truth).query("composition == 'ratio' and year == 1994 and sex == 'male'")
    found = pd.DataFrame(mean_residuals(truth, "ratio")).set_index("year").loc[1994]
    males = 15 * (cells["observed"] - cells["predicted"]).sum()
    assert found["residual"] == approx(males / np.sqrt(15 * cells["predicted"] @ (1 - cells["predicted"])))


def test_rows_of_one_year_are_independent_though_their_seed_is_the_years(truth):
    errors = []
    for replicate in range(300):

        def random_in(year, replicate=replicate):
            return np.random.default_rng([replicate, year])

        rows = np.array([2, 3])
        shares = drawn_shares(truth, "ratio", rows, truth.predicted_composition("ratio"), random_in)
        errors.append([*shares[:, 0], *drawn_mean_lengths(truth, "survey", rows, random_in)])
    correlations = np.corrcoef(np.transpose(errors))
    assert max(abs(correlations[0, 1]), abs(correlations[2, 3])) < 0.2


def test_tables_say_what_they_hold_only_where_that_is_needed(small, truth, evaluated):
    plain = bam_py.evaluate(small)
    assert set(evaluated.compositions) - set(plain.compositions) == {"sex", "length", "last_length", "age"}
    assert set(evaluated.removals) - set(plain.removals) == {"measure"}
    assert "mean_lengths" not in plain.tables
    removals = evaluated.removals.query("year == 2010").set_index("fleet")
    assert removals["measure"].tolist() == ["landings", "landings", "all releases", "share released"]
    released = removals.loc["undersized", "weight"] / 0.3
    assert removals.loc["undersized", "predicted"] == approx(
        released / (released + removals.loc["line", "weight"])
    )
    assert removals.loc["released", "numbers"] < removals.loc["released", "predicted"]
    joint = evaluated.compositions.query("composition == 'joint' and year == 1991")
    assert joint["sex"].tolist() == ["female"] * 11 + ["male"] * 11


def test_simulated_data_read_back_as_they_were_drawn(truth, tmp_path):
    write_model(truth.layout.assessment, tmp_path)
    stored = Solution(assemble(bam_py.load_model(tmp_path)), truth.values)
    assert stored.components == approx(truth.components)


def test_a_new_stock_has_new_deviations_in_growth_and_m_but_not_in_selectivity(small):
    varied = {
        "growth.population.k": {
            "start": 0.3,
            "fixed": True,
            "deviations": {"sd": 0.05, "autocorrelation": 0.6},
        },
        "mortality.scale": {"start": 1, "fixed": True, "deviations": {"sd": 0.02, "random_walk": True}},
        "selectivity.survey.slope": {"start": 2, "deviations": {}},
    }
    layout = assemble(small.with_settings(varied))
    solution = Solution(layout, layout.parameters.starting_from(bam_py.evaluate(small).estimates).start)
    random = np.random.default_rng(1)
    drawn = np.array([with_new_recruitment(solution, random).values for _ in range(200)])
    k, m, slope = (drawn[:, layout.parameters.family(f"{key}.deviations")] for key in varied)
    assert k.std() == approx(0.05, rel=0.06)
    assert np.corrcoef(k[:, 1:].ravel(), k[:, :-1].ravel())[0, 1] == approx(0.6, abs=0.05)
    assert m.std() == approx(0.02, rel=0.05)
    assert slope.size and not slope.any()


def test_francis_weights_undo_overstated_samples(truth):
    keys = ["mean_length.survey", "composition.at_length", "composition.ratio"]
    overstated = changed(truth, {f"{key}.weight": 9 for key in keys})
    before, after = (
        sdnr(from_solution(one, "evaluation")).set_index("series") for one in (truth, overstated)
    )
    assert_allclose(after.loc[keys, "sdnr"], 3 * before.loc[keys, "sdnr"])
    assert_allclose(after.loc[keys, "francis_weight"], before.loc[keys, "sdnr"] ** -2)


def test_a_right_model_passes_and_slips_in_the_new_tables_do_not(truth):
    data = truth.layout.assessment.data
    assert list(missed_data(truth)) == []

    def said(kind, name, **columns):
        return " ".join(
            missed_data(changed(truth, **{kind: {name: replace(getattr(data, kind)[name], **columns)}}))
        )

    lengths = data.mean_lengths["survey"].lengths
    assert "that the table is in mm" in said("mean_lengths", "survey", lengths=lengths / 10)
    assert "worst in mean_length.survey" in said("mean_lengths", "survey", lengths=lengths * 1.03)
    assert "that it is in mm" in said("indices", "length", values=data.indices["length"].values * 1.4)
    # An ogive that is too steep has about the right number of males in each year.
    ratio = data.compositions["ratio"]
    males = special.expit(3 * special.logit(truth.predicted_composition("ratio")[:, 1]))
    steep = said("compositions", "ratio", shares=np.c_[1 - males, males], sample_size=ratio.sample_size / 3)
    assert "worst in composition.ratio: over all years" in steep
