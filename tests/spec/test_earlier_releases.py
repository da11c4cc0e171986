"""Results that version 0.2.0 stored for a model that estimates growth, with an M that falls with length."""

import shutil

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from bam_py.fits.stored_fits import differences_from_stored

AS_BEFORE = {"mortality.follows_growth": False}
RATIOS = ("objective", "f_ratio", "ssb_ratio")


def test_a_stored_fit_keeps_the_m_of_the_starting_values(released, tmp_path):
    fit = bam_py.load_result(released / "estimated-growth-fit")
    # The starts are a K of 0.22 and a t0 of -0.5, and M is 5.4 / 18 in the middle of age 5.
    lengths = 1 - np.exp(-0.22 * (np.arange(1, 7) + 1))
    fit.save(tmp_path / "again")
    for one in (fit, bam_py.load_result(tmp_path / "again")):
        assert solution_of(one).state.m == pytest.approx(0.3 * lengths[4] / lengths)
        assert differences_from_stored(one) == []


def test_it_projects_as_it_did(released):
    before = bam_py.load_result(released / "estimated-growth-projections")
    scenarios = {"at_f40": {"fishing": {"f": "F40"}, "last_year": 2034}}
    columns = ["f", "ssb", "landings", "ssb_ratio"]
    for source in (released / "estimated-growth-fit", before):
        now = bam_py.project(source, scenarios=scenarios, replicates=0)
        pd.testing.assert_frame_equal(now.projections[columns], before.projections[columns], rtol=1e-9)


def test_the_users_own_model_follows_growth_unless_it_says_not_to(released, tmp_path):
    stored = bam_py.load_result(released / "estimated-growth-fit")
    own = shutil.copytree(released / "estimated-growth-model", tmp_path / "model")
    for again in (bam_py.fit(own, settings=AS_BEFORE), bam_py.fit(released / "estimated-growth-fit")):
        assert [again.summary[key] for key in RATIOS] == pytest.approx(
            [stored.summary[key] for key in RATIOS]
        )
    bam_py.evaluate(own, tmp_path / "new", parameters=stored)
    new = solution_of(bam_py.load_result(tmp_path / "new"))
    lengths = 1 - np.exp(-stored.estimates["growth.population.k"] * (np.arange(1, 7) + 1))
    assert new.state.m == pytest.approx(0.3 * lengths[4] / lengths)
    assert new.state.m[0] < 0.9 * solution_of(stored).state.m[0]


def test_an_unfinished_ensemble_goes_on_only_with_the_m_that_it_began_with(released, tmp_path):
    def resumed(source, name, **keys):
        out = shutil.copytree(released / "estimated-growth-unfinished", tmp_path / name)
        return bam_py.ensemble(released / source, out, n=3, draws={}, workers=1, **keys)

    with pytest.raises(InputError, match=r"other inputs \(model settings: mortality.follows_growth\)"):
        resumed("estimated-growth-model", "refused")
    for result in (
        resumed("estimated-growth-fit", "a"),
        resumed("estimated-growth-model", "b", settings=AS_BEFORE),
    ):
        assert "Some members were fitted by bam-py 0.2.0" in result.summary["notes"][-1]


def test_other_stored_models_are_left_as_they_are(released):
    assert "follows_growth" not in bam_py.load_model(released / "fit").document["mortality"]
