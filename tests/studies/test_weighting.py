from dataclasses import replace

import numpy as np
import pytest

import bam_py
from bam_py.formulas.compositions import LIKELIHOODS
from bam_py.studies.weighting import mean_residuals, sdnr


def sampled_at_truth(small, likelihood, true_size, stated_size, random, rounds=40):
    """Evaluations at the true parameters, each with the line's ages drawn afresh."""
    model = small.with_settings({"composition.line_age.likelihood": likelihood})
    values = bam_py.evaluate(small).estimates
    dispersion = values.pop("composition.line_age.log_theta")
    if stated := LIKELIHOODS[likelihood].dispersion:
        dispersion = values[f"composition.line_age.{stated[0]}"] = -1.5
    rows = model.data.compositions["line_age"]
    table = bam_py.evaluate(model, parameters=values).compositions.query("composition == 'line_age'")
    predicted = table["predicted"].to_numpy().reshape(rows.shares.shape)
    for _ in range(rounds):
        shares = np.array(
            [LIKELIHOODS[likelihood].draw(random, row, true_size, dispersion) for row in predicted]
        )
        drawn = replace(rows, shares=shares, sample_size=np.full(len(shares), stated_size))
        yield bam_py.evaluate(model.with_data(compositions={"line_age": drawn}), parameters=values)


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet_multinomial", "logistic_normal"])
def test_residuals_of_mean_age_have_unit_variance_under_each_likelihood(small, likelihood):
    fits = sampled_at_truth(small, likelihood, 100, 100.0, np.random.default_rng(1))
    residuals = np.concatenate(
        [mean_residuals(fit).query("composition == 'line_age'")["residual"] for fit in fits]
    )
    assert residuals.std() == pytest.approx(1, abs=3 / np.sqrt(2 * len(residuals)))


def test_the_francis_weight_undoes_an_overstated_sample_size(small):
    fits = sampled_at_truth(small, "multinomial", 50, 400.0, np.random.default_rng(2))
    weights = np.array(
        [sdnr(fit).set_index("series").loc["composition.line_age", "francis_weight"] for fit in fits]
    )
    assert np.mean(1 / weights) == pytest.approx(400 / 50, rel=0.12)


def test_one_year_has_no_sdnr_and_a_self_weighting_likelihood_no_francis_weight(small):
    index = small.data.indices["line"]
    table = sdnr(bam_py.evaluate(small.with_data(indices={"line": index.rows(index.years == 2010)})))
    assert table["sdnr"].isna().tolist() == [False, True, False, False, False]
    assert table["francis_weight"].notna().tolist() == [True, False, False, False, False]
