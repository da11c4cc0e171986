"""`into`, while an editor or another command changes the same model. The fish are simulated."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.lifehistory.model_folder import ModelFolder
from tests.lifehistory.test_into import GROWTH, edit, files_of, set_ensemble, stated

CASE = Path(__file__).parents[1] / "data/cases/into-undoes-other-edits"
AGES = {"length": "tl_mm", "year": "date", "fleet": "source", "trip": "trip"}


@pytest.fixture
def meanwhile(monkeypatch):
    """Acts once, just before the given call of one of `ModelFolder`'s methods: by default as the fit ends."""

    def arrange(action, method="write", call=1):
        original = getattr(ModelFolder, method)
        calls = []

        def interrupted(*arguments):
            calls.append(method)
            if len(calls) == call:
                action()
            return original(*arguments)

        monkeypatch.setattr(ModelFolder, method, interrupted)

    return arrange


@pytest.mark.parametrize("moment", ["write", "_refuse_clashes"])
def test_an_edit_made_during_the_fit_survives(tmp_path, meanwhile, moment):
    folder = shutil.copytree(CASE / "model", tmp_path / "model")
    meanwhile(lambda: edit(folder, "m = 0.25", "m = 0.3  # revised"), moment)
    result = lh.fecundity(CASE / "fish.csv", length="tl_mm", batch="batch", draws=10, into=folder)
    assert stated(folder)["mortality"] == {"m": 0.3} and b"# revised" in (folder / "model.toml").read_bytes()
    assert stated(folder)["spawning"]["fecundity"] == approx(result.summary["entries"])
    assert stated(folder, "earlier/1/model.toml")["mortality"] == {"m": 0.3}
    assert "while this ran are kept: mortality.m" in str(result)


def test_commands_that_run_together_each_keep_their_result_and_their_draws(survey, small_folder, monkeypatch):
    together = Barrier(4, timeout=120)
    write = ModelFolder.write
    monkeypatch.setattr(ModelFolder, "write", lambda *arguments: (together.wait(), write(*arguments)))
    level = {"max_age": 18, "estimator": "hamel_cope_longevity", "shape": "constant"}
    with ThreadPoolExecutor(4) as pool:
        weight = pool.submit(lh.length_weight, survey, length="tl_mm", weight="weight_g", into=small_folder)
        mature = pool.submit(lh.maturity, survey, sex="sex", draws=50, into=small_folder)
        female = pool.submit(lh.maturity, survey, share_female=True, draws=50, into=small_folder)
        pool.submit(lh.mortality, **level, into=small_folder).result()
    model = stated(small_folder)
    assert model["weight"]["b"] == approx(weight.result().summary["b"])
    assert model["spawning"]["maturity"] == mature.result().summary["values"]
    assert model["spawning"]["proportion_female"] == female.result().summary["values"]
    assert model["mortality"] == level
    ensemble = stated(small_folder, "runs/ensemble.toml")
    assert set(ensemble["table"]) == {"maturity", "proportion_female"} and "natural_mortality" in ensemble


def test_new_growth_does_not_stop_a_constant_m(survey, small_folder, meanwhile):
    meanwhile(lambda: lh.growth(survey, **GROWTH, into=small_folder))
    lh.mortality(m=0.2, shape="constant", into=small_folder)
    assert stated(small_folder)["mortality"]["m"] == 0.2
    assert stated(small_folder)["growth"]["population"]["linf"] == approx(700, rel=0.05)


def test_the_ensembles_new_settings_survive(survey, small_folder, meanwhile):
    old = '[settings]\n"spawning.maturity[2]" = { mean = 0.5, cv = 0.1 }\n'
    set_ensemble(small_folder, old)
    meanwhile(lambda: set_ensemble(small_folder, old + '"recruitment.steepness" = 0.7\n'))
    lh.maturity(survey, sex="sex", draws=50, into=small_folder)
    assert stated(small_folder, "runs/ensemble.toml")["settings"] == {"recruitment.steepness": 0.7}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.1, 0.5,", "[0.2, 0.5,", "would replace spawning.maturity in model.toml"),
        ("time = 0.4", 'time = 0.4\nmaturity_file = "by_year.csv"', "would replace spawning.maturity_file"),
        ("time = 0.4", "time = 0.9", "rests on spawning.time, which changed"),
        ("k = 0.3", "k = 0.2", "rests on growth.population.k,"),
        ("ages = [1, 8]", "ages = [1, 9]", "rests on ages,"),
        ("k = 0.3", "k = ", "cannot be read now"),
    ],
)
def test_a_clash_is_refused_and_loses_neither_the_edit_nor_the_result(
    survey, small_folder, meanwhile, tmp_path, old, new, message
):
    edited = {}
    meanwhile(lambda: (edit(small_folder, old, new), edited.update(files_of(small_folder))))
    with pytest.raises(InputError, match=message):
        lh.maturity(survey, length="tl_mm", sex="sex", draws=50, into=small_folder, out=tmp_path / "out")
    assert files_of(small_folder) == edited
    assert len(bam_py.load_result(tmp_path / "out").summary["values"]) == 8


def test_the_command_saves_its_result_after_a_clash(cli, small_folder, meanwhile, tmp_path):
    meanwhile(lambda: edit(small_folder, "m = 0.25", "m = 0.3"))
    options = ("--m", 0.2, "--shape", "constant", "--into", small_folder, "--out", tmp_path / "out")
    status, printed, errors = cli("life-history", "mortality", *options)
    assert status == 2 and "would replace mortality.m" in errors and "m = 0.2\n" in printed
    assert stated(small_folder)["mortality"]["m"] == 0.3
    assert bam_py.load_result(tmp_path / "out").summary["m"] == 0.2


@pytest.mark.parametrize(("year", "clashes"), [(2000, False), (2010, True)])
def test_an_edited_row_of_a_composition_is_never_replaced(survey, small_folder, meanwhile, year, clashes):
    path = small_folder / "compositions" / "survey_age.csv"

    def sizes():
        return pd.read_csv(path, comment="#", index_col="year")["sample_size"]

    meanwhile(lambda: path.write_text(path.read_text().replace(f"\n{year},", f"\n{year},7")))
    before = sizes()
    if clashes:
        with pytest.raises(InputError, match=r"would replace survey_age\.csv"):
            lh.compositions(survey, **AGES, into=small_folder)
    else:
        lh.compositions(survey, **AGES, into=small_folder)
    assert sizes()[year] == float(f"7{before[year]:g}") and (sizes()[2015] == before[2015]) == clashes


def test_taking_back_a_change_does_not_take_back_an_edit(survey, small_folder, meanwhile):
    edit(small_folder, "k = 0.3", "k = { start = 0.3, bounds = [0.29, 1] }")
    meanwhile(lambda: edit(small_folder, "m = 0.25", "m = 0.3"), "_faults", call=2)
    with pytest.raises(InputError, match="was edited just after"):
        lh.growth(survey, **GROWTH, into=small_folder)
    assert stated(small_folder)["mortality"]["m"] == 0.3
    assert stated(small_folder, "earlier/1/model.toml")["growth"]["population"]["linf"] == 600
