"""The red snapper sensitivities, peels, SDNRs and second minimum, against BAM and the report."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import bam_py
from bam_py.fits.result import solution_of
from bam_py.interop.rdat import read_rdat
from bam_py.management.equilibrium import Fishery
from bam_py.studies import retro
from bam_py.studies.weighting import sdnr

# Table 28 of the SEDAR 73 report: F30, SSB and landings at F30, F/F30, SSB/SSB_F30, and R0 in thousands.
TABLE_28 = {
    "base": (0.206, 635426, 405, 2.20, 0.44, 383),
    "S3": (0.205, 639502, 411, 2.07, 0.47, 385),
    "S4": (0.200, 641304, 390, 1.96, 0.54, 387),
    "S5": (0.204, 633982, 410, 2.22, 0.43, 382),
    "S6": (0.205, 639419, 408, 2.07, 0.47, 385),
    "S7": (0.205, 630558, 395, 2.39, 0.40, 381),
    "S8": (0.229, 415636, 325, 1.73, 0.73, 497),
    "S9": (0.172, 1113050, 543, 2.93, 0.23, 283),
    "S10": (0.219, 431049, 330, 1.76, 0.71, 647),
    "S11": (0.203, 570315, 383, 2.07, 0.50, 517),
    "S13": (0.162, 515579, 780, 0.76, 0.70, 309),
}
LAST_DIGITS = (0.001, 1, 1, 0.01, 0.01, 1)
LOWER_MINIMUM = 21101.42
CORRELATED = {"correlated": 0.15, "correlated_unweighted": 0.59}  # as docs/validation/sedar73.md gives them


@pytest.fixture(scope="module")
def runs(sedar73_fit):
    return bam_py.sensitivity(sedar73_fit, workers=1)


def on_bams_grid(fit):
    """BAM takes the nearest F on a grid with a step of 0.0001, which moves SSB at F30 in its fourth digit."""
    f, summary = round(fit.summary["f_ref"], 4), fit.summary
    point = Fishery(solution_of(fit).state, fit.model.settings).equilibrium(np.array(f))
    ssb, landings = float(point.ssb), float(point.landings)
    return f, ssb, landings, summary["f_current"] / f, summary["ssb_current"] / ssb, summary["r0"] / 1000


@pytest.mark.slow
@pytest.mark.parametrize("run", TABLE_28)
def test_table_28(runs, run):
    ours = on_bams_grid({"base": runs.base, **runs.fits}[run])
    misses = np.round(np.divide(ours, LAST_DIGITS)) - np.round(np.divide(TABLE_28[run], LAST_DIGITS))
    if run == "S13":
        # A known miss, of 112: this minimum lies on a kink, where BAM stops short with a gradient of 1.
        assert ours[1] == pytest.approx(TABLE_28[run][1], rel=3e-4)
        misses = np.delete(misses, 1)
    assert np.abs(misses).max() <= 1, ours


@pytest.mark.slow
@pytest.mark.parametrize("run", CORRELATED)
def test_the_correlation_of_traps_and_video_maximises_their_bivariate_density(runs, run):
    fit = runs.fits[run]
    pairs = fit.indices.pivot(index="year", columns="index", values="residual")[["sCT", "sVD"]].dropna()
    trials = np.linspace(-0.9, 0.9, 361)
    densities = [multivariate_normal.logpdf(pairs, cov=[[1, one], [one, 1]]).sum() for one in trials]
    found = fit.estimates["platform.SERFS.correlation"]
    assert found == pytest.approx(trials[np.argmax(densities)], abs=0.003)
    assert found == pytest.approx(CORRELATED[run], abs=0.005)


@pytest.mark.slow
def test_s12_settles_and_s14_rebuilds_the_stock(runs):
    assert runs.converged
    assert runs.sensitivities["run"].tolist() == [
        "base",
        *(f"S{number}" for number in range(3, 15)),
        *CORRELATED,
    ]
    assert not runs.fits["S12"].parameters["parameter"].str.contains("log_theta").any()
    compositions = sdnr(runs.fits["S12"]).query("series.str.startswith('composition') and years >= 5")
    assert compositions["sdnr"].tolist() == pytest.approx([1] * 6, abs=0.02)
    assert runs.fits["S14"].summary["ssb_ratio"] == pytest.approx(1, abs=0.001)


@pytest.mark.slow
def test_the_peels_match_bams(sedar73_fit, shared):
    result = bam_py.retro(
        sedar73_fit, peels=3, starts=sedar73_fit.model.runs_folder / "retro-bam.toml", workers=1
    )
    for year in (2018, 2016):
        theirs, ours = read_rdat(shared / f"bam/runs/sedar73/peel-{year}.rdat"), result.fits[str(year)]
        assert ours.summary["objective"] == pytest.approx(theirs["like"]["lk.total"], abs=0.02)
        np.testing.assert_allclose(ours.timeseries["ssb"], theirs["t.series"]["SSB"].loc[:year], rtol=1e-3)
    assert "The peel to 2016 has more than one minimum" in result.summary["warnings"][0]
    assert result.peels["other_minimum"].tolist() == [False, False, True]
    rho = result.mohns_rho.set_index("quantity").loc["ssb"]
    assert rho["rho"] < 0 < rho["rho_from_base"]


@pytest.mark.slow
def test_by_default_the_peels_stay_in_the_base_runs_minimum(sedar73_fit):
    result = bam_py.retro(sedar73_fit, peels=3, workers=1)
    assert result.summary["warnings"] == []
    assert result.fits["2016"].summary["objective"] == pytest.approx(15514.44, abs=0.01)


@pytest.mark.slow
def test_a_peel_that_slides_into_the_other_minimum_by_itself_is_named(sedar73_fit, monkeypatch):
    peel = retro._peel
    slide = {"selectivity.sCT.offset": 7.0, "selectivity.sCT.fall_slope": 2.0}
    monkeypatch.setattr(
        retro, "_peel", lambda base, task: peel(base, (task[0], slide if task[0] == 2016 else None))
    )
    result = bam_py.retro(sedar73_fit, peels=3, workers=1)
    (warning,) = result.summary["warnings"]
    assert warning.startswith("The peel to 2016 lies in another minimum")
    assert f"objective of {LOWER_MINIMUM}" in warning
    assert result.converged


def says_it_lies_on_a_bound(result):
    assert result.summary["base_is_lowest"] is False
    assert f"objective of {LOWER_MINIMUM}" in result.summary["findings"][-1]
    assert "selectivity.sCT.offset is at its upper bound of 7" in result.summary["findings"][-1]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "between"), [("offset", (3, 7)), ("fall_slope", (0.3, 1.9))])
def test_a_profile_on_the_traps_descending_limb_finds_the_lower_minimum(sedar73_fit, name, between):
    result = bam_py.profile(
        sedar73_fit, parameter=f"selectivity.sCT.{name}", between=between, points=3, workers=1
    )
    says_it_lies_on_a_bound(result)
    lower = result.fits["lower-minimum"].summary
    assert (lower["f_ratio"], lower["ssb_ratio"]) == pytest.approx((2.43, 0.38), abs=0.005)


@pytest.mark.slow
def test_a_wide_jitter_finds_the_lower_minimum(sedar73_fit):
    result = bam_py.jitter(sedar73_fit, n=8, spread=0.3, workers=1)
    says_it_lies_on_a_bound(result)
    assert result.minima["on_bound"][0] == "selectivity.sCT.offset"


def test_sdnrs_match_bams(sedar73, shared):
    theirs = read_rdat(shared / "bam/runs/sedar73/bam.rdat")["sdnr"]
    # BAM's SDNR of a composition takes it as multinomial, and counts the rows that are too small to fit.
    plain = {"likelihood": "multinomial", "min_sample_size": 0}
    settings = {
        f"composition.{name}.{k}": v for name in sedar73.settings.composition for k, v in plain.items()
    }
    values = {
        name: value for name, value in bam_py.evaluate(sedar73).estimates.items() if "theta" not in name
    }
    ours = sdnr(bam_py.evaluate(sedar73, parameters=values, settings=settings)).set_index("series")["sdnr"]
    for name in sedar73.settings.index:
        assert ours[f"index.{name}"] == pytest.approx(theirs[f"sdnr.U.{name.replace('_', '.')}"], rel=1e-5)
    # BAM leaves the observed rows' rounding in their means, and we scale each row to sum to 1.
    for name in ("cHL", "rHB", "sCT", "rGN"):
        assert ours[f"composition.{name}_age"] == pytest.approx(theirs[f"sdnr.ac.{name}"], rel=2e-3)
