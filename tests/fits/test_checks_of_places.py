"""Warnings on areas, morphs and seasons, and the older checks in models that have them."""

import numpy as np
import pytest

from bam_py.assembly.layout import assemble
from bam_py.closed_loops.interim_scale import doubts_about_index
from bam_py.estimation.convergence import Convergence
from bam_py.estimation.starting import starting_values
from bam_py.fits.checks import cautions, places, sampled_fish, unlikely_data, unseen_spawners
from bam_py.fits.fit import solution_at
from bam_py.fits.solution import Solution
from bam_py.spec.reduction import without
from tests.model.divided_stock import FLEETS, YEARS, at_truth, divided

FITTED = Convergence(0.0, 0.0, True)
OF_KEYS = ["index.traps_keys", "composition.traps_keys_ages", "composition.anglers_keys_lengths"]
FREE_ROUTE = {"movement.northward.share": None, "movement.northward.log_odds": {"start": -3.5}}


@pytest.fixture(scope="module")
def truth():
    return solution_at("example-graysby", None, None)


def changed(truth, settings=None, dropped=(), values=None):
    layout = assemble(without(truth.layout.assessment, dropped).with_settings(settings or {}))
    table = layout.parameters
    known = truth.layout.parameters.by_name(truth.values) | (values or {})
    each = zip(table.names, table.start, table.estimated, strict=True)
    return Solution(
        layout, np.array([known.get(name, start) if free else start for name, start, free in each])
    )


def said(solution, convergence=None):
    return " ".join(cautions(solution, convergence)[0])


def test_the_example_is_quiet(truth):
    assert cautions(truth, FITTED)[0] == []
    assert cautions(Solution(truth.layout, starting_values(truth.layout)), None)[0] == []


def test_an_area_without_data(truth):
    blind = changed(truth, dropped=OF_KEYS)
    by_area = blind.state.by_area[0, :, -10:].sum(axis=1)
    text = said(blind, FITTED)
    assert "`area.keys.log_share` is estimated, but no fitted index or composition tells keys" in text
    assert f"{by_area[1] / by_area.sum():.0%} of recent SSB is in keys" in text
    assert "that no data see" not in text


def test_series_that_cover_both_areas_cannot_tell_them_apart(truth):
    both = {f"{key}.area": ["north", "keys"] for key in ("index.traps_north", "index.traps_keys")}
    dropped = [
        f"composition.{name}" for name in ("line_lengths", "anglers_north_ages", "anglers_keys_lengths")
    ]
    assert "tells north, keys from" in said(changed(truth, both, dropped))
    assert "log_share" not in said(changed(truth, both, dropped[1:]))


def test_fish_that_pass_through_a_sampled_area_are_seen(truth):
    def route(origin, to, season):
        return {"from_area": origin, "to_area": to, "season": season, "share": 0.99}

    # Nearly all are in the north as the traps are set, and in the Keys as they spawn.
    migration = {"up": route("keys", "north", "opening"), "down": route("north", "keys", "rest")}
    moving = changed(truth, {"movement": migration, "spawning.time": 0.1}, OF_KEYS)
    assert moving.state.by_area[0, 1, -1] > 0.8 * moving.state.ssb[-1]
    assert not list(places.spawners_where_no_data_are(moving))


def test_movement_without_samples_at_one_end(truth):
    assert "no ages or sizes are fitted for keys alone" in said(changed(truth, FREE_ROUTE, OF_KEYS[1:]))
    warnings, notes = cautions(changed(truth, FREE_ROUTE), None)
    assert not warnings
    assert any("without tags or a prior" in note for note in notes)
    prior = FREE_ROUTE | {
        "movement.northward.log_odds": {"prior": {"distribution": "normal", "mean": -3, "sd": 1}}
    }
    assert "movement" not in said(changed(truth, prior, OF_KEYS[1:]))


def test_morphs_that_no_sizes_show(truth):
    mixed = {"morph.north.areas": None, "morph.keys.areas": None}
    assert "morph" not in said(changed(truth, mixed))
    lengths = ["composition.line_lengths", "composition.anglers_keys_lengths"]
    assert "`morph.keys.log_share` is estimated, but no sizes" in said(changed(truth, mixed, lengths))
    alike = mixed | {"morph.keys.growth": "population"}
    assert "it grows as another morph does" in said(changed(truth, alike))
    text = said(changed(truth, {"growth.keys.k": {"start": 0.4}}, lengths[1:]))
    assert "`growth.keys.k` is estimated, but no sizes are fitted in" not in text  # some move north
    text = said(changed(truth, {"growth.keys.k": {"start": 0.4}, "movement": None}, lengths[1:]))
    assert "`growth.keys.k` is estimated, but no sizes are fitted in keys" in text


def test_a_morph_that_is_too_small_for_every_gear(truth):
    large = {f"selectivity.{name}.l50": 335.0 for name in ("line", "anglers", "traps")}
    assert "is morph keys, which no recent" in said(changed(truth, values=large))


def test_a_dome_in_one_area_is_not_hidden_by_a_flat_curve_in_another(truth):
    dome = {"selectivity.dome": {"form": "by_age", "values": [0.5, 1, 1, *[0.01] * 12]}}
    domed = changed(truth, dome | {"index.traps_keys.selectivity": "dome"}, OF_KEYS[2:])
    assert "that no data see" in " ".join(unseen_spawners.spawners_that_no_data_see(domed))


def f_of(fleet, f, years=range(1995, 2025)):
    return {f"fleet.{fleet}.log_f[{year}]": np.log(f) for year in years}


def test_an_area_that_is_far_more_depleted_than_the_stock(truth):
    light = f_of("line_keys", 0.01) | f_of("anglers_keys", 0.01)
    hard = changed(truth, values=light | f_of("line_north", 1.2))
    own = hard.state.by_area[0, 0, -1] / hard.points_by_area["unfished"]["ssb"][0]
    text = said(hard, FITTED)
    assert f"Area north has {own:.0%} of its unfished SSB in 2024" in text
    assert "Area keys" not in text


def test_an_absurd_f(truth):
    assert "fleet.anglers_keys is above 2 in 2010." in said(
        changed(truth, values=f_of("anglers_keys", 3.0, [2010])), FITTED
    )
    brief = changed(truth, {"seasons.days": [105, 0.25, 259.75]}, values=f_of("anglers_north", 0.2))
    assert "in a season of 0.25 days, so it takes 55%" in said(brief, FITTED)


def test_a_season_before_the_fish_arrive():
    away = {"area.south.recruit_share": 0.0, "area.north.recruit_share": 0.8, "movement.back.first_age": None}
    away |= {"movement.back.share": 0.9999, "movement.far.season": "autumn", "index.survey.season": "late"}
    [text] = places.fleets_without_fish(at_truth(divided(away)))
    assert text.startswith("fleet.sport fishes in south in opening")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"morph.keys.weight": {"a": 1.4e-7, "b": 3.02}}, "By `morph.keys.weight.a`"),
        ({"growth.keys.k": 0.05, "morph.keys.mortality.scale": 3}, "age in morph keys"),
        ({"morph.keys.maturity": [0.01] * 15}, "In `morph.keys.maturity`, at most"),
        ({"morph.keys.maturity": [0, 0.5, 1, 1, 0.1, *[1] * 10]}, "`morph.keys.maturity` has 0.1 at age 5"),
        ({"morph.keys.maturity_curve": {"l50": {"start": 200}, "slope": 0.05}}, "no data on maturity"),
        ({"morph.keys.mortality.scale": {"1995": 1.0, "2022": 2.0}}, "as lasting"),
    ],
)
def test_a_morphs_own_life_history_is_checked_as_the_stocks_is(truth, settings, words):
    assert words in said(changed(truth, settings))


def test_an_interim_rule_on_one_areas_index(truth):
    both = truth.layout.assessment.with_settings({"index.traps_keys.area": ["north", "keys"]}).settings
    assert not list(doubts_about_index(both, "traps_keys", [2022]))
    [text] = doubts_about_index(both, "traps_north", [2022])
    assert "covers only north" in text


def test_samples_of_two_areas_are_not_the_same_fish(truth):
    spec = truth.layout.spec
    north, keys = (spec.composition[f"traps_{area}_ages"] for area in spec.area)
    assert not sampled_fish.meet(spec, north, keys)
    assert sampled_fish.meet(spec, north, spec.composition["anglers_north_ages"])


def test_a_fleets_seasons_are_judged_together():
    catches = np.tile(np.linspace(1, 2, len(YEARS)), (len(FLEETS), 1)) * [[1], [2], [3], [4], [2]]
    whole = {"fleet.sport.part_of": "private", "fleet.spear.part_of": "private"}
    [text] = unlikely_data.repeated_series(at_truth(divided(whole, catches)))
    assert text.startswith("fleet.sport, fleet.spear have the same catch in every year, and each is taken")
    catches[[1, 4]] *= 1e5
    [text] = unlikely_data.one_fleet_dwarfs_the_rest(at_truth(divided(whole, catches)))
    assert text.startswith("fleet.private kills over")
