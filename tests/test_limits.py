"""Inputs far beyond the limits that docs/reference/tables.md states."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError, lifehistory

HUGE = 10**9
RULE = {"fishing": {"f": 0.1}}
FISH = pd.DataFrame(
    {"year": 2020, "age": np.repeat([1, 2, 3], 4), "mature": [0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 1, 1]}
)
STOCKS = pd.DataFrame({"m": [0.55, 0.31, 0.2, 0.12, 0.11], "max_age": [9, 17, 26, 40, 51]})


@pytest.fixture(scope="module")
def fit(small):
    return bam_py.evaluate(small)


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ({f"s{n}": RULE for n in range(10_001)}, "'scenario'.*limit is 10,000"),
        ({"a": {"fishing": [{"f": 0.1}] * 1001}}, "a.fishing'.*limit is 1,000"),
        ({"a": RULE | {"last_year": 9999}}, "last_year'.*must end in"),
        ({"a": RULE | {"sectors": {f"s{n}": "line" for n in range(101)}}}, "sectors'.*limit is 100"),
        ({"a": {"fishing": {"f": 0.1, "discards": np.inf}}}, "discards'.*should be a number"),
        ({"a": RULE | {"implementation": {"cv": HUGE}}}, "cv'.*equal to 2"),
    ],
)
def test_scenarios(scenarios, message, fit):
    with pytest.raises(InputError, match=message):
        bam_py.project(fit, scenarios=scenarios)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": HUGE}, "n: .*1 to 5000"),
        ({"workers": HUGE}, "workers: .*limit is 4,096"),
        ({"procedures": {f"p{n}": RULE for n in range(51)}}, "limit is 50"),
        ({"procedures": {"a": RULE, "defaults": {"last_year": 9999}}}, "last_year'.*must be from"),
        ({"procedures": {"a": RULE, "sampling": {"recent_years": HUGE}}}, "recent_years'.*10000"),
        ({"procedures": {"a": RULE | {"lag": HUGE}}}, "lag'.*equal to 10"),
        ({"procedures": {"a": RULE | {"replicates": HUGE}}}, "replicates'.*2000"),
    ],
)
def test_closed_loops(arguments, message, fit):
    with pytest.raises(InputError, match=message):
        bam_py.closed_loop(fit, **arguments)


def test_a_file_of_procedures(fit, saved):
    file = saved("".join(f"[procedure.p{n}]\n" for n in range(51)), "many.toml")
    with pytest.raises(InputError, match="key 'procedure': has 51 entries, but the limit is 50"):
        bam_py.closed_loop(fit, procedures=file)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lifehistory.maturity(FISH, last_age=HUGE), "last_age: .*at most 1000"),
        (lambda: lifehistory.compositions(FISH, age="age", min_aged=np.nan), "min_aged: .*at least 1"),
        (lambda: lifehistory.longevity(STOCKS, draws=HUGE), "draws: .*100,000"),
        (
            lambda: lifehistory.mortality(
                max_age=20, max_age_range=(1, HUGE), longevity=lifehistory.longevity(STOCKS, draws=0)
            ),
            "max_age_range: .*1000 at most",
        ),
    ],
)
def test_life_history(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("cell", "cause"), [(HUGE, "age 2 has 1e"), (np.nan, "age 2 is blank"), ("x", "'x'")]
)
def test_a_table_by_year_names_the_cell_once(cell, cause, small, small_folder):
    row = {"year": "all"} | dict.fromkeys(small.settings.all_ages, 0.2) | {2: cell}
    pd.DataFrame([row]).to_csv(small_folder / "m.csv", index=False)
    with pytest.raises(InputError, match=f"m.csv, line 2.*{cause}") as caught:
        bam_py.load_model(small_folder).with_settings({"mortality": {"file": "m.csv"}})
    assert len(caught.value.problems) == 1
