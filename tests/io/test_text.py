import pytest

from bam_py.errors import InputError
from bam_py.io.text import read_text
from bam_py.io.toml import read_toml

WESTERN = "fleet,area\nCôte d’Azur,Peña\nSão Tomé,Île de Ré\nGrößer,12 °C ± 1 µm\nÅland,Þórshöfn ação\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(saved, encoding, newline):
    assert read_text(saved(WESTERN.replace("\n", newline), encoding=encoding)) == WESTERN


def test_another_code_page_is_detected_from_enough_text(saved):
    text = "район,год\nсеверная часть моря,1999\nюжное побережье залива,2000\nдонный траловый промысел,2001\n"
    assert read_text(saved(text, encoding="cp1251")) == text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Łosoś", "cp1250"), ("треска", "cp1251"), ("Côte Québec", "mac-roman"), ("真鯛", "cp932")],
)
def test_a_doubtful_code_page_is_refused_not_garbled(saved, monkeypatch, word, encoding):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1252")
    with pytest.raises(InputError, match=r"line 2: cannot tell which encoding.*UTF-8"):
        read_text(saved(f"fleet\n{word}\n", encoding=encoding))


@pytest.mark.parametrize("heading", ["Moyenne±écart-type", "Densité±ET"])
def test_plus_or_minus_beside_an_accent_is_western(saved, heading):
    assert read_text(saved(f"{heading}\n", encoding="cp1252")) == f"{heading}\n"


def test_the_machines_own_code_page_settles_the_doubt(saved, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    assert read_text(saved("Łosoś\n", encoding="cp1250")) == "Łosoś\n"


def test_names_that_look_equal_are(saved):
    assert read_text(saved("Co\u0302te\xa0sud\u200b")) == "Côte sud"


def test_unreadable_files(saved, tmp_path):
    for path, cause in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "is a folder"),
        ("a\0b", "cannot read"),
        (saved(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.png"), "not a text file"),
        (saved("a\nb\n".encode("utf-16")[:-1], "cut.txt"), "line 2: .*cut short"),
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
