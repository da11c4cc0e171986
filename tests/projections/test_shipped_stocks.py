"""Every shipped assessment, at its published estimates."""

import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.shipped import shipped_models


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in shipped_models() if name != "example"])
def test_a_long_projection_ends_at_the_stock_s_reference_point(shared, tmp_path, one, name):
    stock = bam_py.evaluate(
        bam_py.init(name, tmp_path / name, source=shared / "bam/runs" / name / "bam.rdat")
    )
    result = one(stock, fishing={"f": "reference"}, last_year=2520, future_release_mortality=False)
    quantities = ["f", "ssb", "landings", "discards"]
    expected = [stock.summary[f"{quantity}_ref"] for quantity in quantities]
    assert_allclose(result.projections[quantities].iloc[-1], expected, rtol=1e-8)
    assert bam_py.project(stock, replicates=20).projections.ssb_median.gt(0).all()
