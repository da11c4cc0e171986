"""Warnings come gravest first and once each, and notes stand apart."""

import dataclasses

import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.studies.sensitivities.sensitivity import Sensitivities

DEFAULTS = {"interim": {"years": [2021, 2022], "landings": "current"}, "last_year": 2032}
ORDINARY = {
    "reference": {"fishing": {"f": "reference"}},
    "p_star": {"fishing": {"p_star": 0.45}},
    "buffer": {"fishing": {"p_star": 0.4, "sigma": 0.5}},
    "share": {"fishing": {"f": "reference", "multiplier": 0.75, "as_catch": True}},
    "rebuild": {"fishing": {"f": "rebuild", "by": 2032, "probability": 0.7}},
    "fewer_discards": {"fishing": {"f": "reference", "discard_cut": 0.25}},
    "closed": {"fishing": {"f": 0}},
}


def run(result, scenarios, replicates=0, **defaults):
    scenarios = {"defaults": {"last_year": 2022} | defaults, "scenario": scenarios}
    return bam_py.project(result, scenarios=scenarios, replicates=replicates).summary


def test_a_right_model_with_ordinary_scenarios_gets_no_warning(small_fit):
    assert run(small_fit, ORDINARY, 500, **DEFAULTS)["warnings"] == []


def test_current_f_among_the_standard_scenarios_is_nobody_s_abc(truth):
    summary = bam_py.project(truth, replicates=0).summary
    assert truth.summary["f_ratio"] > 1 and not summary["warnings"]
    assert summary["notes"][0].startswith("Scenario current_f: the ABC exceeds the OFL")
    assert "the ABC exceeds the OFL" in run(truth, {"mine": {"fishing": {"f": "current"}}})["warnings"][0]


def test_a_slip_in_the_defaults_is_said_once(truth):
    slip = {"years": 2021, "landings": 0.1}
    scenarios = {f"s{k}": {"fishing": {"f": 0.02 + k / 100}} for k in range(9)}
    (of_nine,) = run(truth, scenarios, interim=slip)["warnings"]
    (of_two,) = run(truth, {name: scenarios[name] for name in ("s0", "s1")}, interim=slip)["warnings"]
    assert of_nine.removeprefix("Every scenario: ") == of_two.removeprefix("Scenarios s0, s1: ") != of_nine


def test_one_warning_has_each_scenario_s_own_figures(truth):
    landings = {"low": 1.0e1, "high": 200.0, "again": 200.0, "higher": 300.0}
    (warning,) = run(
        truth, {name: {"fishing": {"landings": one}} for name, one in landings.items()}, last_year=2021
    )["warnings"]
    assert warning.startswith(
        "Scenarios high, again, higher: the ABC exceeds the OFL, so it cannot be adopted."
    )
    assert "For high, again: in 2021 (landings of 200 " in warning
    assert "For higher: in 2021 (landings of 300 " in warning


def test_the_gravest_come_first(truth):
    summary = truth.summary | {"converged": False, "warnings": ["A parameter is at its bound."]}
    scenarios = {
        "assumed": {"fishing": {"f": 0.1}, "recruitment": {"source": "mean", "years": [1991, 1995]}},
        "unmet": {"fishing": {"landings": 50}, "max_f": 0.01},
        "above": {"fishing": {"f": 0.9}},
        "slip": {"fishing": {"f": 0.1}, "implementation": {"bias": 0.05}},
    }
    warnings = run(dataclasses.replace(truth, summary=summary), scenarios, 5)["warnings"]
    starts = ["The fit did not", "Scenario slip", "The fit has no covariance", "The base run"]
    starts += ["Scenario above", "Scenario unmet", "Scenario assumed"]
    assert [text[: len(start)] for text, start in zip(warnings, starts, strict=True)] == starts


@pytest.mark.parametrize(("percentile", "kind"), [(5, "notes"), (20, "warnings")])
def test_a_stated_catch_that_few_replicates_miss_is_only_noted(truth, percentile, kind):
    def project(rule):
        scenarios = {"it": {"fishing": rule, "last_year": 2022, "max_f": 0.1}}
        return bam_py.project(truth, scenarios=scenarios, replicates=200, percentiles=[percentile])

    most = project({"f": 0.1}).projections[f"landings_p{percentile}"].tolist()
    result = project({"landings": most})
    assert not result.unmet_targets.shortfall.any()
    assert [key for key in ("notes", "warnings") if "cannot land" in str(result.summary[key])] == [kind]


def test_a_sensitivity_run_that_failed_is_named_and_states_share_a_warning(truth, members):
    runs = pd.DataFrame({"run": ["base", "low", "high", "broken"], "label": ["", "Low", "High", "Broken"]})
    states = Sensitivities(
        {}, {"sensitivities": runs}, truth.model, truth, {"low": members[0], "high": members[4]}
    )
    warnings = run(states, {"it": {"fishing": {"f": 0.1}}}, 5)["warnings"]
    assert warnings[1].startswith("States low, high: The fit has no covariance")
    assert warnings[2:] == ["State broken is left out of the decision table: its run failed."]
    with pytest.raises(InputError, match="the run 'broken' failed"):
        bam_py.project(states, states="broken")
