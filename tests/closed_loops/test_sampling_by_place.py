"""What a loop samples from a simulated true stock with seasons, areas and morphs, against plain loops."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bam_py.closed_loops.sampling import Sampler
from bam_py.fits.result import from_solution
from tests import reference_model as reference
from tests.closed_loops.running import loop
from tests.model.divided_stock import (
    AGES,
    AREAS,
    LENGTHS,
    STARTS,
    at_truth,
    curve,
    divided,
    in_plain_loops,
    weight_at,
    yearly_rates,
)

INDEXED = {"fishing": {"landings": 20}, "index_rule": {"index": "survey"}}


def sampled(changes=None, procedure=INDEXED):
    """The sampler, and the years that the index rule last saw."""
    seen = []
    index = Sampler.index
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sampler, "index", lambda *given: seen.append(given) or index(*given))
        fit = from_solution(at_truth(divided(changes)), "evaluation")
        loop(fit, last_year=2019, it=procedure)
    sampler, _, future = seen[-1]
    return sampler, future


def test_later_samples_see_their_own_season_and_area():
    sampler, future = sampled()
    observed = sampler._observed(future)
    stock = in_plain_loops()
    time = STARTS[4] + 0.25 * LENGTHS[4]
    counted = {
        "survey": replace(stock, spawning_time=time, spawning_output=curve("rod", "south") * weight_at(time)),
        "eggs": replace(stock, spawning_output=stock.spawning_output * np.array([0, 1, 0])[:, None, None]),
    }
    assert len(future) > 2
    for row, projected in enumerate(future, start=13):
        numbers = projected.numbers.reshape(-1, len(AREAS), AGES).swapaxes(0, 1)
        f = yearly_rates(projected.peak_f[:, 0] / stock.selectivity.max(axis=(1, 2, 3)))
        for name, seen in counted.items():
            expected = reference.run_year(seen, numbers, f).ssb
            assert observed.median(f"index.{name}")[row] == pytest.approx(expected, rel=1e-9)
        fish = reference.run_year(stock, numbers, f).catch[3, 0, 1].sum(axis=0)
        assert_allclose(observed.predicted_composition("line_ages")[row], fish / fish.sum(), rtol=1e-9)
    assert sampler.reported_f(future) == pytest.approx(future[-1].apical_f[0], rel=1e-9)


def test_a_die_off_is_not_counted_as_fishing():
    by_survival = {"reference_points.f_measure": "survival", "reference_points.f_ages": [3, 5]}
    closed = INDEXED | {"fishing": {"landings": 1e-6}, "mortality": {"multiplier": 2}}
    sampler, future = sampled(by_survival, closed)
    assert sampler.reported_f(future) == pytest.approx(0, abs=1e-6)
