"""Two runs agree only if every term and every number behind status is known to."""

import numpy as np
import pytest

from bam_py.interop.comparison import OBJECTIVE, Quantity, compared

TERMS = [("fleet.a", 1.0, 1.001), (OBJECTIVE, 9.0, 9.0)]
STATUS = [Quantity("f_ref", 0.2, 0.201, 0.01), Quantity("f_ratio", 2.8, 2.8)]


@pytest.mark.parametrize(
    ("terms", "status", "start", "detail"),
    [
        (TERMS, STATUS, "AGREES", "status"),
        ([("penalty", 3.0, np.nan), *TERMS], STATUS, "AGREES", "status"),
        ([("index.a", 1.0, 1.01), *TERMS], STATUS, "DOES NOT AGREE", "0.005: index.a."),
        ([("lk.D.a", np.nan, 0.001), *TERMS], STATUS, "DOES NOT AGREE", "lk.D.a"),
        (TERMS, [Quantity("f_ratio", 2.218, 2.803)], "DOES NOT AGREE", "f_ratio is 2.218 for its 2.803"),
        (TERMS, [Quantity("f_ref", np.nan, 2.0)], "DOES NOT AGREE", "f_ref is undefined"),
        (TERMS, [Quantity("f_ratio", 1.0002, 0.9998)], "DOES NOT AGREE", "f_ratio"),
        (TERMS, [Quantity("msst_ratio", 0.9998, 1.0002)], "DOES NOT AGREE", "msst_ratio"),
        (TERMS, [*STATUS, Quantity("msst", 5.0, np.nan)], "NOT CONFIRMED", "against: msst."),
        (TERMS, [], "NOT CONFIRMED", "against: status."),
        ([TERMS[0], (OBJECTIVE, 9.0, np.nan)], STATUS, "NOT CONFIRMED", "against: objective."),
    ],
)
def test_the_verdict(terms, status, start, detail):
    result = compared("BAM", terms, status)
    assert result.verdict.startswith(start) and detail in result.verdict
    assert result.agrees == (start == "AGREES")
