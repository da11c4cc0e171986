"""The advice table, another proxy, rebuilding times, decision tables, and output that explains itself."""

import dataclasses
import json
import runpy
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.io.results.checksums import checksums_of
from bam_py.io.shipped import shipped_folder
from bam_py.projections.scenarios.choosing import check_scenarios
from bam_py.studies.sensitivities.sensitivity import Sensitivities
from tests.projections.textbook import Textbook

SECTORS = {"commercial": ["line"], "recreational": ["sport", "released"]}
AMOUNTS = [
    f"{limit}{ending}"
    for limit in ("ofl", "abc")
    for ending in ("", "_numbers", "_discards", "_discards_numbers")
]


def total(result):
    return result.advice.query("sector == 'all'").reset_index(drop=True)


def test_the_ofl_is_the_catch_at_the_reference_f_after_the_earlier_abcs(truth, one):
    interim = {"years": 2021, "f": 0.3}
    result = one(truth, 20, interim=interim, fishing={"f": "reference", "multiplier": 0.75}, sectors=SECTORS)
    stock, f = Textbook(truth), truth.summary["f_ref"]
    stock.fish(stock.at(0.3))
    assert result.advice.year.unique().tolist() == list(range(2022, 2031))
    for _, rows in result.advice.groupby("year"):
        rows = rows.set_index("sector")
        for limit, (weights, fish) in (
            ("ofl", stock.catches(stock.at(f))),
            ("abc", stock.fish(stock.at(0.75 * f))),
        ):
            assert_allclose(rows[limit], [weights[0, :2].sum(), *weights[0, :2]], rtol=1e-10)
            assert_allclose(rows[f"{limit}_numbers"], [fish[0, :2].sum(), *fish[0, :2]], rtol=1e-10)
            assert_allclose(rows[f"{limit}_discards"], [weights[0, 2], 0, weights[0, 2]], rtol=1e-10)
            assert_allclose(rows[f"{limit}_discards_numbers"], [fish[0, 2], 0, fish[0, 2]], rtol=1e-10)
        assert_allclose(rows.buffer, 1 - rows.abc / rows.ofl)
    assert set(result.advice.basis) == {"base run"} and set(result.advice.units) == {"t"}
    assert "exceeds" not in repr(result) and "75% of F40" in repr(result) and "ABC (t)" in repr(result)


@pytest.mark.parametrize("sectors", [SECTORS, {"recreational": ["sport", "released"]}])
@pytest.mark.parametrize("p_star", [0.3, 0.49, 0.5])
def test_a_p_star_limit_and_its_ofl_share_a_basis_and_sectors_sum(ensemble, one, sectors, p_star):
    result = one(ensemble, 200, fishing={"p_star": p_star}, sectors=sectors, last_year=2024)
    advice, limits = total(result), result.catch_limits
    assert_allclose(advice.abc, limits.catch_limit, rtol=1e-10)
    assert_allclose(advice.ofl, limits.ofl_median if p_star < 0.5 else limits.catch_limit, rtol=1e-10)
    assert_allclose(advice.abc_discards, result.projections.discards_median)
    assert (advice.buffer >= 0).all() and set(advice.basis) == {"median of replicates"}
    assert_allclose(
        result.advice.query("sector != 'all'").groupby("year")[AMOUNTS].sum(), advice[AMOUNTS], rtol=1e-12
    )


def test_a_sector_may_take_the_name_of_its_own_fleet(truth, one):
    named = one(truth, fishing={"f": 0.2}, sectors={"sport": ["sport", "released"]}, last_year=2021)
    weights = Textbook(truth).catches(Textbook(truth).at(0.2))[0][0]
    assert_allclose(
        named.advice.set_index("sector").loc["sport", ["abc", "abc_discards"]].tolist(), weights[1:]
    )


@pytest.mark.parametrize(
    "rule", [{"p_star": 0.6}, {"f": "reference", "multiplier": 1.001}, {"landings": 1e4}]
)
def test_an_abc_above_its_ofl_is_flagged(truth, one, rule):
    result = one(truth, 100, fishing=rule, last_year=2022)
    assert any("the ABC exceeds the OFL in 2021-2022" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("replicates", [0, 50])
def test_the_lognormal_buffer(truth, one, replicates):
    result = one(truth, replicates, fishing={"p_star": 0.45, "sigma": 0.36})
    advice = total(result)
    assert_allclose(advice.abc / advice.ofl, stats.lognorm(0.36).ppf(0.45))
    assert_allclose(
        result.projections.landings_p95 if replicates else result.projections.landings, advice.abc
    )


def test_an_abc_taken_as_a_fixed_catch_carries_a_risk(ensemble, one):
    rule = {"f": "reference", "multiplier": 0.9}
    known, fixed = (one(ensemble, 100, fishing=rule | more) for more in ({}, {"as_catch": True}))
    assert_allclose(fixed.advice[AMOUNTS], known.advice[AMOUNTS], rtol=1e-9)
    assert_allclose(fixed.projections.landings_median, fixed.advice.abc)
    assert known.projections.p_overfishing.max() == 0 < fixed.projections.p_overfishing.min()
    assert "no chance of overfishing" in repr(known) and "no chance" not in repr(fixed)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("F25", {"reference_points.spr": 0.25}), ("FMSY", {"reference_points.basis": "msy"})],
)
def test_another_proxy_equals_a_model_that_has_it(truth, variant, one, name, settings):
    rules = [{"years": 2021, "p_star": 0.4}, {"years": [2022, 2030], "f": "rebuild", "by": 2030}]
    moved, native = one(truth, 60, fishing=rules, reference=name), one(variant(settings), 60, fishing=rules)
    for table in moved.tables:
        pd.testing.assert_frame_equal(moved.tables[table], native.tables[table], rtol=1e-9)
    assert f"P(SSB >= SSB at {name})" in repr(moved) and "not on the fit's F40" in repr(moved)


def test_the_output_names_its_thresholds_and_explains_a_changed_reference_f(variant, one):
    stock = variant({"fleet.released.release_mortality": {1991: 0.4, 2012: 0.25, 2022: 0.1}})
    interim = {"years": [2021, 2022], "landings": [100, 120]}
    result = one(stock, 10, interim=interim, fishing={"f": "F30"})
    row, text = result.scenarios.iloc[0], repr(result)
    assert (row.fishing, row.interim) == ("2023-2030: F30", "2021-2022: landings of 100, 120 (t)")
    assert row.interim_landings == pytest.approx(110)
    here, fitted = result.projections.f_ref.iloc[-1], stock.summary["f_ref"]
    assert f"F40 is {here:.3g} in 2023 and {fitted:.3g} in the fit, because the model file's release" in text
    assert "P(F > F40)" in text and 'add `reference = "F30"`' in text


@pytest.mark.parametrize("spr", [0.4, 0.9])
def test_rebuilding_times(variant, one, spr):
    stock = variant({"reference_points.spr": spr, "mortality.m": 0.12})
    result = one(
        stock, 101, interim={"years": [2021, 2022], "f": 0.8}, fishing={"f": 0}, rebuilding_times=True
    )
    row = result.rebuilding_times.iloc[0]

    def years_at(f):
        textbook = Textbook(stock, 101, seed=1)
        for count in range(-1, 101):
            textbook.fish(textbook.at(0.8 if count < 1 else f))
            if count > 0 and np.median(textbook.ssb) >= stock.summary["ssb_ref"]:
                return count
        return np.nan

    eggs, t_min = Textbook(stock).eggs(0.0), years_at(0.0)
    generation, slow = np.arange(1, 601) @ eggs / eggs.sum(), years_at(0.75 * stock.summary["f_ref"])
    assert_allclose(
        [row.t_min, row.generation_time, row.t_75, row.year_t_min], [t_min, generation, slow, 2022 + t_min]
    )
    assert (t_min > 10) == (spr == 0.9)
    allowed = [np.nan, t_min + generation, 2 * t_min, slow] if t_min > 10 else [10, np.nan, np.nan, np.nan]
    assert_allclose([row.t_max_ten_years, row.t_max_generation, row.t_max_twice, row.t_max_75], allowed)


def test_a_date_beyond_t_max_is_pointed_out(truth, one):
    assert "T_max ends in 2030 at the latest" in repr(
        one(truth, fishing={"f": "rebuild", "by": 2031}, last_year=2031)
    )
    assert "at the latest" not in repr(one(truth, fishing={"f": "rebuild", "by": 2030}))


@pytest.fixture(scope="module")
def states(truth, members, variant):
    fits = {"low_m": members[0], "high_m": members[-1], "pounds": variant({"weight.catch_unit": "1000 lb"})}
    runs = pd.DataFrame({"run": ["base", *fits], "label": ["base", "Low M", "High M", "Pounds"]})
    return Sensitivities({}, {"sensitivities": runs}, truth.model, truth, fits)


@pytest.mark.parametrize("rule", [{}, {"discard_cut": 0.3}, {"landings": {"line": 20}}])
def test_a_decision_table_takes_each_state_s_catches_from_every_other(states, one, rule):
    scenario = {"fishing": {"f": "reference", "multiplier": 0.75} | rule, "last_year": 2024}
    result = one(states, 10, **scenario)
    table, fits = result.decision_table, {"base": states.base, **states.fits}
    assert (
        len(table) == 3 * 3 * 4
        and "State pounds is left out" in repr(result)
        and "Low M: SSB" in repr(result)
    )
    for (source, state), rows in table.groupby(["catch_from", "state"]):
        own = one(fits[source], **scenario).projections
        assert_allclose(rows[["catch", "landings"]].T, [own.landings] * 2, rtol=1e-8)
        if source == state:
            assert_allclose(rows[["ssb_ratio", "f_ratio"]], own[["ssb_ratio", "f_ratio"]], rtol=1e-8)
        elif not rule:
            textbook, ssb = Textbook(fits[state]), []
            for catch in own.landings:
                textbook.fish(textbook.at(textbook.landing(catch)))
                ssb.append(textbook.ssb[0])
            assert_allclose(rows.ssb_ratio * fits[state].summary["ssb_ref"], ssb, rtol=1e-8)


def test_an_unconverged_base_run_keeps_its_place_and_is_marked(states, one):
    base = dataclasses.replace(states.base, summary=states.base.summary | {"converged": False})
    result = one(dataclasses.replace(states, base=base), fishing={"f": 0.1}, last_year=2021)
    assert "base" in set(result.decision_table.state) and "did not converge" in repr(result)


def test_the_printed_advice_survives_a_windows_code_page(states, one):
    result = one(states, 5, fishing={"p_star": 0.4, "sigma": 0.3}, rebuilding_times=True, last_year=2021)
    assert b"Decision table" in repr(result).encode("cp1252")


def test_progress_is_told_of_each_pair_of_states(states):
    told = []
    scenarios = {"it": {"fishing": {"f": 0.1}, "last_year": 2021}}
    bam_py.project(states, scenarios=scenarios, replicates=0, progress=lambda *step: told.append(step))
    assert told[-11:-9] == [("Finding each state's advice in it", done, 2) for done in range(2)]
    assert told[-9:] == [("Crossing the states of nature in it", done, 9) for done in range(9)]


def test_states_can_be_chosen(states, truth):
    scenarios = {"it": {"fishing": {"f": 0.1}, "last_year": 2021}}
    chosen = bam_py.project(states, scenarios=scenarios, replicates=0, states="low_m")
    assert set(chosen.decision_table.state) == {"base", "low_m"}
    for given, message in ((states, "Did you mean 'low_m'"), (truth, "must be that of `sensitivity`")):
        with pytest.raises(InputError, match=message):
            bam_py.project(given, states="lowm")


def corrected(folder):
    """As if the release that wrote it had found another status."""
    table = pd.read_csv(folder / "status.csv")
    table.loc[table.quantity == "f_ratio", "estimate"] *= 1.01
    table.to_csv(folder / "status.csv", index=False)


@pytest.mark.parametrize("released_then", [False, True])
def test_a_result_opens_whatever_is_computed_now_and_projecting_says_what_differs(
    truth, released, tmp_path, released_then
):
    folder = tmp_path / "out"
    if released_then:
        shutil.copytree(released / "projections", folder)
    else:
        bam_py.project(truth, folder, replicates=0)
    corrected(folder / "base")
    for written in (folder / "base", folder):  # as that release would have written them
        summary = json.loads((written / "summary.json").read_text(encoding="utf-8"))
        if "checksums" in summary:
            summary["checksums"] = checksums_of(written, summary)
            (written / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    opened = bam_py.load_result(folder)
    assert opened.summary["warnings"] == json.loads((folder / "summary.json").read_text())["warnings"]
    assert "Landings" in repr(opened)
    for given in (folder, opened):
        first = bam_py.project(given, scenarios={"it": {"fishing": {"f": 0}}}, replicates=0).summary[
            "warnings"
        ][0]
        assert "differs from the one that wrote" in first and "f_ratio = " in first


def test_an_edited_model_opens_but_is_not_projected(truth, tmp_path):
    bam_py.project(truth, tmp_path / "out", replicates=0)
    file = tmp_path / "out/base/model/model.toml"
    file.write_text(file.read_text().replace("spr = 0.4", "spr = 0.3"))
    with pytest.raises(InputError, match="changed since the fit"):
        bam_py.project(bam_py.load_result(tmp_path / "out"), replicates=0)


def test_the_worked_requests_for_red_snapper_run():
    file, stock = shipped_folder("runs") / "sedar73/advice.toml", bam_py.evaluate("sedar73")
    check_scenarios(stock.model.settings, file)
    result = bam_py.project(stock, scenarios=file, replicates=20)
    assert result.unmet_targets.empty and result.advice.abc.gt(0).all()
    assert result.advice.scenario.nunique() == 9 and result.rebuilding.outcome[0] == "solved"


def test_the_worked_script_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    bam_py.evaluate("example", "fit")
    monkeypatch.setattr(sys, "argv", ["advice.py", "fit", "20"])
    runpy.run_path(str(shipped_folder("runs") / "example/advice.py"))
    landed = (
        pd.read_csv("advice/advice.csv").query("sector == 'all' and year == 2030").set_index("scenario").abc
    )
    assert landed.cut_10 < landed.fewer_discards < landed.cut_40
    assert "Advice, slot" in capsys.readouterr().out and (tmp_path / "trade-off.png").is_file()
