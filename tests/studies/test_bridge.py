from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError, figures
from bam_py.assembly.layout import assemble
from bam_py.fits.summary import SUMMARY_KEYS
from bam_py.spec.reduction import truncated, without
from bam_py.studies.bridges.bridge import OTHER_MINIMUM, planned_steps


@pytest.fixture(scope="module")
def last(small):
    return small.settings.years[1]


def scaled(model, kind, name, by):
    series = getattr(model.data, kind)[name]
    return model.with_data(**{kind: {name: replace(series, values=by * series.values)}})


def steps_of(old, new, steps=None):
    return {step.label: step for step in planned_steps(old, new, steps)[1]}


def test_the_default_steps_are_revisions_then_new_years_then_settings(small, last):
    old = scaled(truncated(small, last - 2), "removals", "sport", 0.9)
    steps = steps_of(old, small.with_settings({"mortality.scale": 1.1, "name": "Renamed"}))
    assert list(steps) == [
        "Revised removals",
        "New years of removals",
        "New years of indices",
        "New years of age compositions",
        "New years of length compositions",
        "mortality.scale",
    ]
    revised, removals, indices, _, lengths, _ = (step.model for step in steps.values())
    assert revised.settings.years[1] == last - 2
    np.testing.assert_array_equal(
        revised.data.removals["sport"].values, small.data.removals["sport"].values[:-2]
    )
    assert (removals.data.removals["line"].years[-1], removals.data.indices["survey"].years[-1]) == (
        last,
        last - 2,
    )
    assert (indices.data.indices["survey"].years[-1], indices.data.compositions["line_age"].years[-1]) == (
        last,
        last - 2,
    )
    assert lengths.settings == small.settings
    for name, table in small.tables.items():
        pd.testing.assert_frame_equal(lengths.tables[name], table)


def test_spelling_is_no_difference(small, last):
    first = small.settings.deviation_years[0]
    spelt = small.with_settings(
        {
            "recruitment.deviation_years": [first, "last"],
            "fleet.line.label": "Line",
            "index.survey.weight": 1.0,
        }
    )
    with pytest.raises(InputError, match="the same data and settings"):
        planned_steps(small, spelt, None)


def test_changes_that_need_each_other_share_a_step(small, last):
    new = small.with_settings(
        {
            "selectivity.late": {"form": "logistic"},
            "fleet.line.selectivity": small.settings.fleet["line"].selectivity | {last - 5: "late"},
            "reference_points.f_ages": [2, 4],
            "reference_points.f_weighting": "numbers",
        }
    )
    steps = sorted(steps_of(new, small).values(), key=lambda step: step.label)
    assert [step.changes for step in steps] == [
        ["fleet.line.selectivity"],
        ["reference_points.f_ages", "reference_points.f_weighting"],
    ]
    assert "late" not in steps[0].model.settings.selectivity
    assert (
        "selectivity.late.a50"
        in assemble(steps_of(small, new)["fleet.line.selectivity"].model).parameters.names
    )


def test_a_series_comes_and_goes_with_its_data(small):
    fewer = without(small, ["index.survey", "composition.survey_age"])
    assert list(steps_of(fewer, small)) == ["Add index.survey", "Add composition.survey_age"]
    assert list(steps_of(small, fewer)) == ["Remove composition.survey_age", "Remove index.survey"]


def test_data_in_other_units_change_with_the_unit(small):
    unit = "kg" if small.settings.weight.catch_unit == "t" else "t"
    (step,) = steps_of(
        small, scaled(small, "removals", "line", 1000).with_settings({"weight.catch_unit": unit})
    ).values()
    assert step.changes == ["revised.fleet.line", "weight.catch_unit"]


def test_the_new_years_of_a_rescaled_index_never_join_its_old_values(small, last):
    old = scaled(truncated(small, last - 2), "indices", "survey", 3)
    first = next(iter(steps_of(old, small, {"Survey": "new.index.survey"}).values()))
    assert first.forced == ["revised.index.survey", "new.removals"]
    np.testing.assert_array_equal(
        first.model.data.indices["survey"].values, small.data.indices["survey"].values
    )


def test_tables_by_year_are_revised_and_extended_in_their_own_steps(small, last):
    def with_m(model, values):
        frame = pd.DataFrame(
            {"year": model.settings.all_years} | dict.fromkeys(model.settings.all_ages, values)
        )
        return bam_py.load_model(model, {"mortality": {"file": "m.csv"}}, tables={"mortality.file": frame})

    years = len(small.settings.all_years)
    steps = steps_of(
        with_m(truncated(small, last - 2), 0.2), with_m(small, [0.25] * (years - 2) + [0.3, 0.35])
    )
    ends = {label: list(step.model.data.tables["mortality.file"][-3:, 0]) for label, step in steps.items()}
    assert ends["Revised life history"] == ends["New years of removals"] == [0.25] * 3
    assert ends["New years of life history"] == [0.25, 0.3, 0.35]


def test_a_shorter_or_later_model_can_be_bridged_to(small, last):
    (step,) = steps_of(small, truncated(small, last - 2)).values()
    assert "years" in step.changes


def test_the_analyst_names_and_orders_the_steps(small, last, tmp_path):
    (tmp_path / "steps.toml").write_text(
        '[[step]]\nlabel = "Higher M"\nchanges = "mortality"\n'
        '[[step]]\nlabel = "Catches"\nchanges = ["new.removals"]\n'
    )
    old, new = truncated(small, last - 1), small.with_settings({"mortality.scale": 1.1})
    steps = steps_of(old, new, tmp_path / "steps.toml")
    assert list(steps)[:3] == ["Higher M", "Catches", "New years of indices"]
    assert steps["Higher M"].model.settings.years[1] == last - 1
    with pytest.raises(InputError, match=r"step\[1\].changes.*Did you mean 'mortality.scale'"):
        planned_steps(old, new, {"M": "mortality.scal"})
    with pytest.raises(InputError, match="already in an earlier step"):
        planned_steps(old, new, {"All": "new", "Again": "new.removals"})


def test_a_bridge_runs_from_the_old_fit_to_the_new(small, small_fit, cli, tmp_path):
    halfway = scaled(small, "removals", "sport", 1.5)
    small_fit.save(tmp_path / "old")
    new = bam_py.fit(halfway, tmp_path / "new", settings={"mortality.scale": 1.2})
    status, printed, _ = cli("bridge", tmp_path / "old", tmp_path / "new", "--out", tmp_path / "out")
    assert status == 0 and "The largest move is" in printed
    table, result = pd.read_csv(tmp_path / "out/bridge.csv"), bam_py.load_result(tmp_path / "out")
    assert list(table.columns[: 1 + len(SUMMARY_KEYS)]) == ["step", *SUMMARY_KEYS]
    assert list(table["step"]) == ["Old model", "Revised removals", "mortality.scale"]
    for key in ("objective", "f_ratio", "msst_ratio"):
        expected = [fit.summary[key] for fit in (small_fit, bam_py.fit(halfway), new)]
        assert list(table[key]) == pytest.approx(expected, rel=1e-5)
    bars = sorted(figures.waterfall(result).axes[1].patches, key=lambda bar: bar.get_y())
    assert [bar.get_x() + bar.get_width() for bar in bars] == pytest.approx(
        [*table["msst_ratio"], new.summary["msst_ratio"]]
    )
    assert [bar.get_x() for bar in bars] == pytest.approx([0, *table["msst_ratio"][:2], 0])
    assert "mortality.scale" in cli("bridge", tmp_path / "old", tmp_path / "new", "--list")[1]


def test_a_jump_between_minima_is_not_laid_to_the_last_change(small_fit):
    new = bam_py.fit(small_fit, settings={"mortality.scale": 1.2})
    elsewhere = replace(new, summary=new.summary | {"objective": new.summary["objective"] + 2})
    result = bam_py.bridge(small_fit, elsewhere)
    assert list(result.bridge["step"][1:]) == ["mortality.scale", OTHER_MINIMUM]
    assert "more than one minimum" in result.summary["warnings"][0]
