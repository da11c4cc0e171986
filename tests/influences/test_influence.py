"""Influences on the small simulated stock, against real refits and hand calculations."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py import InputError, figures
from bam_py.assembly.layout import assemble
from bam_py.estimation.packing import pack, repacked
from bam_py.fits.result import solution_of
from bam_py.influences.result import is_not_linear
from bam_py.spec.reduction import without
from tests.influences.refitting import QUANTITIES, answers, real_changes, real_elasticities, refitted

M_SD = 0.03


@pytest.fixture(scope="module")
def found(small_fit):
    return bam_py.influence(small_fit, sd={"mortality.m": M_SD})


def numbers(row):
    return np.array([getattr(row, name) for name in QUANTITIES], dtype=float)


def input_row(found, key):
    return found.inputs.set_index("key").loc[key]


def test_the_answers_are_those_of_the_fit_and_of_a_projection(found, small_fit):
    assert found.intervals["estimate"].to_numpy() == pytest.approx(answers(small_fit), rel=1e-9)


@pytest.mark.parametrize(
    "key",
    [
        "mortality.m",
        "growth.population.k",
        "weight.b",
        "spawning.time",
        "spawning.maturity[2]",
        "spawning.maturity[all]",
        "recruitment.steepness",
        "initial.f.prior.mean",
        "reference_points.spr",
        "selectivity.sport.offset",
        "selectivity.released.values[2]",
        "fleet.released.release_mortality.2012",
        "fleet.line.removals[all]",
        "index.survey.weight",
        "composition.line_age.multiplier",
    ],
)
def test_an_elasticity_is_that_of_a_refit(found, small_fit, key):
    row = input_row(found, key)
    assert numbers(row) == pytest.approx(
        real_elasticities(small_fit, key, row.value, 0.99999), rel=3e-3, abs=2e-5
    )


def test_some_elasticities_are_known_by_hand(found):
    assert numbers(input_row(found, "reference_points.msst_share")) == pytest.approx([0, 0, 0, -1], abs=1e-5)
    # The target moves no estimate, and a weight moves nothing else.
    direct = [f"{name}_direct" for name in QUANTITIES]
    target = input_row(found, "reference_points.spr")
    assert target[direct].tolist() == pytest.approx(numbers(target))
    assert input_row(found, "index.survey.weight")[direct].tolist() == [0, 0, 0, 0]
    # A multiplier on a list does what its ages do together.
    by_age = sum(numbers(input_row(found, f"spawning.maturity[{age}]")) for age in range(1, 9))
    assert by_age == pytest.approx(numbers(input_row(found, "spawning.maturity[all]")), abs=1e-4)


def test_an_input_is_linear_just_if_it_holds_over_a_tenth(found, small_fit):
    for key, linear in (("mortality.m", True), ("weight.b", False)):
        row = input_row(found, key)
        real = [real_elasticities(small_fit, key, row.value, factor) for factor in (0.9, 1.1)]
        assert row.linear == (np.abs(numbers(row) / np.array(real) - 1).max() < 0.1) == linear


def test_the_findings_quote_no_number_that_is_not_linear(found):
    first = found.summary["findings"][0]
    assert "of those that are linear, is mortality.m." in first and "But weight.b" in first
    assert f"by {input_row(found, 'mortality.m').f_ratio:+.2f}%" in first


def test_an_input_of_zero_has_no_elasticity(found):
    row = input_row(found, "selectivity.released.values[6]")
    assert np.isnan(numbers(row)).all() and "is 0" in row.note


def test_every_fitted_observation_has_one_row_and_they_are_ranked(found, small_fit):
    expected = {
        (f"{section}.{name}", year)
        for section, table in (("fleet", "removals"), ("index", "indices"), ("composition", "compositions"))
        for name, year in small_fit.tables[table].dropna(subset="residual")[[section, "year"]].to_numpy()
    }
    assert sorted(zip(found.observations["series"], found.observations["year"], strict=True)) == sorted(
        expected
    )
    for table in (found.inputs, found.observations, found.series):
        assert table[QUANTITIES[:3]].abs().max(axis=1).dropna().round(6).is_monotonic_decreasing


@pytest.mark.parametrize("section", ["fleet", "index", "composition"])
def test_the_leading_observations_agree_with_refits(found, small_fit, section):
    rows = found.observations[found.observations["series"].str.startswith(section)].head(2)
    for row in rows.itertuples():
        assert row.linear and row.without.startswith("filled" if section == "fleet" else "left")
        assert numbers(row) == pytest.approx(real_changes(small_fit, row.series, row.year), rel=0.05)


def test_a_series_agrees_with_a_refit_and_a_fleet_cannot_be_left_out(found, small_fit):
    rows = found.series.set_index("series")
    for key in ("index.survey", "index.line"):
        assert rows["linear"][key]
        assert numbers(rows.loc[key]) == pytest.approx(real_changes(small_fit, key), rel=0.05)
    assert rows["without"]["fleet.line"] == "cannot be left out"
    assert np.isnan(numbers(rows.loc["fleet.line"])).all()


def test_a_series_that_alone_informs_a_curve_is_not_linear(found):
    assert is_not_linear(found.series.set_index("series"))["composition.sport_length"]


@pytest.mark.slow
def test_an_index_takes_its_catchability_along(found, small, small_fit):
    real = refitted(small_fit, without(small, ["index.line"])) / answers(small_fit) - 1
    assert numbers(found.series.set_index("series").loc["index.line"]) == pytest.approx(real, rel=0.05)


def test_intervals_add_an_input_s_variance_to_the_fit_s(found, small_fit):
    table = found.intervals.set_index("quantity")
    own = small_fit.status.set_index("quantity")
    slopes = real_elasticities(small_fit, "mortality.m", 0.25, 1.0001) / 0.25
    for name, slope in zip(QUANTITIES, slopes, strict=True):
        row = table.loc[name]
        if name != "ofl":
            assert [row.lower_of_fit, row.upper_of_fit] == pytest.approx(
                own.loc[name, ["lower", "upper"]].tolist(), rel=1e-3
            )
        variance = (row.se_of_fit / row.estimate) ** 2 + (slope * M_SD) ** 2
        assert [row.lower, row.upper] == pytest.approx(
            row.estimate * np.exp(np.array([-1.96, 1.96]) * variance**0.5), rel=1e-3
        )
        assert found.variance_shares[name][1] == pytest.approx((slope * M_SD) ** 2 / variance, rel=2e-3)
    assert found.summary["warnings"] == []


@pytest.mark.parametrize(
    ("sd", "message"),
    [
        ({"mortality.mm": 0.1}, "not a fixed input.*mortality.m"),
        ({"recruitment.log_r0": 0.1}, "it is estimated"),
        ({"spawning.maturity": 0.1}, r"spawning.maturity\[all\]"),
        ({"mortality.m": 0}, "above 0"),
        ({"mortality.m": float("nan")}, "above 0"),
        ({"mortality.m": "0.1"}, "above 0"),
        (0.1, "needs SDs by key"),
    ],
)
def test_a_wrong_sd_is_refused(small_fit, sd, message):
    with pytest.raises(InputError, match=message):
        bam_py.influence(small_fit, sd=sd)


def test_a_bound_that_holds_an_estimate_is_an_input_and_doubtful_sds_warn(small, small_fit):
    key = "selectivity.survey.a50"
    top = 0.8 * small_fit.estimates[key]
    fit = bam_py.fit(small, settings={key: {"bounds": [0.1, top]}}, start=small_fit)
    assert fit.summary["on_bound"] == [key]
    found = bam_py.influence(fit, sd={"mortality.m": 0.3, "recruitment.steepness": 0.15})
    moved = refitted(fit, fit.model.with_settings({f"{key}.bounds": [0.1, 1.0001 * top]}))
    real = np.log(moved / answers(fit)) / np.log(1.0001)
    assert numbers(input_row(found, f"{key}.bounds[upper]")) == pytest.approx(real, rel=3e-3)
    real = real_elasticities(fit, "mortality.m", 0.25, 1.0001)
    assert numbers(input_row(found, "mortality.m")) == pytest.approx(real, rel=3e-3)
    first, second = found.summary["warnings"]
    assert "is not a CV" in first and "steepness reaches 1.16, which the model does not take" in second


def test_a_fit_that_did_not_converge_is_refused(small_fit, monkeypatch):
    monkeypatch.setitem(small_fit.summary, "converged", False)
    with pytest.raises(InputError, match="did not converge"):
        bam_py.influence(small_fit)


def test_the_command_writes_a_folder_that_opens_as_it_was(found, small_fit, cli, tmp_path):
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli(
        "influence", tmp_path / "fit", "--sd", f"mortality.m={M_SD}", "--out", tmp_path / "out"
    )
    assert status == 0 and "SIMULATED" in printed and "not linear" in printed
    assert list(pd.read_csv(tmp_path / "out/inputs.csv"))[:5] == ["key", "value", *QUANTITIES[:3]]
    assert list(pd.read_csv(tmp_path / "out/observations.csv"))[:5] == ["series", "year", *QUANTITIES[:3]]
    stored = bam_py.load_result(tmp_path / "out", "influence")
    assert stored.summary["findings"] == found.summary["findings"]
    for name in ("inputs", "observations", "series"):
        assert is_not_linear(stored.tables[name]).sum() == is_not_linear(found.tables[name]).sum()
    bars = figures.input_influence(stored).axes[0].patches
    assert sum(bar.get_hatch() is not None for bar in bars) == is_not_linear(found.inputs.head(15)).sum() > 0
    assert cli("influence", tmp_path / "fit", "--sd", "mortality.m", "--out", tmp_path / "other")[0] == 2


def test_repacking_gives_what_packing_does_or_tells_of_another_shape(small, small_fit):
    old = solution_of(small_fit).layout.inputs
    new = assemble(small.with_settings({"weight.b": 3.1, "selectivity.sport.offset": 2.0})).inputs
    again = repacked(pack(old), old, new)
    assert np.array_equal(again.floats, pack(new).floats) and not np.array_equal(
        again.floats, pack(old).floats
    )
    assert repacked(pack(old), old, assemble(without(small, ["index.line"])).inputs) is None
