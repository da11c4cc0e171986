"""The import of seasons, areas, patterns and settlement, on edited copies of a small invented model.

The answers are SS3's rules worked out by hand. Those of SS3 itself are in test_edited_runs.py.
"""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bam_py
from bam_py import InputError
from bam_py.assembly.layout import assemble
from bam_py.estimation.starting import starting_values
from bam_py.fits.solution import Solution
from tests.interop.ss3.test_reading import TINY, edit

AGES = np.arange(9)
R0 = 1000 * np.exp(7.2)
SEASONS = {"seasons": 3, "months": "2 4 6"}
LENGTHS = np.array([2, 4, 6]) / 12


def rows(*values, phase=-1):
    return "\n".join(f"-20 100 {value} 0 0 0 {phase} 0 0 0 0 0 0 0" for value in values)


def settling(*settlements, shares, moves=None):
    """Method 3. `moves` follows the settlements, and `shares` come before cohort growth."""
    listed = "\n".join([*settlements, *([] if moves is None else [moves])])
    return {
        "distribution of recruits": 3,
        "settlements": len(settlements),
        "pattern, month, area, age": listed,
        "cohort growth": f"{shares}\n{rows(1)}",
    }


@pytest.fixture
def solve(tmp_path):
    def run(data=None, control=None, replaced=()):
        source = shutil.copytree(TINY, tmp_path / "ss3")
        for file, lines in (("data.ss", data), ("control.ss", control)):
            for comment, values in (lines or {}).items():
                edit(source / file, comment, values)
        for old, new in replaced:
            (source / "data.ss").write_text((source / "data.ss").read_text().replace(old, new))
        layout = assemble(bam_py.import_(source, tmp_path / "model").model)
        return Solution(layout, starting_values(layout, False))

    return run


def test_a_fleet_has_a_part_for_each_season_that_takes_its_catch(solve):
    solution = solve(SEASONS, replaced=[("2004 1 1 375.8", "2004 3 1 375.8")])
    spec = solution.layout.spec
    assert {name: (one.season, one.part_of) for name, one in spec.fleet.items()} == {
        "Trawl_s1": (("s1",), "Trawl"),
        "Trawl_s3": (("s3",), "Trawl"),
    }
    fished = solution.prediction.stock.f > 0
    assert fished[1].tolist() == (~fished[0]).tolist() == [year == 2004 for year in spec.all_years]
    # Month 7 opens the third season.
    assert spec.time_of(spec.index["Survey"]) == pytest.approx(0.5)
    assert spec.composition["Trawl_lengths"].fleet == "Trawl_s3"


def test_an_index_of_a_whole_season_adds_its_fish_up_for_as_long_as_that_lasts(solve):
    solution = solve(SEASONS, replaced=[("3 1 1 1 0 Survey", "3 -1 1 1 0 Survey")])
    assert solution.layout.spec.index["Survey"].log_q.start == pytest.approx(-0.5 + np.log(0.5))


def test_m_between_ages_is_read_as_each_season_opens(solve):
    table = np.array([0.9, 0.6, 0.45, 0.4, 0.3, 0.3, 0.25, 0.2, 0.15])
    solution = solve(SEASONS, {"M option": f"4\n{' '.join(map(str, table))}", "M": ""})
    life = solution.prediction.life
    expected = [
        length * np.interp(AGES + start, AGES, table)
        for start, length in zip([0, 1 / 6, 0.5], LENGTHS, strict=True)
    ]
    assert_allclose(life.seasons.apart(life.seasons.natural(life.m))[0], expected)


def test_recruits_that_settle_next_year_are_spawned_late_and_begin_to_grow_then(solve):
    solution = solve({"spawning month": 10}, {"pattern, month, area, age": "1 1 1 1"})
    stock = solution.prediction.stock
    assert_allclose(stock.numbers[0, 1:3], [R0, R0 * np.exp(-0.3)])
    assert_allclose(stock.numbers[1:, 1], stock.recruits)
    assert_allclose(solution.prediction.life.lengths[0, 1:4], [50, 200, 550 - 350 * np.exp(-0.3)])
    # Spawners have the sizes of the subseason that began on 1 July, and the survival of 1 October.
    spec = solution.layout.spec
    assert (spec.spawning_time, spec.growth[spec.spawning.growth].timing) == (0.75, 0.5)


def test_estimated_shares_of_the_settlements(solve):
    shares = f"{rows(0)}\n{rows(0.7, phase=2)}"
    solution = solve(SEASONS, settling("1 1 1 0", "1 7 1 0", shares=shares))
    assert solution.layout.spec.settlement.log_shares[2].estimated
    late = np.exp(0.7) / (1 + np.exp(0.7))
    assert_allclose(
        solution.prediction.stock.numbers[0, [1, 10]],
        R0 * np.exp(-0.3) * np.array([1 - late, late * np.exp(0.15)]),
    )


def test_fish_move_by_the_age_that_they_are_about_to_reach_but_in_equilibrium(solve):
    control = settling("1 1 1 0", "1 1 2 0", shares=rows(0, -1), moves="1\n2\n1 1 1 2 2 6")
    control["cohort growth"] += f"\n{rows(-3, -1)}"
    stock = solve({"areas": 2}, control).prediction.stock
    odds = np.exp(np.interp(AGES, [2, 6], [-3, -1])) * (AGES >= 2)
    leaving = odds / (1 + odds)
    home = stock.numbers[:, :9]
    assert_allclose(home[0, 1:8], R0 / (1 + np.exp(-1)) * np.cumprod(np.exp(-0.3) * (1 - leaving[:7])))
    assert_allclose(home[1, 1:8], home[0, :7] * np.exp(-stock.z[0, :7]) * (1 - leaving[1:8]))


@pytest.mark.parametrize("phase", [-1, 2])
def test_a_second_pattern_is_stated_as_offsets(solve, phase):
    second = [rows(0.2, 0), rows(-0.1, phase=phase), rows(0, 0, 0, 1e-5, 3, 30, -0.3, 1, 0)]
    control = settling("1 1 1 0", "2 1 1 0", shares=rows(0, np.log(3)))
    control |= {"growth patterns": 2, "offsets": 2, "fraction female": rows(0.5, 0.5)}
    control["cohort growth"] = "\n".join([*second, control["cohort growth"]])
    prediction = solve(None, control).prediction
    life = prediction.life
    assert_allclose(life.m[0, [3, 12]], [0.3, 0.3 * np.exp(0.2)])
    linf = 550 * np.exp([0, -0.1])
    assert_allclose(life.lengths[0, [3, 12]], linf - (linf - 200) * np.exp(-0.6))
    assert_allclose(life.structure.recruit_shares, [[0.25, 0.75]])
    assert prediction.life.maturity[0, 12] > prediction.life.maturity[0, 3]


@pytest.mark.parametrize(
    ("data", "control", "words"),
    [
        ({"months": 3}, {}, "seasons that stand for years"),
        ({"spawning month": 6}, {}, "settle at age 0 in the year after"),
        ({"areas": 2}, {"pattern, month, area, age": "1 1 1 0\n0"}, "an area that no fish reach"),
        ({"areas": 2}, settling("1 1 1 0", "1 7 2 0", shares=rows(0, 0), moves="0"), "mix of months"),
    ],
)
def test_what_has_no_counterpart_is_refused_by_name(solve, data, control, words):
    with pytest.raises(InputError, match=words):
        solve(data, control)
