"""A fleet that is held at its recent F, with the assessment in the loop."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py.fits.result import solution_of
from tests.closed_loops.running import INDEXED, loop


def test_bycatch_goes_on_and_is_reported_but_is_no_part_of_f(small, sampled):
    truth = bam_py.evaluate(small.with_settings({"fleet.sport.bycatch": True}))
    years = loop(
        truth, sampling={"cv_multiplier": 1e-4}, it=INDEXED | {"fishing": {"landings": 40}}
    ).replicates
    sampler, future = sampled[-1]
    held = solution_of(truth).state.bycatch_f.max()
    assert_allclose([year.peak_f[1, 0] for year in future], held)
    assert_allclose(years.landings, years.abc)
    reported = sampler.observations(future).removals["sport"].values[-len(future) :]
    assert_allclose(reported, years.bycatch_numbers[: len(future)], rtol=1e-4)
    assert sampler.reported_f(future) == pytest.approx(np.array(years.f)[len(future) - 1])


def test_bycatch_that_is_known_by_its_effort_goes_on_while_the_rest_is_closed(small, truth, sampled):
    f = truth.removals.query("fleet == 'released' and f > 0")
    effort = pd.DataFrame({"index": "trawls", "year": f.year, "value": 10 * f.f, "cv": 0.1})
    tables = {
        "removals": small.tables["removals"].query("fleet != 'released' or year < 2010"),
        "indices": pd.concat([small.tables["indices"], effort]),
    }
    settings = {"fleet.released.bycatch": True, "index.trawls": {"units": "effort", "fleet": "released"}}
    model = bam_py.load_model(small, settings, tables=tables)
    stock = bam_py.evaluate(model, parameters=truth.estimates | {"index.trawls.log_q": np.log(10)})
    halved = {"fishing": {"landings": 0}, "fleet": {"released": {"effort": 0.5}}}
    result = loop(stock, sampling={"cv_multiplier": 1e-4}, it=INDEXED | halved)
    sampler, future = sampled[-1]
    data = sampler.observations(future)
    assert data.removals["released"].years[-1] == 2009
    recent = np.exp(np.log(effort.value[-3:]).mean())
    assert_allclose(data.indices["trawls"].values[-len(future) :], recent / 2, rtol=1e-3)
    assert sampler.reported_f(future) == 0
    assert result.performance.bycatch_long[0] == pytest.approx(result.replicates.bycatch.mean())
    assert "Bycatch, last 10 years" in repr(result)
