"""A level of SSB that is stated outright, among stocks that count SSB on other scales."""

import pytest

import bam_py
from bam_py.studies.ensembles.result import _on_stated_levels

LIMIT = {"reference_points.msst": 400.0}


def test_members_that_count_the_same_fish_otherwise_are_warned_of(variant, ensemble_of, one):
    base = variant(LIMIT)
    rule = {"f": "reference", "ramp": {"of": "absolute", "upper": 600}}
    for key, values, said in (
        ("spawning.proportion_female", (0.4, 0.6), True),
        ("mortality.scale", (0.8, 1.2), False),
    ):
        ensemble = ensemble_of(base, [variant(LIMIT | {key: value}) for value in values * 2])
        projected = one(ensemble, 4, fishing=rule, last_year=2021).summary["warnings"]
        for warnings in (_on_stated_levels(base, ensemble.stocks), projected):
            assert any("the same fish as 0.8 to 1.2 times" in text for text in warnings) is said


@pytest.mark.slow
def test_a_run_that_rescales_ssb_is_warned_of_unless_it_restates_the_limit(small):
    fewer = {"spawning.proportion_female": 0.4}
    runs = {"kept": {"set": fewer}, "restated": {"set": fewer | {"reference_points.msst": 320.0}}}
    found = bam_py.sensitivity(small.with_settings(LIMIT), runs=runs, workers=1)
    base, kept, restated = found.sensitivities["msst_ratio"]
    assert (kept, restated) == pytest.approx((0.8 * base, base), rel=1e-4)
    said = [text for text in found.summary["warnings"] if "the same fish as 0.8 times" in text]
    assert [text.partition(":")[0] for text in said] == ["Run kept"]
