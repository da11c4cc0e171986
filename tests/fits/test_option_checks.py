"""Options that are each sound, but that together with the data or with another give a false status."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

from bam_py.fits.checks import cautions
from bam_py.spec.reduction import without

RELEASED = [0.9, 0.6, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1]
SHARED = {"fleet.released.f_of": "sport", "fleet.released.selectivity": None, "selectivity.released": None}


@pytest.fixture
def warnings(solve):
    return lambda model, values=None: " ".join(chain(*cautions(solve(model, values), None)))


def test_a_stated_output_that_was_left_behind(small, solve, warnings):
    model = small.with_settings({"spawning.equilibrium_output": solve(small).state.spawning_output})
    assert warnings(model) == ""
    both_sexes = model.with_settings({"spawning.proportion_female": 1})
    assert "`spawning.equilibrium_output` gives 0.50 times" in warnings(both_sexes)


def test_recent_m_far_from_that_of_the_reference_points(small, warnings):
    model = small.with_settings({"mortality.deviations": {}})
    early, recent = (
        {f"mortality.deviations[{year}]": np.log(1.5) for year in range(first, first + 3)}
        for first in (2015, 2018)
    )
    assert warnings(model, early) == ""
    assert "M in the recent years averages 1.50 times" in warnings(model, recent)


def test_a_share_released_that_begins_after_the_last_year(small, warnings):
    within, after = (
        small.with_settings(SHARED | {"fleet.released.released": {1991: RELEASED, year: 0.9}})
        for year in (2020, 2021)
    )
    assert warnings(within) == ""
    assert "`fleet.released.released` from 2021 has no effect" in warnings(after)


@pytest.mark.parametrize(
    ("fleet", "blank", "true_share", "warned"),
    [
        ("sport", False, 1, True),
        ("sport", True, 1, True),
        ("released", False, 0, True),
        ("released", True, 0, False),
    ],
)
def test_a_shared_f_that_takes_a_catch_where_the_data_have_none(
    small, warnings, fleet, blank, true_share, warned
):
    small = without(small, ["composition.sport_length"])
    rows = small.data.removals[fleet]
    kept = rows.years < 2015
    rows = rows.rows(kept) if blank else replace(rows, values=rows.values * kept)
    model, words = small.with_data(removals={fleet: rows}), f"fleet.{fleet} has no catch in 2015-2020"
    assert (words in warnings(model.with_settings(SHARED | {"fleet.released.released": RELEASED}))) == warned
    stated = model.with_settings(SHARED | {"fleet.released.released": {1991: RELEASED, 2015: true_share}})
    assert "has no catch" not in warnings(stated)
