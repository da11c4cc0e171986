"""ASAP3's stored runs: each term at its estimates, and its minima from the files' own starts."""

import shutil

import pandas as pd
import pytest

import bam_py
from bam_py.interop.rdat import read_rdat

# ASAP's own totals.
RUNS = {
    "asap-simple/asap_simple.rdat": 984.405,
    "gb-yellowtail/GBYT_000.rdat": 5133.461,
    "gom-haddock/GOMH_000.rdat": 7632.111,
    "ibmwg-butterfish/BUTTERFISH.RDAT": 1680.713,
    "ibmwg-ccgom-yt/CCGOM_YT.RDAT": 7437.46,
    "ibmwg-fluke/FLUKE.RDAT": 5245.706,
    "ibmwg-gb-haddock/GB_HADDOCK.RDAT": 13557.83,
    "ibmwg-gom-cod/GOM_COD.RDAT": 6715.897,
    "ibmwg-herring/HERRING.RDAT": 2501.77,
    "ibmwg-mackerel/MACKEREL.RDAT": 5232.718,
    "ibmwg-plaice/PLAICE.RDAT": 7663.644,
    "ibmwg-pollock/POLLOCK.RDAT": 15151.5,
    "ibmwg-scup/SCUP.RDAT": 5837.193,
    "ibmwg-snema-winter/SNEMA_WINTER.RDAT": 3572.422,
    "ibmwg-striped-bass/STRIPED_BASS.RDAT": 4265.681,
    "ibmwg-tilefish/TILEFISH.RDAT": 932.3519,
    "simulated-wham2asap/WHAM2ASAP_TEST_NOSR.RDAT": 38417.18,
    "simulated-wham2asap/WHAM2ASAP_TEST_NOSR_1.RDAT": 38419.97,
    "snema-yellowtail-fims/NEFSC_YT_ORIGINAL.RDAT": 6510.761,
    "snema-yellowtail-fims/NEFSC_YT_SIMPLIFIED.RDAT": 2410.844,
    "wham-base3/BASE_3.RDAT": 14446.71,
    "white-hake/WH_000.rdat": 14118.68,
    "witch-changing-m/y2005c10m25_000.rdat": 13262.61,
}


@pytest.fixture
def runs(shared):
    return shared / "asap/runs"


def objective_of(result):
    return result.comparison.set_index("component").loc["objective", "ours"]


@pytest.mark.parametrize("file", RUNS)
def test_an_rdat_alone_gives_every_term_and_result(runs, tmp_path, file):
    result = bam_py.import_(shutil.copy(runs / file, tmp_path), tmp_path / "model")
    assert result.agrees, result.verdict
    assert len(result.comparison) == 19 and result.comparison["difference"].abs().max() < 0.01
    assert objective_of(result) == pytest.approx(RUNS[file], abs=0.01)
    assert (result.status["ratio"] - 1).abs().max() < 1e-4


@pytest.mark.parametrize(
    ("file", "results"),
    [
        ("asap-simple/asap_simple.dat", "asap_simple.rdat"),
        ("gb-yellowtail/GBYT.dat", "GBYT_000.rdat"),
        ("gom-haddock/GOMH.dat", "GOMH_000.rdat"),
        ("white-hake/whitehake.dat", "WH_000.rdat"),
    ],
)
def test_a_dat_agrees_with_the_results_beside_it(runs, tmp_path, file, results):
    result = bam_py.import_(runs / file, tmp_path / "model")
    assert result.agrees and result.sources[1].name == results and not result.gaps


def test_the_one_objective_that_is_printed_in_full(runs, tmp_path):
    result = bam_py.import_(runs / "simulated-wham2asap/WHAM2ASAP_TEST_NOSR_1.DAT", tmp_path / "model")
    assert objective_of(result) == pytest.approx(38419.9652555959, abs=2e-5)


def test_a_dat_that_was_edited_after_its_run_does_not_agree(runs, tmp_path):
    result = bam_py.import_(runs / "wham-base3/BASE_3.DAT", tmp_path / "model")
    assert objective_of(result) == pytest.approx(14495.3605, abs=0.001)
    assert result.verdict.startswith("DOES NOT AGREE") and "index.NEFSC_Fall" in result.verdict
    assert "they differ in the indices' months." in result.gaps[0]


def test_an_r0_that_ran_off_in_asap_can_still_be_evaluated(runs, tmp_path):
    file = "ibmwg-gb-haddock/GB_HADDOCK.RDAT"
    model = bam_py.import_(runs / file, tmp_path / "model").model
    assert bam_py.evaluate(model).summary["objective"] == pytest.approx(RUNS[file], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["butterfish", "fluke", "pollock", "striped-bass", "tilefish", "witch"])
def test_a_fit_from_the_files_starts_reaches_asaps(runs, tmp_path, stock):
    (file,) = (file for file in RUNS if stock in file)
    fit = bam_py.fit(bam_py.import_(runs / file, tmp_path / "model").model)
    assert fit.converged
    assert fit.summary["objective"] == pytest.approx(RUNS[file], abs=0.02)
    ssb = read_rdat(runs / file)["SSB"]
    assert fit.tables["timeseries"]["ssb"][: len(ssb)].tolist() == pytest.approx(ssb, rel=1e-4)


@pytest.mark.slow
def test_mohns_rho_of_a_stored_retrospective(runs, tmp_path):
    model = bam_py.import_(runs / "gom-haddock/GOMH.dat", tmp_path / "model").model
    stored = pd.read_csv(runs / "gom-haddock/Retro.rho.values_GOMH_000.csv", index_col=0).loc["Mohn.rho"]
    rho = bam_py.retro(model, peels=5, workers=1).mohns_rho.set_index("quantity")["rho"]
    assert rho[["ssb", "f", "recruits"]].tolist() == pytest.approx(
        stored[["ssb.rho", "f.rho", "recr.rho"]].tolist(), abs=1e-4
    )
