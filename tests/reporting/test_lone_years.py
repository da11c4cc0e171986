"""Figures of a series with one year, and of numbers so small that an axis would need an exponent."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import figures
from bam_py.figures.common import canvas, finish
from bam_py.io.results.plotstyle import render


@pytest.fixture(scope="module")
def counted_once(small):
    """A count of the whole stock, with a catchability of 1, and one year of ages. The data are simulated."""
    row = pd.DataFrame({"index": ["count"], "year": 2018, "value": 9e5, "cv": 0.2})
    settings = {"selectivity.all": {"form": "flat"}, "index.count": {"selectivity": "all", "log_q": 0.0}}
    tables = {
        "indices": pd.concat([small.tables["indices"], row]),
        "composition.line_age": small.tables["composition.line_age"].tail(1),
    }
    return bam_py.evaluate(bam_py.load_model(small, settings, tables=tables))


def test_an_index_of_one_year_shows_its_prediction_among_the_models_years(counted_once):
    panels = figures.index_fit(counted_once, "count").axes
    (line,) = [line for line in panels[0].lines if line.get_label() == "Predicted"]
    assert list(line.get_ydata()) == [counted_once.indices.set_index("index")["predicted"]["count"]]
    assert line.get_marker() != "None"
    assert panels[0].get_ylabel() == "Abundance (fish)"
    assert "relative" in figures.index_fit(counted_once, "survey").axes[0].get_ylabel()
    assert all(2010 < axes.get_xlim()[0] < 2018 < axes.get_xlim()[1] < 2026 for axes in panels)


def test_a_composition_of_one_year_is_drawn_near_that_year(counted_once):
    panels = [
        axes
        for axes in figures.composition_residuals(counted_once, "line_age").axes
        if axes.get_xlabel() == "Year"
    ]
    assert len(panels) == 2
    assert all(np.ptp(axes.get_xlim()) < 10 for axes in panels)


def test_tiny_numbers_leave_no_exponent_beside_the_axis_label(counted_once):
    with canvas(counted_once, 3, columns=3) as (figure, panels):
        panels[0].hist([6e-5, 7e-5, 9e-5])
        finish(panels[0], "Unfished SSB per recruit (t)", "Share (%)")
    render(figure, "png", 50)
    assert panels[0].xaxis.get_offset_text().get_text() == ""
    assert all(5e-5 < float(label.get_text()) < 1e-4 for label in panels[0].get_xticklabels())
