"""Compositions whose proportions fall short of 1."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import bam_py
from bam_py.fits.fit import solution_at

KEY = "composition.survey_age.short_rows"


def scale_first_row(folder, factor):
    """Returns the row's sample size."""
    path = folder / "compositions" / "survey_age.csv"
    table = pd.read_csv(path, comment="#")
    table.loc[0, [column for column in table if column.isdigit()]] *= factor
    table.to_csv(path, index=False)
    return table["sample_size"][0]


def term(model, choice):
    return solution_at(model, None, {KEY: choice}).components["composition.survey_age"]


def test_a_short_row_is_refused_rescaled_or_kept(small, small_folder):
    scale_first_row(small_folder, 0.9)
    with pytest.raises(bam_py.InputError, match=r"sum to 0.9, not 1.*short_rows"):
        bam_py.load_model(small_folder)
    kept = bam_py.load_model(small_folder, {KEY: "keep"})
    assert kept.data.compositions["survey_age"].shares[0].sum() == pytest.approx(0.9)
    assert term(kept, "rescale") == pytest.approx(term(small, "refuse"))
    assert abs(term(kept, "keep") - term(small, "refuse")) > 1
    with pytest.raises(bam_py.InputError, match=r"sum to 0.9, not 1"):
        kept.with_settings({KEY: None})


def test_a_row_above_one_is_always_refused(small_folder):
    scale_first_row(small_folder, 1.1)
    with pytest.raises(bam_py.InputError, match=r"sum to 1.1, not 1"):
        bam_py.load_model(small_folder, {KEY: "keep"})


def test_a_row_of_zeros_counts_only_if_kept(small_folder):
    size = scale_first_row(small_folder, 0.0)
    total = size * np.exp(bam_py.evaluate(small_folder).estimates["composition.survey_age.log_theta"])
    added = term(small_folder, "keep") - term(small_folder, "refuse")
    assert added == pytest.approx(gammaln(size + total) - gammaln(total))
