"""The true stock of a loop with seasons and areas, which is simulated."""

import pytest

import bam_py
from bam_py import InputError
from tests.closed_loops.running import F40, loop
from tests.projections.test_seasons_and_areas import evaluated


@pytest.fixture(scope="module")
def fit():
    return evaluated({"area.south.log_share": {"start": 0, "fixed": True, "deviations": {"sd": 0.4}}})


def test_with_perfect_knowledge_each_replicate_is_that_of_the_projection(fit):
    scenario = F40 | {
        "closure": {"area": "middle", "effort_moves": 1},
        "fleet": {"sport": {"season": "late"}},
    }
    looped = loop(fit, n=3, last_year=2018, it=scenario | {"perfect_knowledge": True}).replicates.groupby(
        "year"
    )
    projected = bam_py.project(
        fit, scenarios={"it": scenario | {"last_year": 2018}}, replicates=3
    ).projections
    for name in ("ssb", "landings", "f_ratio"):
        assert list(looped[name].mean()) == pytest.approx(list(projected[f"{name}_mean"]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleet": {"sport": {"season": "late"}}}, "could not follow sport"),
        ({"closure": {"season": "winter"}}, "could not follow line, trap"),
        ({"area": {"south": {"allocation": 0.2}}}, "could not follow line into"),
        ({"closure": {"area": "south", "in_reference_points": False}}, "must be `in_reference_points`"),
    ],
)
def test_what_an_assessment_could_not_follow_is_refused(fit, changes, words):
    with pytest.raises(InputError, match=words):
        loop(fit, it=F40 | changes)
