"""Where the replicates come from, the result's folder, and the command."""

import dataclasses
import json
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.arguments.progress import silent
from bam_py.fits.result import solution_of
from bam_py.io.results.folders import result_folder
from bam_py.io.shipped import shipped_folder
from bam_py.projections.sources import gather_stocks, open_source
from bam_py.spec.writing import write_model

SCENARIOS = {
    "low": {"label": "=1+1", "fishing": {"f": 0.1}, "last_year": 2025},
    "plan": {
        "interim": {"years": 2021, "p_star": 0.4},
        "fishing": [{"years": [2022, 2030], "f": "rebuild", "by": 2030}, {"years": 2031, "landings": 1e9}],
        "fleet": {"line": {"selectivity": {"form": "logistic", "a50": 3, "slope": 2}}},
    },
}


def assert_same_tables(one, other):
    assert one.tables.keys() == other.tables.keys()
    for name in one.tables:
        pd.testing.assert_frame_equal(one.tables[name], other.tables[name], check_dtype=False, rtol=1e-9)


def test_draws_from_the_covariance_have_the_fit_s_standard_errors(small_fit):
    stocks = gather_stocks(open_source(small_fit), 1000, 1, silent)
    assert stocks.uncertainty.startswith("1000 draws from the fit's covariance")
    late = small_fit.timeseries.iloc[-1]
    for name in ("ssb", "f", "recruits"):
        drawn = getattr(stocks.state, name)[1:, -1]
        assert np.log(drawn).std() == pytest.approx(late[f"{name}_se"] / late[name], rel=0.1)
        assert np.median(drawn) == pytest.approx(late[name], rel=0.03)


def test_a_fit_without_a_covariance_says_that_only_recruitment_varies(truth, one):
    result = one(truth, 100, fishing={"f": "rebuild", "by": 2030})
    assert result.rebuilding.uncertainty[0] == result.summary["uncertainty"] == "future recruitment alone"
    assert "no covariance" in result.summary["warnings"][0]
    assert (result.reference_points.sd == 0).all()


def test_reference_points_have_the_members_spread(ensemble, members, one):
    row = one(ensemble, 100, fishing={"f": 0.1}).reference_points.set_index("quantity").loc["ssb"]
    own = [fit.summary["ssb_ref"] for fit in members]
    expected = [ensemble.base.summary["ssb_ref"], np.median(own), np.std(own)]
    assert_allclose(row[["estimate", "median", "sd"]].astype(float), expected)


def test_random_numbers_depend_on_the_seed_alone(ensemble, one):
    alone = bam_py.project(ensemble, scenarios=SCENARIOS, scenario="low", replicates=50).projections
    longer = one(ensemble, 50, fishing={"f": 0.1}).projections
    assert_allclose(alone.ssb_median, longer.ssb_median[:5], rtol=1e-13)
    reseeded = one(ensemble, 50, seed=2, fishing={"f": 0.1}).projections
    assert (reseeded.ssb_median != longer.ssb_median).all() and reseeded.ssb.equals(longer.ssb)


def test_percentiles_can_be_chosen(truth):
    got = bam_py.project(truth, scenarios=SCENARIOS, scenario=["low"], replicates=9, percentiles=[50, 2.5])
    assert got.projections.ssb_p50.equals(got.projections.ssb_median)
    assert "ssb_p2.5" in got.projections and "ssb_p95" not in got.projections


@pytest.mark.parametrize("source", ["truth", "small_fit", "ensemble"])
def test_a_folder_can_be_reloaded_and_projected_again(request, source, tmp_path):
    given = request.getfixturevalue(source)
    result = bam_py.project(given, tmp_path / "out", scenarios=SCENARIOS, replicates=40)
    assert all(len(table) for table in result.tables.values())
    loaded = bam_py.load_result(tmp_path / "out")
    assert_same_tables(result, loaded)
    assert loaded.summary["kind"] == "projections" and loaded.summary["seed"] == 1
    assert_allclose(solution_of(loaded.base).state.ssb, solution_of(result.base).state.ssb)
    for again in (tmp_path / "out", loaded, result):
        assert_same_tables(result, bam_py.project(again, replicates=40))
    assert pd.read_csv(tmp_path / "out/projections.csv").simulated.all()


def test_empty_tables_keep_their_columns(truth, tmp_path):
    full = bam_py.project(truth, scenarios=SCENARIOS, replicates=5)
    bam_py.project(truth, tmp_path / "out", replicates=0)
    for name, table in bam_py.load_result(tmp_path / "out").tables.items():
        assert list(table) == list(full.tables[name])


@pytest.mark.parametrize(
    ("kind", "words"), [("ensemble", "5 ensemble members"), ("posterior", "5 posterior draws")]
)
def test_folders_of_members(ensemble, tmp_path, kind, words):
    with result_folder(tmp_path / kind, kind, {}) as folder:
        ensemble.base.save(folder / "base")
        write_model(ensemble.base.model, folder / "model")
        ensemble.stocks.save(folder)
    result = bam_py.project(tmp_path / kind, replicates=20)
    assert result.summary["source"] == kind and result.summary["uncertainty"].startswith(words)
    assert_allclose(result.projections.ssb_p5, bam_py.project(ensemble, replicates=20).projections.ssb_p5)
    (tmp_path / kind / "members.npz").write_text("damaged")
    with pytest.raises(InputError, match="missing or damaged"):
        bam_py.project(tmp_path / kind)


def test_what_cannot_be_projected(small, small_folder, tmp_path):
    for given, message in [
        ("example", "Fit it first"),
        (small_folder, "Fit it first"),
        (small, "not Assessment"),
        (tmp_path / "absent", "no such folder"),
    ]:
        with pytest.raises(InputError, match=message):
            bam_py.project(given)


@pytest.mark.parametrize("inside", [".", "base"])
def test_a_model_edited_since_its_fit_is_refused(truth, tmp_path, inside):
    (truth if inside == "." else bam_py.project(truth, replicates=0)).save(tmp_path / "result")
    file = tmp_path / "result" / inside / "model/model.toml"
    file.write_text(file.read_text() + "# a note\n")
    bam_py.project(tmp_path / "result", replicates=0)
    file.write_text(file.read_text().replace("a = 1.2e-8", "a = 1.3e-8"))
    with pytest.raises(InputError, match="changed since the fit"):
        bam_py.project(tmp_path / "result", replicates=0)


def test_a_laplace_fit_s_doubt_about_mean_recruitment_reaches_the_advice(variant, truth, one):
    raised = {name: value + 1 for name, value in truth.estimates.items() if "recruitment.deviation" in name}
    for values, warned in (({}, False), (raised, True)):
        stock = variant({"recruitment.sum_to_zero": False}, **values)
        stock = dataclasses.replace(stock, summary=stock.summary | {"method": "laplace"})
        notes = one(stock, fishing={"f": "reference"}).summary["warnings"]
        assert any("standard errors from zero" in note for note in notes) == warned


def test_the_command_runs_the_shipped_scenarios(cli, tmp_path):
    bam_py.evaluate("example", tmp_path / "fit")
    status, printed, _ = cli("project", tmp_path / "fit", "--out", tmp_path / "all", "-n", 50)
    assert (
        status == 0 and "simulated data" in printed and "F_rebuild" in printed and "no covariance" in printed
    )
    table = pd.read_csv(tmp_path / "all/projections.csv")
    assert list(table)[:5] == ["scenario", "year", "f", "ssb", "landings"]
    assert table.scenario.nunique() == 6 and table.ssb.gt(0).all()
    arguments = ("project", tmp_path / "fit", "--out", tmp_path / "all", "-n", 0, "--scenario")
    assert cli(*arguments, "f30")[0] == 2
    status, _, error = cli(*arguments, "f3", "--overwrite")
    assert status == 2 and "Did you mean 'f30'" in error
    assert cli(*arguments, "f30", "--overwrite")[0] == 0
    assert json.loads((tmp_path / "all/summary.json").read_text())["scenarios"] == ["f30"]


def test_a_fit_that_did_not_converge_is_projected_but_marked(cli, truth, tmp_path):
    dataclasses.replace(truth, summary=truth.summary | {"converged": False}).save(tmp_path / "fit")
    status, printed, _ = cli("project", tmp_path / "fit", "--out", tmp_path / "out", "-n", 0)
    assert status == 1 and "did not converge" in printed
    assert bam_py.load_result(tmp_path / "out").summary["converged"] is False


def test_the_discard_sweep(tmp_path, monkeypatch, capsys, one):
    stock = bam_py.evaluate("sedar73", tmp_path / "fit")
    monkeypatch.setattr(sys, "argv", ["discard_sweep.py", str(tmp_path / "fit"), "100"])
    years = runpy.run_path(str(shipped_folder("runs") / "sedar73/discard_sweep.py"))["years"]
    assert "cut in discards" in capsys.readouterr().out
    ordered = years.fillna(9999).to_numpy()
    assert (np.diff(ordered, axis=0) <= 0).all() and (np.diff(ordered, axis=1) >= 0).all()
    assert ordered[0, -1] == 9999 and ordered[-1, 0] < 2030
    halved = {name: {"effort": 0.5} for name in ("cHL_D", "rHB_D", "rGN_D")}
    interim = {"years": [2020, 2022], "landings": "current"}
    rule = {"f": 0.5 * stock.summary["f_current"]}
    cell = one(stock, 100, interim=interim, fishing=rule, fleet=halved, last_year=2070).projections
    assert years.loc["50", "0.50"] == cell.year[cell.p_rebuilt >= 0.5].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda fit: bam_py.fit(fit.model, start=fit, laplace=True), "draws from the fit's covariance"),
        (lambda fit: bam_py.ensemble(fit, n=20, workers=1), "ensemble members"),
        (lambda fit: bam_py.sample(fit, chains=1, draws=40, warmup=60, workers=1), "posterior draws"),
    ],
    ids=["laplace", "ensemble", "posterior"],
)
def test_other_results_give_the_same_as_objects_and_as_folders(small_fit, tmp_path, make, words):
    given = make(small_fit)
    given.save(tmp_path / "given")
    direct, stored = (
        bam_py.project(source, scenarios=SCENARIOS, replicates=200) for source in (given, tmp_path / "given")
    )
    assert words in direct.summary["uncertainty"]
    assert_same_tables(direct, stored)
    first = direct.projections.iloc[0]
    assert first.ssb_p5 < first.ssb < first.ssb_p95 and direct.reference_points.sd.max() > 0
