"""Tables with a column `season` give the same model as series that are written out for each season."""

import numpy as np
import pandas as pd
import pytest

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.errors import InputError
from bam_py.fits.solution import Solution
from bam_py.management.history import removals
from bam_py.spec.writing import write_model

STOCK = """
name = "By season"
simulated = true
years = [2001, 2006]
ages = [1, 4]
seasons = { names = ["wet", "dry", "cold"], months = [5, 3, 4] }
growth.population = { linf = 500, k = 0.3, t0 = -0.5 }
weight = { a = 1.2e-8, b = 3.0, unit = "kg", catch_unit = "t" }
mortality.m = 0.3
spawning.maturity = [0, 0.5, 1, 1]
recruitment.log_r0 = 13
selectivity.hook = { form = "logistic", a50 = 2, slope = 2 }
fleet.net = { units = "weight", selectivity = "hook" }
"""
LINE = 'units = "weight", selectivity = "hook"'
DISCARDS = 'units = "numbers", kind = "discards", released = 0.2, release_mortality = 0.3, observed = false'
COMPACT = f"""{STOCK}
fleet.line = {{ {LINE}, by_season = true, season = ["wet", "cold"] }}
fleet.waste = {{ {DISCARDS}, f_of = "line" }}
index.rate = {{ fleet = "line", season = "cold" }}
composition.ages = {{ kind = "age", fleet = "line", by_season = true }}
"""
WRITTEN_OUT = f"""{STOCK}
fleet.line_wet = {{ {LINE}, season = "wet" }}
fleet.line_cold = {{ {LINE}, season = "cold" }}
fleet.waste_wet = {{ {DISCARDS}, f_of = "line_wet" }}
fleet.waste_cold = {{ {DISCARDS}, f_of = "line_cold" }}
index.rate = {{ fleet = "line_cold" }}
composition.ages_wet = {{ kind = "age", fleet = "line_wet" }}
composition.ages_cold = {{ kind = "age", fleet = "line_cold" }}
"""


def tables(years=range(2001, 2007)):
    random = np.random.default_rng(years[0])
    keys = [(year, season) for year in years for season in ("wet", "cold")]
    rows = pd.DataFrame(keys, columns=["year", "season"])
    line = rows.assign(fleet="line", value=random.uniform(5, 20, len(rows)), cv=0.05)
    net = pd.DataFrame({"year": years, "fleet": "net", "value": 3.0, "cv": 0.05})
    ages = pd.DataFrame(random.integers(5, 40, (len(rows), 4)), columns=list("1234"))
    return {
        "removals": pd.concat([net, line], ignore_index=True),
        "indices": pd.DataFrame({"index": "rate", "year": years, "value": 1.0, "cv": 0.2}),
        "compositions/ages": pd.concat([rows.assign(sample_size=30), ages], axis=1),
    }


def saved(folder, text, frames):
    (folder / "compositions").mkdir(parents=True)
    if text:
        (folder / "model.toml").write_text(text, encoding="utf-8")
    for name, frame in frames.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return folder


def written_out(frames):
    removals = frames["removals"]
    names = removals["fleet"] + ("_" + removals["season"]).fillna("")
    ages = dict(iter(frames["compositions/ages"].groupby("season")))
    return {"removals": removals.assign(fleet=names).drop(columns="season"), "indices": frames["indices"]} | {
        f"compositions/ages_{season}": rows.drop(columns="season") for season, rows in ages.items()
    }


def components(model):
    layout = assemble(bam_py.load_model(model))
    return Solution(layout, np.nan_to_num(layout.parameters.start, nan=-2.0)).components


@pytest.fixture
def compact(tmp_path):
    return saved(tmp_path / "compact", COMPACT, tables())


def test_it_is_the_model_that_is_written_out(compact, tmp_path):
    expected = components(saved(tmp_path / "long", WRITTEN_OUT, written_out(tables())))
    assert components(compact) == expected
    write_model(bam_py.load_model(compact), tmp_path / "stored")
    assert components(tmp_path / "stored") == pytest.approx(expected, rel=1e-12)


def test_a_season_may_be_its_number_or_in_capitals_and_a_table_a_data_frame(compact):
    frames = tables()
    removals = frames["removals"].assign(season=frames["removals"]["season"].map({"wet": 1, "cold": 3}))
    ages = frames["compositions/ages"].assign(season=frames["compositions/ages"]["season"].str.upper())
    for model in (compact, bam_py.load_model(compact)):
        changed = bam_py.load_model(model, tables={"removals": removals, "composition.ages": ages})
        assert components(changed) == pytest.approx(components(compact), rel=1e-12)


def test_a_seasons_number_may_have_a_leading_zero(compact):
    removals = tables()["removals"]
    removals["season"] = removals["season"].map({"wet": "01", "cold": "03"})
    removals.to_csv(compact / "padded.csv", index=False)
    assert components(bam_py.load_model(compact, {"tables.removals": "padded.csv"})) == components(compact)


def test_a_setting_of_the_whole_is_for_each_season(compact):
    fleets = bam_py.load_model(compact, {"fleet.line.weight": 2.0}).settings.fleet
    assert {name for name, fleet in fleets.items() if fleet.weight == 2} == {"line_wet", "line_cold"}
    settings = bam_py.load_model(compact, {"reference_points.without_fleets": ["line"]}).settings
    assert settings.reference_points.without_fleets == ("line_wet", "line_cold")


def test_updates_take_rows_by_season_year_after_year(compact, tmp_path):
    model = compact
    every = tables()
    for year in (2007, 2008):
        new = tables([year])
        if year == 2007:
            new["compositions/ages"] = new["compositions/ages"][:1]
        every = {name: pd.concat([every[name], new[name]]) for name in every}
        bam_py.update(model, tmp_path / str(year), through=year, data=saved(tmp_path / f"new{year}", "", new))
        model = tmp_path / str(year)
    by_hand = saved(tmp_path / "by_hand", COMPACT.replace("2006", "2008"), every)
    assert components(model) == pytest.approx(components(by_hand), rel=1e-12)


def test_a_sample_of_the_whole_year_weighs_each_season_by_its_catch_at_its_own_sizes(tmp_path):
    frames = tables()
    rows = frames["compositions/ages"]
    frames["compositions/lengths"] = rows.rename(columns=dict(zip("1234", (150, 250, 350, 450), strict=True)))
    whole = {name: table[::2].drop(columns="season") for name, table in frames.items() if "/" in name}
    text = f"""{COMPACT}
    length_bins = {{ first = 150, last = 450, width = 100 }}
    composition.lengths = {{ kind = "length", fleet = "line", by_season = true }}
    """.replace("t0 = -0.5", "t0 = -0.5, cv = 0.1")

    def solved(name, text, frames):
        layout = assemble(bam_py.load_model(saved(tmp_path / name, text, frames)))
        return Solution(layout, np.nan_to_num(layout.parameters.start, nan=-2.0))

    apart = solved("apart", text, frames)
    together = solved("whole", text.replace('"line", by_season = true', '"line"'), frames | whole)
    caught = removals(apart.layout.inputs, apart.prediction).numbers.sum(axis=2)[1:3, :, None]
    for name in ("ages", "lengths"):
        each = [apart.predicted_composition(f"{name}_{season}") for season in ("wet", "cold")]
        expected = (caught * each).sum(axis=0) / caught.sum(axis=0)
        np.testing.assert_allclose(together.predicted_composition(name), expected, rtol=1e-10)


def test_the_seasons_share_one_catch_multiplier_and_one_correlation(compact, tmp_path):
    rows = tables()["compositions/ages"][["year", "season"]].assign(value=1.0, cv=0.2)
    indices = pd.concat([tables()["indices"], rows.assign(index="trap"), rows.assign(index="video")])
    text = f"""{COMPACT}
    index.trap = {{ fleet = "line", by_season = true }}
    index.video = {{ fleet = "line", by_season = true }}
    platform.boat.indices = ["trap", "video"]
    """.replace('"hook", by_season', '"hook", catch_multiplier = {}, by_season')
    text = text.replace('"hook" }\n', '"hook", catch_multiplier = "fleet.line.catch_multiplier" }\n')
    model = bam_py.load_model(saved(tmp_path / "more", text, tables() | {"indices": indices}))
    assert model.settings.platform["boat_cold"].indices == ("trap_cold", "video_cold")
    slots = assemble(model).parameters.slots
    assert slots["platform.boat_wet.correlation"] == slots["platform.boat_cold.correlation"]
    assert len({slots[f"fleet.{name}.catch_multiplier"] for name in ("net", "line_wet", "line_cold")}) == 1
    slots = assemble(bam_py.load_model(compact, {"fleet.line.catch_multiplier": {}})).parameters.slots
    assert slots["fleet.line_wet.catch_multiplier"] == slots["fleet.line_cold.catch_multiplier"]


def changed(name, **columns):
    return {name: tables()[name].assign(**columns)}


@pytest.mark.parametrize(
    ("edit", "frames", "message"),
    [
        ((), {"removals": tables()["removals"].drop(columns="season")}, "line 8.*'line' is by season"),
        ((), changed("removals", season="dry"), "(?s)'net' is not of the season dry.*among wet, cold"),
        ((), changed("removals", season="wett"), "line 2.*'wett' is not among.*wet"),
        (
            (),
            {"compositions/ages": tables()["compositions/ages"].drop(columns="season")},
            "needs a column 'season'",
        ),
        (
            (),
            changed("compositions/ages", season=["wet", "cold"] * 5 + ["wet", "dry"]),
            "line 13.*only wet, cold",
        ),
        ((), {"compositions/ages": tables()["compositions/ages"][::2]}, "no rows for composition.ages_cold"),
        (('"line", by_season = true', '"line"'), {}, "line 2.*only the whole year"),
        (('"line", season = "cold"', '"line"'), {}, "index.rate.*which is by season"),
        (('"line", by_season = true', '"line", by_season = true, together_with = "net"'), {}, "wet alone"),
        (("by_season = true, season", "interim = 5, by_season = true, season"), {}, "again in every season"),
        (('"line", by_season = true', '"net"'), {}, "line 2.*only the whole year.*by_season"),
        (('season = "cold"', 'season = "dry"'), {}, "index.rate.season.*no season dry"),
        (("fleet.net", "fleet.line_wet"), {}, "also the name"),
        (("seasons = ", "# "), {}, "by_season.*needs a .seasons. table"),
    ],
)
def test_no_row_is_lost_or_counted_in_the_wrong_season(tmp_path, edit, frames, message):
    with pytest.raises(InputError, match=message):
        bam_py.load_model(saved(tmp_path / "model", COMPACT.replace(*edit or ("", "")), tables() | frames))
