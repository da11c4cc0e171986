"""Codes for "missing", numbers on the wrong scale, and the order of warnings. All fish are simulated."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from tests.lifehistory import simulated
from tests.lifehistory.simulated import BY_REGION, LANDINGS, LENGTH, QUICK
from tests.lifehistory.test_wild_fish_and_misses import (
    ADULTS,
    BATCH,
    BOTH,
    CASES,
    FEMALES,
    FISH,
    INCREMENTS,
    MORE,
    OTOLITHS,
    SPAWNING,
    STOCKS,
    WEIGHT,
    changed,
)

STAGES = {"mature": "stage", "mature_values": "2 developing,3 ripe,4 spent", **BOTH}
COMPOSITIONS = LENGTH | {"trip": "trip", "key_width": 100}
EVERY_TENTH = slice(None, None, 10)


def relabelled(column, label, table=FISH):
    return table.assign(**{column: table[column].astype(object).mask(table.index % 10 == 0, label)})


def test_a_stage_written_as_9_unknown_is_left_out():
    path = CASES / "unknown-stage-counts-as-no/fish.csv"
    result = lh.maturity(path, **STAGES)
    staged = pd.read_csv(path).query("stage != '9 unknown'")
    assert result.summary["values"] == lh.maturity(staged, **STAGES).summary["values"]
    assert result.summary["age_50"] == approx(2.5, abs=0.15) and result.summary["values"][0] < 0.04
    assert list(result.dropped["reason"]) == ["stage is missing or unknown"] * 110 and not result.warnings


@pytest.mark.parametrize(
    "label", ["Unknown (9)", "0-undetermined", "U", "not staged", "9 n/a", "3?", "9", "99", "999.0", "-9"]
)
def test_an_unknown_stage_counts_as_neither_yes_nor_no(label):
    kept = FISH[FISH.index % 10 > 0]
    assert (
        lh.maturity(relabelled("stage", label), **STAGES).model_block
        == lh.maturity(kept, **STAGES).model_block
    )
    season = {"spawning": "spawning", "spawning_values": "1", "season_days": 100, **QUICK}
    batches = lh.fecundity(relabelled("spawning", label, FEMALES), **season).summary["entries"]["batches"]
    assert batches == approx(100 * FEMALES["spawning"][FEMALES.index % 10 > 0].mean(), abs=0.001)


@pytest.mark.parametrize("label", ["0 immature, unsexed", "juvenile (sex unknown)"])
def test_an_immature_fish_of_unknown_sex_stays_immature(label):
    renamed = FISH.replace({"stage": {"1 immature": label}})
    assert lh.maturity(renamed, **STAGES).model_block == lh.maturity(FISH, **STAGES).model_block


def test_an_unknown_edge_is_not_narrow():
    fish = pd.DataFrame({"zones": 5, "month": 2, "edge": ["+", "-", "unknown", "9", "-9"]})
    aged = lh.ages(fish, month="month", edge="edge", wide_edges="+").fish
    assert list(aged["calendar_age"].fillna(-1)) == [6, 5, -1, -1, -1]


@pytest.mark.parametrize(
    ("analysis", "table", "options", "column", "code", "compared"),
    [
        (lh.growth, FISH, LENGTH | QUICK, "tl_mm", 9999, "estimates"),
        (lh.growth, FISH, LENGTH | QUICK, "tl_mm", 999, "estimates"),
        (lh.growth, FISH, LENGTH | QUICK, "age", 99, "estimates"),
        (lh.length_weight, FISH, WEIGHT, "weight_g", 999, "estimates"),
        (lh.length_weight, FISH, WEIGHT, "weight_g", 99999, "estimates"),
        (lh.length_length, FISH, {"x": "fl_mm", "y": "tl_mm"}, "fl_mm", 999.9, "estimates"),
        (lh.maturity, FISH, BOTH, "age", 999, "estimates"),
        (lh.maturity, FISH, BOTH | LENGTH, "tl_mm", 99, "estimates"),
        (lh.fecundity, ADULTS, BATCH, "batch", 9999, "estimates"),
        (lh.fecundity, FEMALES, SPAWNING, "age", 99, "at_age"),
        (lh.mortality, FISH, {}, "age", 99, "estimators"),
        (lh.longevity, STOCKS, QUICK, "m", 9.99, "estimates"),
        (lh.catch_curve, FISH, {}, "age", 99, "estimates"),
        (lh.precision, FISH, {"readings": "first,second"}, "second", 99, "ageing_error"),
        (lh.ages, OTOLITHS, {"month": "month", "margin": "margin"}, "zones", 99, "by_age"),
        (lh.ages, OTOLITHS, {"month": "month", "margin": "margin"}, "margin", 99, "by_age"),
        (lh.ages, OTOLITHS, INCREMENTS, "last_ring", 999, "increments"),
        (lh.back_calculate, OTOLITHS, LENGTH | {"rings": "r"}, "r2", 99, "means"),
        (lh.age_length_key, FISH, LENGTH | {"bin_width": 100}, "age", 99, "composition"),
        (lh.compositions, MORE, COMPOSITIONS, "age", 99, "all_age"),
        (lh.compositions, MORE, COMPOSITIONS, "tl_mm", 9999, "all_length"),
    ],
)
def test_a_code_gives_what_an_empty_cell_gives_and_is_named(analysis, table, options, column, code, compared):
    empty = analysis(changed(table, column, EVERY_TENTH, to=np.nan), **options)
    coded = analysis(changed(table, column, EVERY_TENTH, to=code), **options)
    pd.testing.assert_frame_equal(coded.tables[compared], empty.tables[compared])
    (warning,) = set(coded.warnings) - set(empty.warnings)
    assert f"'{column}'" in warning and f" {code}" in warning and "(lines 1, 11, 21" in warning


def test_a_real_99_or_999_is_kept():
    in_cm = FISH.assign(tl_cm=(FISH["tl_mm"] / 7).round())
    result = lh.length_weight(
        changed(in_cm, "weight_g", 5, to=in_cm["weight_g"][5]), length="tl_cm", weight="weight_g"
    )
    assert (in_cm["tl_cm"] == 99).any() and result.dropped.empty and not result.warnings


@pytest.mark.parametrize(
    ("column", "code", "reason"),
    [
        ("year", 9999, "year holds a code"),
        ("year", 0, "year holds a code"),
        ("date", "1900-01-01", "date holds"),
    ],
)
def test_a_year_that_is_a_code_makes_no_row(column, code, reason):
    result = lh.compositions(relabelled(column, code, MORE), **COMPOSITIONS, year=column)
    assert result.all_age["year"].between(2018, 2021).all()
    assert len(result.dropped) == 150 and result.dropped["reason"].str.startswith(reason).all()


GROWTH = LENGTH | QUICK
SIZE = {"linf": 800, "length_unit": "mm", "k": 0.2, "t0": -0.5, "max_age": 25}
LIMITED = simulated.limited(np.random.default_rng(0), 500)
TALLY = FISH.groupby("age").size().reset_index(name="n")
SHARES = pd.DataFrame({"age": range(1, 7), "seen": 300, "mature": [2, 20, 55, 90, 100, 100]})
MARGINS = {"month": "month", "margin": "margin"}


@pytest.mark.parametrize(
    ("analysis", "table", "options", "words"),
    [
        (lh.mortality, None, {"max_age": 300}, "the maximum age is 300"),
        (lh.mortality, None, SIZE | {"k": 20}, "K is 20"),
        (lh.mortality, None, SIZE | {"k": 2.4}, "K times the maximum age is 60"),
        (lh.mortality, None, SIZE | {"t0": -18}, "t0 is -18"),
        (lh.mortality, None, SIZE | {"length_unit": "cm"}, "Linf, in mm, is 8000"),
        (lh.mortality, None, SIZE | {"temperature": 39}, "Is it in °C"),
        (
            lh.mortality,
            None,
            SIZE | {"weight_a": 0.015, "weight_b": 3, "weight_unit": "g"},
            "condition factor",
        ),
        (
            lh.mortality,
            None,
            SIZE | {"weight_a": 1e-5, "weight_b": 0.33, "weight_unit": "g"},
            "exponent of weight",
        ),
        (lh.mortality, None, {"m": 20, "last_age": 8}, "the level of M is 20"),
        (lh.mortality, None, {"m": 0.022, "max_age": 20}, "M times the maximum age"),
        (lh.mortality, None, SIZE | {"survival": 0.985, "over_ages": (1, 25)}, "the level of M is 0.0006"),
        (lh.mortality, None, SIZE | {"m": 0.2, "reference_age": 60}, "the age of the scaling"),
        (lh.mortality, None, SIZE | {"t0": 1.45, "shape": "charnov"}, "next to no fish would live"),
        (lh.longevity, STOCKS.assign(m=100 * STOCKS["m"]), QUICK, "'m' times 'max_age'"),
        (lh.longevity, STOCKS.assign(max_age=12 * STOCKS["max_age"]), QUICK, "'m' times 'max_age'"),
        (lh.catch_curve, FISH, {"m": 20}, "`m` is 20"),
        (
            lh.catch_curve,
            changed(TALLY, "n", 9, to=9999),
            {"count": "n", "first_age": 1},
            "to 9999 (line 10)",
        ),
        (lh.growth, FISH, GROWTH | {"fix": {"linf": 80}}, "linf in `fix`"),
        (lh.growth, FISH, GROWTH | {"fix": {"k": 20}}, "k in `fix` is 20"),
        (lh.growth, FISH, GROWTH | {"fix": {"cv": 9}, "variance": "constant_cv"}, "cv in `fix` is 9"),
        (lh.growth, FISH.assign(tl_cm=FISH["tl_mm"]), QUICK | {"length": "tl_cm"}, "a large fish's 'tl_cm'"),
        (lh.growth, FISH.assign(age_years=12 * FISH["age"]), GROWTH | {"age": "age_years"}, "K is 0.01"),
        (
            lh.growth,
            changed(FISH.assign(c=FISH["age"]), "c", 19, to=0),
            GROWTH | {"calendar_age": "c"},
            "line 20",
        ),
        (
            lh.growth,
            changed(LIMITED, "limit", slice(50), 1 / 25.4),
            GROWTH | {"limit": "limit"},
            "limit of 15.7",
        ),
        (lh.length_weight, FISH, WEIGHT | {"weight_factor": 0.11}, "11% more is 1.11"),
        (lh.length_weight, FISH, WEIGHT | {"predict": [45]}, "`predict` lies far outside"),
        (
            lh.length_length,
            FISH.assign(fl_mm=FISH["fl_mm"] / 10),
            {"x": "fl_mm", "y": "tl_mm"},
            "their names say",
        ),
        (lh.fecundity, FEMALES, SPAWNING | {"date": None, "season_days": 4}, "`season_days` is 4"),
        (lh.fecundity, FEMALES, SPAWNING | {"indicator_hours": 1.5}, "`indicator_hours` is 1.5"),
        (
            lh.fecundity,
            ADULTS.assign(w_kg=ADULTS["weight_g"]),
            {"batch": "batch", "weight": "w_kg"} | QUICK,
            "'w_kg'",
        ),
        (lh.maturity, SHARES, {"total": "seen"} | QUICK, "If it is a percentage"),
        (lh.maturity, relabelled("stage", "5 resting"), STAGES, "5 resting counts as immature"),
        (lh.maturity, relabelled("stage", "0"), STAGES, "0 counts as immature"),
        (lh.maturity, relabelled("stage", "not seen"), STAGES, "not seen counts as immature"),
        (lh.maturity, FISH, STAGES | {"mature_values": "2 developping,3 ripe,4 spent"}, "which no fish has"),
        (
            lh.maturity,
            relabelled("sex", "femal"),
            {"share_female": True} | QUICK,
            "femal counts as neither sex",
        ),
        (lh.maturity, changed(FISH, "age", EVERY_TENTH, to=0), BOTH, "If 0 is a code"),
        (lh.maturity, changed(FISH.query("age < 6"), "age", EVERY_TENTH, to=9), BOTH, "have 9 in 'age'"),
        (lh.ages, OTOLITHS, MARGINS | {"wide_margin": 66}, "0% of margins"),
        (
            lh.ages,
            OTOLITHS.assign(margin=100 * OTOLITHS["margin"]),
            MARGINS | {"wide_margin": 0.66},
            "same scale",
        ),
        (lh.ages, OTOLITHS.assign(last_ring=OTOLITHS["last_ring"] / 1000), INCREMENTS, "in different units"),
        (lh.back_calculate, OTOLITHS.assign(age=0), LENGTH | {"rings": "r", "age": "age"}, "more rings than"),
        (lh.age_length_key, FISH, LENGTH | {"bin_width": 500}, "into 2 bins"),
        (lh.age_length_key, FISH, LENGTH | {"lengths": FISH.assign(tl_mm=FISH["tl_mm"] / 10)}, "same unit"),
        (lh.compositions, changed(MORE, "age", EVERY_TENTH, to=0), COMPOSITIONS, "If 0 is a code"),
        (lh.compositions, changed(MORE, "age", EVERY_TENTH, to=9), COMPOSITIONS, "If 9 is a code"),
        (lh.compositions, changed(MORE, "year", 3, to=2120), COMPOSITIONS, "the year 2120 (line 4)"),
        (
            lh.compositions,
            changed(MORE, "tl_mm", MORE["year"] == 2019, 0.1),
            COMPOSITIONS,
            "length of all 2019 is",
        ),
        (lh.compositions, MORE, COMPOSITIONS | {"key_width": 1000}, "`key_width` puts every length"),
        (lh.compositions, MORE, COMPOSITIONS | {"length_bins": (15, 85, 5)}, "beyond the bins"),
        (lh.compositions, MORE, COMPOSITIONS | {"first_age": 6}, "fish under age 6 are left out"),
        *(
            (lh.compositions, MORE, COMPOSITIONS | BY_REGION | {"landings": landings}, words)
            for landings, words in (
                (changed(LANDINGS, "landings", 1, 0.001), "sampled in all 2018 south"),
                (changed(LANDINGS, "landings", 1, to=0), "sampled in all 2018 south"),
                (changed(LANDINGS, "landings", 1, to=9999), "'landings' jumps from 600 to 9999 (line 2)"),
            )
        ),
    ],
)
def test_a_number_on_another_scale_is_warned_of(analysis, table, options, words):
    assert any(words in warning for warning in analysis(table, **options).warnings)


def test_lengths_are_compared_with_the_models_growth(small_folder):
    in_cm = MORE.assign(tl_mm=MORE["tl_mm"] / 10, year=2015)
    for result in (
        lh.maturity(in_cm, **LENGTH, **BOTH, into=small_folder),
        lh.compositions(in_cm, **COMPOSITIONS, name="survey", into=small_folder),
        lh.growth(in_cm, **GROWTH, capture_month=6, into=small_folder),
    ):
        assert any("Linf is 600 mm" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("analysis", "table", "options", "message"),
    [
        (
            lh.length_weight,
            FISH[:5].assign(weight_g=[1, 2, -99, -99, 0]),
            WEIGHT,
            "2: weight_g is negative; 1: ",
        ),
        (lh.fecundity, changed(ADULTS, "batch", slice(3, None), to=0), BATCH, "117: batch is 0"),
        (lh.maturity, FISH.replace({"sex": {"M": "2"}}), {"share_female": True}, "neither female nor male"),
        (lh.ages, changed(OTOLITHS, "margin", 3, to=9), MARGINS, "row 4, column 'margin': .* a code"),
        (lh.ages, OTOLITHS, INCREMENTS | {"radius": "last_ring", "last_ring": "radius"}, "swapped"),
        (lh.maturity, SHARES.assign(seen=50), {"total": "seen"}, "Is it a percentage"),
    ],
)
def test_a_refusal_names_its_real_cause(analysis, table, options, message):
    with pytest.raises(InputError, match=message):
        analysis(table, **options)


def test_a_row_is_passed_over_for_its_true_reason():
    def reasons(result):
        return dict(result.dropped["reason"].value_counts())

    assert reasons(lh.maturity(relabelled("sex", "U"), sex="sex", **QUICK))["sex is missing or unknown"] == 30
    coded = lh.growth(changed(LIMITED, "limit", slice(5), to=9999), **GROWTH, limit="limit")
    assert reasons(coded) == {"limit is a code for an unknown limit": 5}
    unaged = lh.length_weight(changed(FISH, "age", 3, to=np.nan), **WEIGHT, where="age<50")
    assert reasons(unaged) == {"age is missing, so it cannot meet age<50": 1}


def test_warnings_come_first_and_once_and_notes_apart(cli, tmp_path):
    fish = changed(FEMALES, "tl_mm", 3, to=9999).rename(columns={"tl_mm": "size"})
    fish.to_csv(tmp_path / "fish.csv", index=False)
    options = (
        "--batch",
        "batch",
        "--length",
        "size",
        "--spawning",
        "spawning",
        "--date",
        "date",
        "--draws",
        0,
    )
    printed = cli("life-history", "fecundity", tmp_path / "fish.csv", *options, "--out", tmp_path / "out")[1]
    said = [line for line in printed.splitlines() if line.startswith(("WARNING", "Note: "))]
    assert said[0].startswith("WARNING: 'size' jumps") and all(line.startswith("Note: ") for line in said[1:])
    assert len(said) == len(set(said)) > 3
    summary = bam_py.load_result(tmp_path / "out").summary
    assert summary["warnings"] == summary["notes"][:1] == said[:1]


def test_a_failed_fit_that_the_model_does_not_get_comes_after_what_it_does():
    result = lh.growth(changed(FISH, "age", 19, to=0), **GROWTH, variance="all")
    assert result.model_block and [warning[:7] for warning in result.warnings] == ["WARNING", "NOT CON"]
