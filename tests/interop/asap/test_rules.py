"""ASAP's rules, those that no stored run uses included, against a calculation by hand."""

import numpy as np
import pytest

import bam_py
from bam_py.spec.reduction import truncated
from tests.interop.asap.by_hand import YEARS, dat_text, made_up_stock, par_text, rdat_text, solved


def as_it_is(stock):
    pass


def output_in_place_of_maturity(stock):
    stock.fecundity, stock.maturity = 1, 30 * stock.maturity


def cvs_of_zero_become_100(stock):
    fleet = stock.fleets[0]
    fleet.catch_cv[1], fleet.discard_cv[2], stock.indices[0].cv[3], stock.recruit_cv[0] = 0, -1, 0, 0
    fleet.step_prior, stock.blocks[0].rows[:, 3] = (1, 0), 0


def index_rows_out_of_order(stock):
    stock.indices[0].years = YEARS[::-1]


def fleets_with_age_ranges(stock):
    stock.fleets[0].ages, stock.fleets[1].ages = (2, 4), (3, 3)


def zero_catches(stock):
    landed, other = stock.fleets
    landed.catch_total[2], landed.discard_total[[4, 7]], other.catch_total[:2] = 0, 0, 0
    other.f[:2] = 4e-7


def ages_that_are_never_released(stock):
    stock.fleets[0].released[:, 3:] = 0


def years_in_which_all_or_none_are_released(stock):
    stock.fleets[0].released[0], stock.fleets[0].released[1] = 0, 1


def discards_without_releases(stock):
    stock.fleets[0].released[:] = 0


def releases_that_all_survive(stock):
    stock.fleets[0].mortality = 0


def releases_without_discard_data(stock):
    fleet = stock.fleets[0]
    fleet.discard_total[:], fleet.discard_weight = 0, 0


def a_fleet_that_only_discards(stock):
    stock.fleets[0].released[:], stock.fleets[0].catch_total[:] = 1, 0


def steps_in_q_across_gaps(stock):
    stock.phases["q.devs"] = 2
    stock.indices[2].values[1:] = -1


def compositions_in_weight(stock):
    stock.indices[0].share_units = stock.indices[2].share_units = 1


def f_above_its_ceiling(stock):
    stock.ceiling = 0.25
    stock.blocks[0].rows[2, 0] = 0.9


def nothing_estimated_but_f(stock):
    stock.phases |= dict.fromkeys(("recruit.devs", "N.year1.devs", "q.year1", "SR.scaler", "steepness"), -1)
    stock.phases["Fmult.year1"] = -2


def constant_f(stock):
    stock.phases["Fmult.devs"] = -1


def ssb0_as_the_scale_and_starts_as_the_target(stock):
    stock.scale_is_r0, stock.scale_start, stock.numbers_flag = 0, 9000.0, 2


def priors_on_parameters_without_effect(stock):
    stock.fleets[0].blocks[:] = 1
    stock.indices[0].ages, stock.indices[2].link = (2, 4), 1


def samples_without_fish(stock):
    stock.fleets[0].catch[3], stock.indices[0].at_age[2], stock.indices[3].ages = 0, -999, (3, 3)
    stock.fleets[1].catch_n[:4] = 0


def lambdas_of_zero(stock):
    stock.indices[0].weight = stock.recruit_weight = stock.fleets[1].catch_weight = 0


def weights_in_grams(stock):
    stock.weights = [1000 * matrix for matrix in stock.weights]


def the_month_before_the_year(stock):
    stock.indices[0].month = 0.25


RULES = [rule for rule in globals().values() if getattr(rule, "__module__", "") == __name__]


def imported(tmp_path, stock, *kinds):
    writers = {"dat": dat_text, "rdat": rdat_text, "par": par_text}
    for kind in kinds:
        (tmp_path / f"run.{kind}").write_text(writers[kind](stock), encoding="utf-8")
    return bam_py.import_(tmp_path / f"run.{kinds[0]}", tmp_path / "model")


def changed(rule, constants=1):
    stock = made_up_stock(constants)
    rule(stock)
    return stock


@pytest.mark.parametrize("rule", RULES)
def test_the_objective_from_a_dat_and_a_par(tmp_path, rule):
    stock = changed(rule, constants=RULES.index(rule) % 2)
    result = imported(tmp_path, stock, "dat", "par")
    evaluated = bam_py.evaluate(result.model).summary["objective"]
    assert evaluated == pytest.approx(solved(stock).like["total"], abs=1e-4, rel=1e-8)
    assert result.comparison["verdict"].tolist() == ["agrees"]
    assert result.verdict.startswith("NOT CONFIRMED")


@pytest.mark.parametrize("rule", RULES)
def test_every_term_and_result_from_an_rdat_alone(tmp_path, rule):
    stock = changed(rule, constants=1 - RULES.index(rule) % 2)
    result = imported(tmp_path, stock, "rdat")
    ours = result.comparison.set_index("component")["ours"].rename({"objective": "total"})
    assert ours.to_dict() == pytest.approx(solved(stock).like, abs=2e-3, rel=1e-6)
    assert result.status["ratio"].tolist() == pytest.approx([1.0] * len(result.status), abs=1e-5)
    assert result.agrees, result.verdict


def test_each_rule_changes_the_objective():
    totals = [solved(changed(rule)).like["total"] for rule in RULES]
    assert len(set(np.round(totals, 3))) == len(RULES)


def test_a_fleet_that_is_not_directed_is_held_in_the_reference_points(tmp_path):
    stock = made_up_stock()
    stock.fleets[1].directed = 0
    stock.fleets[1].f /= 4
    result = imported(tmp_path, stock, "rdat")
    assert [fleet.bycatch for fleet in result.model.settings.fleet.values()] == [False, False, True]
    assert {"F30", "F40", "f_ratio"} < set(result.status["quantity"])
    assert result.status["ratio"].tolist() == pytest.approx([1.0] * len(result.status), abs=1e-5)


@pytest.mark.parametrize("weighting", [2, 3])
def test_a_weighted_f_matches_and_its_reference_points_are_said_to_differ(tmp_path, weighting):
    stock = made_up_stock()
    stock.f_weighting = weighting
    result = imported(tmp_path, stock, "rdat")
    status = result.status.set_index("quantity")
    assert status.loc[f"f in {YEARS[-1]}", "ours"] == pytest.approx(solved(stock).reported_f[-1], rel=1e-6)
    assert status.loc["F40", "verdict"] == "DIFFERS"
    assert any("F30 and F40 differ from ASAP's" in gap for gap in result.gaps)


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (lambda stock: setattr(stock.fleets[1], "directed", 0), "Fleet 2 is not directed"),
        (discards_without_releases, "none of the discards of fleet 1 in 2001"),
        (zero_catches, "ASAP fits a catch of zero"),
        (as_it_is, "switches off are left out: 2"),
    ],
)
def test_what_is_left_out_is_said_in_the_result_and_the_model_file(tmp_path, rule, said):
    result = imported(tmp_path, changed(rule), "dat")
    assert any(said in gap for gap in result.gaps)
    assert said in " ".join(result.model.text.replace("#", "").split())


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        (lambda stock: setattr(stock, "ignore", 1), "the switch to ignore guesses: is on"),
        (lambda stock: stock.indices[0].years.put(2, 2002), "index 1: has two values for 2002"),
        (lambda stock: stock.indices[0].years.put(2, 1999), r"data of index 1\): found 1999"),
        (lambda stock: stock.indices[2].values.fill(0), "index 3: is switched on, but has no value"),
        (lambda stock: stock.fleets[1].catch[5].fill(-999), "catch of fleet 2: .* negative .* in 2006"),
        (lambda stock: stock.numbers.put(3, 0), "start of first-year numbers: must be above 0"),
        (lambda stock: (index_rows_out_of_order(stock), steps_in_q_across_gaps(stock)), "must be in order"),
    ],
)
def test_refusals_name_the_item_and_leave_no_folder(tmp_path, rule, said):
    with pytest.raises(bam_py.InputError, match=said):
        imported(tmp_path, changed(rule), "dat")
    assert not (tmp_path / "model").exists()


def test_a_peel_keeps_releases_that_have_no_data(tmp_path):
    model = imported(tmp_path, changed(releases_without_discard_data), "dat").model
    assert list(truncated(model, YEARS[-2]).settings.fleet) == list(model.settings.fleet)


def test_landings_and_discards_each_report_their_own_part_of_a_shared_f(tmp_path):
    stock = made_up_stock()
    fleet, by_hand = stock.fleets[0], solved(stock)
    f = bam_py.evaluate(imported(tmp_path, stock, "dat", "par").model).removals.groupby("fleet")["f"]
    curves = by_hand.selectivity[0] / by_hand.selectivity[0].max(axis=1, keepdims=True)
    for name, fate in (("Fleet_0", 1 - fleet.released), ("Fleet_0_discards", 0.4 * fleet.released)):
        assert f.get_group(name).tolist() == pytest.approx(by_hand.f[0] * (curves * fate).max(axis=1))
    assert f.get_group("Fleet_1").tolist() == pytest.approx(by_hand.f[1])


def test_a_file_that_uses_no_index(tmp_path):
    stock = made_up_stock()
    for index in stock.indices:
        index.use = 0
    assert not imported(tmp_path, stock, "dat").model.settings.index


def test_fitted_zeros_need_an_offset(tmp_path):
    model = imported(tmp_path, changed(zero_catches), "dat").model
    with pytest.raises(bam_py.InputError, match=r"fit_zeros': needs `offsets\.removals`"):
        model.with_settings({"offsets.removals": 0})


@pytest.mark.slow
def test_a_stock_with_every_rule_converges_and_its_zero_catches_vanish(tmp_path):
    stock = made_up_stock()
    for rule in (zero_catches, ages_that_are_never_released, steps_in_q_across_gaps, compositions_in_weight):
        rule(stock)
    stock.fleets[0].catch_total[2], stock.fleets[0].discard_total[[4, 7]] = 300, 20
    stock.fleets[1].step_prior, stock.fleets[1].first_prior = (0, 1), (0, 1)
    stock.fleets[1].catch_total[:4] = 400, 400, 0, 0
    fit = bam_py.fit(imported(tmp_path, stock, "dat").model)
    assert fit.converged
    assert fit.summary["objective"] < solved(stock).like["total"]
    removals = fit.tables["removals"]
    assert removals.loc[removals["observed"] == 0, "predicted"].tolist() == pytest.approx([0, 0], abs=1e-7)
