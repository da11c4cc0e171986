"""Reading scenarios, and what is said of bad ones."""

import numpy as np
import pytest

import bam_py
from bam_py import InputError

F = {"f": 0.2}
REBUILD = {"f": "rebuild", "by": 2030}


def during(first, last, rule=F):
    return {"years": [first, last], **rule}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"fishing": None}, r"it.fishing': is required"),
        ({"fishin": F}, "Did you mean 'fishing'"),
        ({"fishing": {"landing": 5}}, r"fishing.landing'.*Did you mean 'landings'"),
        ({"fishing": [during(2021, 2030, F | {"multipler": 2})]}, r"fishing\[1\].multipler.*'multiplier'"),
        ({"fishing": {"f": "Fmsy"}}, "Did you mean 'FMSY'"),
        ({"fishing": {"f": -0.1}}, "a number from 0"),
        ({"fishing": {"f": True}}, "a number from 0"),
        ({"fishing": {"f": float("nan")}}, "a number from 0"),
        ({"fishing": {"landings": "recent"}}, 'or "current"'),
        ({"fishing": F | {"landings": 4}}, "exactly one of"),
        ({"fishing": F | {"by": 2030}}, "`by` would have no effect"),
        ({"fishing": F | {"units": "numbers"}}, "`units` would have no effect"),
        ({"fishing": F | {"from_base": True}}, "`from_base` would have no effect"),
        ({"fishing": F | {"ramp": {"lower": 1, "upper": 0.5}}}, "less than `upper`"),
        ({"fishing": {"landings": 5, "ramp": {}}}, "`ramp` would have no effect"),
        ({"fishing": {"p_star": 35}}, "less than 1"),
        ({"fishing": {"f": "rebuild"}}, "needs a year"),
        ({"fishing": REBUILD | {"multiplier": 0.5}}, "`multiplier` would have no effect"),
        ({"fishing": REBUILD | {"by": 2040}}, "can only rebuild the stock in 2021-2030"),
        ({"fishing": [during(2021, 2025, REBUILD), during(2026, 2030, REBUILD)]}, "only one rule"),
        ({"fishing": [during(2021, 2026), during(2025, 2030)]}, "overlap in 2025-2026"),
        ({"fishing": [during(2021, 2023), during(2025, 2028)]}, "no rule covers 2024, 2029-2030"),
        ({"fishing": [during(2021, 2023), F]}, "needs `years"),
        ({"fishing": during(2019, 2030)}, "2019-2030 is not within the projection, which covers 2021-2030"),
        ({"fishing": during(2030, 2021)}, "the smaller goes first"),
        ({"interim": F}, "interim': each rule here needs `years"),
        ({"interim": during(2022, 2023)}, "interim': no rule covers 2021"),
        ({"interim": during(2021, 2030)}, "leaves no year"),
        ({"interim": during(2021, 2023), "fishing": during(2023, 2030)}, "overlap in 2023"),
        ({"last_year": 2020}, "must end in 2021-3020"),
        ({"recruitment": {"source": "mean"}}, "give either"),
        ({"recruitment": {"years": [2010, 2020]}}, "`years` would have no effect"),
        ({"recruitment": {"source": "mean", "years": [2015, 2022]}}, "no recruits for 2021-2022"),
        ({"recruitment": {"source": "resample", "chosen_years": [2015, 2015]}}, "twice"),
        ({"recruitment": {"source": "resample", "years": 2015, "sigma": 1}}, "`sigma` would have no effect"),
        ({"fleet": {"relased": {"effort": 0.5}}}, "Did you mean 'released'"),
        ({"fleet": {"line": {"efort": 0.5}}}, "Did you mean 'effort'"),
        ({"fleet": {"line": {}}}, "give `effort`"),
        ({"fleet": {"line": {"release_mortality": 0.5}}}, "does not apply to a fleet of landings"),
        ({"fleet": {"released": {"allocation": 0.5}}}, "does not apply to a fleet of discards"),
        ({"fleet": {"line": [{"effort": 1}, {"years": 2025, "effort": 2}]}}, "`effort` overlap in 2025"),
        ({"fleet": {"line": {"effort": 1, "allocation": 0.5}}}, "not both"),
        ({"fleet": {"line": {"allocation": 0.6}, "sport": {"allocation": 0.6}}}, "more than 1"),
        ({"fleet": {"line": {"allocation": 0.6}, "sport": {"effort": 0}}}, "no other fleet is left"),
        ({"fleet": {"line": {"selectivity": [0, 1]}}}, "has 2 values, but the model has 8 ages"),
        ({"fleet": {"line": {"selectivity": [0] * 8}}}, "above 0 at some age"),
        ({"fleet": {"line": {"selectivity": "sprot"}}}, "Did you mean 'sport'"),
        ({"fleet": {"line": {"selectivity": {"form": "logistc"}}}}, "Did you mean 'logistic'"),
        ({"fleet": {"line": {"selectivity": {"form": "logistic", "a50": 2}}}}, "each of a50, slope"),
        ({"fleet": {"line": {"selectivity": {"form": "logistic", "slop": 2}}}}, "Did you mean 'slope'"),
        (
            {"fleet": {"line": {"effort": 0}, "sport": {"effort": 0}}, "fishing": {"landings": 5}},
            "no fleet lands",
        ),
        ({"fleet": {name: {"effort": 0} for name in ("line", "sport", "released")}}, "use `f = 0`"),
        ({"conventions": {"grid": 0.01}}, "Did you mean 'f_grid'"),
    ],
)
def test_a_bad_scenario_is_refused_with_its_place_and_cause(truth, one, scenario, message):
    with pytest.raises(InputError, match=message):
        one(truth, **{"fishing": F} | scenario)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "curent_f"}, "Did you mean 'current_f'"),
        ({"scenarios": [F]}, "a file, or a mapping"),
        ({"scenarios": {}}, "cannot be empty"),
        ({"scenarios": "absent.toml"}, "absent.toml"),
        ({"scenarios": {"format_version": 2, "it": {"fishing": F}}}, "Upgrade"),
        ({"replicates": -1}, "whole number from 0"),
        ({"replicates": 2.5}, "whole number from 0"),
        ({"replicates": 10**9}, "whole number from 0"),
        ({"seed": -1}, "seed"),
        ({"percentiles": 5}, "list of numbers"),
        ({"percentiles": [105]}, "list of numbers"),
    ],
)
def test_bad_arguments(truth, arguments, message):
    with pytest.raises(InputError, match=message):
        bam_py.project(truth, **arguments)


def test_all_faults_come_together_and_name_the_table_that_holds_them(truth, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(
        "[defaults]\nfleet.lin.effort = 2\n"
        "[scenario.a]\nfishing = { f = 0.1, years = [2022, 2025] }\n"
        "[scenario.b]\nfishing.f = 0.1\nfleet.sprot.effort = 2\n"
    )
    with pytest.raises(InputError) as caught:
        bam_py.project(truth, scenarios=file)
    keys = ["scenario.a.fishing", "defaults.fleet.lin", "scenario.b.fleet.sprot"]
    assert [problem.place for problem in caught.value.problems] == [f"{file}, key '{key}'" for key in keys]


def test_a_scenario_replaces_the_defaults_key_by_key_and_fleet_by_fleet(truth, one):
    defaults = {"last_year": 2030, "interim": during(2021, 2022), "fishing": {"f": 0.5}}
    defaults["fleet"] = {"line": {"effort": 2}, "sport": {"effort": 3}}
    own = {"interim": [], "fleet": {"sport": {"effort": np.float64(0.5)}}}
    merged = bam_py.project(truth, scenarios={"defaults": defaults, "it": own}, replicates=0)
    written_out = one(truth, fishing={"f": 0.5}, fleet={"line": {"effort": 2}, "sport": {"effort": 0.5}})
    assert merged.fleets.equals(written_out.fleets)


def test_without_a_file_there_are_three_standard_scenarios(truth):
    got = bam_py.project(truth, replicates=0).projections
    assert got.year.unique().tolist() == list(range(2021, 2041))
    expected = {
        "reference_f": truth.summary["f_ref"],
        "current_f": truth.summary["f_current"],
        "no_fishing": 0,
    }
    assert got.groupby("scenario").f.max().to_dict() == pytest.approx(expected)


def test_recruits_that_were_never_estimated_are_flagged(truth, one):
    result = one(truth, fishing=F, recruitment={"source": "mean", "years": [1991, 1995]})
    assert "recruitment in 1991 was not estimated" in repr(result)
