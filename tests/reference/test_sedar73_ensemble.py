"""The shipped ensemble against Table 27 of the SEDAR 73 report, and against fits from scratch."""

import pytest

import bam_py

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result(sedar73_fit):
    """The first tenth of the run in docs/validation/sedar73.md."""
    return bam_py.ensemble(sedar73_fit, n=400, seed=1)


def test_table_27(result):
    assert result.summary["kept"] >= 0.92 * 400
    assert result.summary["medians"]["f_ratio"] == pytest.approx(1.95, abs=0.15)
    assert result.summary["medians"]["ssb_ratio"] == pytest.approx(0.49, abs=0.05)


def test_members_equal_fits_from_scratch_unless_those_find_the_lower_minimum(result):
    members, elsewhere = result.members.set_index("member"), []
    for number in [*range(1, 13), int(members.index[members["kink"]][0])]:
        member, careful = members.loc[number], bam_py.fit(result.member_model(number)).summary
        assert member["kept"]
        assert careful["converged"]
        if careful["on_bound"] == ["selectivity.sCT.offset"]:
            elsewhere.append(number)
            continue
        assert member["kink"] == bool(careful["kinks"])
        assert member["objective"] == pytest.approx(careful["objective"], abs=1e-6)
        for key in ("f_ratio", "ssb_ratio"):
            assert member[key] == pytest.approx(careful[key], rel=1e-5)
    assert len(elsewhere) <= 2
