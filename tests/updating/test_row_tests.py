"""An update's rows against last year's model. All the stocks are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.spec.reduction import truncated
from tests.updating.simulated_updates import DATA, DESIGNS, one_age_older, scaled, slips, stocks, study

CASE = DATA / "cases/update-new-rows-contradict-old-model"
AGES = ["composition.com_age", "composition.rec_age", "composition.sv_age"]


@pytest.fixture(scope="module")
def old():
    return bam_py.fit(CASE / "old")


@pytest.fixture(scope="module")
def rows():
    return {path.stem: pd.read_csv(path) for path in (CASE / "rows_right").glob("*.csv")}


@pytest.fixture(scope="module")
def right(old, tmp_path_factory):
    return bam_py.update(old, tmp_path_factory.mktemp("right") / "new", 2024, data=CASE / "rows_right")


def failed(result):
    return sorted(result.tests.query("not passed and series != 'all'")["series"])


def test_right_rows_pass_and_are_shown_beside_their_predictions(right):
    record = (right.folder / "update.txt").read_text(encoding="utf-8")
    assert right.warnings == [] and "warning" not in record.lower() and right.tests["passed"].all()
    assert "index.sv 2023 index 1.072 0.8295" in " ".join(record.split())
    for name in ("predictions", "tests"):
        stored = pd.read_csv(right.folder / f"{name}.csv")
        assert stored.pop("simulated").all() and stored.shape == getattr(right, name).shape
    means = right.predictions.dropna(subset="lower").set_index(["series", "year"])["observed"]
    assert means["fleet.rel", 2023] == pytest.approx(338.16, abs=0.01)  # releases, as in the table
    assert means["composition.com_age", 2023] == pytest.approx(6.82)


def test_the_statistic_is_twice_the_rise_in_the_objective(old, right):
    """The multinomial's cost is 0 at a perfect fit, so whole fits give it too."""
    blind = bam_py.load_model(right.folder)
    blind = blind.with_data(
        indices={"sv": old.model.data.indices["sv"]}, compositions=old.model.data.compositions
    )
    seeing = blind.with_data(indices=bam_py.load_model(right.folder).data.indices)
    without, with_index = (bam_py.fit(model, start=old) for model in (blind, seeing))
    test = right.tests.set_index("series").loc["index.sv"]
    rise = 2 * (with_index.summary["objective"] - without.summary["objective"])
    assert test["chi_square"] * test["overdispersion"] == pytest.approx(rise, abs=0.001)
    assert (test["df"], test["p"]) == pytest.approx((2, np.exp(-test["chi_square"] / 2)))
    assert right.tests["p"].iloc[-1] == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize(
    ("folder", "series", "words"),
    [
        ("rows_ages_shifted", AGES, "Their mean age is"),
        ("rows_index_doubled", ["index.sv"], "2.3 times what it"),
    ],
)
def test_slips_are_laid_to_their_series(cli, right, tmp_path, folder, series, words):
    status, printed, _ = cli(
        "update", CASE / "old", tmp_path / "new", "--through", 2024, "--data", CASE / folder
    )
    assert status == 0 and words in " ".join(printed.split())
    lines = [
        line for line in (tmp_path / "new/update.txt").read_text("utf-8").splitlines() if "WARNING" in line
    ]
    assert len(lines) == len(series) and all(any(key in line for line in lines) for key in series)
    predicted = pd.read_csv(tmp_path / "new/predictions.csv")["predicted"]
    assert predicted.tolist() == pytest.approx(right.predictions["predicted"].tolist(), rel=1e-3)


def test_last_years_rows_pasted_in(old, rows, tmp_path):
    pasted = {
        name: old.model.tables[table].tail(2).assign(year=[2023, 2024])
        for name, table in (("indices", "indices"), ("sv_age", AGES[2]))
    }
    result = bam_py.update(old, tmp_path / "new", 2024, data=rows | pasted)
    assert result.warnings == [
        "index.sv looks pasted: its values from 2023 on repeat those from 2021 on.",
        "composition.sv_age looks pasted: its row for 2023 repeats the row for 2021.",
    ]


def test_samples_in_few_bins_can_be_the_same_by_chance(old, rows, tmp_path):
    counts = dict.fromkeys(map(str, range(2, 12)), 0) | {"4": 2, "5": 3, "6": 4, "7": 1}
    same = pd.DataFrame({"year": [2023, 2024], "sample_size": 10} | counts)
    assert bam_py.update(old, tmp_path / "new", 2024, data=rows | {"com_age": same}).warnings == []


@pytest.mark.parametrize("factor", [4, 0.1, 1000])
def test_a_catch_in_another_unit(old, rows, tmp_path, factor):
    result = bam_py.update(
        old, tmp_path / "new", 2024, data=rows | {"removals": scaled(rows["removals"], factor)}
    )
    assert "fleet.com" in failed(result) and "fleet.com" in result.warnings[0]
    assert sum("fleet.com" in text for text in result.warnings) == 1


def test_a_catch_that_is_halved_is_no_slip(old, rows, tmp_path):
    result = bam_py.update(
        old, tmp_path / "new", 2024, data=rows | {"removals": scaled(rows["removals"], 0.5)}
    )
    assert result.warnings == []


def test_a_zero_in_a_new_row_of_weights(old, rows, tmp_path):
    weights = rows["weights"].assign(**{"11": [3.9, 0.0]})
    (warning,) = bam_py.update(old, tmp_path / "new", 2024, data=rows | {"weights": weights}).warnings
    assert warning.startswith("`weight.file` (row 2024) has 0 at age 11")


def test_an_index_standardised_afresh_passes_on_its_new_scale(old, rows, right, tmp_path):
    whole = scaled(pd.concat([old.model.tables["indices"], rows["indices"]]), 50)
    result = bam_py.update(old, tmp_path / "new", 2024, data=rows | {"indices": whole}, accept_revisions=True)
    assert result.warnings == [] and result.tests["rows"].iloc[-1] == "revised"
    assert result.tests["p"].iloc[:-1].tolist() == pytest.approx(right.tests["p"].tolist(), abs=0.002)


def test_revised_rows_that_are_a_year_too_old(old, tmp_path):
    revised = {"sv_age": one_age_older(old.model.tables[AGES[2]].tail(6))}
    result = bam_py.update(old, tmp_path / "new", 2022, data=revised, accept_revisions=True)
    (warning,) = result.warnings
    assert warning.startswith("the revised rows of composition.sv_age for 2017-2022 fit far worse")


def test_a_revision_that_mends_an_invalid_model(old, tmp_path):
    weights = old.model.data.tables["weight.file"].copy()
    weights[5] *= 1000
    invalid = old.model.with_data(tables={"weight.file": weights})
    data = {"weights": old.model.tables["weight.file"]}
    result = bam_py.update(invalid, tmp_path / "new", 2022, data=data, accept_revisions=True)
    assert result.ready and "NOT TESTED" in result.warnings[0] and "it is not valid" in result.warnings[0]


def test_a_series_that_always_scattered_is_allowed_to(old, rows, tmp_path):
    index = old.model.data.indices["sv"]
    noisy = old.model.with_data(
        indices={"sv": replace(index, values=index.values * 2.0 ** (-1) ** index.years)}
    )
    result = bam_py.update(noisy, tmp_path / "new", 2024, data=CASE / "rows_index_doubled")
    assert result.warnings == [] and result.tests["overdispersion"].max() > 10


def test_it_says_when_and_why_the_rows_were_not_tested(old, rows, tmp_path):
    stuck = replace(old, summary=old.summary | {"max_gradient": 5.0, "converged": False})
    designs = {name: replace(one, shares=None) for name, one in old.model.data.compositions.items()}
    catches = {name: rows[name] for name in ("removals", "weights")}
    for number, (model, data, reason) in enumerate(
        [
            (stuck, rows, "it did not converge"),
            (old, {"indices": rows["indices"]}, "the copy cannot be fitted yet"),
            (old.model.with_data(compositions=designs), catches, "it has no observations for com_age"),
        ]
    ):
        result = bam_py.update(model, tmp_path / str(number), 2024, data=data)
        (warning,) = result.warnings
        assert "NOT TESTED" in warning and reason in warning
        assert result.tests.empty and not (result.folder / "predictions.csv").exists()


def test_year_classes_that_the_model_holds_at_the_average_may_be_strong(small, tmp_path):
    strong = bam_py.evaluate(small).estimates | {"recruitment.deviation[2019]": 1.5}
    model = bam_py.simulate(small, parameters=strong, seed=3).model
    model = model.with_settings({"recruitment.deviation_years": [1992, 2017]})
    data = {name: table[table["year"] > 2018] for name, table in model.tables.items()}
    result = bam_py.update(truncated(model, 2018), tmp_path / "new", 2020, data=data)
    assert result.warnings == [] and len(result.tests) == 9


@pytest.mark.parametrize("design", ["Laplace", pytest.param("state-space", marks=pytest.mark.slow)])
def test_models_with_random_effects(design, tmp_path):
    fit, rows = next(stocks(design, 1))
    assert fit.summary["method"] == "laplace"
    shifted = slips(fit, rows)["one series a year too old"]
    assert bam_py.update(fit, tmp_path / "right", 2020, data=rows).warnings == []
    assert failed(bam_py.update(fit, tmp_path / "wrong", 2020, data=rows | shifted)) == list(shifted)


@pytest.mark.slow
def test_false_alarms_and_power():
    found = study(next(iter(DESIGNS)), 15, 2)
    assert found.pop("none") == "0 of 15"
    assert {slip for slip, warned in found.items() if warned != "2 of 2"} <= {"catch times 2.2"}
