import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError
from bam_py.spec.extension import Extension
from bam_py.spec.reduction import truncated, without
from bam_py.spec.writing import write_model
from bam_py.updating.scenarios import moved_scenarios

RUNS = {
    "sensitivities.toml": """\
[run.more]  # kept
set.recruitment.deviation_years = [{first}, {last}]  # also kept
set.recruitment.sigma = {{ start = 0.5 }}
scale = {{ series = "fleet.sport", by = 2, years = [{last_5}, {last}] }}
""",
    "projections.toml": """\
[scenario.plan]
last_year = {last_20}
interim = {{ years = [{last_plus_1}, {last_plus_2}], landings = "current" }}  # kept
fishing = {{ f = "reference" }}
""",
    "closed_loop.toml": '[defaults]\nlast_year = {last_20}\n[procedure.a]\nfishing = {{ f = "reference" }}\n',
    "ensemble.toml": '[bootstrap]\nremovals_cv = "cvs.csv"\n',
}


@pytest.fixture(scope="module")
def last(small):
    return small.settings.years[1]


@pytest.fixture
def old(small, last, tmp_path):
    """The small stock less two years, with a study file of each kind."""
    model, folder, end = truncated(small, last - 2), tmp_path / "old", last - 2
    write_model(model, folder)
    (folder / "runs").mkdir(exist_ok=True)
    years = {"first": end - 20, "last": end, "last_5": end - 5, "last_20": end + 20}
    for name, text in RUNS.items():
        (folder / "runs" / name).write_text(text.format(**years, last_plus_1=end + 1, last_plus_2=end + 2))
    model.tables["removals"].query("fleet == 'sport'").assign(cv=0.3).drop(columns="value").to_csv(
        folder / "runs/cvs.csv", index=False
    )
    return folder


@pytest.fixture(scope="module")
def rows(small, last):
    return {
        name.removeprefix("composition."): table[table["year"] > last - 2]
        for name, table in small.tables.items()
    }


def assert_same_model(folder, expected):
    model = bam_py.load_model(folder)
    assert model.settings == expected.settings
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(model.tables[name], table, check_exact=False, rtol=1e-12)


@pytest.mark.parametrize("form", ["frames", "folder", "workbook", "whole model"])
def test_the_rows_that_were_cut_give_back_the_model(form, small, old, rows, last, tmp_path):
    data = {
        "frames": rows,
        "folder": tmp_path / "rows",
        "workbook": tmp_path / "rows.xlsx",
        "whole model": small.folder,
    }[form]
    if form == "folder":
        data.mkdir()
        for name, table in rows.items():
            table.to_csv(data / f"{name.upper()}.csv", index=False, sep=";", decimal=",")
    if form == "workbook":
        with pd.ExcelWriter(data) as book:
            for name, table in rows.items():
                table.to_excel(book, sheet_name=name.replace("_", " "), index=False)
    result = bam_py.update(old, tmp_path / "new", float(last), data=data)
    assert result.ready and result.revisions.empty
    assert len(result.added) == sum(map(len, rows.values()))
    assert_same_model(tmp_path / "new", small)


def test_study_files_move_and_keep_their_comments(old, rows, last, tmp_path):
    result = bam_py.update(old, tmp_path / "new", last, data=rows)
    years = {"first": last - 22, "last": last, "last_5": last - 7, "last_20": last + 20}
    for name, text in RUNS.items():
        expected = text.format(**years, last_plus_1=last + 1, last_plus_2=last + 2)
        assert (tmp_path / "new/runs" / name).read_text() == expected
    assert pd.read_csv(tmp_path / "new/runs/cvs.csv", comment="#").tail(2).to_numpy().tolist() == [
        ["sport", last - 1, 0.3],
        ["sport", last, 0.3],
    ]
    assert list(result.settings["file"][result.settings["review"]]) == ["runs/cvs.csv"]
    assert (tmp_path / "new/update.txt").read_text() == f"{result}\n"
    assert max(map(len, str(result).splitlines())) <= 100


def test_without_rows_it_lists_them_and_nothing_can_be_fitted_until_they_come(old, rows, last, cli, tmp_path):
    status, printed, _ = cli("update", old, tmp_path / "new", "--through", last)
    assert status == 0
    assert f"removals, sport: {last - 1}-{last}, required" in printed
    assert f"indices, survey: {last - 1}-{last}, if there are any" in printed and "NOT READY" in printed
    assert (tmp_path / "new/removals.csv").read_bytes() == (old / "removals.csv").read_bytes()
    for fleet in ("line", "sport"):
        with pytest.raises(InputError, match=f"fleet.{fleet}.ongoing.*end in {last - 2}"):
            bam_py.fit(tmp_path / "new")
    rows["removals"].to_csv(tmp_path / "new/removals.csv", mode="a", header=False, index=False)
    assert bam_py.check(tmp_path / "new").model.data.removals["sport"].years[-1] == last


def test_revisions_are_reported_and_taken_only_on_request(small, old, last, tmp_path):
    data = {name: small.tables[name] for name in ("removals", "indices")}
    wrong = (data["removals"]["fleet"] == "sport") & (data["removals"]["year"] == last - 4)
    before = data["removals"]["value"][wrong].item()
    data["removals"].loc[wrong, "value"] = 7.5
    data["indices"].loc[data["indices"]["index"] == "survey", "value"] *= 2
    for accept, expected in ((False, before), (True, 7.5)):
        result = bam_py.update(old, tmp_path / str(accept), last, data=data, accept_revisions=accept)
        assert result.revisions.iloc[0].tolist() == ["removals", "sport", last - 4, "value", before, 7.5]
        assert (
            len(pd.read_csv(result.folder / "revisions.csv")) == len(small.data.indices["survey"].years) - 1
        )
        assert bam_py.load_model(result.folder).data.removals["sport"].values[-5] == expected
        assert ("NOT TAKEN" in str(result)) == ("different scales" in " ".join(result.notes)) == (not accept)


def test_a_late_sample_of_an_old_year_is_a_revision(small, last, tmp_path):
    table = small.tables["composition.line_age"]
    model = bam_py.load_model(small, tables={"composition.line_age": table[table["year"] != last - 1]})
    result = bam_py.update(model, tmp_path / "new", last, data={"line_age": table}, accept_revisions=True)
    assert f"values for {last - 1} that the model lacked" in str(result)
    assert_same_model(tmp_path / "new", small)


def test_tables_by_year_need_their_rows_and_one_for_all_years_does_not(old, rows, last, tmp_path):
    spec = bam_py.load_model(old).settings
    by_age = dict.fromkeys(spec.all_ages, 0.5)
    pd.DataFrame({"year": spec.all_years} | by_age).to_csv(tmp_path / "outside.csv", index=False)
    pd.DataFrame({"year": ["all"]} | by_age).to_csv(old / "female.csv", index=False)
    text = (old / "model.toml").read_text().split("\n")
    text = [line for line in text if not line.startswith(("maturity", "proportion_female"))]
    text.insert(
        text.index("[spawning]") + 1,
        'maturity_file = "../outside.csv"\nproportion_female_file = "female.csv"',
    )
    (old / "model.toml").write_text("\n".join(text))
    needs = bam_py.update(old, tmp_path / "waiting", last, data=rows).needs
    assert needs[needs["need"] == "required"].to_numpy().tolist() == [
        ["spawning.maturity_file", "", f"{last - 1}-{last}", "required"]
    ]
    added = pd.DataFrame({"year": [last - 1, last, last + 1]} | dict.fromkeys(spec.all_ages, 0.9))
    result = bam_py.update(old, tmp_path / "deeper/new", last, data=rows | {"outside": added})
    assert result.ready and f"for {last + 1} were left out" in result.notes[0]
    np.testing.assert_array_equal(bam_py.load_model(result.folder).data.maturity[-3:, 0], [0.5, 0.9, 0.9])


def test_a_file_of_a_kind_that_is_not_read_is_named(old, rows, last, tmp_path):
    (data := tmp_path / "data").mkdir()
    rows["removals"].to_csv(data / "removals.csv", index=False)
    for name in ("indices.rds", "new rows.ods", "removals.R", "letter.pdf"):
        (data / name).write_bytes(b"\0")
    notes = [
        note for note in bam_py.update(old, tmp_path / "new", last, data=data).notes if "NOT READ" in note
    ]
    assert len(notes) == 2 and "indices.rds" in notes[0] and "new rows.ods" in notes[1]


def test_a_table_that_matches_nothing_is_named(old, rows, last, tmp_path):
    data = {"removals": rows["removals"], "line_ages": rows["line_age"]}
    assert "NOT READ" in (note := bam_py.update(old, tmp_path / "new", last, data=data).notes[0])
    assert "Did you mean 'line_age'" in note


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (lambda rows, last: {"through": last - 3}, "must be a whole number from"),
        (lambda rows, last: {"through": last - 2}, "already ends in"),
        (lambda rows, last: {"through": 9000}, "the model's last year, to"),
        (lambda rows, last: {"data": "nowhere"}, "no such folder"),
        (lambda rows, last: {"data": {"catch": rows["removals"]}}, "none of its tables"),
        (
            lambda rows, last: {"data": {"removals": rows["removals"].assign(fleet="spotr")}},
            "Did you mean 'sport'",
        ),
        (lambda rows, last: {"data": {"removals": rows["removals"].assign(cv=50)}}, "not percentages"),
        (lambda rows, last: {"data": {"line_age": rows["line_age"].iloc[:, :-1]}}, "has no column for age"),
        (
            lambda rows, last: {"data": {"line_age": rows["line_age"], "LINE AGE": rows["line_age"]}},
            "two of its tables",
        ),
    ],
)
def test_bad_input_writes_nothing(arguments, cause, old, rows, last, tmp_path):
    with pytest.raises(InputError, match=cause):
        bam_py.update(old, tmp_path / "new", **{"through": last} | arguments(rows, last))
    assert [path.name for path in tmp_path.iterdir()] == ["old"]


def test_check_finds_study_files_that_a_hand_update_left_behind(small_folder, old, cli):
    assert cli("check", old)[0] == 0
    shutil.copytree(old / "runs", small_folder / "runs")
    (small_folder / "runs/sensitivities.toml").write_text('[run.a]\ndrop = "index.gone"\n')
    status, _, errors = cli("check", small_folder)
    assert status == 2
    for words in ("sport has no CV for", "scenario.plan.interim", "key 'run.a'"):
        assert words in errors


def scenarios(text, small, years):
    """Written for a model that ends in 2000, and moved on by `years`."""
    spec = small.settings.model_copy(
        update={"years": (1971, 2000), "recruitment": type(small.settings.recruitment)()}
    )
    return moved_scenarios(tomllib.loads(text), Extension(spec, 2000 + years))


def test_a_plan_slides_but_its_deadline_and_dated_regulations_stay(small):
    text = """
    defaults = {{ last_year = 2030, interim = {{ years = {}, landings = "current" }} }}
    [scenario.a]
    fishing = [{{ years = {}, p_star = 0.4 }}, {{ years = {}, f = "rebuild", by = 2030 }}]
    recruitment = {{ source = "mean", years = {} }}
    fleet.x = [{}{{ years = {}, effort = 0.5 }}]
    """
    before = text.format(
        [2001, 2002], [2003, 2005], [2006, 2030], [1995, 2000], "{ years = 2002, effort = 0 }, ", [2003, 2010]
    )
    after = text.format([2004, 2005], [2006, 2008], [2009, 2030], [1995, 2003], "", [2004, 2010])
    assert scenarios(before, small, 3) == tomllib.loads(after)
    assert scenarios(after, small, 3) == tomllib.loads(after)


def test_a_stated_catch_keeps_its_year(small):
    text = """
    defaults = {{ interim = {{ years = {}, landings = "current" }}, fishing = {{ f = "reference" }} }}
    scenario.known.interim = {{ years = {}, landings = {{ a = {}, b = {{ {} }} }} }}
    """
    before = text.format([2001, 2003], [2001, 2003], [10, 20, 30], "2001 = 1, 2002 = 2, 2003 = 3")
    assert scenarios(before, small, 2) == tomllib.loads(
        text.format([2003, 2005], [2003, 2003], [30], "2003 = 3")
    )
    assert scenarios(before, small, 3)["scenario"]["known"] == {"interim": []}


def test_a_fleet_whose_rows_were_late_is_not_taken_to_have_ended(small, last, tmp_path):
    sport, released = (small.data.removals[name] for name in ("sport", "released"))
    ends = {"sport": sport.rows(sport.years < last), "released": released.rows(released.years <= last - 10)}
    model = without(small, ["composition.sport_length"]).with_data(removals=ends)
    result = bam_py.update(model, tmp_path / "new", last + 5)
    needs = result.needs.query("table == 'removals'").set_index("series")
    assert needs["need"].to_dict() == {
        "line": "required",
        "sport": "required",
        "released": f"it ended in {last - 10}",
    }
    assert needs["years"]["sport"] == f"{last}-{last + 5}"
    with pytest.raises(InputError, match=r"fleet\.sport\.ongoing"):
        bam_py.load_model(tmp_path / "new")
