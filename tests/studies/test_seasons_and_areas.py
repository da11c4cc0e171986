"""Studies of simulated stocks that have seasons, areas and morphs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.fits.new_deviations import with_new_recruitment
from bam_py.fits.process_errors import process_errors, with_errors
from bam_py.fits.result import solution_of
from bam_py.fits.solution import Solution
from bam_py.spec.reduction import truncated, without
from bam_py.studies.bridges.differences import Differences
from bam_py.studies.bridges.steps import plan
from bam_py.studies.diagnostics.reduced_models import production_layout
from bam_py.studies.ensembles.draws import draw_member, member_model
from bam_py.studies.ensembles.draws_file import read_draws
from bam_py.studies.retro import hidden_by_the_whole, mohns_rho_by_area
from bam_py.studies.sensitivities.changes import changed_model
from bam_py.studies.sensitivities.doubts import doubts_of
from bam_py.studies.sensitivities.runs import Run
from tests.model.divided_stock import YEARS, at_truth, divided
from tests.model.test_seasons_and_areas import SIMPLE, UNIFORM
from tests.spec.test_by_season import COMPACT, saved, tables

SHARES = "area.keys.log_share"


@pytest.fixture(scope="module")
def graysby():
    return bam_py.evaluate("example-graysby")


@pytest.fixture(scope="module")
def seasonal(tmp_path_factory):
    return bam_py.load_model(saved(tmp_path_factory.mktemp("model") / "it", COMPACT, tables()))


def test_a_series_by_season_is_dropped_and_scaled_as_a_whole(seasonal, tmp_path):
    assert list(without(seasonal, ["composition.ages"]).settings.composition) == []
    run = Run.model_validate({"scale": [{"series": ["fleet.line"], "by": 2.0}]})
    scaled = changed_model(seasonal, run, tmp_path).data.removals
    for name, times in (("line_wet", 2), ("line_cold", 2), ("net", 1)):
        assert_allclose(scaled[name].values, times * seasonal.data.removals[name].values)


def test_a_run_takes_other_tables_by_season(seasonal, tmp_path):
    frames = tables()
    frames["removals"].assign(value=2 * frames["removals"]["value"]).to_csv(tmp_path / "new.csv", index=False)
    frames["compositions/ages"].assign(sample_size=7).to_csv(tmp_path / "ages.csv", index=False)
    run = Run.model_validate({"data": {"fleet.line": "new.csv", "composition.ages": "ages.csv"}})
    model = changed_model(seasonal, run, tmp_path)
    for season in ("wet", "cold"):
        before, after = (one.data.removals[f"line_{season}"].values for one in (seasonal, model))
        assert_allclose(after, 2 * before)
        assert set(model.data.compositions[f"ages_{season}"].sample_size) == {7}
    [text] = doubts_of(run, model, tmp_path)
    assert "other values for fleet.net, which were NOT USED" in text


def test_a_fleets_seasons_share_one_draw(seasonal):
    stated = {
        "bootstrap": {"leave": ["fleet.line"]},
        "removals_scale": {
            "early": {
                "fleets": ["line"],
                "years": [2001, 2006],
                "multiplier": {"bounds": [0.5, 2], "distribution": "uniform"},
            }
        },
        "release_mortality": {"waste": {"ranges": [0.1, 0.5]}},
    }
    draws = read_draws(assemble(seasonal), stated)
    draw = draw_member(seasonal, draws, 1, 1)
    member = member_model(draws, draw)
    for season in ("wet", "cold"):
        before, after = (one.data.removals[f"line_{season}"].values for one in (seasonal, member))
        assert_allclose(after / before, draw.drawn["removals_scale.early.multiplier"])
        [dying] = member.settings.fleet[f"waste_{season}"].release_mortality.values()
        assert dying == draw.drawn["release_mortality.waste"]


def test_a_change_that_misses_a_morph_is_named(graysby):
    own_m = graysby.model.with_settings({"morph.keys.mortality.m": 0.4})

    def warnings(settings):
        return " ".join(bam_py.check(own_m, settings=settings).notes)

    assert "`mortality.m` does not apply to morph keys" in warnings({"mortality.m": 0.25})
    assert "which has `growth.keys`" in warnings({"growth.population.k": 0.3})
    assert "does not apply" not in warnings({"mortality.m": 0.25, "morph.keys.mortality.m": 0.35})
    assert "does not apply" not in warnings({"mortality.scale": 1.1})
    with pytest.raises(InputError, match="does not apply to morph keys"):
        read_draws(assemble(own_m), {"settings": {"mortality.m": {"mean": 0.3, "sd": 0.01}}})


def test_a_drawn_m_moves_every_morph():
    model = divided({"morph.slow.mortality.m": 0.4, "morph.slow.mortality.male.m": 0.5})
    draws = read_draws(assemble(model), {"natural_mortality": {"multiplier": {"mean": 1, "sd": 0.1}}})
    draw = draw_member(model, draws, 1, 1)
    before, after = (at_truth(one).state.m for one in (model, member_model(draws, draw)))
    assert_allclose(after / before, draw.drawn["natural_mortality.multiplier"])


def test_a_peel_keeps_the_past_of_every_area(graysby):
    layout = assemble(truncated(graysby.model, 2020))
    peel = Solution(layout, layout.parameters.starting_from(graysby.estimates).start)
    assert f"{SHARES}.deviations[2021]" not in peel.layout.parameters.slots
    ours, full = (one.state.by_area[2, :, :26] for one in (peel, solution_of(graysby)))
    assert_allclose(ours / ours.sum(axis=0), full / full.sum(axis=0))


def test_a_production_model_frees_each_areas_scale(graysby):
    for with_deviations in (True, False):
        table = production_layout(graysby, with_deviations).parameters
        deviations = table.family(f"{SHARES}.deviations")
        assert table.estimated[table.slot(SHARES)]
        assert (table.estimated[deviations] == with_deviations).all()
    assert not table.start[deviations].any()


def test_new_recruitment_draws_the_areas_shares_afresh(graysby):
    truth = solution_of(graysby)
    slots = truth.layout.parameters.family(f"{SHARES}.deviations")
    drawn = [with_new_recruitment(truth, np.random.default_rng(seed)).values[slots] for seed in range(12)]
    assert np.std(drawn, axis=0, ddof=1).mean() == pytest.approx(0.3, rel=0.12)


def test_revisions_that_cancel_between_areas():
    rows = [
        {"terminal_year": last, "area": area, "year": year, "converged": True, "f": 1.0, "recruits": 1.0}
        | {"ssb": 100 * (1 + error * (last < 2010))}
        for last in (2010, 2009, 2008)
        for area, error in (("south", 0.3), ("north", -0.1))
        for year in range(2005, last + 1)
    ]
    by_area = mohns_rho_by_area(pd.DataFrame(rows))
    assert by_area.query("quantity == 'ssb'").set_index("area")["rho"].to_dict() == pytest.approx(
        {"south": 0.3, "north": -0.1}
    )
    [text] = hidden_by_the_whole(by_area, pd.DataFrame({"quantity": ["ssb"], "rho": [0.1]}))
    assert "but +0.300 in south." in text


def test_a_bridge_divides_a_stock_in_valid_steps():
    simple, by_place = divided(SIMPLE), divided(SIMPLE | UNIFORM["all"])
    steps = plan(Differences(simple, by_place), (), "steps")
    assert [step.changes[0] for step in steps] == [
        "seasons.names",
        "area.north",
        "morph.one",
    ]
    for step in steps:
        assert_allclose(at_truth(step.model).state.ssb, at_truth(simple).state.ssb, rtol=1e-9)


def test_each_area_and_morph_has_its_own_states():
    everywhere = {"morph.fast.areas": None}
    plain = at_truth(divided(everywhere))
    layout = assemble(divided(everywhere | {"process_error": {"sigma": 0.2, "bias_correction": False}}))
    known = plain.layout.parameters.by_name(plain.values)
    table = layout.parameters
    values = np.array([known.get(name, start) for name, start in zip(table.names, table.start, strict=True)])
    errors = np.zeros(layout.inputs.process.states.shape)
    errors[:, 0] = plain.state.deviations[1:]
    errors[-1, -1] = 0.5
    solution = Solution(layout, with_errors(layout, np.nan_to_num(values), errors))
    expected = plain.prediction.stock.numbers[: len(YEARS)].copy()
    expected[-1, -1] *= np.exp(0.5)
    assert_allclose(solution.prediction.stock.numbers[:-1], expected, rtol=1e-10)
    [row] = process_errors(solution).query("age > 1 and error.abs() > 1e-9").itertuples()
    assert (row.year, row.sex, row.morph, row.area, row.age) == (2013, "male", "slow", "south", 7)
