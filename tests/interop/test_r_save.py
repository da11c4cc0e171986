"""Files that R itself saved, read as the text of `dput` is."""

import gzip

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.interop import r_save
from bam_py.interop.r_save import read_listing
from bam_py.interop.rdat import read_rdat

FILES = ("x.RData", "xz.rda", "bzip2.rda", "plain.rda", "ascii.rda", "old.rda", "x.rds", "workspace.RData")
FILES += ("hex.rda", "ascii.rds", "native.rds", "dumped.R", "windows ascii.rda", "windows ascii.rds")
SAVING = r"""
    x <- list(
        info = list(species = "Pargo \u00f1", none = NULL), parms = list(styr = 1990L, flag = TRUE),
        like = c(lk.total = 1.5, lk.none = NA), ages = 1:3,
        t.series = data.frame(year = 1990:1992, v = c(1.5, NA, -99999), n = c(1L, NA, 3L), f = factor(7:9)),
        N.age = matrix(1:6 / 7, 2, dimnames = list(1990:1991, 1:3))
    )
    dput(x, "x.rdat", control = c("keepNA", "niceNames", "showAttributes", "digits17"))
    save(x, file = "x.RData"); save(x, file = "xz.rda", compress = "xz"); saveRDS(x, "x.rds")
    save(x, file = "bzip2.rda", compress = "bzip2"); save(x, file = "plain.rda", compress = FALSE)
    save(x, file = "ascii.rda", ascii = TRUE); save(x, file = "old.rda", version = 2)
    save(x, file = "hex.rda", ascii = NA); saveRDS(x, "ascii.rds", ascii = TRUE, compress = FALSE)
    writeBin(serialize(x, NULL, xdr = FALSE), "native.rds"); dump("x", "dumped.R")
    texts <- list(a = as.character(1:6e6)); save(texts, file = "texts.rda")
    options <- list(a = 1); helper <- function() stop("ran"); y <- x; lines <- c("# years", "1990 1992")
    save(options, helper, x, lines, file = "workspace.RData"); save(x, y, file = "two.rda")
    save(lines, file = "lines.rda"); long <- list(a = 1:2e9); save(long, file = "long.rda")
"""


def assert_same(ours, expected):
    assert type(ours) is type(expected)
    if isinstance(expected, dict):
        assert list(ours) == list(expected)
        for name, item in expected.items():
            assert_same(ours[name], item)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, expected, rtol=1e-15)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(ours, expected)
    else:
        np.testing.assert_array_equal(ours, expected)


def test_each_way_of_saving_and_what_is_refused(run_r, tmp_path):
    run_r(SAVING)
    for name in ("ascii.rda", "ascii.rds"):
        (tmp_path / f"windows {name}").write_bytes((tmp_path / name).read_bytes().replace(b"\n", b"\r\n"))
    expected = read_rdat(tmp_path / "x.rdat")
    assert expected["info"]["species"] == "Pargo ñ"
    for file in FILES:
        assert_same(read_rdat(tmp_path / file), expected)
    assert read_listing(tmp_path / "lines.rda", 1000) == "# years\n1990 1992"

    packed, plain = ((tmp_path / name).read_bytes() for name in ("x.RData", "plain.rda"))
    (tmp_path / "short.rda").write_bytes(packed[:-30])
    (tmp_path / "half.rda").write_bytes(plain[: len(plain) // 2])
    (tmp_path / "text.gz").write_bytes(gzip.compress(b"list(a = 1)"))
    (tmp_path / "zstd.rda").write_bytes(b"\x28\xb5\x2f\xfd\0")
    for file, cause in {
        "zstd.rda": 'compress = "gzip"',
        "texts.rda": "limit of 5,000,000 texts",
        "two.rda": "more than one list: 'x', 'y'",
        "lines.rda": "holds 'lines', but no list",
        "long.rda": "ranges hold more than",
        "short.rda": "cut short",
        "half.rda": "cut short",
        "text.gz": "not one that R saved",
    }.items():
        with pytest.raises(bam_py.InputError, match=f"{file}.*{cause}"):
            read_rdat(tmp_path / file)


def test_no_more_than_the_limit_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(r_save, "MOST_UNPACKED_BYTES", 1_000_000)
    (tmp_path / "big.rda").write_bytes(gzip.compress(b"RDX3\n" + bytes(1_000_000)))
    with pytest.raises(bam_py.InputError, match="more than the limit of 1 MB"):
        read_rdat(tmp_path / "big.rda")


@pytest.mark.parametrize("text", [b"\0\4\0\x09\0\0\0\1a", b"262153\n1\na\n"])
def test_texts_are_counted_before_any_is_read(text, tmp_path, monkeypatch):
    monkeypatch.setattr(r_save, "MOST_TEXTS", 100)
    (tmp_path / "many.rda").write_bytes(b"RDX3\n" + text * 101)
    with pytest.raises(bam_py.InputError, match="limit of 100 texts"):
        read_rdat(tmp_path / "many.rda")
