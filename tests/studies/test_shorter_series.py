"""A revised series that lacks years of the one that it replaces. The stock is simulated."""

from pathlib import Path

import pandas as pd
import pytest

import bam_py

CASE = Path(__file__).parent.parent / "data/cases/revised-catch-drops-early-years"
LOST = "The new table of fleet.anglers lacks 2000-2011"


@pytest.fixture(scope="module")
def base():
    return bam_py.fit(CASE / "model")


@pytest.fixture(scope="module")
def shorter(base):
    rows = base.model.data.removals["anglers"]
    return base.model.with_data(removals={"anglers": rows.rows(rows.years >= 2012)})


def test_a_run_names_the_catches_that_it_deletes(base, shorter, tmp_path):
    whole = base.model.tables["removals"]
    whole.to_csv(tmp_path / "whole.csv", index=False)
    runs = {
        "revised": {"data": {"fleet.anglers": str(CASE / "revised.csv")}},
        "on_top": {"builds_on": "revised", "set": {"mortality.scale": 1.1}},
        "as_a_model": shorter,
        "whole": {"data": {"fleet.anglers": str(tmp_path / "whole.csv")}},
    }
    result = bam_py.sensitivity(base, runs=runs, workers=1)
    warned = [text.partition(":")[0] for text in result.summary["warnings"] if LOST in text]
    assert warned == ["Run revised", "Run on_top", "Run as_a_model"]
    assert result.fits["whole"].summary["msst_ratio"] == pytest.approx(base.summary["msst_ratio"], rel=1e-5)


def test_check_names_them_too_and_the_rows_that_a_run_passes_over(base, tmp_path):
    base.save(tmp_path / "fit")
    runs = tmp_path / "fit/model/runs"
    runs.mkdir()
    (runs / "sensitivities.toml").write_text((CASE / "runs.toml").read_text())
    boats = base.model.tables["removals"].query("fleet == 'boats'")
    for factor, count in ((1, 1), (2, 2)):
        table = pd.concat([pd.read_csv(CASE / "revised.csv"), boats.assign(value=factor * boats["value"])])
        table.to_csv(runs / "revised.csv", index=False)
        notes = bam_py.check(tmp_path / "fit/model").notes
        assert len(notes) == count and LOST in notes[0]
    assert "other values for fleet.boats, which were NOT USED" in notes[1]


def test_a_bridge_names_them(base, shorter):
    result = bam_py.bridge(base, shorter)
    assert sum(LOST in text for text in result.summary["warnings"]) == 1
    assert result.changes["description"].item().endswith("DELETES 2000-2011")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.query("year >= 2012"), None),
        (lambda rows: rows.query("year >= 2012").eval("value = 1.3 * value"), "its old values for 2000-2011"),
        (lambda rows: rows.eval("value = value * (1 + 0.3 * (year >= 2012))"), None),
        (lambda rows: rows.eval("value = value * (year >= 2012)"), "fleet.anglers no catch in 2000-2011"),
    ],
    ids=["the same", "on another scale", "revised in part on purpose", "zeros for the rest"],
)
def test_an_update_keeps_the_years_that_a_revision_lacks(base, tmp_path, change, words):
    old = base.model.tables["removals"].query("fleet == 'anglers'")
    revised = change(old)
    result = bam_py.update(base, tmp_path / "new", 2024, data={"removals": revised}, accept_revisions=True)
    now = bam_py.load_model(result.folder).data.removals["anglers"]
    assert (
        now.years[0] == 2000
        and now.values[0] == pd.concat([revised, old]).query("year == 2000")["value"].iloc[0]
    )
    assert [words in text for text in result.warnings] == ([True] if words else [])
