"""Other futures and the user's own rule, in the loop. The stock is simulated."""

import numpy as np
import pytest

import bam_py
from bam_py import InputError
from bam_py.closed_loops.procedures import _lowered_release, read_procedures
from bam_py.fits.result import solution_of
from tests.closed_loops.running import CALM, F40, loop, of

KNOWN = {"perfect_knowledge": True}
FUTURE = {
    "recruitment": [{"years": [2021, 2023], "source": "mean", "from_years": [2015, 2020], "multiplier": 0.5}],
    "mortality": [{"years": 2022, "multiplier": 2}, {"probability": 0.3, "multiplier": 1.5}],
    "fleet": {"released": {"release_mortality": 0.1}},
    "release_saving": "stock",
}


def share_of_ofl(share):
    def rule(stock):
        return min(share * stock.ofl, 1.2 * stock.last_landings)

    return rule


def test_with_perfect_knowledge_each_replicate_is_that_of_the_projection(truth):
    scenario = FUTURE | {"fishing": {"landings": share_of_ofl(0.8)}}
    looped = loop(truth, n=5, it=scenario | KNOWN).replicates.groupby("year")
    projected = bam_py.project(truth, scenarios={"it": scenario | {"last_year": 2030}}, replicates=5)
    for name in ("ssb", "landings"):
        assert list(looped[name].mean()) == pytest.approx(list(projected.projections[f"{name}_mean"]))


def test_a_function_is_recorded_and_a_changed_one_is_not_resumed(truth, tmp_path):
    def run(share, n):
        return loop(truth, n, tmp_path / "loop", it=KNOWN | {"fishing": {"landings": share_of_ofl(share)}})

    run(0.8, 1)
    assert run(0.8, 2).summary["replicates"] == 2
    with pytest.raises(InputError, match="harvest rules"):
        run(0.7, 3)
    (record,) = bam_py.load_result(tmp_path / "loop").summary["user_code"]
    assert record["values"] == {"share": "0.8"} and "1.2 * stock.last_landings" in record["source"]


def test_a_saving_that_does_not_exist_is_warned_of(truth):
    result = loop(truth, it=F40 | KNOWN | {"release_saving": "stock"})
    assert "`release_saving` has no effect" in result.summary["warnings"][0]


def test_a_faulty_function_stops_the_loop_before_it_starts(truth):
    with pytest.raises(InputError, match="raised ZeroDivisionError"):
        loop(truth, it={"fishing": {"f": lambda stock: 0.1 / (2025 - stock.year) ** 2}})


def test_the_release_mortality_behind_an_assessments_recent_f(truth, tmp_path):
    devices = F40 | {"fleet": {"released": {"release_mortality": 0.1}}, "release_saving": "stock"}
    (procedure,) = read_procedures({"it": devices}, None, tmp_path, (1991, 2020)).for_truth(
        solution_of(truth)
    )
    later = procedure.plan.spec.model_copy(update={"years": (1991, 2022)})
    assert _lowered_release(procedure.plan, later) == pytest.approx([1, 1, (0.1 / 0.25) ** (2 / 3)])


@pytest.mark.slow
def test_assessments_in_workers_ask_the_function_and_leave_the_gain_to_the_stock(small_fit):
    devices = {"fleet": {"released": {"release_mortality": 0.025}}}
    result = loop(
        small_fit,
        n=2,
        workers=2,
        defaults=CALM | {"every": 7},
        keyed=F40,
        asked={"fishing": {"f": lambda stock: stock.f_ref}},
        landed=F40 | devices,
        left=F40 | devices | {"release_saving": "stock"},
    )
    assert not result.assessments.failed.any()
    assert list(of(result, "asked").abc) == pytest.approx(list(of(result, "keyed").abc))
    late = result.replicates.query("year >= 2028").groupby("procedure").f.mean()
    # The same effort as without the devices, once the data show them. Otherwise it rises.
    assert late["left"] == pytest.approx(late["keyed"], rel=0.04)
    assert late["landed"] > 1.1 * late["left"] and np.isfinite(late).all()
