"""A shared F and life history by year, in a model that ends earlier or later."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from bam_py.spec.extension import extended
from bam_py.spec.reduction import truncated

RELEASED = (0.9, 0.6, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1)
SHARED = {"fleet.released.f_of": "sport", "fleet.released.selectivity": None, "selectivity.released": None}


def test_a_peel_keeps_the_shares_released_of_its_own_years(small):
    model = small.with_settings(SHARED | {"fleet.released.released": {1991: RELEASED, 2010: 0.2, 2019: 0.5}})
    assert truncated(model, 2018).settings.fleet["released"].released == {1991: RELEASED, 2010: (0.2,)}
    assert list(truncated(model, 2009).settings.fleet["released"].released.values()) == [RELEASED]


def test_a_peel_never_lands_the_fish_that_were_released(small, solve):
    rows = small.data.removals["released"]
    late = small.with_data(removals={"released": rows.rows(rows.years >= 2019)})
    old_rule = late.with_settings(SHARED | {"fleet.released.released": RELEASED})
    uncounted = truncated(old_rule, 2018)
    assert not uncounted.settings.fleet["released"].observed
    assert_allclose(*(solve(model).prediction.stock.f_at_age[:28] for model in (uncounted, old_rule)))
    new_rule = late.with_settings(SHARED | {"fleet.released.released": {1991: 0, 2019: RELEASED}})
    peel = truncated(new_rule, 2018)
    assert list(peel.settings.fleet) == ["line", "sport"]
    f_at_age = [solve(model).prediction.stock.f_at_age[:28] for model in (peel, new_rule)]
    assert_allclose(*f_at_age)


def test_added_years_have_the_life_history_that_projections_use(small, solve, tmp_path):
    m = np.linspace(0.2, 0.4, 30)[:, None] * np.linspace(1.5, 1, 8)
    pd.DataFrame(m, pd.RangeIndex(1991, 2021, name="year"), range(1, 9)).to_csv(tmp_path / "m.csv")
    model = small.with_settings(
        {"mortality": {"file": str(tmp_path / "m.csv")}, "life_history_years.projections": [2011, 2020]}
    )
    future = solve(model).state.for_projections().m
    assert_allclose(future, m[-10:].mean(axis=0))
    assert_allclose(extended(model, 2022).data.tables["mortality.file"], np.vstack([m, future, future]))
