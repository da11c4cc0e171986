"""Faults that fuzzing and review brought out."""

import pytest

import bam_py
from bam_py import InputError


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
