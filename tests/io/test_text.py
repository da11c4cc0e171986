import pytest

from bam_py.errors import InputError
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml

WESTERN = "fleet,area\nCôte d’Azur,Peña\nSão Tomé,Île de Ré\nGrößer,12 °C ± 1 µm\nÅland,Þórshöfn ação\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(saved, encoding, newline):
    assert read_text(saved(WESTERN.replace("\n", newline), encoding=encoding)) == WESTERN


@pytest.mark.parametrize("word", ["Densité±ET", "é", "ÉÀÈ", "£ € ¥", "Œuf", "…"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_short_files_that_look_nothing_like_prose(saved, word, encoding):
    for text in (word, f"{word}\n", f"year,fleet\n1990,{word}\n1991,{word}\n", f'name = "{word}"\n'):
        assert read_text(saved(text, encoding=encoding)) == text


@pytest.mark.parametrize(
    ("word", "page"),
    [("Łosoś", "cp1250"), ("треска", "cp1251"), ("balığı", "cp1254"), ("真鯛", "cp932"), ("带鱼", "cp936")],
)
def test_the_machines_own_code_page_is_read_and_utf8_still_is(saved, monkeypatch, word, page):
    monkeypatch.setattr("locale.getencoding", lambda: page)
    for encoding in (page, "utf-8"):
        assert read_text(saved(f"fleet\n{word}\n", encoding=encoding)) == f"fleet\n{word}\n"


@pytest.mark.parametrize(
    ("word", "page"), [("Łosoś", "cp1250"), ("треска", "cp1251"), ("Crème", "mac-roman"), ("真鯛", "cp932")]
)
def test_another_machines_code_page_alters_no_number(saved, word, page):
    rows = read_text(saved(f"1990,{word},1.5\n1991,{word},-2e3\n", encoding=page)).split("\n")[:2]
    assert [row.split(",")[::2] for row in rows] == [["1990", "1.5"], ["1991", "-2e3"]]


def test_names_that_look_equal_are(saved):
    assert read_text(saved("Co\u0302te\xa0sud\u200b")) == "Côte sud"


def test_unreadable_files(saved, tmp_path):
    for path, cause in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        ("a\0b", "cannot read"),
        (saved(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.png"), "not a text file"),
        (saved("a\nb\n".encode("utf-16")[:-1], "cut.txt"), "damaged"),
        (saved("a\nb\n", "unmarked.txt", "utf-16-le"), "without a byte-order mark. Save it as UTF-8"),
        (saved("x" * 101, "long.txt"), "larger than the limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(path, most_bytes=100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_toml_from_notepad(saved, encoding):
    path = saved("name = \"Côte\"\r\n[data]\r\nfile = 'data\\table.csv'", "model.toml", encoding)
    assert read_toml(path) == {"name": "Côte", "data": {"file": "data\\table.csv"}}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("name = “cod”", "line 2: .*curly quotes"),
        (r'file = "C:\Users\me\catch.csv"', "line 2: .*single quotes"),
        (r'file = "data\table.csv"', "file: a backslash"),
        ("m = 0,2", "line 2: .*decimal point"),
        ("m = .2", "line 2: .*digit on each side"),
        ("fixed = TRUE", "line 2: .*lower case"),
        ("ages = c(1, 2)", "line 2: .*square brackets"),
        ("curve = logistic", "line 2: .*in quotes"),
        ("first = 2", "line 2: .*already set"),
        ("ages = [1, 2", "line 2: .*file ends"),
        pytest.param("n = " + "9" * 5000, "too many digits", id="digits"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "nested", id="very deep"),
        pytest.param("a = " + "[" * 40 + "]" * 40, "nested", id="deep"),
        pytest.param("a." * 100_000 + "a = 1", "line 2: .*nested", id="dotted"),
    ],
)
def test_toml_slips(saved, line, message):
    with pytest.raises(InputError, match=message):
        read_toml(saved(f"first = 1\n{line}\n", "model.toml"))
