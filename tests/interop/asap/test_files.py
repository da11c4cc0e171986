"""Reading ASAP's files, and finding those that belong together."""

import re

import pytest

import bam_py
from bam_py.interop.asap.dat import read_dat
from bam_py.interop.asap.run import is_asap
from tests.interop.asap.by_hand import dat_text, made_up_stock, par_text, rdat_text

TEXT = dat_text(made_up_stock())
LINES = TEXT.split("\n")
MARKER = LINES.index("-23456")


def refusal(saved, text):
    with pytest.raises(bam_py.InputError) as caught:
        read_dat(saved(text, "run.dat"))
    line, item = re.search(r"line (\d+) \((.*?)\):", str(caught.value)).groups()
    return int(line), item, str(caught.value)


def tables_of(folder):
    return {path.relative_to(folder): path.read_text() for path in folder.rglob("*.csv")}


@pytest.mark.parametrize(
    "rewritten",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text.replace(" ", "\t").replace("\t(", " (").replace("Fleet\t", "Fleet "),
        lambda text: " ".join(re.sub("#.*", "", text).split()) + text[text.index("\n###### FINIS") :],
        lambda text: text + "free words 1 2 3\n# and a comment\x1a",
    ],
)
def test_layout_and_the_file_name_mean_nothing(saved, tmp_path, rewritten):
    bam_py.import_(saved(TEXT, "plain.dat"), tmp_path / "plain")
    bam_py.import_(saved(rewritten(TEXT), "OTHER.TXT"), tmp_path / "other")
    assert tables_of(tmp_path / "other") == tables_of(tmp_path / "plain")


def test_names_come_from_comments_or_bare_words_and_otherwise_from_positions(saved, tmp_path):
    body = "\n".join(LINES[: MARKER + 1])
    for number, (ending, fleets, indices) in enumerate(
        [
            (TEXT[len(body) :], ["Fleet_0", "Fleet_1"], ["Survey_0", "Survey_2", "Survey_3"]),
            ("\n# Fleets\na\nA\n# Surveys\nb c\n../d\n[e]\n=f", ["a", "A_2"], ["b_c", "e", "f"]),
            ("\n#$too few", ["fleet_1", "fleet_2"], ["index_1", "index_3", "index_4"]),
        ]
    ):
        spec = bam_py.import_(saved(body + ending, "run.dat"), tmp_path / str(number)).model.settings
        assert [name for name, fleet in spec.fleet.items() if not fleet.f_of] == fleets
        assert list(spec.index) == indices


def test_one_number_too_many_or_too_few_is_traced_to_its_item(saved):
    """For a row of a table that is its own line, and otherwise a line within the item."""
    headings = [n for n, line in enumerate(LINES[: MARKER - 1]) if line[0] == "#" and LINES[n + 1][0] != "#"]
    for heading in headings[1::2]:
        end = next(n for n in range(heading + 1, len(LINES)) if LINES[n][0] == "#")
        at = (heading + end + 1) // 2 if end - heading > 2 else heading + 1
        words = LINES[at].split()
        for line in (" ".join([*words, words[-1]]), " ".join(words[:-1])):
            found, _, message = refusal(saved, "\n".join([*LINES[:at], line, *LINES[at + 1 :]]))
            is_row = len(words) > 2 and end - heading > 2
            assert found == at + 1 if is_row else heading < found <= end + 2, message


def test_the_refusal_says_what_was_found_and_where_it_showed(saved):
    at = LINES.index("# maturity") + 3
    line, item, message = refusal(saved, "\n".join([*LINES[:at], LINES[at] + " 1", *LINES[at + 1 :]]))
    assert (line, item) == (at + 1, "maturity")
    assert "has 6 values, and a row has 5" in message and "in the number of weight matrices" in message


@pytest.mark.parametrize(
    ("heading", "item"),
    [
        ("# m", "natural mortality"),
        ("# index data", "the data of index 1"),
        ("# projection", "the projection's table"),
    ],
)
def test_a_file_cut_short_is_refused_by_import(saved, tmp_path, heading, item):
    last = LINES.index(heading) + 2
    with pytest.raises(bam_py.InputError, match=rf"line {last} \({item}\): the file ends .* cut short"):
        bam_py.import_(saved("\n".join(LINES[:last]), "run.dat"), tmp_path / "model")


def test_the_end_marker_and_numbers_are_insisted_on(saved):
    assert refusal(saved, "\n".join(LINES[:MARKER]))[1] == "the end marker"
    at = LINES.index("# time") + 1
    line, _, message = refusal(saved, "\n".join([*LINES[:at], "0,3", *LINES[at + 1 :]]))
    assert line == at + 1 and "'0,3' is not a number" in message


def test_two_faults_that_cancel_are_reported(saved):
    at, lines = LINES.index("# m") + 2, list(LINES)
    lines[at], lines[at + 3] = lines[at] + " 0.3", lines[at + 3].rpartition(" ")[0]
    (remark,) = read_dat(saved("\n".join(lines), "run.dat")).remarks
    assert f"line {at + 1} (natural mortality): this line has 6 values" in remark


def test_files_are_told_apart_by_content(saved):
    assert is_asap(saved(rdat_text(made_up_stock()), "bam.dat")) and is_asap(saved(TEXT, "bam.rdat"))
    assert not is_asap(saved("# BAM\n1950\n2019\n1978\n20\n999\n", "asap.dat"))
    assert not is_asap(saved("list(parms = list(styr = 1950, endyr = 2019))", "asap3.rdat"))


@pytest.mark.parametrize("results", ["RUN.RDAT", "run_000.rdat", "asap3.rdat"])
def test_results_beside_the_input_are_found(saved, tmp_path, results):
    saved(rdat_text(made_up_stock()), results)
    result = bam_py.import_(saved(TEXT, "run.dat"), tmp_path / "model")
    assert [path.name for path in result.sources] == ["run.dat", results]
    assert result.agrees and result.program == "ASAP"


def test_results_of_another_input_never_pass_for_agreement(saved, tmp_path):
    earlier = made_up_stock()
    earlier.indices[0].month = 9
    dat, other = saved(TEXT, "run.dat"), saved(rdat_text(earlier), "other.rdat")
    assert bam_py.import_(dat, tmp_path / "alone").verdict.startswith("NOT CHECKED against ASAP")
    rdat = other.rename(other.with_name("run.rdat"))
    from_input, from_results = bam_py.import_(dat, tmp_path / "a"), bam_py.import_(rdat, tmp_path / "b")
    assert from_input.verdict.startswith("DOES NOT AGREE") and "index.fit.total" in from_input.verdict
    assert from_results.agrees and from_results.model.settings.index["Survey_0"].timing == pytest.approx(
        8 / 12
    )
    for result in (from_input, from_results):
        assert (
            "run.dat is NOT the input that gave run.rdat: they differ in the indices' months"
            in result.gaps[0]
        )


def test_a_par_of_another_run_is_not_used(saved, tmp_path):
    other = made_up_stock()
    other.fleets[0].f *= 1.01
    saved(par_text(other), "run.par")
    result = bam_py.import_(saved(rdat_text(made_up_stock()), "run.rdat"), tmp_path / "model")
    assert result.agrees and "run.par was not used" in result.gaps[0]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("\nSSB =", "\nssb =", "SSB: is missing"),
        ("nages = c(5", "nages = c(6", "should hold"),
        ("SR.R0 = c(4.800000e+03)", "SR.R0 = NA", r"SR\.parms\$SR\.R0: has a missing or infinite value"),
    ],
)
def test_a_damaged_rdat_is_refused_by_item(saved, tmp_path, old, new, said):
    with pytest.raises(bam_py.InputError, match=said):
        bam_py.import_(saved(rdat_text(made_up_stock()).replace(old, new), "run.rdat"), tmp_path / "model")


def test_the_commands_compare_an_edited_model_again(saved, tmp_path, cli):
    rdat, folder = saved(rdat_text(made_up_stock()), "run.rdat"), tmp_path / "model"
    status, printed, _ = cli("import", rdat, folder)
    assert status == 0 and "AGREES with ASAP" in printed and "index.age.comp" in printed
    assert "AGREES with ASAP" in cli("check", folder, "--against", rdat)[1]
    for change, culprit in (
        ({"mortality.scale": 1.05}, "catch.total"),
        ({"reference_points.f_ages": [2, 4]}, "F40"),
        ({"index.index_3.timing": 0.1}, "index.fit.total"),
    ):
        checked = bam_py.check(folder, settings=change, against=rdat)
        assert checked.verdict.startswith("DOES NOT AGREE with ASAP") and culprit in checked.verdict
    with pytest.raises(bam_py.InputError, match="is of another assessment"):
        bam_py.check("example", against=rdat)
    assert bam_py.evaluate(folder, parameters=rdat).summary["objective"] == pytest.approx(
        bam_py.evaluate(folder).summary["objective"]
    )


def test_results_warn_until_the_status_definitions_are_the_users_own(saved, tmp_path):
    model = bam_py.import_(saved(rdat_text(made_up_stock()), "run.rdat"), tmp_path / "model").model
    for settings, warns in (({}, True), ({"reference_points.placeholder": None}, False)):
        warnings = bam_py.evaluate(model, settings=settings).summary["warnings"]
        assert any("placeholder definitions" in text for text in warnings) == warns


def test_init_refuses_an_asap_file_of_another_stock(saved, tmp_path):
    for name, said in (("snema-yellowtail", "is of another assessment"), ("sedar73", "is not BAM's output")):
        with pytest.raises(bam_py.InputError, match=said):
            bam_py.init(name, tmp_path / name, source=saved(TEXT, "run.dat"))
        assert not (tmp_path / name).exists()
