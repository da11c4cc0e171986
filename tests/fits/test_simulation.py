from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py


def test_the_shipped_example_is_what_its_seed_simulates():
    shipped = bam_py.load_model("example")
    again = bam_py.simulate("sedar73", seed=73, new_recruitment=True)
    assert shipped.settings.simulated
    for kind in ("removals", "indices"):
        for name, series in getattr(shipped.data, kind).items():
            np.testing.assert_allclose(
                series.values, getattr(again.model.data, kind)[name].values, rtol=1e-10
            )
    for name, rows in shipped.data.compositions.items():
        np.testing.assert_array_equal(rows.shares, again.model.data.compositions[name].shares)
    truth = bam_py.evaluate("example").tables["truth"]
    np.testing.assert_allclose(truth["estimate"], truth["truth"], rtol=1e-10)


def test_the_examples_priors_are_centred_on_its_truth():
    table = bam_py.evaluate("example").parameters.dropna(subset="prior")
    assert len(table) > 50
    np.testing.assert_allclose(table["prior_centre"], table["estimate"], rtol=0.005)


def test_the_examples_intervals_hold_its_truth():
    fit = bam_py.fit("example")
    table = fit.status.merge(fit.tables["truth"][["quantity", "truth"]]).dropna()
    assert len(table) >= 15
    assert table.query("not lower < truth < upper")["quantity"].tolist() == []
    assert fit.summary["warnings"] == []
    assert fit.summary["notes"] == ["No data inform: growth.fishery_20_inch.cv."]


def test_residuals_at_the_true_values_are_standard_normal_even_with_large_cvs(small):
    noisy = small.with_data(
        **{
            kind: {
                name: replace(series, cv=np.full_like(series.cv, 0.8))
                for name, series in getattr(small.data, kind).items()
            }
            for kind in ("removals", "indices")
        }
    )
    results = [bam_py.evaluate(bam_py.simulate(noisy, seed=seed).model) for seed in range(30)]
    for name in ("removals", "indices", "compositions"):
        table = pd.concat([result.tables[name] for result in results]).query("predicted > 0.02")
        assert table["residual"].mean() == pytest.approx(0, abs=0.06)
        assert table["residual"].std() == pytest.approx(1, abs=0.05)


def test_new_recruitment_has_the_models_sigma(small):
    draws = [bam_py.simulate(small, seed=seed, new_recruitment=True).parameters for seed in range(20)]
    deviations = np.array(
        [table["truth"][table["parameter"].str.startswith("recruitment.deviation")] for table in draws]
    )
    np.testing.assert_allclose(deviations.sum(axis=1), 0, atol=1e-12)
    assert np.sqrt(deviations.var(axis=1, ddof=1).mean()) == pytest.approx(0.7, rel=0.1)


def test_data_simulated_afresh_are_not_compared_with_an_older_truth(small, small_fit):
    assert "truth" in bam_py.evaluate(small).tables
    assert "truth" not in bam_py.evaluate(bam_py.simulate(small_fit).model).tables
