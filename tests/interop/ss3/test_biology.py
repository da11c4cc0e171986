"""The import of SS3's biology, on edited copies of a small invented model."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from tests.interop.ss3.test_reading import TINY, edit

FIXED = "0 0 0 -1 0 0 0 0 0 0 0"
BREAKS = {"M option": "1\n2\n1 5", "M": f"0 1 0.6 {FIXED}\n0 1 0.2 {FIXED}"}


@pytest.fixture
def imported(tmp_path):
    def run(lines):
        source = shutil.copytree(TINY, tmp_path / "ss3")
        for comment, values in lines.items():
            edit(source / "control.ss", comment, values)
        return bam_py.import_(source, tmp_path / "model")

    return run


def test_m_is_straight_between_break_ages(imported):
    m = imported(BREAKS).model.settings.mortality.at_age
    assert_allclose(m[:7], [0.6, 0.6, 0.5, 0.4, 0.3, 0.2, 0.2])


def test_eggs_for_each_kg_become_eggs_for_each_gram(imported):
    result = imported({"eggs intercept": f"0 300 200 {FIXED}", "eggs slope": f"0 50 30 {FIXED}"})
    eggs = result.model.settings.spawning.fecundity
    kg = np.array([0.5, 2.0])
    assert eggs.form == "relative"
    assert_allclose(1000 * kg * (eggs.intercept + eggs.coefficient * 1000 * kg), kg * (200 + 30 * kg))


def test_mature_fish_of_age_0_are_said_not_to_spawn(imported):
    by_age = {"maturity midpoint": f"0 9 1 {FIXED}", "maturity slope": f"-3 3 -1 {FIXED}"}
    result = imported({"maturity option": 2, "first mature age": 0} | by_age)
    assert any("age 0" in gap for gap in result.gaps)


def test_what_the_model_lacks_is_refused_together(imported):
    lines = BREAKS | {"pattern, month, area, age": "1 14 1 0", "added SD": 0.1}
    with pytest.raises(InputError) as refusal:
        imported(lines | {"weight power": "2 4 3 0 0 0 2 0 0 0 0 0 0 0"})
    for words in ("after month 12", "added to the SD", "estimating weight at length"):
        assert words in str(refusal.value)
