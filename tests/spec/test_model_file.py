"""Faults in a model file are reported together, each with its key."""

import codecs
import shutil
from pathlib import Path

import pytest

import bam_py
from bam_py import InputError
from bam_py.spec.documents import as_text, edited, parse_assignments

FAULTS = [
    ({"recruitment.steepnes": 0.7}, "recruitment.steepnes", "Did you mean 'steepness'"),
    ({"fleet.line.selectivty": "sport"}, "fleet.line.selectivty", "Did you mean 'selectivity'"),
    ({"initial.f.prior.means": 1}, "initial.f.prior.means", "Did you mean 'mean'"),
    ({"selectivity.sport.a5O": 1.0}, "selectivity.sport.a5O", "Did you mean 'a50'"),
    ({"selectivity.sport.a50": {"strat": 1}}, "selectivity.sport.a50.strat", "Did you mean 'start'"),
    ({"selectivity.sport.form": "logistik"}, "selectivity.sport", "Did you mean 'logistic'"),
    ({"index.line.fleet": "lines"}, "index.line.fleet", "Did you mean 'line'"),
    ({"fleet.sport.selectivity": "sprot"}, "fleet.sport.selectivity", "Did you mean 'sport'"),
    ({"weight.unit": None}, "weight.unit", "required"),
    ({"weight.unit": "t"}, "weight", "Check `unit`"),
    ({"weight.a": "0.1"}, "weight.a", "should be a number"),
    ({"weight.a": float("nan")}, "weight.a", "finite"),
    ({"spawning.time": 1.5}, "spawning.time", "less than or equal to 1"),
    ({"spawning.maturity": [0, 1, 1]}, "spawning.maturity", "has 3 values"),
    ({"spawning.maturity": [0, 1, 1, 1, 1, 1, 1, 7]}, "spawning.maturity[8]", "but is 7"),
    ({"spawning.maturity": 0.0}, "spawning", "no age spawns"),
    ({"years": [2020, 1991]}, "years", "smaller goes first"),
    ({"years": [1, 9999]}, "years", "2000 years"),
    ({"years": [1991, 2015], "recruitment.deviation_years": None}, "years", "outside these years"),
    ({"ages": [1, 10**6]}, "ages[2]", "300"),
    ({"initial.f": {"start": 3, "bounds": [0, 1]}}, "initial.f", "outside the bounds"),
    ({"selectivity.sport.a50": {"start": 30}}, "selectivity.sport.a50", "outside the default bounds"),
    ({"recruitment.steepness": 0.1}, "recruitment.steepness", "above 0.2 and at most 1"),
    ({"recruitment.sigma": 0}, "recruitment.sigma", "above 0"),
    ({"growth.population.t0": 2.0, "mortality": {"m": 0.2}}, "growth.population.t0", "not possible"),
    ({"initial.f.prior": {"mean": 0, "cv": 0.2}}, "initial.f.prior", "give `sd`"),
    (
        {"initial.f.prior": {"distribution": "beta", "mean": 0.5, "sd": 0.6}},
        "initial.f.prior",
        "variance below",
    ),
    (
        {"fleet.line.selectivity": {"1991-2008": "sport", "2008-2020": "survey"}},
        "fleet.line.selectivity",
        "overlap",
    ),
    (
        {"fleet.line.selectivity": {"1991-2005": "sport", "2008-2020": "survey"}},
        "fleet.line.selectivity",
        "gap",
    ),
    ({"fleet.line.selectivity": {1995: "sport"}}, "fleet.line.selectivity", "the data in 1991"),
    (
        {"fleet.line.selectivity": {1991: "sport", 2031: "survey"}},
        "fleet.line.selectivity",
        "after the model's last",
    ),
    ({"fleet.released.release_mortality": None}, "fleet.released", "release_mortality"),
    ({"fleet.released.release_mortality": 25}, "fleet.released.release_mortality", "less than or equal to 1"),
    (
        {"selectivity.a": {"form": "mirror", "of": "b"}, "selectivity.b": {"form": "mirror", "of": "a"}},
        "selectivity.a.of",
        "a → b → a",
    ),
    ({"parameters.a": "parameters.b", "parameters.b": "parameters.a"}, "parameters.a", "circle"),
    ({"selectivity.sport.a50": "2.5"}, "selectivity.sport.a50", "names a parameter to share"),
    ({"composition.sport_length.pooled.1997": {1996: 1}}, "composition.sport_length.pooled.1997", "no row"),
    ({"length_bins": None}, "composition.sport_length", "length_bins"),
    ({"mortality.over_ages": None}, "mortality", "over_ages"),
    ({"fleet.a b": {"units": "numbers", "selectivity": "sport"}}, "fleet.a b", "label"),
    ({"format_version": 2}, "format_version", "Upgrade bam-py"),
]


@pytest.mark.parametrize(("changes", "key", "cause"), FAULTS, ids=[fault[1] for fault in FAULTS])
def test_a_fault_is_named_with_its_file_and_key(small, changes, key, cause):
    with pytest.raises(InputError) as error:
        bam_py.check(small, settings=changes)
    assert any(
        place.endswith(f"model.toml, key '{key}'") and cause in why for place, why in error.value.problems
    ), error.value


def test_all_the_faults_come_together(small):
    with pytest.raises(InputError) as error:
        bam_py.check(small, settings={"weight.b": -1, "spawning.tim": 0.2, "index.survey.timing": "spring"})
    assert len(error.value.problems) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_notepad_in_a_folder_with_accents(small_folder, small, encoding):
    folder = small_folder.rename(small_folder.with_name("évaluation du stock"))
    text = (folder / "model.toml").read_text(encoding="utf-8").replace("Recreational", "Pêche récréative")
    (folder / "model.toml").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    result = bam_py.evaluate(folder, folder.parent / "résultat final")
    assert (
        bam_py.load_result(folder.parent / "résultat final").model.settings.fleet["sport"].label
        == "Pêche récréative"
    )
    assert result.summary["objective"] == bam_py.evaluate(small).summary["objective"]


def test_periods_may_be_written_as_ranges(small):
    ranges = small.with_settings(
        {"fleet.line.selectivity": {"2008-2020": "line_late", "1991-2007": "line_early"}}
    )
    assert ranges.settings == small.settings


def test_check_notes_what_is_allowed_but_odd(small):
    assert bam_py.check(small).notes == []
    (note,) = bam_py.check(small, settings={"selectivity.spare": {"form": "logistic"}}).notes
    assert "selectivity.spare" in note


def test_an_unknown_model_suggests_a_shipped_one():
    with pytest.raises(InputError, match="Did you mean 'sedar73'"):
        bam_py.check("sedar37")


def test_assignments_are_toml_values_or_bare_text():
    given = ["a.b=0.5", "c = [1, 2]", "d=ricker", "e={start=1}", "f=", "g=true"]
    assert parse_assignments(given) == {
        "a.b": 0.5,
        "c": [1, 2],
        "d": "ricker",
        "e": {"start": 1},
        "f": None,
        "g": True,
    }
    for wrong in ("a", "a=0,5", "a=[1"):
        with pytest.raises(InputError, match="--set"):
            parse_assignments([wrong])


def test_a_key_inside_a_plain_number_is_refused(small):
    with pytest.raises(InputError, match=r"set 'recruitment\.sigma' as a whole"):
        small.with_settings({"recruitment.sigma.start": 0.5})


def test_edits_keep_the_comments(small):
    text = as_text(edited(small.document, {"mortality.m": 0.3, "index.line": None}), small.text)
    assert "Nothing in it is neutral" in text
    assert "m = 0.3" in text
    assert "[index.line]" not in text


def test_check_notes_what_would_be_passed_over(small, tmp_path):
    folder = Path(shutil.copytree(small.folder, tmp_path / "copy"))
    assert bam_py.check(folder).notes == []
    (folder / "compositions/spare.csv").write_text("year,sample_size\n")
    unread, gutted = bam_py.check(folder, settings={"weight.gutted_share": 0.9}).notes
    assert "gutted_share` has no effect" in gutted
    assert unread == "No [composition] section reads compositions/spare.csv."
    (note,) = bam_py.check(
        small, settings={f"composition.{next(iter(small.settings.composition))}.min_sample_size": 1e6}
    ).notes
    assert note.startswith("No year of composition.")
