"""The import of SS3's fishing and recruitment, on edited copies of a small invented model."""

import math
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.interop.ss3.comparison import at_estimates
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run
from bam_py.interop.ss3.translation import translated
from bam_py.management.history import removals
from tests.interop.ss3.test_reading import BIOLOGY, TINY, edit, write_par

DEVIATIONS = np.r_[np.arange(1, 11) / 100, 0.11, 0.12]


@pytest.fixture
def model(tmp_path):
    return shutil.copytree(TINY, tmp_path / "model")


def imported(model, **estimates):
    write_par(model, **estimates)
    run = open_run(model)
    folder = model.parent / "imported"
    folder.mkdir()
    written(run, folder)
    return at_estimates(assemble(bam_py.load_model(folder)), translated(run))


def advanced(ramp, late_lambda=1):
    return f"1 0 -4 3 {late_lambda} {ramp} 0 -5 5 0"


def test_the_ramp_and_the_late_lambda(model):
    edit(model / "control.ss", "advanced options", advanced("2000 2004 2009.5 2013.5 0.8", late_lambda=3))
    solution = imported(model)
    state = solution.state
    shares = 0.8 * np.array([0.25, 0.5, 0.75, 1, 1, 1, 1, 1, 1, 0.875, 0.625, 0.375])
    assert_allclose(state.deviations, DEVIATIONS - shares * 0.08)
    squares = DEVIATIONS**2 @ np.r_[np.ones(10), 3, 3]
    cost = solution.components["recruitment"]
    cost += (
        solution.layout.components["late_recruitment"].multiplier * solution.components["late_recruitment"]
    )
    assert cost == pytest.approx(squares / 0.32 + shares.sum() * math.log(0.4))


@pytest.mark.parametrize("blocks", [False, True])
def test_a_catch_multiplier_divides_the_observed_catch(model, blocks):
    edit(model / "data.ss", "type, timing, area, units, multiplier, name", "1 -1 1 1 1 Trawl")
    row = f"0.5 2 1 1 0.2 6 2 0 0 0 0 0 {'1 2' if blocks else '0 0'}"
    edit(model / "control.ss", "fraction female", f"{row}\n0.01 0.99 0.5 0 0 0 -1 0 0 0 0 0 0 0")
    if blocks:
        edit(model / "control.ss", "seasonal biology", "0.5 2 1 1 0.2 0 2\n0 0 0 0 0 0 0 0 0 0")
    solution = imported(model, **{"MGparm[]": [*BIOLOGY[:-1], 1.25, BIOLOGY[-1], *[1.6] * blocks]})
    observed = solution.layout.assessment.data.removals["Trawl"]
    caught = removals(solution.layout.inputs, solution.prediction).weight.sum(axis=2)[0]
    assert_allclose(
        caught, observed.values / np.where(blocks & (observed.years >= 2008), 1.6, 1.25), rtol=1e-4
    )
    table = solution.layout.parameters
    assert table.priors[table.slots["fleet.Trawl.catch_multiplier"]].sd == 0.2


def test_deviations_from_r0_give_their_recruits(model):
    edit(model / "control.ss", "deviation option", 3)
    assert_allclose(imported(model).state.recruits[:10], 1000 * np.exp(6.9 + DEVIATIONS[:10]))


def test_what_the_model_lacks_is_refused_together(model):
    edit(model / "control.ss", "stock-recruit curve", 6)
    edit(model / "control.ss", "regime", "-5 5 0.3 0 0 0 -1 0 0 0 0 0 0 0")
    edit(model / "control.ss", "autocorrelation", "0 1 0.2 0 0 0 3 0 0 0 0 0 0 0")
    edit(model / "forecast.ss", "forecast recruitment", 2)
    with pytest.raises(InputError) as raised:
        translated(open_run(model))
    for option in ("curve 6", "a regime", "estimated autocorrelation", "recruits after the main deviations"):
        assert option in str(raised.value)


@pytest.mark.slow
def test_standard_errors_where_solved_fs_make_the_fit_stiff(shared, tmp_path):
    """Petrale sole was fished hard for decades, so a slight change in R0 or M would wipe it out."""
    folder = shared / "ss3/runs/petrale_sole"
    written(open_run(folder), tmp_path)
    fit = bam_py.fit(tmp_path, start=tmp_path / "estimates.csv")
    stored = open_run(folder).results.series("SSB")
    assert_allclose(
        fit.timeseries["ssb_se"], [stored[year][1] for year in fit.timeseries["year"]], rtol=0.005
    )
