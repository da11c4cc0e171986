"""BAM's and ASAP's text files, as editors, spreadsheets and Windows leave them."""

import numpy as np
import pytest

import bam_py
from bam_py.interop.asap.run import is_asap, read_input
from bam_py.interop.bam.admb_data import read_dat
from bam_py.interop.bam.companions import companion
from bam_py.interop.bam.importing.run import BamRun
from bam_py.interop.rdat import read_rdat
from tests.interop.asap.by_hand import dat_text, made_up_stock

TEMPLATE = "DATA_SECTION\ninit_int n;\ninit_vector m(1,n);\n"
COMMENTS = ["# “M” – révisé\n".encode("mac_roman"), "# ═══ für\n".encode("cp437"), b"# \x81\n"]


@pytest.mark.parametrize("comment", COMMENTS)
def test_the_code_page_of_a_comment_does_not_matter(comment, saved):
    template = saved(b"//" + comment + TEMPLATE.encode(), "run.tpl")
    assert read_dat(saved(comment + b"2\n0.3 0.2\n", "run.dat"), template)["m"].tolist() == [0.3, 0.2]
    assert read_rdat(saved(comment + b"list(m = 0.3)", "run.rdat")) == {"m": 0.3}
    text = dat_text(made_up_stock()).encode()
    file = saved(comment + text, "asap.dat")
    assert is_asap(file)
    np.testing.assert_array_equal(read_input(file).m, read_input(saved(text, "plain.dat")).m)


@pytest.mark.parametrize("ending", ["\x1a", "\r\n\x1a\r\n", "\r\n\x1a\x1a\x1a"])
def test_the_end_of_file_mark_of_dos(ending, saved):
    items = read_dat(saved("2\r\n0.3\t0.2" + ending, "run.dat"), saved(TEMPLATE, "run.tpl"))
    assert items["m"].tolist() == [0.3, 0.2]


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("0,3 0,2", "decimal point"),
        ("0.3,0.2,,", "tab-delimited"),
        ('"# M, by age"', "quotes"),
        ("−0.3 0.2", "hyphen"),
        ("NA 0.2", "finite number"),
        ("// M", "start with #"),
    ],
)
def test_a_word_that_admb_cannot_read_comes_with_its_fix(line, advice, saved):
    with pytest.raises(bam_py.InputError, match=f"line 2.*{advice}"):
        read_dat(saved(f"2\n{line}\n", "run.dat"), saved(TEMPLATE, "run.tpl"))
    with pytest.raises(bam_py.InputError, match=f"line 2.*{advice}"):
        read_input(saved(f"20 1990 5 1 1 1\n{line}\n", "asap.dat"))


def test_files_named_in_capitals_are_found_and_unread_lines_are_told(small, at_truth, saved):
    dat, par = saved("1991 1992\n0,5 0,7\n", "RUN.DAT"), saved("damaged\n", "RUN.PAR")
    bam_py.export(at_truth(small, None), output := dat.with_name("RUN.rdat"))
    assert companion(output, "dat").samefile(dat)
    remarks = " ".join(BamRun(output).remarks).lower()
    assert f"{par.name.lower()} was not used" in remarks
    assert "run.dat was used without 1 of its lines. the first is line 2: '0,5'" in remarks
