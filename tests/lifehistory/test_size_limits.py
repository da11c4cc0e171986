import pandas as pd
import pytest

from bam_py import InputError
from bam_py import lifehistory as lh

LIMITS = pd.DataFrame(
    {"source": "Fishery", "start": ["2018-02-10", "1992-01-01", "1995-01-23"], "limit": [457.2, 304.8, 406.4]}
)


@pytest.fixture
def fit(simulate):
    """Fits the given fish, of age 6 and 600 mm unless stated, among survey fish that have no date."""

    def run(rows, limits=LIMITS, **options):
        mine = pd.DataFrame({"age": 6, "length": 600, "source": "fishery", **rows})
        fish = pd.concat([mine, simulate(60).assign(source="survey")])
        options = {"date": "date", "source": "source", "variance": "constant_sd", **options}
        result = lh.growth(fish, size_limits=limits, **options)
        return result, list(result.residuals.query(f"line <= {len(mine)}")["limit"])

    return run


def test_a_limit_holds_from_its_first_day_until_the_next(fit):
    days = ["1991-12-31", "1992-01-01", "1995-01-22", "1995-01-23", "2018-02-09", "2018-02-10"]
    result, limits = fit({"date": days})
    assert limits == [0, 304.8, 304.8, 406.4, 406.4, 457.2]
    assert result.dropped.empty and "No size limit applies to: survey." in result.notes


def test_fish_under_their_limit_or_of_unknown_limit_are_dropped(fit):
    result, limits = fit({"date": ["2000-01-01", "2000-01-01", None], "length": [406.3, 406.4, 600]})
    assert limits == [406.4]
    assert list(result.dropped["reason"]) == [
        "shorter than its size limit",
        "its date is missing, so its size limit is unknown",
    ]


def test_a_partial_date_serves_unless_the_limit_changed_within_it(fit):
    result, limits = fit({"year": [1992, 1995, 1995, 1995], "month": [None, None, 1, 2]}, date="year,month")
    assert limits == [304.8, 406.4]
    assert list(result.dropped["line"]) == [2, 3]
    assert fit({"year": [1994, 1995, 1996]}, date="year")[1] == [304.8, 406.4]


def test_rows_without_a_source_cover_the_sources_not_named(fit):
    limits = pd.DataFrame({"source": [None, "survey"], "start": "1990-01-01", "limit": [300, 0]})
    result, found = fit({"date": ["2000-01-01"]}, limits)
    assert found == [300] and result.residuals["limit"].sum() == 300


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        (LIMITS.assign(source="fishry"), {}, "no fish has the source 'fishry'. Did you mean 'fishery'"),
        (LIMITS.assign(start="2000-01-01"), {}, "row 2, column 'start': another limit"),
        (LIMITS.assign(limit=None), {}, "give a length, or 0"),
        (LIMITS.assign(end="2020-01-01"), {}, "lasts until the next one starts"),
        (LIMITS.assign(limit=4000), {}, "same unit"),
        (LIMITS.drop(columns="source"), {}, "would apply to every fish"),
        (LIMITS, {"source": None}, "name the fish's source column"),
        (LIMITS, {"date": None}, "need the column of capture dates"),
        (LIMITS, {"date": "year,month,day"}, "row 1, column 'day': that month has no such day"),
    ],
)
def test_bad_limits(fit, limits, options, message):
    with pytest.raises(InputError, match=message):
        fit({"date": ["2000-01-01"], "year": 2001, "month": 2, "day": 29}, limits, **options)


def test_limits_in_inches_are_questioned(fit):
    result, _ = fit({"date": ["2000-01-01"]}, LIMITS.assign(limit=16))
    assert any("over twice its limit" in note for note in result.notes)
