"""Updates of a model with lengths, sexes, covariates, effort and parameters that vary."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.api import update as update_module
from bam_py.assembly.layout import assemble
from bam_py.spec.reduction import truncated
from bam_py.spec.writing import write_model
from bam_py.updating.row_tests.changed_rows import new_rows, pasted_rows, revised_rows
from bam_py.updating.row_tests.deviance import _of_one_error, deviance, fitted_rows, perfect_cost
from tests.spec.test_reduction import same_numbers
from tests.studies.reef import reef_model, somewhere


@pytest.fixture(scope="module")
def reef(small):
    return reef_model(small)


@pytest.fixture
def untested(monkeypatch):
    """Spares the fit behind the tests of the rows."""
    monkeypatch.setattr(update_module, "_with_rows_tested", lambda result, *_: result)


def rows_after(model, year):
    """Under their short names."""
    late = {name: frame[frame["year"] > year] for name, frame in model.tables.items()}
    return {
        name if name.startswith("mean_length") else name.split(".")[min(1, name.count("."))]: frame
        for name, frame in late.items()
        if len(frame)
    }


def needs(result):
    return {(table, series): need for table, series, _, need in result.needs.itertuples(index=False)}


def test_the_rows_that_were_cut_give_back_the_model(reef, tmp_path, untested):
    result = bam_py.update(truncated(reef, 2018), tmp_path / "new", 2020, data=rows_after(reef, 2018))
    assert result.ready and not result.warnings and result.revisions.empty
    same_numbers(bam_py.load_model(result.folder), reef)
    assert result.added.query("table == 'composition.at_length'")["year"].tolist() == [2019]


def test_effort_and_covariates_are_required_but_not_the_catch_that_effort_drives(reef, tmp_path, untested):
    result = bam_py.update(reef, tmp_path / "new", 2021)
    required = {key for key, need in needs(result).items() if need == "required"}
    assert required == {
        *(("removals", name) for name in ("line", "sport", "released")),
        ("indices", "trawl"),
        ("covariate.warmth.file", ""),
    }
    assert (
        len([text for text in result.warnings if "has no row for 2021, so it is taken to be 0" in text]) == 2
    )
    assert "ongoing = true" in (result.folder / "model.toml").read_text().partition("trawl")[2]


def test_a_covariates_own_file_may_already_have_the_new_years(reef, tmp_path, untested):
    write_model(truncated(reef, 2018), tmp_path / "old")
    with (tmp_path / "old/covariates/warmth.csv").open("a") as file:
        file.write("2019,0.5\n2025,0.7\n")
    data = rows_after(reef, 2018) | {"warmth": pd.DataFrame({"year": [2020], "value": [-0.25]})}
    result = bam_py.update(tmp_path / "old", tmp_path / "new", 2020, data=data)
    assert result.ready
    assert bam_py.load_model(result.folder).data.tables["covariate.warmth.file"][-2:, 0].tolist() == [
        0.5,
        -0.25,
    ]


def test_rows_by_length_are_revised_one_by_one_and_any_left_over_are_named(reef, tmp_path, untested):
    rows = reef.tables["composition.at_length"].query("year == 2018 and length < 400").copy()
    rows.loc[rows["length"] == 300, "sample_size"] = 7
    result = bam_py.update(reef, tmp_path / "new", 2020, data={"at_length": rows}, accept_revisions=True)
    assert result.revisions[["year", "column", "old", "new"]].to_numpy().tolist() == [
        [2018, "sample_size (length 300)", 20, 7]
    ]
    assert "at_length was revised in 2018, but keeps its old rows" in result.warnings[0]
    sizes = bam_py.load_model(result.folder).data.compositions["at_length"].sample_size
    assert sizes.tolist() == [20] * 7 + [7] + [20] * 10


def test_new_years_join_a_fleets_pooled_catch(reef, tmp_path, untested):
    pooled = pd.DataFrame({"fleet": ["trawl"], "year": 2008, "sampled_year": 2020, "weight": 2})
    data = rows_after(reef, 2018) | {"pooled": pooled}
    result = bam_py.update(truncated(reef, 2018), tmp_path / "new", 2020, data=data)
    assert bam_py.load_model(result.folder).settings.fleet["trawl"].pooled[2008][2020] == 2


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("ratio", {"year": [2021], "female": 3, "male": 4}, "must be by year and age"),
        ("at_length", {"year": [2021], "length": 310, "sample_size": 1, "age": 2, "value": 1}, "midpoint"),
        ("mean_length.survey", {"year": [2021], "age": 7, "length": 400, "fish": 3}, "series' ages"),
        ("warmth", {"year": [2021, 2021], "value": 1}, "repeats"),
    ],
)
def test_faulty_rows_are_refused(reef, tmp_path, name, rows, cause):
    with pytest.raises(InputError, match=cause):
        bam_py.update(reef, tmp_path / "new", 2021, data={name: pd.DataFrame(rows)})


def test_whatever_the_model_predicts_is_tested_and_its_copies_are_found(reef):
    old, new = assemble(truncated(reef, 2018)), assemble(reef)
    tested = {rows.key: len(rows.positions(new)) for rows in new_rows(old, new)}
    assert "index.trawl" not in tested and "fleet.sport" not in tested
    wanted = {
        "fleet.released": 2,
        "composition.at_length": 6,
        "composition.ratio": 3,
        "mean_length.survey": 6,
    }
    assert wanted.items() <= tested.items()
    assert not revised_rows(old, new)
    assert "2019 repeats the row for 2018" in dict(pasted_rows(new, 2018))["composition.at_length"]


@pytest.mark.parametrize(
    "key", ["index.survey", "fleet.released", "composition.sport_length", "composition.joint"]
)
def test_a_deviance_moves_as_twice_the_objective_does(reef, key):
    one = somewhere(reef)
    table = one.layout.parameters
    moved = table.estimated & ~np.char.endswith(table.names, "log_theta")
    other = type(one)(one.layout, one.values + 0.5 * table.typical * moved)
    rows = fitted_rows(one.layout, key)
    assert deviance(one, rows) != pytest.approx(deviance(other, rows))
    assert perfect_cost(one, rows) == pytest.approx(perfect_cost(other, rows), abs=1e-7)


@pytest.mark.parametrize("freedom", [1, 4, 30])
def test_the_deviance_of_students_t_has_the_moments_that_scipy_integrates(freedom):
    errors = stats.t(freedom)
    mean, square = (
        errors.expect(lambda x, n=n: (2 * (errors.logpdf(0) - errors.logpdf(x))) ** n) for n in (1, 2)
    )
    assert _of_one_error(freedom) == pytest.approx((mean, square - mean**2), rel=1e-6)


@pytest.mark.slow
def test_a_solved_f_is_judged_as_an_estimated_one_is(small, tmp_path):
    data = rows_after(small, 2018)
    data["removals"].loc[data["removals"]["fleet"] == "sport", "value"] *= 4
    results = [
        bam_py.update(truncated(small.with_settings(changes), 2018), tmp_path / name, 2020, data=data)
        for name, changes in (
            ("estimated", {}),
            ("solved", {"fleet.line.solve_f": True, "fleet.sport.solve_f": True}),
        )
    ]
    assert [one.tests.query("not passed")["series"].tolist() for one in results] == [["fleet.sport"]] * 2
    estimated, solved = (one.predictions[["predicted", "lower", "upper"]][:4] for one in results)
    # They differ by the error in a catch, which a solved F leaves out.
    np.testing.assert_allclose(solved, estimated, rtol=0.05)
