"""Reading, checking and writing ages at length, tables by sex, mean lengths, covariates and gappy fleets."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bam_py
from bam_py.errors import InputError
from bam_py.spec.assessment import losses_of
from bam_py.spec.writing import write_model

NAN = np.nan
SAMPLED = {"fleet": "line", "last_age": 3}
SETTINGS = {
    "composition.at_length": {"kind": "age_at_length", **SAMPLED},
    "composition.joint": {"kind": "age", "sex": "joint", **SAMPLED},
    "composition.ratio": {"kind": "sex", "fleet": "line"},
    "mean_length.line": SAMPLED,
    "covariate.tide": {"baseline": 0, "otherwise": 0.5},
}
TABLES = {
    "composition.at_length": "year,length,last_length,sample_size,1,2,3\n"
    "2001,300,400,8,0,2,6\n2001,200,,4,3,1,0\n2000,300,300,5,1,3,1\n",
    "composition.joint": "year,sex,sample_size,1,2,3\n"
    "2001,M,20,0,1,4\n2000,female,10,1,2,3\n2001,F,20,2,2,1\n2000,male,10,0,0,4\n",
    "composition.ratio": "year,age,female,male\n2000,8+,1,3\n2000,2,9,1\n",
    "mean_length.line": "year,age,length,fish\n2001,1,210,5\n2000,3,410.5,12\n2000,2,,0\n",
    "covariate.tide.file": "year,value\n1950,7\n1992,-1\n1993,\n2020,2\n2030,9\n",
}
DISCARDS = {"kind": "discards", "f_of": "line", "units": "numbers", "release_mortality": 0.2, "released": 0.3}


def frame(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


@pytest.fixture
def load(small):
    def with_tables(texts=None, settings=None):
        tables = {name: frame(text) for name, text in (TABLES | (texts or {})).items()}
        stated = {"sexes": {}, "mortality.m": {"start": 0.25, "covariates": {"tide": {}}}} | SETTINGS
        return bam_py.load_model(small, stated | (settings or {}), tables=tables)

    return with_tables


def with_fleet(model, rows, stated, more=None):
    added = pd.DataFrame([("extra", *row, 0.2) for row in rows], columns=["fleet", "year", "value", "cv"])
    tables = {"removals": pd.concat([model.tables["removals"], added], ignore_index=True)}
    return bam_py.load_model(model, {"fleet.extra": stated}, tables=tables | (more or {}))


def test_each_table_is_held_in_order_of_year(load):
    data = load().data
    at_length = data.compositions["at_length"]
    assert at_length.years.tolist() == [2000, 2001, 2001]
    assert at_length.lengths.tolist() == [[300, 300], [200, 200], [300, 400]]
    assert at_length.sample_size.tolist() == [5, 4, 8]
    assert_allclose(at_length.shares, [[0.2, 0.6, 0.2], [0.75, 0.25, 0], [0, 0.25, 0.75]])
    joint = data.compositions["joint"]
    assert_allclose(joint.shares * 10, [[1, 2, 3, 0, 0, 4], [2, 2, 1, 0, 1, 4]])
    assert joint.sample_size.tolist() == [10, 20]
    ratio = data.compositions["ratio"]
    assert ratio.ages.tolist() == [2, 8]
    assert ratio.sample_size.tolist() == [10, 4]
    assert_allclose(ratio.shares, [[0.9, 0.1], [0.25, 0.75]])
    lengths = data.mean_lengths["line"]
    assert_array_equal(lengths.lengths, [NAN, 410.5, 210])
    assert lengths.ages.tolist() == [2, 3, 1]
    assert data.tables["covariate.tide.file"][:, 0].tolist() == [0.5, -1, *[0.5] * 27, 2]


@pytest.mark.parametrize(
    ("name", "kept", "column"),
    [("at_length", 4, "age"), ("joint", 3, "age"), ("ratio", 2, "sex")],
)
def test_a_long_table_reads_as_the_wide_one(load, name, kept, column):
    wide = frame(TABLES[f"composition.{name}"])
    long = wide.melt(list(wide.columns[:kept]), var_name=column, value_name="count").query("count != '0'")
    read = load({f"composition.{name}": long.to_csv(index=False)})
    pd.testing.assert_frame_equal(read.tables[f"composition.{name}"], load().tables[f"composition.{name}"])


def test_a_stored_model_and_its_data_frames_read_back_the_same(load, tmp_path):
    matrix = pd.DataFrame(0.9 * np.eye(8) + 0.1 / 8, columns=range(1, 9)).assign(read_age=range(1, 9))
    model = load(
        {"mean_length.line.ageing_error_file": matrix.to_csv(index=False)},
        {"mean_length.line.ageing_error_file": "elsewhere.csv", "covariate.tide.file": "tide.csv"},
    )
    model = with_fleet(model, [(2000, 5), (2003, 6)], DISCARDS)
    write_model(model, tmp_path)
    assert model.data.ageing_error["mean_length.line"][0, 0] == pytest.approx(0.9125)
    for copy in (bam_py.load_model(tmp_path), bam_py.load_model(model, tables=model.tables)):
        assert copy.tables.keys() == model.tables.keys()
        for name, table in model.tables.items():
            pd.testing.assert_frame_equal(copy.tables[name], table)


def test_a_change_of_kind_sex_or_default_reads_the_table_again(load):
    model = load()
    with pytest.raises(InputError, match='needs `kind = "age_at_length"`'):
        model.with_settings({"composition.at_length.kind": "age"})
    with pytest.raises(InputError, match='needs `sex = "joint"`'):
        model.with_settings({"composition.joint.sex": None})
    assert model.with_settings({"covariate.tide.otherwise": 3}).data.tables["covariate.tide.file"][0] == 3
    assert model.with_settings({"name": "x"}).data.mean_lengths["line"] is model.data.mean_lengths["line"]


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("composition.at_length", "2001,200,,", "2001,200,300,", "row 1, column 'length'.*overlap.*line 2"),
        ("composition.at_length", "2001,200,,", "2001,175,,", "row 2.*not the midpoint.*150, 200"),
        ("composition.at_length", "300,400", "400,300", "row 1.*below this row's"),
        ("composition.at_length", "2001,200,,", "2000,300,,", "row 3.*repeats the year and length"),
        ("composition.joint", "2001,M,20", "2001,M,5", "row 1.*both sexes together"),
        ("composition.joint", "2001,M,", "2001,U,", "row 1.*'female' or 'male'"),
        ("composition.joint", "2001,M,20,0,1,4\n", "", "row 2.*just one sex"),
        ("composition.ratio", "8+", "9", "row 1.*ages, 1 to 8"),
        ("composition.ratio", "1,3\n2000,2,9,1", "0.25,0.75\n2000,2,0.9,0.1", "whole numbers.*'sample_size'"),
        ("composition.ratio", ",male", ",men", "no column 'male'"),
        ("mean_length.line", "210,5", "210,", "row 1.*number of fish"),
        ("mean_length.line", "210,5", "9999,5", "row 1.*code for a missing value"),
        ("mean_length.line", "2001,1", "2000,3", "row 2.*repeats the year and age"),
        ("mean_length.line", "2001,1", "2001,4", "row 1.*ages, 1 to 3"),
        ("covariate.tide.file", "1993,", "1993,-999", "row 3.*code for a missing value"),
        ("covariate.tide.file", "1993,", "1992,1", "row 3.*repeats the year"),
        ("covariate.tide.file", "1992,-1\n1993,\n2020,2\n", "", "no value in the model's years"),
    ],
)
def test_a_fault_is_refused_with_its_place(load, table, old, new, message):
    with pytest.raises(InputError, match=message):
        load({table: TABLES[table].replace(old, new)})


def test_shares_of_each_sex_on_its_own_are_refused(load):
    text = "year,sex,sample_size,1,2,3\n2000,female,10,0.5,0.3,0.2\n2000,male,10,0,0.1,0.9\n"
    with pytest.raises(InputError, match="loses the sex ratio"):
        load({"composition.joint": text})


def test_a_table_of_the_other_sex_is_refused(load):
    text = "year,sex,sample_size,1,2,3\n2000,male,10,0,1,9\n"
    with pytest.raises(InputError, match='is not the model file\'s `sex = "female"`'):
        load({"composition.joint": text}, {"composition.joint.sex": "female"})
    with pytest.raises(InputError, match='all its fish are male, so the model file needs `sex = "male"`'):
        load({"composition.joint": text}, {"composition.joint.sex": "unsexed"})


def test_a_covariate_needs_every_year_or_a_default(load):
    with pytest.raises(InputError, match=r"no value for 1991, 1993-2019.*`otherwise`"):
        load(settings={"covariate.tide.otherwise": None})


def test_only_some_fleets_may_lack_years(small):
    rows = [(2000, 5), (2003, 6)]
    own = {"units": "numbers", "selectivity": "sport"}
    assert_array_equal(with_fleet(small, rows, DISCARDS).data.removals["extra"].values, [5, NAN, NAN, 6])
    with pytest.raises(InputError, match="no row for 2001 to 2002"):
        with_fleet(small, rows, own)
    pooled = with_fleet(small, rows, own | {"pooled": {"2003": {"2001": 1, "2003": 1}}})
    with pytest.raises(InputError, match="no value for 2001-2002"):
        pooled.with_settings({"fleet.extra.pooled": None})
    with pytest.raises(InputError, match=r"pooled\.2002.*no value"):
        pooled.with_settings({"fleet.extra.pooled": {"2002": {"2001": 1}}})


def test_discards_that_lose_a_year_lose_an_observation_but_no_fish(small):
    model = with_fleet(small, [(2000, 5), (2001, 4), (2002, 6)], DISCARDS)
    removals = model.tables["removals"].query("fleet != 'extra' or year != 2001")
    (warning,) = losses_of(bam_py.load_model(model, tables={"removals": removals}))
    assert "fleet.extra lacks 2001" in warning
    assert "the fit loses those observations" in warning
    assert losses_of(model.with_settings({"fleet.extra.observed": False})) == []


def test_effort_makes_a_fleet_fish_if_something_sets_its_level(small):
    effort = pd.DataFrame({"index": "days", "year": [2000, 2004], "value": 3.0, "cv": 0.1})
    tables = {"indices": pd.concat([small.tables["indices"], effort], ignore_index=True)}
    stated = {
        "fleet.trawl": {"units": "numbers", "selectivity": "sport"},
        "index.days": {"units": "effort", "fleet": "trawl"},
    }
    with pytest.raises(InputError, match="nothing sets the level of its F"):
        bam_py.load_model(small, stated, tables=tables)
    trawl = bam_py.load_model(small, stated | {"index.days.log_q": 2.0}, tables=tables).data.removals["trawl"]
    assert trawl.years.tolist() == [2000, 2001, 2002, 2003, 2004]
    assert np.isnan(trawl.values).all()


def test_discards_that_nobody_counted_have_no_rows(small, tmp_path):
    counted = with_fleet(small, [(2000, 5)], DISCARDS)
    model = counted.with_settings({"fleet.extra.observed": False})
    assert_array_equal(model.data.removals["extra"].years, small.data.removals["line"].years)
    assert "extra" not in set(model.tables["removals"]["fleet"])
    assert model.with_settings({"fleet.extra.observed": True}).data.removals["extra"].values.tolist() == [5]
    write_model(model, tmp_path)
    assert np.isnan(bam_py.load_model(tmp_path).data.removals["extra"].values).all()
    with pytest.raises(InputError, match="`observed = false`; delete that key"):
        bam_py.load_model(tmp_path, tables={"removals": counted.tables["removals"]})


@pytest.mark.parametrize(
    ("value", "message"), [(25, "0.25 for 25 per cent"), (0, "no logit"), (1, "no logit")]
)
def test_a_share_released_lies_between_0_and_1(small, value, message):
    with pytest.raises(InputError, match=message):
        with_fleet(small, [(2000, 0.3), (2001, value)], DISCARDS | {"as_share": True})
    counted = with_fleet(small, [(2000, 0.3), (2001, value)], DISCARDS)
    with pytest.raises(InputError, match="that of 2001 is not"):
        counted.with_settings({"fleet.extra.as_share": True})
