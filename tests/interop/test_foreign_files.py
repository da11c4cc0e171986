"""A file that cannot be imported is named for what it is. Every file here is made up."""

from pathlib import Path

import pytest

import bam_py
from bam_py import InputError

ASAP_4 = (Path(__file__).parent.parent / "data/cases/refusal-hides-the-cause/run.dat").read_text()
NUMBERS = ASAP_4.partition("\n")[2]
FILES = {
    "ASAP 4": ("run.dat", ASAP_4, "a file of ASAP 4, and only ASAP 3 is read"),
    "ASAP 4 from Windows": ("run.dat", "\ufeff" + ASAP_4.replace("\n", "\r\n"), "a file of ASAP 4"),
    "ASAP 4 without its first line": ("run.dat", NUMBERS, "like a file of ASAP 4"),
    "ASAP 2": ("run.dat", f"# ASAP VERSION 2.0\n{NUMBERS}", "a file of ASAP 2"),
    "ASAP 4's output": (
        "run.rdat",
        'list(info = list(program = "ASAP4"), parms = list(nages = 5))',
        "ASAP 4",
    ),
    "SS3's data": ("stock.dat", "#V3.30.21\n1971 #_StartYr\n2001\n1\n12\n2\n1\n", "Stock Synthesis"),
    "SS3's forecast": ("forecast.ss", "1\n2\n0.4\n", "Give the model's folder, or its starter file"),
    "SS3's starter, cut short": ("starter.ss", "stock.dat\nstock.ctl\n0\n", r"line 3 .*the file ends"),
    "SS3's estimates": ("ss3.par", "# Number of parameters = 3\n# MGparm[1]:\n0.1\n", "Stock Synthesis"),
    "BAM's input": ("run.dat", "# first year\n1950\n2019\n1978\n2019\n20\n", "BAM's input file"),
    "estimates": ("run.par", "# Number of parameters = 1\n# log_R0:\n13.0\n", "ADMB's file of estimates"),
    "a template": ("run.tpl", "// a model\nDATA_SECTION\n  init_int styr;\n", "an ADMB template"),
    "ASAP's report": ("run.rep", "Age Structured Assessment Program (ASAP) Version 3.0\n", "ASAP's report"),
    "SAM's input": ("cn.dat", "Catch in numbers\n1 2\n1990 2020\n1 8\n1\n5 4 3\n", "Lowestoft"),
    "a table": ("catch.csv", "fleet,year,value\na,2000,1\na,2001,2\n", "a table of data"),
    "a model": ("model.toml", 'name = "x"\n[mortality]\nm = 0.2\n', "a bam-py model already"),
    "a workbook": ("run.xlsx", "PK\x03\x04", "a workbook"),
}


@pytest.mark.parametrize("kind", FILES)
def test_import_and_check_say_what_the_file_is(kind, saved, small, tmp_path):
    name, content, words = FILES[kind]
    path = saved(content, name)
    with pytest.raises(InputError, match=words):
        bam_py.import_(path, tmp_path / "stock")
    with pytest.raises(InputError, match=words):
        bam_py.check(small, against=path)
    assert not (tmp_path / "stock").exists()


def test_init_says_so_too(saved, tmp_path):
    with pytest.raises(InputError, match="a file of ASAP 4"):
        bam_py.init("snema-yellowtail", tmp_path / "stock", source=saved(ASAP_4, "run.dat"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Report.sso", "with no starter file"),
        ("starter.ss", "starter.ss, line 1"),
        ("a.rdat", "in it: a.rdat"),
    ],
)
def test_a_folder(saved, tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        bam_py.import_(saved("", name).parent, tmp_path / "stock")


def test_a_damaged_file_of_asap_3_keeps_its_line(saved, tmp_path):
    with pytest.raises(InputError, match=r"line 14 \(the number of indices\)"):
        bam_py.import_(saved(f"# ASAP VERSION 3.0\n{NUMBERS}", "run.dat"), tmp_path / "stock")
