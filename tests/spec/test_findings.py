"""Faults that fuzzing and review brought out."""

from dataclasses import replace

import pytest

import bam_py
from bam_py import InputError
from bam_py.spec.documents import as_text, parse_assignments


def faults_of(model, settings=None):
    with pytest.raises(InputError) as error:
        bam_py.check(model, settings=settings)
    return error.value.problems


def keys_of(problems):
    return sorted(place.partition(", key ")[2].strip("'") for place, _ in problems)


def test_faults_of_every_kind_come_in_one_message(small_folder):
    file, removals = small_folder / "model.toml", small_folder / "removals.csv"
    text = file.read_text(encoding="utf-8")
    for right, wrong in {
        "time = 0.4": "tme = 0.4",
        'fleet = "line"\nunits': 'fleet = "lines"\ntiming = "spring"\nunits',
        "cv = { start = 0.1 }": "cv = { start = 0.9, bounds = [0.05, 0.3] }",
        '1991 = "line_early", 2008': '1991-2010 = "line_early", 2008',
    }.items():
        assert right in text
        text = text.replace(right, wrong)
    text += '[selectivity.a]\nform = "mirror"\nof = "b"\n[selectivity.b]\nform = "mirror"\nof = "a"\n'
    file.write_text(text, encoding="utf-8")
    removals.write_text(removals.read_text("utf-8").replace("line,1992,", "line,1992,-"), encoding="utf-8")
    *in_file, in_table = faults_of(small_folder)
    assert keys_of(in_file) == [
        "fleet.line.selectivity",
        "growth.population.cv",
        "index.line.fleet",
        "index.line.timing",
        "selectivity.a.of",
        "selectivity.b.of",
        "spawning.tme",
    ]
    assert "removals.csv, line 4" in in_table.place
    assert in_table.cause == "is negative"


def test_a_section_reports_every_rule_that_it_breaks(small):
    causes = [cause for _, cause in faults_of(small, {"recruitment.form": "ricker"})]
    assert len(causes) == 2
    assert "`steepness` would have no effect" in causes[0]
    assert "needs `log_compensation`" in causes[1]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("composition.survey_age.last_age", 10**9),
        ("composition.survey_age.file", 3),
        ("length_bins.width", -1),
        ("tables.removals", 3),
        ("fleet.released.kind", "discard"),
        ("fleet.sport.units", None),
        ("selectivity.sport.form", 3),
        ("growth.population.k", True),
        ("spawning.maturity", "all"),
        ("ages", [1]),
    ],
)
def test_looking_past_a_fault_invents_no_others(small_folder, key, value):
    assert keys_of(faults_of(small_folder, {key: value})) == [key]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"mortality.m": 1000}, "mortality"),
        ({"mortality": {"at_age": 1e-300}}, "mortality"),
        ({"growth.population.k": 1e-300}, "growth.population.k"),
        (
            {"selectivity.survey": {"form": "logistic_exponential", "full_age": -1000}},
            "selectivity.survey.full_age",
        ),
        ({"recruitment.sigma": 1000}, "recruitment.sigma"),
        ({"recruitment": {"form": "ricker", "log_compensation": 1e9}}, "recruitment.log_compensation"),
        ({"initial": {"rule": "early_f", "scale": 1e30}}, "initial.scale"),
        ({"index.line.q_density.exponent": 2020}, "index.line.q_density.exponent"),
    ],
)
def test_values_that_would_overflow_are_refused(small, changes, key):
    assert keys_of(faults_of(small, changes)) == [key]


@pytest.mark.parametrize("change", [{"mortality.m": {"start": 0.25}}, {"mortality.scale": 4.0}])
def test_an_msst_that_would_ignore_m_or_vanish_is_refused(small, change):
    assert keys_of(faults_of(small, {"reference_points.msst_m": 0.25, **change})) == [
        "reference_points.msst_m"
    ]


@pytest.mark.parametrize(("count", "cause"), [("", "blank in every year"), ("1e308", "too large")])
def test_a_long_composition_without_usable_counts_is_refused(small_folder, count, cause):
    rows = "".join(f"2000,50,{age},{count}\n" for age in (1, 2, 3))
    (small_folder / "compositions/line_age.csv").write_text(f"year,sample_size,age,count\n{rows}", "utf-8")
    (fault,) = faults_of(small_folder)
    assert cause in fault.cause


def test_a_model_too_large_for_memory_is_refused(small):
    long = {"years": [21, 2020]}
    varying = {"form": "logistic", "deviations": {"a50": {"years": [21, 2020]}}}
    (fault,) = faults_of(small, long | {f"selectivity.c{n}": varying for n in range(500)})
    assert "20,000 parameters" in fault.cause
    fleets = {f"fleet.f{n}": {"units": "numbers", "selectivity": "sport"} for n in range(400)}
    (fault,) = faults_of(small, long | fleets | {"ages": [1, 300]})
    assert "series × years × ages" in fault.cause


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"index.line.q_trend": {"rate": 0.02, "until": 1980}}, "index.line.q_trend.until"),
        ({"mortality": {"estimator": "jensen", "max_age": 20}}, "mortality"),
        ({"mortality": {"estimator": "hoenig", "max_age": 20, "temperature": 20}}, "mortality"),
        ({"selectivity.survey": {"form": "logistic", "a50": 250}}, "selectivity.survey.a50"),
    ],
)
def test_idle_keys_and_a_length_for_an_age_are_refused(small, changes, key):
    assert keys_of(faults_of(small, changes)) == [key]


def test_a_table_of_indices_is_not_passed_over_when_the_model_file_names_none(small, small_folder):
    changes = {"index": None, "composition.survey_age": None}
    without = small.with_settings(changes)
    (small_folder / "model.toml").write_text(as_text(without.document), encoding="utf-8")
    assert any("has no [index.survey]" in cause for _, cause in faults_of(small_folder))
    (small_folder / "indices.csv").unlink()
    bam_py.check(small_folder)


@pytest.mark.parametrize(
    ("rows", "cause"), [("line,2020,9,0.05", "also in another"), ("lime,2020,9,0.05", "no [fleet.lime]")]
)
def test_a_table_added_by_a_setting_is_read(small_folder, rows, cause):
    (small_folder / "update.csv").write_text(f"fleet,year,value,cv\n{rows}\n", encoding="utf-8")
    (fault,) = faults_of(small_folder, {"tables.removals": ["removals.csv", "update.csv"]})
    assert cause in fault.cause


def test_a_setting_under_a_misspelt_name_suggests_the_right_one(small):
    first, *_ = faults_of(small, {"fleet.Line.weight": 2})
    assert first.place == "setting 'fleet.Line'"
    assert "Did you mean 'line'?" in first.cause


def test_paths_need_no_quotes_on_the_command_line():
    paths = [r".\new\removals.csv", "../removals.csv", "2024.csv", "2024 update"]
    assert [parse_assignments([f"a={path}"])["a"] for path in paths] == paths


@pytest.mark.parametrize(
    ("assignment", "advice"),
    [
        ("a=.5", "a digit on each side"),
        ("a=FALSE", "lower case"),
        ("a=1996:2020", "[first, last]"),
        ("a=c(1,2)", "square brackets"),
        ("a=[line,sport]", "single quotes"),
        ("a={form=logistic}", "single quotes"),
        ("'a=1'", "double ones"),
    ],
)
def test_habits_from_r_and_windows_shells_get_advice(assignment, advice):
    with pytest.raises(InputError) as error:
        parse_assignments([assignment])
    assert advice in str(error.value)


@pytest.mark.parametrize(
    ("line", "advice"),
    [("k <- 0.2", "= for <-"), ("m = [0 0.5 1]", "with commas"), ("[fleet.line D]", "no spaces")],
)
def test_habits_from_r_and_bam_in_the_model_file_get_advice(small_folder, line, advice):
    file = small_folder / "model.toml"
    file.write_text(f"{file.read_text('utf-8')}\n{line}\n", encoding="utf-8")
    assert advice in faults_of(small_folder)[0].cause


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: bam_py.check(fit), "give its `.model`"),
        (lambda fit: bam_py.retro(None), "not NoneType"),
        (lambda fit: bam_py.retro(fit, 5), "needs a path, not int"),
        (lambda fit: bam_py.load_result(fit), "needs a path, not Fit"),
        (lambda fit: bam_py.fit(fit.model, settings="mortality.m=0.2"), "needs a dict"),
        (lambda fit: bam_py.fit(fit.model, start=[1.0]), "not list"),
        (lambda fit: bam_py.sensitivity(fit, runs=[{}]), "not list"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_bad_input(small_fit, call, cause):
    with pytest.raises(InputError, match=cause):
        call(small_fit)


def test_parameter_values_may_be_a_data_frame(small, small_fit):
    again = bam_py.evaluate(small, parameters=small_fit.parameters)
    assert again.summary["objective"] == pytest.approx(small_fit.summary["objective"], abs=1e-6)


def test_series_that_a_slip_has_silenced_are_named(small):
    def warnings(model):
        return " ".join(bam_py.evaluate(model).summary["warnings"])

    line = small.data.removals["line"]
    slipped = small.with_data(removals={"line": replace(line, cv=100 * line.cv)})
    assert "Every CV of fleet.line is" in warnings(slipped)
    slipped = small.with_settings({"composition.line_age.min_sample_size": 1e6})
    assert "No year of composition.line_age is" in warnings(slipped)
    assert not warnings(small)


def test_the_suffix_that_notepad_adds_is_pointed_out(small_folder):
    (small_folder / "model.toml").rename(small_folder / "model.toml.txt")
    assert "model.toml.txt" in faults_of(small_folder)[0].cause
