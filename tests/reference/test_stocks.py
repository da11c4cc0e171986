"""Every shipped assessment against BAM's own output for it."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.fit import solution_at
from bam_py.fits.solution import Solution
from bam_py.formulas import sizes
from bam_py.formulas.units import TONNES_PER_UNIT
from bam_py.interop.admb import read_par
from bam_py.interop.bam.comparison import compare_with_bam
from bam_py.interop.bam.link import read_link
from bam_py.interop.bam.observations import BamOutput
from bam_py.interop.rdat import read_rdat
from bam_py.io.shipped import shipped_folder
from bam_py.management.equilibrium import Fishery
from bam_py.management.reference_points import minimum_stock_size
from bam_py.spec.reduction import truncated
from tests.public_files import ORIGIN, PublicFiles

OLDER = (
    *("blueline-tilefish", "cobia", "gag", "gray-triggerfish"),
    *("red-porgy", "scamp", "tilefish", "vermilion-snapper"),
)
NEWER = (
    *("black-sea-bass", "gray-triggerfish-2021", "greater-amberjack", "menhaden"),
    *("red-grouper", "scamp-2021", "snowy-grouper", "spanish-mackerel"),
)
SIXTEEN = (*OLDER, *NEWER)
ALL = (*SIXTEEN, "sedar73")
# The step of BAM's grid of F, from its input files.
F_STEP = dict.fromkeys(ALL, 0.0001) | {
    "blueline-tilefish": 0.0006,
    "cobia": 0.0002,
    "gray-triggerfish": 0.0003,
    "gray-triggerfish-2021": 0.0003,
    "menhaden": 0.001,
    "red-porgy": 0.005,
    "scamp-2021": 0.0002,
    "tilefish": 0.003,
}
# Terms that BAM adds to its objective, but does not list.
UNLISTED = {"vermilion-snapper": ["index.rGN.q_random_walk"], "black-sea-bass": ["initial.age_deviations"]}
# Our unit over BAM's, where they differ.
UNITS = {"menhaden": {"recruits": 1e9, "biomass": 1000}, "black-sea-bass": {"biomass": 0.45359237}}
# Our name, and BAM's for F, SSB and landings.
POINTS = {
    "FMSY": ("Fmsy", "SSBmsy", "msy.klb"),
    "F30": ("F30", "SSB.F30", "L.F30.klb"),
    "F40": ("F40", "SSB.F40", "L.F40.klb"),
}
SEVEN_DIGITS = 5e-6  # with room for BAM's six-digit pound


class Run(NamedTuple):
    model: bam_py.Assessment
    path: Path
    rdat: dict
    objective: float

    @property
    def digits(self):
        """Without a .par, ln R0 is itself rounded by up to 0.000005, and scales everything."""
        return SEVEN_DIGITS + (0 if self.path.with_suffix(".par").is_file() else 5e-6)

    @property
    def numbers(self):
        """Under the older templates' names. A proxy is F40 in each of these runs."""
        stored = self.rdat["parms"] | dict(self.rdat["spr.brps"])
        return {name.replace(".Fproxy", ".F40").replace(".mt", ".klb"): one for name, one in stored.items()}


@pytest.fixture(scope="module")
def run_of(bam_output, tmp_path_factory):
    @cache
    def run(stock):
        path = bam_output(stock)
        model = bam_py.init(stock, tmp_path_factory.mktemp(stock) / "model", source=path)
        rdat, par = read_rdat(path), path.with_suffix(".par")
        return Run(model, path, rdat, read_par(par).objective if par.is_file() else rdat["like"]["lk.total"])

    return run


@pytest.fixture(scope="module")
def fit_of(run_of):
    return cache(lambda stock: bam_py.fit(run_of(stock).model))


@pytest.mark.parametrize("stock", ALL)
def test_each_likelihood_term_and_the_status_at_bams_estimates(stock, run_of):
    run = run_of(stock)
    result = compare_with_bam(run.model, BamOutput(run.rdat, run.path))
    terms = result.terms.set_index("component")
    assert terms.loc["objective", "bam"] == run.objective
    terms = terms.drop(UNLISTED.get(stock, []))
    # Seven digits leave up to 0.005 of a term above 10,000.
    assert terms["difference"].abs().max(skipna=False) <= 0.005
    assert result.agrees, result.verdict


def test_the_largest_gap_in_an_objective_comes_from_bams_normal_cdf_and_pound(run_of, monkeypatch):
    def polynomial(z):
        """Abramowitz and Stegun's 26.2.17."""
        weights = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0]
        tail = np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * np.polyval(weights, 1 / (1 + 0.2316419 * np.abs(z)))
        return np.where(z > 0, 1 - tail, tail)

    run = run_of("blueline-tilefish")
    assert abs(solution_at(run.model, None, None).objective - run.objective) > 1e-4
    monkeypatch.setattr(sizes, "normal_cdf", polynomial)
    monkeypatch.setitem(TONNES_PER_UNIT, "1000 lb", 1 / 2.20462)
    assert abs(solution_at(run.model, None, None).objective - run.objective) < 1e-7


@pytest.mark.parametrize("stock", ALL)
def test_the_history_at_bams_estimates(stock, run_of):
    run = run_of(stock)
    ours, theirs = bam_py.evaluate(run.model).timeseries.set_index("year"), run.rdat["t.series"]
    theirs = theirs[theirs["year"] <= ours.index[-1]]
    for column, name in {"ssb": "SSB", "f": "F.full", "recruits": "recruits", "biomass": "B"}.items():
        stored = theirs[name] * UNITS.get(stock, {}).get(column, 1)
        np.testing.assert_allclose(ours.loc[theirs["year"], column], stored, rtol=run.digits)


@pytest.mark.parametrize("stock", ALL)
def test_reference_points_differ_only_by_bams_grid(stock, run_of):
    run = run_of(stock)
    solution, theirs = solution_at(run.model, None, None), run.numbers
    fishery = Fishery(solution.state, run.model.settings)
    grid_end = run.rdat["eq.series"]["F.eq"].max()
    for name, (f, ssb, landings) in POINTS.items():
        if theirs[f] == pytest.approx(grid_end):
            # BAM reports the end of its grid for a point that lies beyond it, or does not exist.
            assert not solution.points[name].f < grid_end
        else:
            assert abs(solution.points[name].f - theirs[f]) <= F_STEP[stock] / 2
        if ssb in theirs:
            at_theirs = fishery.equilibrium(np.array(theirs[f]), mean_recruits=name != "FMSY")
            assert at_theirs.ssb == pytest.approx(theirs[ssb], rel=run.digits)
            assert at_theirs.landings == pytest.approx(theirs[landings], rel=run.digits)
    name = next(iter(solution.points))
    if stock != "menhaden":  # which has no MSST
        msst = minimum_stock_size(solution.state, run.model.settings, theirs[POINTS[name][1]])
        assert msst == pytest.approx(
            theirs["msst.F40" if stock == "scamp-2021" else "msst"], rel=SEVEN_DIGITS
        )


@pytest.mark.parametrize("stock", ALL)
def test_the_download_is_the_file_that_is_tested_here(stock, bam_output, shared):
    source, path = read_link(shipped_folder("inputs") / stock).source, bam_output(stock)
    if stock == "vermilion-snapper":  # the other tests read a smaller copy
        path = shared / "bam/more-runs/vermilion-snapper/rdat_VermilionSnapper.RData"
    assert source.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()
    pinned = {(f"{ORIGIN}/{row['address']}", row["sha256"]) for row in PublicFiles.pinned.values()}
    assert {(source.url, source.sha256), (source.dat_url, source.dat_sha256)} <= pinned | {(None, None)}


@pytest.mark.parametrize("stock", SIXTEEN)
def test_a_peel_keeps_the_history_before_its_cut(stock, run_of):
    """Eleven years take away blocks of selectivity, whole series and curves that others share."""
    base = solution_at(run_of(stock).model, None, None)
    estimates = base.layout.parameters.by_name(base.values)
    # Without the constraint, dropping late deviations leaves the earlier ones as they were.
    model = base.layout.assessment
    if model.settings.deviation_years:
        model = model.with_settings({"recruitment.sum_to_zero": False})
    for cut in (1, 5, 11):
        layout = assemble(truncated(model, model.settings.years[1] - cut))
        peel = Solution(layout, layout.parameters.starting_from(estimates).start)
        assert np.isfinite(peel.objective)
        if stock not in ("gray-triggerfish", "red-porgy", "red-grouper"):  # early F is a mean of all years
            assert peel.state.ssb[:15] == pytest.approx(base.state.ssb[:15], rel=SEVEN_DIGITS)


@pytest.mark.slow
@pytest.mark.parametrize("stock", SIXTEEN)
def test_a_fit_from_bams_starts_reaches_bams_minimum(stock, run_of, fit_of):
    run, fit = run_of(stock), fit_of(stock)
    assert fit.converged
    assert fit.summary["objective"] == pytest.approx(run.objective, abs=0.01)
    years = len(run.model.settings.all_years)
    np.testing.assert_allclose(fit.timeseries["ssb"][:years], run.rdat["t.series"]["SSB"][:years], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("stock", SIXTEEN)
def test_the_docs_give_status_as_published_and_corrected(stock, fit_of):
    runs = bam_py.sensitivity(
        fit_of(stock), only="mended" if stock in OLDER else "corrected", workers=1
    ).tables["sensitivities"]
    assert runs["converged"].tolist() == [True, True]
    published, corrected = runs[["f_ratio", "msst_ratio"]].to_numpy()
    page = (Path(__file__).parents[2] / "docs/validation/stocks.md").read_text(encoding="utf-8")
    rows = [
        line.split("|") for line in page.replace("**", "").splitlines() if line.startswith(f"| `{stock}` |")
    ]
    assert [float(rows[0][6]), float(rows[0][8])] == pytest.approx(published, abs=0.001)
    if abs(corrected - published).max() >= 0.01:
        assert [cell.strip() for cell in rows[1][2:4]] == [f"{ratio:.2f}" for ratio in corrected]


@pytest.mark.slow
@pytest.mark.parametrize("stock", (*OLDER, "menhaden"))
def test_a_retrospective_runs(stock, fit_of):
    fit = fit_of(stock)
    peels = bam_py.retro(fit, peels=2, workers=1).tables["peels"]
    assert peels["converged"].tolist() == [True, True]
    in_base = fit.timeseries.set_index("year").loc[peels["terminal_year"], "ssb"]
    assert peels["ssb"].to_numpy() == pytest.approx(in_base.to_numpy(), rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("stock", (*OLDER, "menhaden", "scamp-2021"))
def test_an_ensemble_runs_and_can_be_projected(stock, fit_of):
    fit = fit_of(stock)
    ensemble = bam_py.ensemble(fit, n=6, workers=1)
    kept = ensemble.tables["members"].query("kept")
    assert len(kept) >= 5
    assert kept["ssb_ratio"].is_unique
    assert kept["ssb_ratio"].median() == pytest.approx(fit.summary["ssb_ratio"], rel=0.3)
    last = bam_py.project(ensemble, replicates=60).tables["projections"].groupby("scenario").last()
    assert last.loc["no_fishing", "ssb"] > last.loc["reference_f", "ssb"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("stock", OLDER)
def test_a_long_projection_settles_at_bams_reference_point(stock, run_of, fit_of):
    theirs, fit = run_of(stock).numbers, fit_of(stock)
    f, ssb, landings = (theirs[name] for name in POINTS[fit.summary["reference"]])
    scenario = {"f": {"fishing": {"f": f}, "last_year": int(theirs["endyr"]) + 300}}
    end = bam_py.project(fit, scenarios=scenario, replicates=0).tables["projections"].iloc[-1]
    assert (end["ssb"], end["landings"]) == pytest.approx((ssb, landings), rel=1e-3)


@pytest.mark.slow
def test_spanish_mackerel_with_its_handline_corrected_is_the_independent_result(fit_of):
    """The values are from an implementation that shares no code with this one."""
    runs = bam_py.sensitivity(fit_of("spanish-mackerel"), only="handline", workers=1).tables["sensitivities"]
    corrected = runs.iloc[-1]
    assert corrected["objective"] == pytest.approx(2975.4302, abs=0.001)
    found = corrected[["f_ref", "ssb_ref", "f_ratio", "msst_ratio"]].tolist()
    assert found == pytest.approx([0.50642, 7108.89, 0.8383, 1.4881], rel=2e-4)
