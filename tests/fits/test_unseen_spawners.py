"""A fit warns when much of SSB lies at ages that no data see. The data are simulated with flat curves."""

import re

import numpy as np
import pytest

import bam_py
from bam_py.fits.checks.unseen_spawners import spawners_that_no_data_see

YOUNG_SURVEY = {"index.survey.ages": [1, 4], "composition.survey_age": None}
DOME = {"form": "by_age", "values": [0.1, 0.6, 1, 0.8, 0.4, 0.2, 0.1, 0.05]}
DOMED = {"selectivity.line_late": DOME, "selectivity.sport": DOME, "selectivity.survey": DOME}


def warned(fit):
    return [text for text in fit.summary["warnings"] if "no data see" in text]


def test_the_share_is_that_of_a_hand_calculation(small, solve):
    solution = solve(small.with_settings(DOMED))
    numbers = solution.prediction.stock.numbers[-11:-1]
    z = solution.prediction.life.m + solution.prediction.stock.f_at_age[-10:]
    spawned = numbers * np.exp(-0.4 * z) * solution.state.spawning_output
    shares = spawned @ [0, 0, 0, 0.2, 0.6, 0.8, 0.9, 0.95] / spawned.sum(axis=1)
    (text,) = spawners_that_no_data_see(solution)
    assert text.startswith(f"{shares.max():.0%} of SSB in {2011 + shares.argmax()} is fish of age 4 and over")
    assert "age 8+ at more than 0.05 of its peak" in text


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ({}, False),
        (DOMED | {"selectivity.survey": {"form": "logistic"}}, False),
        (DOMED | {"selectivity.survey": {"form": "logistic"}} | YOUNG_SURVEY, True),
        # Catches of old fish do not show how many are left.
        (DOMED | {"selectivity.released.values": [1.0] * 8}, True),
        # Fish that are too young to be seen will be seen later.
        (dict.fromkeys(DOMED, DOME | {"values": [0.0, 0, 0, 0.1, 0.3, 0.6, 1, 1]}), False),
    ],
)
def test_one_recent_series_that_sees_old_fish_is_enough(small, solve, changes, warns):
    assert bool(list(spawners_that_no_data_see(solve(small.with_settings(changes))))) == warns


def test_a_right_model_is_quiet(small_fit):
    assert warned(small_fit) == []


@pytest.mark.slow
def test_a_free_curve_that_inflates_ssb_is_caught_and_one_that_does_not_is_not(small):
    free = {f"selectivity.{name}.at_age": {age: {} for age in "5678"} for name in ("line_early", "line_late")}
    assert warned(bam_py.fit(small, settings=YOUNG_SURVEY | free)) == []
    flat, domed = (
        bam_py.fit(small, settings=YOUNG_SURVEY | {"mortality.m": 0.15} | own) for own in ({}, free)
    )
    inflation = domed.timeseries["ssb"][-10:].mean() / flat.timeseries["ssb"][-10:].mean()
    assert 1.35 < inflation < 1.5 and warned(flat) == []
    (text,) = warned(domed)
    assert int(re.match(r"\d+", text)[0]) > 100 * (1 - 1 / inflation)


@pytest.mark.slow
def test_the_manual_s_example_against_the_fit_s_tables():
    flat = ["index.sVD", "composition.cHL_age", "composition.rGN_age", "composition.cHL_D_length"]
    fit = bam_py.fit("example", settings={f"{series}.multiplier": 0 for series in flat})
    seeing = ["fleet.rHB", "fleet.rHB_D", "fleet.rGN_D", "index.rHB_D", "index.sCT"]
    curves = fit.selectivity[fit.selectivity["series"].isin(seeing) & (fit.selectivity["last_year"] > 2009)]
    seen = curves.groupby("age")["selectivity"].max()[::-1].cummax()[::-1].to_numpy()
    last = fit.numbers_at_age.query("year == 2019")
    alive = last["numbers"].to_numpy() * np.exp(-0.663 * (last["f"].to_numpy() + fit.at_age["m"]))
    spawned = alive * fit.at_age["spawning_output"]
    (text,) = warned(fit)
    assert text.startswith(f"{spawned @ (1 - seen) / spawned.sum():.0%} of SSB in 2019 ")
