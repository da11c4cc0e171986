"""Tables by sex and by length written into a model, judged by what the model then reads."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bam_py
from bam_py import InputError
from bam_py import lifehistory as lh
from tests.lifehistory.test_into import edit, files_of, stated

OPTIONS = {"length": "tl_mm", "year": "date", "trip": "trip", "name": "released"}


def add(folder, text):
    with (folder / "model.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n{text}\n")


@pytest.fixture
def model(small_folder):
    add(small_folder, "[sexes]")
    return small_folder


@pytest.fixture(scope="module")
def sampled(survey):
    fish = survey.assign(year=survey["date"].str[:4].astype(int)).query("2017 <= year <= 2020")
    return fish.assign(bin=np.clip((fish["tl_mm"] - 125) // 50, 0, 10) * 50 + 150)


def test_the_model_reads_joint_lengths_and_the_ages_at_length_of_each_sex(model, sampled):
    lh.compositions(sampled, **OPTIONS, sex="sex", kind="length,age_at_length", into=model)
    sections = stated(model)["composition"]
    assert sections["released_length_joint"] == {"kind": "length", "fleet": "released", "sex": "joint"}
    assert not {"released_length", "released_age_at_length"} & sections.keys()
    read = bam_py.load_model(model).data.compositions
    last = sampled.query("year == 2020")
    counts = pd.crosstab(last["sex"], last["bin"]).reindex(columns=range(150, 651, 50), fill_value=0)
    assert read["released_length_joint"].shares[-1] == approx(counts.to_numpy().ravel() / len(last))
    assert read["released_length_joint"].sample_size[-1] == last["trip"].nunique()

    males = sampled.query("sex == 'M'")
    counts = pd.crosstab([males["year"], males["bin"]], males["age"].clip(upper=8))
    rows = read["released_age_at_length_male"]
    assert list(zip(rows.years, rows.lengths[:, 0], strict=True)) == list(counts.index)
    assert rows.shares * rows.sample_size[:, None] == approx(counts.to_numpy())


@pytest.mark.parametrize(
    "options",
    [
        {"kind": "age,length", "by_sex": "joint"},
        {"kind": "age", "by_sex": "apart"},
        {"kind": "age_at_length", "key_width": 100},
        {"kind": "sex_at_age,mean_length"},
        {"kind": "sex_at_length"},
        {"kind": "sex"},
    ],
)
def test_years_written_in_turn_give_the_tables_of_all_years_at_once(model, sampled, options):
    options = OPTIONS | {"sex": "sex"} | options
    whole = lh.compositions(sampled, **options, into=model)
    files = [file for file in whole.changes["file"] if file.endswith(".csv")]
    at_once = [pd.read_csv(model / file) for file in files]
    for file in files:
        (model / file).unlink()
    for years in ("year=2018,2020", "year=2017,2019"):
        last = lh.compositions(sampled, **options, where=years, into=model)
    assert "keeps its rows for 2018, 2020" in str(last) and "Still to be done" not in str(last)
    for file, table in zip(files, at_once, strict=True):
        pd.testing.assert_frame_equal(pd.read_csv(model / file), table, check_dtype=False)
    bam_py.load_model(model)


def test_the_tables_that_a_model_declares_are_filled_as_it_declares_them(model, sampled):
    add(
        model,
        '[composition.otoliths]\nkind = "age_at_length"\nfleet = "released"\nsex = "joint"\nlast_age = 4',
    )
    add(model, '[composition.sizes]\nkind = "length"\nfleet = "released"')
    with pytest.raises(InputError, match='has sex = "joint", so name the column of sex'):
        lh.compositions(sampled, **OPTIONS, into=model)
    result = lh.compositions(sampled, **OPTIONS, sex="sex", into=model)
    assert not result.warnings
    read = bam_py.load_model(model).data.compositions
    counts = pd.crosstab([sampled["year"], sampled["bin"]], [sampled["sex"], sampled["age"].clip(upper=4)])
    assert read["otoliths"].shares * read["otoliths"].sample_size[:, None] == approx(counts.to_numpy())
    assert list(read["sizes"].fish) == list(sampled.groupby("year").size())


def test_a_sex_ratio_keeps_the_layout_and_the_earlier_rows_of_its_table(model, sampled):
    add(model, '[composition.gonads]\nkind = "sex"\nfleet = "released"')
    (model / "compositions" / "gonads.csv").write_text("Year,Age,Female,Male\n2001,8+,3,9\n2020,2,1,1\n")
    lh.compositions(sampled.query("year == 2020"), **OPTIONS, sex="sex", into=model)
    rows = bam_py.load_model(model).data.compositions["gonads"]
    young = sampled.query("year == 2020 and age == 1")["sex"]
    assert list(rows.ages[:2]) == [8, 1] and list(rows.sample_size[:2]) == [12, len(young)]
    assert rows.shares[:2, 1] == approx([0.75, np.mean(young == "M")])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "age_at_length"}, r"line_age\] already has the ages of fleet.line in 2017-2020"),
        ({"kind": "age", "sex": "sex", "by_sex": "joint", "name": "survey", "plus_age": 5}, "in other bins"),
    ],
)
def test_rows_already_in_the_model_are_not_repeated(model, sampled, options, message):
    before = files_of(model)
    with pytest.raises(InputError, match=message):
        lh.compositions(sampled, **OPTIONS | {"name": "line"} | options, into=model)
    assert files_of(model) == before


def test_a_year_moves_from_the_unsexed_table_to_the_one_that_takes_its_fish(model, sampled, fish):
    lh.precision(fish, readings="reader_1,reader_2", into=model)
    before = set(bam_py.load_model(model).data.compositions["line_age"].years)
    lh.compositions(sampled, **OPTIONS | {"name": "line"}, kind="age,age_at_length", into=model)
    data = bam_py.load_model(model).data
    assert set(data.compositions["line_age"].years) == before - {2017, 2018, 2019, 2020}
    assert set(data.compositions["line_age_at_length"].years) == {2017, 2018, 2019, 2020}
    assert data.ageing_error["line_age_at_length"] == approx(data.ageing_error["line_age"])

    lh.compositions(sampled, **OPTIONS, kind="length", into=model)
    with pytest.raises(InputError, match=r"now in \[composition.released_length_joint\], and would count"):
        lh.compositions(sampled, **OPTIONS, kind="length", sex="sex", by_sex="joint", into=model)


def test_ageing_error_reaches_every_table_of_ages(model, sampled, fish):
    lh.compositions(sampled, **OPTIONS, sex="sex", kind="sex_at_age,mean_length", into=model)
    lh.precision(fish, readings="reader_1,reader_2", into=model)
    assert {"released_sex_at_age", "mean_length.released_mean_length_male"} < set(
        bam_py.load_model(model).data.ageing_error
    )


def test_rows_by_length_keep_their_bins_and_tables_by_sex_need_two_sexes(small_folder, sampled):
    with pytest.raises(InputError, match=r"one sex. Add \[sexes\]"):
        lh.compositions(sampled, **OPTIONS, sex="sex", kind="sex_at_length", into=small_folder)
    edit(small_folder, "width = 50", "width = 50\nparts = 2")
    lh.compositions(sampled, **OPTIONS, kind="age_at_length", into=small_folder)
    assert stated(small_folder)["length_bins"]["parts"] == 2
    with pytest.raises(InputError, match="has rows in the model's bins"):
        lh.compositions(sampled, **OPTIONS, kind="length", length_bins=(150, 650, 25), into=small_folder)
