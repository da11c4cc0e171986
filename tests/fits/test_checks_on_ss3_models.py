"""Published assessments, whose habits look like slips but are none, get only true warnings."""

import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import cautions
from bam_py.fits.solution import Solution
from bam_py.interop.ss3.folder import written
from bam_py.interop.ss3.reading import open_run

TRUE_WARNINGS = {
    # Surface readings of old fish, and shares discarded near zero with normal errors.
    "petrale_sole": [],
    # A fishery that reopens, and retention that is the same at every length.
    "widow_rockfish": [],
    # Settlement, and curves without a falling limb.
    "yellowtail_snapper_pr": [],
    # Bycatch of the young of the year, and one rate of release mortality.
    "gray_triggerfish_gulf": [],
    "lobster_3a": [],
    # A few aged fish in further series.
    "pacific_cod_ai": ["prior_on_f"],
    # Shares that stand as 999 to 251, and an index that is not fitted. Its mean lengths are truly weights.
    "test_Sablefish2015": [*["outside its bounds"] * 2, *["mean length of one fish"] * 3],
}


@pytest.mark.parametrize("name", TRUE_WARNINGS)
def test_only_true_warnings(shared, tmp_path, name):
    folder = shared / "ss3/runs" / name
    written(open_run(folder, folder / "reference"), tmp_path)
    layout = assemble(bam_py.load_model(tmp_path))
    warnings, _ = cautions(Solution(layout, starting_values(layout)), None)
    found = [text for text in warnings if "placeholder" not in text]
    assert len(found) == len(TRUE_WARNINGS[name]), found
    assert all(words in text for words, text in zip(TRUE_WARNINGS[name], found, strict=True)), found
