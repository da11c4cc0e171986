"""Reading SS3's files, on edited copies of a small invented model."""

import gzip
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import bam_py
from bam_py import InputError
from bam_py.interop.ss3.reading import open_run

TINY = Path(__file__).parent / "tiny"
FILES = ["starter.ss", "data.ss", "control.ss", "forecast.ss"]
BIOLOGY = [0.3, 20, 55, 0.3, 0.1, 0.1, 1e-5, 3, 35, -0.3, 1, 0, 1, 0.5]


@pytest.fixture
def model(tmp_path):
    return shutil.copytree(TINY, tmp_path / "model")


def edit(path, comment, values):
    """Replaces the values of the line that has this comment."""
    lines = path.read_text().split("\n")
    (index,) = (index for index, line in enumerate(lines) if line.endswith(f"# {comment}"))
    lines[index] = f"{values} # {comment}"
    path.write_text("\n".join(lines))


def write_par(model, objective=123.456789012, **changes):
    sections = {
        "dummy_parm": [1],
        "MGparm[]": BIOLOGY,
        "SR_parm[]": [6.9, 0.8, 0.4, 0, 0],
        "recdev2": [year / 100 for year in range(1, 11)],
        "Fcast_recruitments": [0.11, 0.12, 0, 0, 0],
        "Fcast_impl_error": [0, 0, 0],
        "Q_parm[]": [-0.7],
        "selparm[]": [30, 8, 1.5, 1.6, 35],
        "checksum999": [999],
    } | changes
    lines = [
        f"# Number of parameters = 22 Objective function value = {objective} "
        "Maximum gradient component = 1e-005"
    ]
    for name, values in sections.items():
        if name.endswith("[]"):
            lines += [f"# {name[:-2]}[{number}]:\n{value}" for number, value in enumerate(values, 1)]
        else:
            lines += [f"# {name}:", " ".join(map(str, values))]
    (model / "ss.par").write_text("\n".join(lines) + "\n")


def write_summary(model, objective=123.457, m=0.3):
    text = f"#V3.30.21\n#_LIKELIHOOD\nTOTAL_LogL {objective}\nSurvey -3\n#_PARAMETERS\nNatM {m} 0 Fix 0.5\n"
    text += "#_Derived_Quantities\nSSB_Virgin 1.5e+009 2e+008\nSSB_2012 700 0\n"
    (model / "ss_summary.sso").write_text(text)


def write_report(model, objective=123.457):
    text = f"#V3.30.21\nLIKELIHOOD report:2 {objective}\nTOTAL {objective} NA\nFleet: ALL 1 2\n"
    text += "Surv_like: -3 0 -3\n\nPARAMETERS report:5\nNum Label Value Parm_StDev\n1 NatM 0.3 _\n\n"
    text += "DERIVED_QUANTITIES report:6\nLabel Value StdDev\nSSB_Virgin 1.5e+09 2e+08\nSSB_2012 700 0\n"
    (model / "Report.sso.gz").write_bytes(gzip.compress(text.encode()))


def content(run):
    rows = [
        (row.name, row.low, row.start, row.phase) for rows in run.control.sections.values() for row in rows
    ]
    data = run.data
    names = [fleet.name for fleet in data.fleets.values()]
    tables = [data.catches["catch"], data.indices["value"], data.lengths.values, data.ages.values]
    return rows, names, [np.asarray(table).tolist() for table in tables], run.forecast.catches


def test_the_small_model():
    run = open_run(TINY / "starter.ss")
    assert run.data.population_bins.tolist() == list(range(5, 65, 5))
    assert run.data.catches.iloc[0].tolist() == [16, 2001, 1, 1, 71.6, 0.05]
    assert set(run.data.ages.rows["high_bin"]) == {12}
    assert [row.start for row in run.control.biology.sexes[0].growth] == [20, 55, 0.3]
    ((first, last, block),) = run.control.selectivity.size[1].parameters[0].blocks
    assert (first, last, block.value) == (2008, 2015, 33)
    assert run.control.recruitment.late.years == range(2011, 2016)
    assert run.control.adjustment("length", 1) == 0.8
    assert run.forecast.benchmark_years["relative_f"] == (2010, 2012)
    assert run.forecast.averages["recruitment"] == (2001, 2012)
    assert (run.par, run.results, run.notes) == (None, None, [])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" ", "\t\t").encode("utf-16"),
        lambda text: text.replace(" #", "#").replace("\n", "\n  # año 1 2 3\n\n").encode("cp1252"),
        lambda text: text.replace("0.05", "5.0e-002").replace(" 0.3 ", " +.3 ").rstrip().encode(),
        lambda text: (
            " ".join(line.partition("#")[0] for line in text.split("\n")).replace(" ", "\n").encode()
        ),
    ],
)
def test_files_as_people_save_them(model, saved):
    for name in FILES:
        (model / name).unlink()
        (model / name.upper()).write_bytes(saved((TINY / name).read_text()))
    assert content(open_run(model)) == content(open_run(TINY))


def test_ss3s_own_copies_stand_in_for_missing_files(model):
    for name in FILES:
        (model / name).rename(model / f"{name}_new".replace("data", "data_echo"))
    run = open_run(model)
    assert content(run) == content(open_run(TINY))
    assert len(run.notes) == 4


@pytest.mark.parametrize("name", ["007", "1e3", "Trawl#2", "Écosse", "NA"])
def test_a_fleets_name_stays_text(model, name):
    path = model / "data.ss"
    path.write_text(path.read_text().replace("0 Trawl", f"0 {name}"), encoding="utf-8")
    assert open_run(model).data.fleets[1].name == name


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("extra", [True, False])
def test_a_value_too_many_or_too_few_is_refused_at_its_line(model, name, extra):
    lines = (TINY / name).read_text().split("\n")
    for index, line in enumerate(lines):
        words = line.partition("#")[0].split()
        # What follows the closing 999 is never read.
        if not words or (extra and words == ["999"] and line.endswith("# end")):
            continue
        words = [*words, "1"] if extra else words[:-1]
        (model / name).write_text("\n".join([*lines[:index], " ".join(words), *lines[index + 1 :]]))
        with pytest.raises(InputError, match=rf"{name}, line {index + 1 if words else '[0-9]+'} \("):
            open_run(model)


@pytest.mark.parametrize(
    ("name", "comment", "values", "words"),
    [
        ("starter.ss", "MCMC detail", "999", "3.24 or earlier"),
        ("data.ss", "fleets", "2\nTrawl%Survey", "3.24 or earlier"),
        ("data.ss", "last year", "4000", "limit of 1000 years"),
        ("data.ss", "oldest age", "1e9", "limit of 300"),
        ("data.ss", "fleets", "1e30", "too large"),
        ("data.ss", "width, smallest, largest", "1e-9 5 60", "from 2 to 1000 bins"),
        ("data.ss", "spawning month", "1,5", "Write a decimal point"),
        ("data.ss", "spawning month", "NA", "finite number"),
        ("data.ss", "end of indices", "2012 7 3 1 0.1\n-9999 0 0 0 0", "the fleet is 3"),
        ("data.ss", "end of indices", "2012 -7 2 1 0.1\n-9999 0 0 0 0", "none closes it"),
        ("control.ss", "growth option", "6", r"\(growth option\): option 6"),
        ("control.ss", "size pattern of Survey", "31 0 0 0", r"size selectivity of Survey\): pattern 31"),
        ("control.ss", "M", "0.05 1 0.3 0 0 0 -1 0 0 0 0 0 2 2", "block pattern is 2"),
        ("control.ss", "M", "0.05 1 0.3 0 0 0 -9999 0 0 0 0 0 0 0", "profilevalues.ss"),
    ],
)
def test_refusals_reach_the_user(model, tmp_path, name, comment, values, words):
    edit(model / name, comment, values)
    for given in (model, model / "starter.ss"):
        with pytest.raises(InputError, match=words):
            bam_py.import_(given, tmp_path / "stock")


def test_a_missing_file_and_one_too_large(model):
    (model / "data.ss").write_bytes(b" " * 20_000_001)
    with pytest.raises(InputError, match="limit of 20 MB"):
        open_run(model)
    (model / "data.ss").unlink()
    with pytest.raises(InputError, match=r"the data file, 'data\.ss', is not in this folder"):
        open_run(model)


def test_signs_become_flags(model):
    rows = ["2005 -7 1 5 0.1", "2006 1007 -1 5 1", "2006 7 2 5 0.1", "2007 -7 -1 5 1", "-2008 7 1 5 1"]
    edit(model / "data.ss", "fleets with discards", "\n".join(["1", "1 1 0", *rows, "-9999 0 0 0 0"]))
    table = open_run(model).data.discards
    assert table["fleet"].tolist() == [1, 1, 2, 1]
    assert table["month"].tolist() == [7] * 4
    assert table["fitted"].tolist() == [True, False, True, False]
    assert table["super_period"].tolist() == [1, 1, 0, 1]
    assert table["timing_override"].tolist() == [False, True, False, False]


def test_a_retrospective_run_fits_nothing_after_its_year(model):
    edit(model / "starter.ss", "retrospective", -3)
    run = open_run(model)
    assert run.data.indices.query("fitted")["year"].max() == 2009
    assert run.control.recruitment.main.years[-1] == 2009


@pytest.mark.parametrize(
    ("last_phase", "estimated"), [(2, [True, False]), (3, [True, True]), (0, [True, True])]
)
def test_a_phase_beyond_the_last_is_not_estimated(model, last_phase, estimated):
    edit(model / "starter.ss", "last phase", last_phase)
    assert [row.estimated for row in open_run(model).control.selectivity.age[2].parameters] == estimated


def test_a_spline_whose_knots_ss3_places_is_refused(model):
    rows = [f"0 9 {start} 0 0 0 -1 0 0 0 0 0 0 0" for start in (2, 0, 0, 1, 2, 3, 0, 0, 0)]
    edit(model / "control.ss", "age pattern of Survey", "27 0 0 3")
    edit(model / "control.ss", "Survey midpoint", "\n".join(rows))
    edit(model / "control.ss", "Survey width", "")
    with pytest.raises(InputError, match="places this spline's knots itself"):
        open_run(model)


def test_phase_0_is_estimated(model):
    edit(model / "control.ss", "M", "0.05 1 0.3 0 0 0 0 0 0 0 0 0 0 0")
    control = open_run(model).control
    assert control.biology.sexes[0].mortality[0].estimated
    assert control.recruitment.late.phase == 4


def test_the_lambda_is_that_of_the_last_phase_run(model):
    edit(model / "control.ss", "last phase of lambdas", 9)
    edit(model / "control.ss", "end of lambdas", "1 2 1 5 1\n1 2 3 2 1\n1 2 8 7 1\n11 1 1 0 1\n-9999 0 0 0 0")
    control = open_run(model).control
    assert [control.weight("index", 2), control.weight("index", 1), control.weight("priors")] == [2, 1, 0]


@pytest.mark.parametrize(
    ("form", "expected"),
    [(0, (math.log(10 / 28), math.log(55 / 28), 0, 6, 4)), (1, (-18, 27, 0, 6, 4)), (2, (10, 55, 28, 0, 2))],
)
@pytest.mark.parametrize(("generation", "given"), [(0, ""), (2, "-12345 0 0 0 0 0 0")])
def test_rows_that_ss3_makes_up(model, form, expected, generation, given):
    path = model / "control.ss"
    edit(path, "generation of varying rows", f"1 1 1 1 {generation}")
    edit(path, "Trawl midpoint", f"10 55 28 0 0 0 2 0 0 0 0 0 1 {form}")
    edit(path, "Trawl midpoint from 2008", given)
    row = open_run(model).control.selectivity.size[1].parameters[0].blocks[0][2]
    assert (row.low, row.high, row.start, row.prior_type, row.phase) == pytest.approx(expected)


def test_a_par_file_of_an_old_version(model):
    write_par(model)
    control = open_run(model).control
    assert control.recruitment.main.values[2003] == 0.03
    assert control.recruitment.late.values[2012] == 0.12
    assert control.catchability[2].log_q.value == -0.7
    assert control.selectivity.size[1].parameters[0].blocks[0][2].value == 35


def test_the_par_file_of_another_model_is_refused(model):
    write_par(model, recdev2=[0] * 9)
    with pytest.raises(InputError, match="9 main recruitment deviations, and the model has 10"):
        open_run(model)


def test_results_of_the_same_run(model):
    write_par(model)
    write_summary(model)
    write_report(model)
    results = open_run(model).results
    assert (results.objective, results.stale) == (123.456789012, [])
    assert results.quantities["SSB_Virgin"] == (1.5e9, 2e8)
    assert results.series("SSB") == {2012: (700, None)}
    assert results.by_fleet["Surv_like"] == {1: 0, 2: -3}
    assert results.report.table("PARAMETERS")["Value"].tolist() == [0.3]


@pytest.mark.parametrize(
    ("change", "words"), [({"objective": 123.46}, "objective of 123.46"), ({"m": 0.2}, "0.2 for M")]
)
def test_results_of_another_run_are_noticed(model, change, words):
    write_par(model)
    write_summary(model, **change)
    assert words in open_run(model).results.stale[0]


def test_the_report_is_used_when_only_the_summary_is_old(model):
    write_par(model)
    write_summary(model, objective=99)
    write_report(model)
    run = open_run(model)
    assert (run.results.source.name, run.results.stale) == ("Report.sso.gz", [])
    assert run.notes == ["ss_summary.sso is from another run than Report.sso.gz, and was not used."]


def test_a_damaged_report_does_not_stop_the_reading(model):
    write_report(model)
    (model / "Report.sso.gz").write_bytes((model / "Report.sso.gz").read_bytes()[:60])
    run = open_run(model)
    assert run.results is None
    assert "damaged or cut short" in run.notes[0]


@pytest.mark.parametrize(("reads_par", "m"), [(0, 0.25), (1, 0.3)])
def test_a_fixed_value_edited_since_the_run_is_the_one_that_ss3_would_use(model, reads_par, m):
    write_par(model)
    write_summary(model)
    edit(model / "starter.ss", "read the .par", reads_par)
    edit(model / "control.ss", "M", "0.05 1 0.25 0 0 0 -1 0 0 0 0 0 0 0")
    run = open_run(model)
    assert run.control.biology.sexes[0].mortality[0].value == m
    assert bool(run.results.stale) == any("M is 0.25 and was 0.3" in note for note in run.notes) == (m != 0.3)
