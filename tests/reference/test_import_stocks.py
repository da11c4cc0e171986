"""How much `import` gets right on BAM's own files, without their templates."""

import shutil

import pytest

import bam_py
from bam_py.interop.comparison import OBJECTIVE

# The number of terms that BAM lists, and those that its files do not explain.
RUNS = {
    "black-sea-bass": (27, []),
    "blueline-tilefish": (10, []),
    "cobia": (8, []),
    "fims-c1": (7, []),
    "fims-scamp": (8, []),
    "gag": (17, []),
    "gag-2014": (18, ["recruitment"]),
    "gray-triggerfish": (17, []),
    "gray-triggerfish-2021": (18, []),
    "greater-amberjack": (12, []),
    "menhaden": (18, []),
    "red-grouper": (25, []),
    "red-porgy": (17, []),
    "scamp": (13, []),
    "scamp-2021": (12, []),
    "sedar73": (22, []),
    "simulated-discards": (10, []),
    "snowy-grouper": (18, []),
    "spanish-mackerel": (18, []),
    "tilefish": (11, []),
    "vermilion-snapper": (26, ["priors"]),
}
QUICK = ("cobia", "fims-c1", "simulated-discards")
# From BAM's files, for the runs on which a draft was once sure and wrong.
STATUS = {
    "black-sea-bass": {"f_ratio": 2.181344, "msst_ratio": 0.3154812},
    "fims-c1": {"f_ratio": 2.803, "ssb_ref": 3301},
    "gag-2014": {"f_ref": 0.286},
    "scamp-2021": {"f_ratio": 0.9081404, "msst_ratio": 0.3623084},
    "simulated-discards": {"f_ratio": 1.189, "msst_ratio": 0.698},
}


@pytest.mark.parametrize(
    "run", [run if run in QUICK else pytest.param(run, marks=pytest.mark.slow) for run in RUNS]
)
def test_terms_and_status(run, bam_output, tmp_path):
    path, (count, missed) = bam_output(run), RUNS[run]
    result = bam_py.import_(path, tmp_path / "draft")
    terms = result.comparison.dropna(subset="bam").set_index("component")["verdict"].drop(OBJECTIVE)
    assert (len(terms), terms.index[terms != "agrees"].tolist()) == (count, missed)
    assert result.agrees == (not missed), result.verdict
    status = result.status.set_index("quantity")
    assert set(status["verdict"]) == {"agrees"}
    assert status.loc[["ssb_current", "f_current"], "ratio"].to_numpy() == pytest.approx(1, abs=1e-4)
    # BAM reads F from a grid, whose step is up to 3% of it.
    assert status["ratio"].to_numpy() == pytest.approx(1, abs=0.015)
    for quantity, value in STATUS.get(run, {}).items():
        assert status.loc[quantity, "ours"] == pytest.approx(value, rel=0.004)
    again = bam_py.check(tmp_path / "draft", against=path)
    assert again.agrees == result.agrees
    assert again.comparison["ours"].to_numpy() == pytest.approx(result.comparison["ours"], abs=0.005)


@pytest.mark.slow
def test_a_peel_lacks_only_the_years_of_its_pooled_row(shared, tmp_path):
    result = bam_py.import_(shared / "bam/runs/sedar73/peel-2016.rdat", tmp_path / "draft")
    assert result.verdict.endswith("differ by more than 0.005: composition.cHL_D_length, objective.")
    assert "Status differs" not in result.verdict


@pytest.mark.slow
def test_output_alone_names_what_only_the_input_file_has(bam_output, tmp_path):
    result = bam_py.import_(shutil.copy(bam_output("menhaden"), tmp_path), tmp_path / "draft")
    asking = [gap.split()[0] for gap in result.gaps if "dat_AtlanticMenhaden.RData" in gap]
    assert not result.agrees and asking == ["U.sME", "lcomp.sAN.pr", "lcomp.sAM.pr"]


@pytest.mark.slow
@pytest.mark.parametrize("run", ["tilefish", "simulated-discards"])
def test_a_draft_can_be_fitted_as_it_is(run, bam_output, tmp_path):
    result = bam_py.import_(bam_output(run), tmp_path / "draft")
    fit = bam_py.fit(result.model)
    assert fit.converged
    assert fit.summary["objective"] == pytest.approx(result.comparison["bam"].iloc[-1], abs=0.01)
