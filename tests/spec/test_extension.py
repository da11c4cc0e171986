import tomllib
import typing

import numpy as np
import pytest
from pydantic import BaseModel, BeforeValidator, WrapValidator

import bam_py
from bam_py import InputError
from bam_py.spec import fields
from bam_py.spec.documents import as_text
from bam_py.spec.extension import Extension, extended
from bam_py.spec.parameter import Parameter
from bam_py.spec.reduction import truncated
from bam_py.spec.scales import matches
from bam_py.spec.schema import ModelFile
from bam_py.spec.year_keys import YEAR_KEYS, update_rule


@pytest.fixture(scope="module")
def last(small):
    return small.settings.years[1]


def keys_with_years(kind, key=""):
    """The dotted keys under this type that hold a year, with * for a name."""
    if kind is Parameter and ".anywhere" in key:
        return  # a parameter within a parameter
    if kind is Parameter:
        key += ".anywhere"
        yield key  # its periods
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for name, field in kind.model_fields.items():
            for part in (field.annotation, *field.metadata):
                yield from keys_with_years(part, f"{key}.{name}".lstrip("."))
    elif isinstance(kind, BeforeValidator) and kind.func in (fields._year, fields.by_first_year):
        yield key
    elif isinstance(kind, WrapValidator):
        for cell in kind.func.__closure__[0].cell_contents.__wrapped__.__closure__:
            yield from keys_with_years(cell.cell_contents, key)
    elif typing.get_origin(kind) is dict:
        yield from keys_with_years(typing.get_args(kind)[1], f"{key}.*")
    else:
        for part in typing.get_args(kind):
            yield from keys_with_years(part, key)


def test_every_key_that_holds_a_year_has_a_rule():
    keys = set(keys_with_years(ModelFile))
    assert {"life_history_years.initial", "index.*.log_q", "selectivity.*.deviations.*.years"} <= keys
    assert {"fleet.*.retention.deviations.*.years", "sexes.change.a50.anywhere.deviations.years"} <= keys
    of_parameters = {key for key in keys if ".anywhere" in key or ".deviations." in key}
    for key in of_parameters:
        value = [2000, 2010] if key.endswith(".years") else {"2000": 1.0}
        assert update_rule(key.replace(".anywhere", ""), value), key
    unlisted = [key for key in keys - of_parameters if not any(matches(key, one) for one in YEAR_KEYS)]
    assert unlisted == ["index.*.log_q"]  # whose periods are a parameter's


def test_a_peel_extended_again_has_the_settings_that_it_had(small, last):
    model = small.with_settings(
        {
            "recruitment.deviation_years": [last - 20, last - 2],
            "recruitment.recent_mean_from": last - 8,
            "reference_points.recruit_years": [last - 15, last - 4],
            "life_history_years.reference_points": [last - 4, last],
            "life_history_years.unfished": [last - 25, last - 20],
        }
    )
    assert extended(truncated(model, last - 3), last).document == model.document


def test_windows_of_the_past_stay_and_say_why(small, last):
    stated = {
        "reference_points": {"recruit_years": [last - 20, last - 10]},
        "index.line.q_trend.until": last - 5,
        "selectivity.a.deviations": {
            "a50": {"years": [last - 9, last]},
            "slope": {"years": [last - 9, last - 1]},
        },
        "fleet.a.release_mortality": {"1900": 0.5, f"{last + 2}": 0.3},
        "fleet.a.selectivity": {f"1900-{last - 1}": "a", f"{last}-{last}": "b"},
    }
    extension = Extension(small.settings, last + 3)
    assert extension.settings(stated) == stated | {
        "selectivity.a.deviations": {
            "a50": {"years": [last - 9, last + 3]},
            "slope": {"years": [last - 9, last - 1]},
        },
        "fleet.a.selectivity": {f"1900-{last - 1}": "a", f"{last}-{last + 3}": "b"},
    }
    moves = {move.key: move for move in extension.moves}
    assert "not tied to the last year" in moves["reference_points.recruit_years"].why
    assert [key for key in moves if moves[key].review] == [f"fleet.a.release_mortality.{last + 2}"]


def test_years_counted_from_the_last_follow_it_in_peels_and_extensions(small, last):
    first = small.settings.years[0]
    model = small.with_settings(
        {
            "recruitment.deviation_years": ["first+2", "last"],
            "reference_points.recruit_years": ["last - 4", "last"],
            "life_history_years.reference_points": [last - 9, "last-1"],
        }
    )
    for variant, end in (
        (model, last),
        (truncated(model, last - 2), last - 2),
        (extended(model, last + 3), last + 3),
    ):
        spec = variant.settings
        assert spec.recruitment.deviation_years == (first + 2, end)
        assert spec.reference_points.recruit_years == (end - 4, end)
        assert spec.years_used("reference_points")[1] == end - 1


@pytest.mark.parametrize(
    "years", [["lats", "last"], ["last", "last-3"], ["last-2", "last+1"], [2000.5, "last"]]
)
def test_a_bad_relative_year_is_refused(small, years):
    with pytest.raises(InputError, match="recruit_years"):
        small.with_settings({"reference_points.recruit_years": years})


def test_the_last_period_may_be_left_open(small):
    (curve,) = small.settings.fleet["sport"].selectivity.values()
    for key in ("1900-", "1900-last"):
        changed = small.with_settings({"fleet.sport.selectivity": {key: curve}})
        assert changed.settings.fleet["sport"].selectivity == {1900: curve}


def test_whole_floats_are_whole_numbers(small, small_fit, last):
    model = small.with_settings(
        {"reference_points.recent_years": 2.0, "years": np.array(small.settings.years, float)}
    )
    assert (model.settings.reference_points.recent_years, model.settings.years[1]) == (2, last)
    drawn = [bam_py.simulate(small, seed=seed).model.data.indices["survey"].values for seed in (3, 3.0)]
    np.testing.assert_array_equal(*drawn)
    with pytest.raises(InputError, match="whole number"):
        bam_py.retro(small_fit, peels=1.5)


def test_a_fit_is_a_model_that_starts_from_its_estimates(small_fit):
    again = bam_py.fit(small_fit)
    assert again.summary["objective"] == pytest.approx(small_fit.summary["objective"], abs=1e-8)
    assert again.summary["evaluations"] < small_fit.summary["evaluations"]


def test_editing_a_list_keeps_the_comments_in_it():
    text = (
        "rules = [\n  { years = [1, 2] },  # gone\n  { years = [3, 4] },  # kept\n]\nspan = [1, 2]  # too\n"
    )
    document = {"rules": [{"years": [3, 9]}], "span": [1, 5]}
    written = as_text(document, text)
    assert tomllib.loads(written) == document
    assert "[3, 9] },  # kept" in written and "[1, 5]  # too" in written
