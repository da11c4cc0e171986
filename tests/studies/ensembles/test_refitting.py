import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.curvature import curvature
from bam_py.estimation.estimate import Minimum
from bam_py.estimation.optimiser import Point
from bam_py.estimation.relaxed_objective import RelaxedObjective
from bam_py.fits.summary import SUMMARY_KEYS
from bam_py.studies.ensembles import refitting
from bam_py.studies.ensembles.refitting import MemberStart, is_minimum

DRAWS = {"natural_mortality": {"m": {"mean": 0.25, "cv": 0.1}}}


@pytest.mark.parametrize("basis", ["spr", "msy"])
def test_members_equal_careful_fits_from_scratch(small, basis):
    result = bam_py.ensemble(small, n=4, draws=DRAWS, workers=1, settings={"reference_points.basis": basis})
    assert result.members["kept"].all()
    assert not result.members["retried"].any()
    for place, row in result.members.iterrows():
        careful = bam_py.fit(result.member_model(row["member"]))
        assert careful.converged
        assert row["objective"] == pytest.approx(careful.summary["objective"], abs=1e-6)
        for key in SUMMARY_KEYS[3:]:
            assert row[key] == pytest.approx(careful.summary[key], rel=1e-4)
        np.testing.assert_allclose(result.stocks.state.ssb[place], careful.timeseries["ssb"], rtol=1e-4)


def test_the_quick_check_agrees_with_the_full_hessian(small_fit):
    """At points ever further from the minimum, where the Hessian turns indefinite."""
    start, random = MemberStart.of(small_fit), np.random.default_rng(1)
    objective = RelaxedObjective(assemble(small_fit.model), start.values).restricted(start.values, start.free)
    root, verdicts = start.shape.root(np.ones(len(start.free), dtype=bool)), []
    for distance in np.geomspace(0.3, 6, 12):
        moved = start.values[start.free] + distance * root @ random.standard_normal(len(start.free))
        x = np.clip(moved, objective.lower + 1e-3, objective.upper - 1e-3)
        lowest = np.linalg.eigvalsh(root.T @ curvature(objective, x).hessian @ root)[0]
        verdicts.append(is_minimum(Minimum(objective, Point(x, *objective(x))), start, random))
        assert verdicts[-1] == (lowest > 0), lowest
    assert 2 <= sum(verdicts) <= 10


def test_relaxing_the_catches_keeps_the_gradient_and_lowers_the_hessian_by_a_square(small_fit):
    start = MemberStart.of(small_fit)
    objective = RelaxedObjective(assemble(small_fit.model), start.values).restricted(start.values, start.free)
    x = start.values[start.free] + 0.05 * objective.typical * np.cos(np.arange(len(start.free)))
    _, gradient, ratios = objective.with_state(x)
    stiffness = objective.stiffness(0.3)
    relaxed = objective.relaxed(0.3, stiffness * ratios)
    assert stiffness.max() > 100
    np.testing.assert_allclose(relaxed(x)[1], gradient, atol=1e-9)
    real, slopes = curvature(objective, x)
    gap = real - curvature(relaxed, x).hessian
    np.testing.assert_allclose(gap, slopes * stiffness @ slopes.T, atol=1e-7 * np.abs(real).max())


def test_the_extrapolation_saves_gradients_and_changes_no_member(small_fit, monkeypatch):
    quick = bam_py.ensemble(small_fit, n=6, draws=DRAWS, workers=1).members
    monkeypatch.setattr(refitting, "extrapolate", lambda *_: None)
    descended = bam_py.ensemble(small_fit, n=6, draws=DRAWS, workers=1).members
    np.testing.assert_allclose(quick["f_ratio"], descended["f_ratio"], rtol=1e-5)
    assert quick["evaluations"].sum() < descended["evaluations"].sum()


def test_a_member_with_a_flat_direction_is_retried_and_rejected(small_fit):
    # With no weight on the catches or indices, the stock could be of any size.
    settings = small_fit.model.settings
    series = [f"{kind}.{name}" for kind in ("fleet", "index") for name in getattr(settings, kind)]
    draws = {"settings": {f"{key}.multiplier": 0.0 for key in series}}
    row = bam_py.ensemble(small_fit, n=1, draws=draws, workers=1).members.iloc[0]
    assert row["retried"]
    assert not row["kept"]
    assert "not positive definite" in row["reason"]


def test_a_retry_rescues_a_descent_that_stopped_short(small_fit, monkeypatch):
    quick = bam_py.ensemble(small_fit, n=2, workers=1).members
    monkeypatch.setattr(refitting, "GRADIENT_GOAL", 5.0)
    retried = bam_py.ensemble(small_fit, n=2, workers=1).members
    assert (retried["retried"] & retried["kept"]).all()
    np.testing.assert_allclose(retried["f_ratio"], quick["f_ratio"], rtol=1e-4)


def test_only_a_bound_that_the_base_is_not_on_rejects(small, small_fit):
    value = small_fit.estimates["initial.f"]

    def members(upper, draws=None):
        settings = {"initial.f.start": upper / 2, "initial.f.bounds": [0.001, upper]}
        result = bam_py.ensemble(small, n=12, workers=1, settings=settings, draws=draws)
        return result, result.members

    result, rows = members(value * 1.002)
    assert not result.base.summary["on_bound"]
    assert set(rows["reason"]) == {"", "on a bound: initial.f"}
    assert rows["f_ratio"].notna().all()
    assert result.stocks.numbers.tolist() == rows["member"][rows["kept"]].tolist()
    assert result.rejections["members"].tolist() == [(~rows["kept"]).sum()]
    assert result.summary["medians"]["f_ratio"] == pytest.approx(rows["f_ratio"][rows["kept"]].median())

    assert members(value * 1.002, {"screening": {"allow_on_bound": ["initial"]}})[1]["kept"].all()
    with pytest.raises(bam_py.InputError, match=r"no parameter is 'initial\.g'"):
        members(value * 1.002, {"screening": {"allow_on_bound": ["initial.g"]}})

    result, rows = members(value * 0.998)
    assert result.base.summary["on_bound"] == ["initial.f"]
    assert rows["kept"].all()
