"""Red snapper's largest influences against real refits."""

import numpy as np
import pytest

import bam_py
from bam_py.spec.reduction import without
from tests.influences.refitting import QUANTITIES, answers, real_changes, real_elasticities, refitted

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def found(sedar73_fit):
    return bam_py.influence(sedar73_fit)


def ours(row):
    return np.array([getattr(row, name) for name in QUANTITIES])


def test_the_20_largest_inputs_hold_over_a_tenth_or_are_marked(found, sedar73_fit):
    leaders = found.inputs.head(20)
    assert leaders["linear"].sum() >= 10
    for row in leaders[leaders["linear"]].itertuples():
        factor = 0.9 if row.value == 1 and "maturity" in row.key else 1.1
        real = real_elasticities(sedar73_fit, row.key, row.value, factor)
        assert ours(row) == pytest.approx(real, rel=0.1, abs=1e-5), row.key


def test_those_that_are_marked_still_hold_for_a_slight_change(found, sedar73_fit):
    leaders = found.inputs.head(20)
    # M is rounded, so it has no slight changes.
    for row in leaders[~leaders["linear"] & ~leaders["key"].str.startswith("mortality.")].itertuples():
        real = real_elasticities(sedar73_fit, row.key, row.value, 1.0001)
        assert ours(row) == pytest.approx(real, rel=0.02), row.key


def test_the_20_largest_observations_agree_or_are_marked(found, sedar73_fit):
    leaders = found.observations.head(20)
    assert leaders["linear"].sum() >= 18
    for row in leaders[leaders["linear"]].itertuples():
        assert ours(row) == pytest.approx(real_changes(sedar73_fit, row.series, row.year), rel=0.1), row


def test_the_series_agree_or_are_marked(found, sedar73_fit):
    sound = found.series[found.series["linear"].fillna(False)]
    assert len(sound) >= 4
    for row in sound.itertuples():
        assert ours(row) == pytest.approx(real_changes(sedar73_fit, row.series), rel=0.1), row


def test_the_video_survey_takes_its_q_and_its_curve_along(found, sedar73, sedar73_fit):
    real = refitted(sedar73_fit, without(sedar73, ["index.sVD"])) / answers(sedar73_fit) - 1
    row = found.series.set_index("series").loc["index.sVD"]
    assert row["linear"] and ours(row) == pytest.approx(real, rel=0.02)


def test_a_minimum_on_a_kink_stays_on_it(sedar73, sedar73_fit):
    fit = bam_py.fit(sedar73, settings={"mortality.m": 0.2}, start=sedar73_fit)
    assert fit.summary["kinks"] == ["selectivity.rHB_1950"]
    found = bam_py.influence(fit)
    inputs = found.inputs.set_index("key")
    for key in ("mortality.scale", "selectivity.rHB_1950.a50.prior.mean", "composition.rHB_age.weight"):
        real = real_elasticities(fit, key, inputs["value"][key], 1.001)
        assert ours(inputs.loc[key]) == pytest.approx(real, rel=0.01), key
    of_curve = found.observations.query("series == 'composition.rHB_age' and year < 1992 and linear")
    assert len(of_curve) >= 3
    for row in of_curve.head(3).itertuples():
        assert ours(row) == pytest.approx(real_changes(fit, row.series, row.year), rel=0.1), row
