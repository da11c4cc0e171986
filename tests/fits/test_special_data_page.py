"""The manual's blocks of TOML for special kinds of data, added to the example and worked out by hand."""

import re
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.spec.observations import TimeSeries
from bam_py.spec.study_files import dotted
from tests.conftest import ROOT

PAGE = (ROOT / "docs/reference/special-data.md").read_text(encoding="utf-8")
PLATFORM, COUNT, MULTIPLIER, TOGETHER, INTERIM = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def truth():
    return bam_py.evaluate("example")


def with_block(truth, block, model=None):
    assert len(block.splitlines()) <= 10
    layout = assemble((model or truth.model).with_settings(dotted(tomllib.loads(block))))
    return Solution(layout, layout.parameters.starting_from(truth.estimates).start)


def test_the_platform(truth):
    pairs = truth.indices.pivot(index="year", columns="index", values="residual")[["sCT", "sVD"]].dropna()
    joint = stats.multivariate_normal.logpdf(pairs, cov=[[1, 0.5], [0.5, 1]]).sum()
    found = with_block(truth, PLATFORM).components["platform.reef_survey"]
    assert found == pytest.approx(stats.norm.logpdf(pairs).sum() - joint, rel=1e-4)


def test_the_count(truth):
    model = truth.model.with_data(indices={"count": TimeSeries(*np.array([[2018], [800], [1]]))})
    stock = solution_of(truth).prediction.stock
    fish = (stock.numbers[68] * np.exp(-stock.z[68] / 2))[1:].sum()
    assert with_block(truth, COUNT, model).median("index.count") == pytest.approx([fish / 1000])


def test_the_multiplier(truth):
    solution = with_block(truth, MULTIPLIER)
    for key in ("fleet.rGN", "fleet.rGN_D"):
        expected = solution_of(truth).median(key) * np.where(np.arange(1950, 2020) < 2004, 1, 1.3)
        assert_allclose(solution.median(key), expected)


def test_the_composition(truth):
    dead = truth.removals_at_age.query("year == 2019").pivot(index="age", columns="fleet", values="numbers")
    fish = (dead["rGN"] + dead["rGN_D"] / 0.26).to_numpy()
    assert truth.model.data.compositions["rGN_age"].years[-1] == 2019
    found = with_block(truth, TOGETHER).predicted_composition("rGN_age")[-1]
    assert_allclose(found, np.r_[fish[:9], fish[9:].sum()] / fish.sum())


def test_the_interim_year(truth):
    layout = with_block(truth, INTERIM).layout
    assumed = [layout.catch_and_indices[f"fleet.{name}"].observed[-1] for name in ("cHL", "rHB")]
    assert assumed == [80, truth.model.data.removals["rHB"].values[-1]]
    assert (layout.inputs.fishing.log_f[2:, -1] == layout.inputs.fishing.log_f[2:, -2]).all()
