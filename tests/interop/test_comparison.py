"""`check --against`, and BAM's estimates under our names."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.interop.admb import read_par
from bam_py.interop.bam.link import read_link
from bam_py.interop.comparison import agreement


@pytest.fixture(scope="module")
def original(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tilefish")
    for name in ("bam.rdat", "bam.par"):
        shutil.copyfile(shared / "bam/runs/tilefish" / name, folder / name)
    bam_py.init("tilefish", folder / "model", source=folder / "bam.rdat")
    return folder


@pytest.fixture
def run(original, tmp_path):
    """A folder with bam.rdat, bam.par and model/, to edit."""
    return shutil.copytree(original, tmp_path / "run")


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def differing(run, settings=None):
    table = bam_py.check(run / "model", against=run / "bam.rdat", settings=settings).comparison
    return table["component"][~agreement(table)].tolist()


def test_the_command_names_just_the_terms_that_an_edit_changes(run, cli):
    status, printed, _ = cli("check", "tilefish", "--against", run / "bam.rdat")
    assert (status, "DIFFERS" in printed, "2397.4975" in printed) == (0, False, True)
    edit = ("--set", "composition.sBL_age.by_weight=false")
    _, printed, _ = cli("check", run / "model", "--against", run / "bam.rdat", *edit)
    assert "by more than 0.005: composition.sBL_age, objective." in printed


def test_a_term_that_we_lack_is_listed_by_bams_name(run):
    assert differing(run, {"composition.cHL_age": None}) == ["priors", "lk.agec.cHL", "objective"]


def test_a_fixed_value_is_the_models_own(run):
    assert "recruitment" in differing(run, {"recruitment.sigma": 0.5})


def test_agreement_allows_for_the_digits_stored_and_no_more():
    table = pd.DataFrame({"bam": [3.0, 3.0, 123456.7, 123456.7, np.nan]})
    table["difference"] = [0.004, -0.006, 0.04, 0.06, np.nan]
    assert agreement(table).tolist() == [True, False, True, False, False]


def test_the_par_gives_more_digits_unless_it_is_from_another_run(run):
    def r0(source):
        return bam_py.evaluate(run / "model", parameters=run / source).estimates["recruitment.log_r0"]

    exact = read_par(run / "bam.par").parameters["log_R0"][0]
    assert r0("bam.par") == r0("bam.rdat") == exact
    replace_in(run / "bam.par", "value = 2397.", "value = 2399.")
    assert r0("bam.rdat") == float(f"{exact:.7g}") != exact
    assert differing(run) == []


def test_names_that_point_at_different_parameters_are_refused(run):
    replace_in(
        run / "model/bam.toml", '"selpar.L50.sBL"', '{ rdat = "selpar.L50.sBL", par = "selpar_L50_rGN" }'
    )
    with pytest.raises(bam_py.InputError, match=r"selectivity\.sBL\.a50 is 6\.209.* but 3\.571"):
        differing(run)


def test_a_parameter_without_a_name_is_asked_for(run):
    replace_in(run / "model/bam.toml", '"selpar.L50.sBL"', '"selpar.misspelt"')
    with pytest.raises(bam_py.InputError, match=r"no value.*selectivity\.sBL\.a50.*\[parameters\]"):
        differing(run)


def test_a_fleets_curve_stands_in_for_a_missing_name_only_if_the_form_is_right(run):
    replace_in(run / "model/bam.toml", '"selpar.L50.rGN"', '"selpar.misspelt"')
    assert differing(run) == []
    with pytest.raises(bam_py.InputError, match=r"no value.*selectivity\.rGN\.a50"):
        differing(run, {"selectivity.rGN.slope": 2.0})


def test_a_par_of_another_model_is_refused(run, shared, cli, tmp_path):
    other = shared / "bam/runs/blueline-tilefish/bam.par"
    status, _, errors = cli("evaluate", run / "model", "--parameters", other, "--out", tmp_path / "out")
    assert (status, "recruitment.deviation" in errors) == (2, True)


@pytest.mark.parametrize("text", ["list(a = 1)", "not R at all", 'list(t.series = data.frame("x"))'])
def test_a_file_that_is_not_bams_output_is_bad_input(text, cli, tmp_path):
    (tmp_path / "other.rdat").write_text(text, encoding="ascii")
    status, _, errors = cli("check", "example", "--against", tmp_path / "other.rdat")
    assert (status, "other.rdat" in errors) == (2, True)


def test_keys_may_be_quoted_or_dotted(tmp_path):
    text = '[parameters]\n"selectivity.a.a50" = "x"\nselectivity.b = { a50 = { par = "y" }, slope = "z" }'
    (tmp_path / "bam.toml").write_text(text, encoding="ascii")
    names = {key: (name.rdat, name.par) for key, name in read_link(tmp_path).parameters.items()}
    assert names == {
        "selectivity.a.a50": ("x", "x"),
        "selectivity.b.a50": (None, "y"),
        "selectivity.b.slope": ("z", "z"),
    }


def test_check_does_not_import_jax(original):
    code = "import bam_py, sys; bam_py.check('tilefish', against=sys.argv[1]); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, original / "bam.rdat"]).returncode == 0
