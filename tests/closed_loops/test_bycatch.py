"""A fleet that is held at its recent F, with the assessment in the loop."""

import numpy as np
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
