"""The model by size and sex, on stocks from a generator that shares no code with it.

docs/validation/size-and-sex.md has the results for 100 stocks.
"""

import importlib
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.io.shipped import shipped_folder

EXAMPLE = shipped_folder("inputs") / "example-grouper"


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module


@pytest.mark.parametrize(("parts", "agreement"), [(1, 3e-3), (5, 3e-4)])
def test_finer_bins_bring_the_example_closer_to_the_generators_stock(parts, agreement, script, tmp_path):
    history = script("example_grouper").write_samples(tmp_path)
    # The generator starts in equilibrium with the fleets' mix of the first year, not of the first three.
    result = bam_py.evaluate(
        "example-grouper", settings={"length_bins.parts": parts, "initial.early_years": 1}
    )
    assert_allclose([result.summary[ratio] for ratio in history.truth], [*history.truth.values()], agreement)
    assert_allclose(result.timeseries["ssb"], [year.ssb for year in history.years], agreement)
    assert_allclose(result.timeseries["f"], [year.f for year in history.years], agreement)


def test_the_examples_truth_is_that_of_its_true_parameters():
    truth = bam_py.evaluate("example-grouper").tables["truth"].set_index("quantity")
    assert "f_ratio" in truth.index
    assert_allclose(truth["estimate"], truth["truth"], rtol=1e-8)


def test_the_example_fits_without_warnings_and_finds_the_life_history():
    fit = bam_py.fit("example-grouper")
    assert fit.converged
    assert fit.summary["warnings"] == []
    truth = pd.read_csv(EXAMPLE / "estimates.csv", comment="#", index_col="parameter")["estimate"]
    found = (
        fit.tables["parameters"].set_index("parameter").filter(regex="^(growth|sexes|selectivity)", axis=0)
    )
    found = found[found["estimated"]]
    assert len(found) == 14
    assert ((found["estimate"] - truth[found.index]).abs() < 3 * found["se"]).all()


def test_a_few_simulated_stocks_are_assessed_rightly(script):
    """One stock's ratio has an error of about 10%, so the median of ten has 4%.

    In the tenth, no old fish is small enough to be released, so the mean weight of such fish is near 0 / 0.
    """
    study = script("size_and_sex")
    table = study.summarised(
        pd.DataFrame([row for seed in range(1, 11) for row in study.assess("usual", seed)])
    )
    assert len(table) == 3
    assert (table["converged"] == 100).all()
    assert (table["error"].abs() < 8).all()
    assert (table["covered"] >= 70).all()
