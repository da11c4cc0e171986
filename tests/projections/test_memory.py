"""A finished scenario's replicates are freed at once, without waiting for Python's search for cycles."""

import gc
import tracemalloc

import pytest

import bam_py

LIMIT = {"minimum": 350, "present_minimum": 0, "discards": "released"}


@pytest.fixture
def no_collection():
    gc.collect()
    gc.disable()
    yield
    gc.set_debug(0)
    gc.garbage.clear()
    gc.enable()


@pytest.mark.parametrize(
    "scenario",
    [
        {"fishing": {"f": 0.2}},
        {"fishing": {"p_star": 0.4, "constant": True}, "fleet": {"line": {"allocation": 0.3}}},
        {"fishing": {"f": "rebuild", "by": 2030}, "fleet": {"sport": {"size_limit": LIMIT}}},
        {"fishing": {"f": "reference", "discard_cut": 0.2, "max_change": 0.1}, "implementation": {"cv": 0.2}},
    ],
)
def test_a_scenario_leaves_no_cyclic_garbage(ensemble, one, no_collection, scenario):
    one(ensemble, 50, **scenario)
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    kinds = {getattr(item, "__module__", None) or "" for item in gc.garbage}
    assert not [name for name in kinds if name.startswith("bam_py.projections")]


def test_peak_memory_does_not_grow_with_the_scenarios(ensemble, no_collection):
    def peak(count):
        scenarios = {f"s{k}": {"fishing": {"f": 0.1 + k / 100}, "last_year": 2022} for k in range(count)}
        tracemalloc.start()
        bam_py.project(ensemble, scenarios=scenarios)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(8) < 1.1 * peak(2)
