"""F0.1, Fmax, levels of SSB that are stated outright, and the hockey stick, against plain loops."""

import numpy as np
import pytest
from scipy import optimize

import bam_py
from bam_py import InputError
from bam_py.fits.result import solution_of
from tests.management.test_reference_points import per_recruit

BIAS = np.exp(0.7**2 / 2)
HOCKEY_STICK = {"recruitment.form": "hockey_stick", "recruitment.steepness": None}


@pytest.fixture(scope="module")
def evaluated(small):
    estimates = dict(bam_py.evaluate(small).estimates)
    del estimates["recruitment.steepness"]
    return lambda settings: bam_py.evaluate(small.with_settings(settings), parameters=estimates)


def fmax_of(state):
    found = optimize.minimize_scalar(
        lambda f: -per_recruit(state, f)[1], bounds=(0.01, 3), options={"xatol": 1e-9}
    )
    return found.x


def test_f01_and_fmax(evaluated):
    stated = {"basis": "f0.1", "other_points": ["Fmax"], "recruit_years": [2001, 2010]}
    fit = evaluated({"reference_points": stated})
    solution = solution_of(fit)
    state = solution.state

    def slope(f):
        return (per_recruit(state, f + 1e-5)[1] - per_recruit(state, f - 1e-5)[1]) / 2e-5

    f01 = optimize.brentq(lambda f: slope(f) - 0.1 * slope(0), 0.01, 2)
    recruits = fit.timeseries.set_index("year").recruits.loc[2001:2010].mean()
    assert fit.summary["reference"] == "F0.1"
    assert fit.summary["f_ref"] == pytest.approx(f01, rel=1e-6)
    assert fit.summary["ssb_ref"] == pytest.approx(recruits * per_recruit(state, f01)[0], rel=1e-6)
    assert solution.points["Fmax"].f == pytest.approx(fmax_of(state), rel=1e-6)
    assert solution.points["Fmax"].recruits == pytest.approx(recruits)


def test_an_fmax_that_does_not_exist(evaluated):
    fit = evaluated({"reference_points": {"basis": "fmax", "max_f": 0.1}})
    assert np.isnan(fit.summary["f_ref"]) and "yield per recruit has no maximum" in str(fit)


def test_a_target_and_a_threshold_as_ssb(evaluated):
    fit = evaluated({"reference_points": {"basis": "ssb", "target_ssb": 700, "msst": 400}})
    state = solution_of(fit).state
    spawners, _ = per_recruit(state, fit.summary["f_ref"])
    unfished, _ = per_recruit(state, 0)
    recruits = BIAS * 4 * 0.8 * state.r0 * 700 / (state.r0 * unfished * 0.2 + 3 * 700)
    assert recruits * spawners == pytest.approx(700, rel=1e-9)
    assert fit.summary["reference"] == "Ftarget" and fit.summary["ssb_ref"] == pytest.approx(700)
    assert fit.summary["msst_ratio"] == pytest.approx(state.ssb[-1] / 400)


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"basis": "ssb", "target_ssb": 7e5}, "`target_ssb` is above the unfished SSB"),
        ({"msst": 1500, "spr": 0.3}, "as rebuilt and as overfished at once"),
    ],
)
def test_what_is_said_of_doubtful_definitions(evaluated, stated, words):
    assert words in str(evaluated({"reference_points": stated}))


def test_fmax_on_fish_that_mature_late(evaluated):
    fit = evaluated({"reference_points.basis": "fmax", "spawning.maturity": [0, 0, 0, 0, 0.5, 1, 1, 1]})
    assert "takes no account of spawning" in str(fit)


@pytest.mark.parametrize("stated", [{"basis": "ssb"}, {"msst": 400, "msst_share": 0.5}])
def test_definitions_that_are_refused(small, stated):
    with pytest.raises(InputError, match=r"target_ssb|beside `msst`"):
        small.with_settings({"reference_points": stated})


@pytest.mark.parametrize("share", [0.03, 0.35])
def test_msy_under_a_hockey_stick_is_at_fmax_or_at_the_edge_of_collapse(evaluated, share):
    fit = evaluated(HOCKEY_STICK | {"recruitment.breakpoint": share, "reference_points.basis": "msy"})
    state = solution_of(fit).state
    unfished, _ = per_recruit(state, 0)
    crash = optimize.brentq(lambda f: BIAS * per_recruit(state, f)[0] / unfished - share, 0, 50)
    f = min(crash, fmax_of(state))
    assert (f == crash) == (share == 0.35) == ("collapses the stock" in " ".join(fit.summary["warnings"]))
    # The corner is rounded over a thousandth of the breakpoint.
    assert fit.summary["f_ref"] == pytest.approx(f, rel=2e-3)
    assert fit.summary["landings_ref"] == pytest.approx(BIAS * state.r0 * per_recruit(state, f)[1], rel=1e-3)
    curve = state.stock_recruit("hockey_stick")
    for spr in np.array([0.5, 0.99, 1.0001, 1.01, 2]) * share / BIAS:
        recruits = curve.equilibrium_recruits(spr * unfished, BIAS)
        assert (recruits > 0) == (BIAS * spr > share)
        if recruits > 0:
            assert BIAS * curve.median_recruits(recruits * spr * unfished) == pytest.approx(
                recruits, rel=1e-9
            )


def test_recruits_follow_the_stick_with_its_breakpoint_as_an_ssb(evaluated):
    state = solution_of(evaluated(HOCKEY_STICK | {"recruitment.breakpoint_ssb": 600})).state
    assert state.ssb.min() < 600 < state.ssb.max()
    expected = state.r0 * np.minimum(state.ssb[:-1] / 600, 1) * np.exp(state.deviations[1:])
    assert state.recruits[1:] == pytest.approx(expected, rel=5e-4)


@pytest.mark.slow
def test_a_fit_finds_one_breakpoint_as_a_share_and_as_an_ssb(small):
    share = bam_py.fit(small.with_settings(HOCKEY_STICK | {"recruitment.breakpoint": {"start": 0.4}}))
    state = solution_of(share).state
    found = float(state.shape * state.r0 * state.unfished_spawners)
    stated = bam_py.fit(
        small.with_settings(HOCKEY_STICK | {"recruitment.breakpoint_ssb": {"start": 1.02 * found}})
    )
    assert share.converged and stated.converged
    assert stated.estimates["recruitment.breakpoint_ssb"] == pytest.approx(found, rel=1e-3)
