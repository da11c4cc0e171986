"""Every shipped assessment, at its published estimates."""

import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.io.shipped import shipped_folder, shipped_models

OF_BAM = [name for name in shipped_models() if (shipped_folder("inputs") / name / "bam.toml").is_file()]


@pytest.mark.slow
@pytest.mark.parametrize("name", OF_BAM)
def test_a_long_projection_ends_at_the_stock_s_reference_point(bam_output, tmp_path, one, name):
    stock = bam_py.evaluate(bam_py.init(name, tmp_path / name, source=bam_output(name)))
    result = one(stock, fishing={"f": "reference"}, last_year=2520, future_release_mortality=False)
    quantities = ["f", "ssb", "landings", "discards"]
    expected = [stock.summary[f"{quantity}_ref"] for quantity in quantities]
    assert_allclose(result.projections[quantities].iloc[-1], expected, rtol=1e-8)
    assert bam_py.project(stock, replicates=20).projections.ssb_median.gt(0).all()
