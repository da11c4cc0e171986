import numpy as np
import pytest

from bam_py.assembly.layout import assemble
from bam_py.fits import spread
from bam_py.fits.members import Members, member_record
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.spread import member_status, summarise_members


def scattered(fit, settings, count=23):
    """The base solution, others around it, and those as members."""
    fitted = solution_of(fit)
    layout = assemble(fit.model.with_settings(settings))
    table, random = layout.parameters, np.random.default_rng(1)
    solutions = []
    for _ in range(count):
        values = fitted.values + 0.05 * table.estimated * table.typical * random.normal(size=len(table.names))
        values[np.unique(layout.inputs.fishing.log_f[layout.inputs.fishing.fished > 0])] += random.normal()
        solutions.append(Solution(layout, values))
    records = [member_record(solution) for solution in solutions]
    members = Members.from_records(layout.assessment, range(5, 5 + count), records)
    return Solution(layout, fitted.values), solutions, members


@pytest.mark.parametrize("basis", ["spr", "msy"])
def test_members_at_once_equal_each_alone(small_fit, basis, monkeypatch):
    monkeypatch.setattr(spread, "MEMBERS_AT_ONCE", 10)
    _, solutions, members = scattered(small_fit, {"reference_points.basis": basis})
    table = member_status(members)
    assert table["member"].tolist() == list(range(5, 28))
    for name in solutions[0].status:
        np.testing.assert_allclose(table[name], [each.status[name] for each in solutions], rtol=1e-9)


def test_tables_and_probabilities(small_fit):
    base, solutions, members = scattered(small_fit, {})
    summary, tables = summarise_members(members, base)
    f, ssb, msst = (
        np.array([each.status[name] for each in solutions]) for name in ("f_ratio", "ssb_ratio", "msst_ratio")
    )
    assert 0 < summary["probability_overfishing"] == np.mean(f > 1) < 1
    assert 0 < summary["probability_overfished"] == np.mean(msst < 1) < 1
    assert 0 < summary["probability_rebuilt"] == np.mean(ssb >= 1) < 1
    assert summary["medians"]["f_ratio"] == pytest.approx(np.median(f))

    def check(row, estimate, values):
        expected = [estimate, np.std(values, ddof=1), *np.percentile(values, [50, 2.5, 95]), len(values)]
        found = row[["estimate", "se", "median", "p2.5", "p95", "members"]].astype(float)
        np.testing.assert_allclose(found, expected, rtol=1e-9)

    check(tables["status"].set_index("quantity").loc["ssb_ratio"], base.status["ssb_ratio"], ssb)
    check(
        tables["reference_points"].set_index(["point", "quantity"]).loc["FMSY", "landings"],
        base.points["FMSY"].landings,
        [each.points["FMSY"].landings for each in solutions],
    )
    check(
        tables["timeseries"]
        .set_index(["quantity", "year"])
        .loc["recruits", small_fit.summary["years"][0] + 9],
        base.state.recruits[9],
        [each.state.recruits[9] for each in solutions],
    )


def test_members_without_a_reference_point_are_counted_and_left_out(small_fit):
    _, solutions, _ = scattered(small_fit, {})
    middle = float(np.median([each.status["f_ref"] for each in solutions])) + 1e-9
    base, solutions, members = scattered(small_fit, {"reference_points.max_f": middle})
    summary, tables = summarise_members(members, base)
    ratios = np.array([each.status["f_ratio"] for each in solutions])
    assert summary["undefined_status"] == np.isnan(ratios).sum() == 11
    assert tables["status"].set_index("quantity").loc["f_ratio", "members"] == 12
    assert summary["probability_overfishing"] == np.sum(ratios > 1) / 12
