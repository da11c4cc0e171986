"""How much `import` gets right on BAM's own files, without their templates."""

import pytest

import bam_py
from bam_py.interop.comparison import OBJECTIVE, agreement

# The number of terms that BAM lists, and those that need what only the .dat holds.
RUNS = {
    "blueline-tilefish/bam": (10, []),
    "cobia/bam": (8, ["composition.cGN_length"]),
    "gag/bam": (17, []),
    "gray-triggerfish/bam": (17, []),
    "red-porgy/bam": (17, ["composition.cTW_length"]),
    "scamp/bam": (13, []),
    "sedar73/bam": (22, ["composition.cHL_D_length"]),
    "sedar73/peel-2016": (22, ["composition.cHL_D_length"]),
    "sedar73/peel-2018": (22, ["composition.cHL_D_length"]),
    "tilefish/bam": (11, []),
    "vermilion-snapper/bam": (26, ["priors"]),
}
QUICK = ("cobia/bam", "gag/bam")


@pytest.mark.parametrize(
    "run", [run if run in QUICK else pytest.param(run, marks=pytest.mark.slow) for run in RUNS]
)
def test_terms_and_status(run, shared, tmp_path):
    path, (count, missed) = shared / f"bam/runs/{run}.rdat", RUNS[run]
    result = bam_py.import_(path, tmp_path / "draft")
    table = result.comparison.assign(agrees=agreement(result.comparison)).dropna(subset="bam")
    terms = table[table["component"] != OBJECTIVE]
    assert (len(terms), terms["component"][~terms["agrees"]].tolist()) == (count, missed)
    assert table["agrees"].iloc[-1] == (not missed)
    ratios = result.status.set_index("quantity")["ratio"]
    assert ratios[["ssb_current", "f_current"]].to_numpy() == pytest.approx(1, abs=1e-4)
    # BAM reads F from a grid, whose step is up to 3% of it.
    assert ratios[["f_ref", "ssb_ref", "msst"]].to_numpy() == pytest.approx(1, abs=0.015)
    again = bam_py.check(tmp_path / "draft", against=path).comparison
    assert again["ours"].to_numpy() == pytest.approx(result.comparison["ours"].to_numpy(), abs=0.005)


@pytest.mark.slow
def test_a_draft_can_be_fitted_as_it_is(shared, tmp_path):
    result = bam_py.import_(shared / "bam/runs/tilefish/bam.rdat", tmp_path / "draft")
    fit = bam_py.fit(result.model)
    assert fit.converged
    assert fit.summary["objective"] == pytest.approx(result.comparison["bam"].iloc[-1], abs=0.01)
