"""Which rows are left out, and which are filled in. Nothing here is fitted."""

import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.influences.omissions import FILLED, LEFT_OUT, NEEDED, omissions


def by_row(model):
    layout = assemble(model)
    return layout, {(one.series, one.year): one for one in omissions(layout)}


@pytest.mark.parametrize(("year", "around"), [(1991, [1992]), (2005, [2004, 2006]), (2020, [2019])])
def test_a_catch_takes_the_geometric_mean_of_its_neighbours(small, year, around):
    layout, found = by_row(small)
    catches = small.data.removals["line"]
    expected = layout.inputs.catch_and_indices.observed.copy()
    expected[year - 1991] = np.exp(np.log(catches.values[np.isin(catches.years, around)]).mean())
    assert found["fleet.line", year].how == FILLED
    assert found["fleet.line", year].layout.inputs.catch_and_indices.observed == pytest.approx(expected)


def test_a_series_without_weight_has_no_rows(small):
    _, found = by_row(small.with_settings({"index.line.multiplier": 0}))
    assert {series for series, _ in found if series.startswith("index.")} == {"index.survey"}


def test_discards_that_the_model_predicts_are_left_out():
    _, found = by_row(bam_py.load_model("example-grouper"))
    assert found["fleet.commercial_discards", None].how == LEFT_OUT
    assert found["fleet.commercial", None].how == NEEDED


def test_the_seasons_of_one_series_also_go_together(small):
    parts = {f"index.{name}.part_of": "both" for name in ("survey", "line")}
    layout, found = by_row(small.with_settings(parts))
    weights = found["index.both", None].layout.inputs.term_weights.catch_and_indices
    assert not weights[layout.inputs.rows.indices].any() and weights[layout.inputs.rows.catches].any()
