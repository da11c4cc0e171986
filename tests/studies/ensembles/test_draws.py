from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py.assembly.layout import assemble
from bam_py.fits.fit import solution_at
from bam_py.fits.parameter_values import read_values
from bam_py.studies.ensembles.draws import draw_member, draw_values, drawn_settings
from bam_py.studies.ensembles.draws_file import read_draws

NO_BOOTSTRAP = {"bootstrap": {"removals": False, "indices": False, "compositions": False}}


def sample(model, stated, count):
    draws = read_draws(assemble(model), stated)
    models, drawn, _ = zip(*(draw_member(model, draws, 1, k) for k in range(1, count + 1)), strict=True)
    return models, pd.DataFrame(drawn)


def member(model, stated):
    """Member 1's stock at the model's stored estimates, and its draws."""
    draws = read_draws(assemble(model), stated)
    changed, drawn, _ = draw_member(model, draws, 1, 1)
    estimates = read_values(model.folder / "estimates.csv")
    estimates.pop("mortality.m")
    return solution_at(changed, estimates, drawn_settings(model, draws, drawn)), drawn


def multipliers(models, model, kind, name):
    original = getattr(model.data, kind)[name].values
    return np.array([getattr(each.data, kind)[name].values / original for each in models])


def test_errors_have_mean_one_and_their_own_cvs(small, tmp_path):
    years = small.data.removals["line"].years
    cvs = np.where(years < 2000, 0.8, 0.1)
    pd.DataFrame({"fleet": "line", "year": years, "cv": cvs})[::-1].to_csv(tmp_path / "cv.csv", index=False)
    stated = {"bootstrap": {"removals_cv": tmp_path / "cv.csv", "leave": ["index.line"]}}
    models, drawn = sample(small, stated, 600)
    line = multipliers(models, small, "removals", "line")
    assert line[:, years < 2000].mean() == pytest.approx(1, abs=0.035)
    assert (
        stats.kstest(np.log(line[:, 0]), stats.norm(-np.log(1.64) / 2, np.log(1.64) ** 0.5).cdf).pvalue > 0.01
    )
    assert line[:, years >= 2000].std() == pytest.approx(0.1, rel=0.03)
    assert abs(np.corrcoef(line[:, 0], line[:, 1])[0, 1]) < 0.15
    np.testing.assert_allclose(drawn["fleet.line.recent_error"], stats.gmean(line[:, -3:], axis=1))
    for kind, name in (("removals", "sport"), ("indices", "survey")):
        scaled = (multipliers(models, small, kind, name) - 1) / getattr(small.data, kind)[name].cv
        assert scaled.std() == pytest.approx(1, rel=0.03)
    assert (multipliers(models, small, "indices", "line") == 1).all()
    np.testing.assert_equal(models[0].data.removals["line"].cv, small.data.removals["line"].cv)


def test_compositions_are_resampled_with_their_fish_or_else_their_sample_size(small):
    rows = small.data.compositions["line_age"]
    fish = np.where(rows.years < 2005, 700.0, np.nan)
    model = small.with_data(compositions={"line_age": replace(rows, fish=fish)})
    models, _ = sample(model, {}, 400)
    shares = np.array([each.data.compositions["line_age"].shares for each in models])
    count = np.where(fish > 0, fish, np.round(rows.sample_size))[:, None]
    np.testing.assert_allclose(shares * count, np.round(shares * count), atol=1e-6)
    np.testing.assert_allclose(shares.sum(axis=2), 1)
    assert not shares[:, rows.shares == 0].any()
    variances = rows.shares * (1 - rows.shares) / count
    assert np.mean(
        ((shares - rows.shares) ** 2)[:, variances > 0] / variances[variances > 0]
    ) == pytest.approx(1, rel=0.03)
    np.testing.assert_equal(models[0].data.compositions["line_age"].sample_size, rows.sample_size)


@pytest.fixture(scope="module")
def example():
    return bam_py.load_model("example")


def test_one_multiplier_moves_all_historical_recreational_landings(example):
    models, drawn = sample(example, None, 200)
    scale = drawn["removals_scale.historical_recreational.multiplier"]
    assert stats.kstest(scale, stats.truncnorm(-1, 1, 1, 0.59).cdf).pvalue > 0.01
    for fleet in ("rHB", "rGN"):
        found, early = (
            multipliers(models, example, "removals", fleet),
            example.data.removals[fleet].years < 1981,
        )
        np.testing.assert_allclose(found[:, early] / scale.to_numpy()[:, None], 1)
        assert abs(np.corrcoef(found[:, ~early][:, 0], scale)[0, 1]) < 0.25


def test_release_mortality_falls_and_reaches_the_projection_period(example):
    draws, random = read_draws(assemble(example), None), np.random.default_rng(1)
    drawn = pd.DataFrame([draw_values(example, draws, lambda _: random.random()) for _ in range(500)])
    periods = drawn.filter(like="release_mortality.cHL_D").to_numpy()
    assert (np.diff(periods) < 0).all()
    assert (periods > [0.38, 0.28, 0.26, 0.22]).all()
    sd = 0.1 / 1.959964
    assert stats.kstest(periods[:, 0], stats.truncnorm(-1.96, 1.96, 0.48, sd).cdf).pvalue > 0.01
    last = stats.truncnorm(-1.96, (np.minimum(periods[:, 2], 0.42) - 0.32) / sd, 0.32, sd)
    assert stats.kstest(last.cdf(periods[:, 3]), "uniform").pvalue > 0.01
    solution, one = member(example, None)
    used = solution.layout.spec.fleet["cHL_D"].release_mortality
    assert used == {year: one[f"release_mortality.cHL_D.{year}"] for year in (1950, 2007, 2017, 2021)}


def test_each_way_of_drawing_m_scales_the_whole_curve(small, tmp_path):
    base = solution_at(small, None, None).state.m
    (tmp_path / "fits.csv").write_text("a,b\n4,-1\n")
    vector = small.with_settings({"mortality": {"at_age": base}})
    for model, stated, factor in [
        (small, {"m": 0.3}, 1.2),
        (small.with_settings({"mortality.scale": 2.0}), {"m": 0.3}, 1.2),
        (small, {"multiplier": 0.9}, 0.9),
        (small, {"max_age": 16, "a": 2.0, "b": -0.5}, 2.0),
        (small, {"max_age": 20, "coefficients": tmp_path / "fits.csv"}, 0.8),
        (vector, {"m": 0.3, "base_m": 0.25}, 1.2),
        (vector, {"multiplier": 0.9}, 0.9),
    ]:
        state = member(model, {"natural_mortality": stated})[0].state
        np.testing.assert_allclose(state.m, factor * base)
        assert state.m_scale == pytest.approx(factor)
    with pytest.raises(bam_py.InputError, match="give `base_m`"):
        member(vector, {"natural_mortality": {"m": 0.3}})


def test_fecundity_turns_about_its_pivot(example):
    base = solution_at(example, None, None)
    length = base.prediction.life.lengths[0]
    stated = {
        "batch_fecundity": {"multiplier": 1.1, "exponent": 3.0, "pivot": 600},
        "batch_number": {"multiplier": 0.8},
    }
    eggs = np.where(length < 400, 55523, -271137 + 0.0235 * 600**2.7404 * (length / 600) ** 3)
    np.testing.assert_allclose(
        member(example, stated)[0].state.spawning_output / base.state.spawning_output,
        1.1 * 0.8 * eggs / base.prediction.life.per_spawner[0],
    )


def test_a_table_is_drawn_by_whole_rows(small, tmp_path):
    (tmp_path / "t.csv").write_text("recruitment.steepness,spawning.maturity[2]\n0.6,0.3\n0.7,0.4\n0.9,0.6\n")
    stated = {"table": {"mine": {"file": tmp_path / "t.csv"}}, "settings": {"recruitment.sigma": 0.4}}
    _, drawn = sample(small, stated | NO_BOOTSTRAP, 40)
    assert set(drawn.itertuples(index=False)) == {(0.4, 0.6, 0.3), (0.4, 0.7, 0.4), (0.4, 0.9, 0.6)}
    solution, one = member(small, stated)
    assert (solution.state.shape, solution.state.sigma) == (one["recruitment.steepness"], 0.4)
    assert solution.layout.spec.spawning.maturity[:3] == (0.1, one["spawning.maturity[2]"], 0.9)


def test_one_more_draw_leaves_the_others_alone(small):
    plain, more = (
        sample(small, s, 2)[1] for s in ({}, {"natural_mortality": {"m": {"mean": 0.25, "cv": 0.1}}})
    )
    pd.testing.assert_frame_equal(more[plain.columns], plain)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"format_version": 2}, "Upgrade"),
        (NO_BOOTSTRAP, "nothing is drawn"),
        ({"natural_mortalty": {}}, "Did you mean 'natural_mortality'"),
        ({"bootstrap": {"leave": ["index.survy"]}}, "Did you mean 'index.survey'"),
        ({"bootstrap": {"removals_cv": "absent.csv"}}, "absent.csv"),
        ({"natural_mortality": {"max_age": 20}}, "needs `a` and `b`"),
        ({"natural_mortality": {"m": 0.2}, "settings": {"mortality.m": 0.2}}, "drawn twice"),
        ({"batch_number": {"multiplier": 1.0}}, r"no \[spawning.fecundity\]"),
        ({"release_mortality": {"line": {"ranges": [0.1, 0.2]}}}, "no fleet of discards"),
        ({"release_mortality": {"released": {"ranges": [0.1, 0.5]}}}, "periods: 1991, 2012"),
        (
            {"release_mortality": {"released": {"ranges": {1991: [0.3, 0.5], 2012: [0.1, 0.2]}}}},
            "0.25, is out",
        ),
        (
            {"release_mortality": {"released": {"ranges": {1991: [0.1, 0.5], 2012: [0.2, 0.3]}}}},
            "always fall",
        ),
        ({"removals_scale": {"x": {"fleets": "line", "years": [1950, 1960], "multiplier": 1}}}, "nothing"),
        (
            {
                "removals_scale": {
                    "x": {"fleets": "line", "years": [1, 2000], "multiplier": {"mean": 1, "sd": 1}}
                }
            },
            "0 or less",
        ),
        ({"settings": {"initial.f": 0.1}}, "is estimated"),
        ({"settings": {"reference_points.spr": 0.3}}, "cannot be drawn"),
        ({"settings": {"recruitment.stepness": 0.7}}, "Did you mean 'steepness'"),
        ({"settings": {"recruitment.steepness": 7.0}}, "typical draw"),
        ({"settings": {"spawning.maturity[9]": 0.7}}, "age from 1 to 8"),
    ],
)
def test_faults(small, stated, message):
    with pytest.raises(bam_py.InputError, match=message):
        read_draws(assemble(small), stated)


def test_faults_of_a_cv_table_come_together(small, tmp_path):
    (tmp_path / "cv.csv").write_text(
        "fleet,year,cv\nline,1991,0.1\nline,1991,0.2\nsprt,1991,0.1\nline,1992,-1\n"
    )
    with pytest.raises(bam_py.InputError) as error:
        read_draws(assemble(small), {"bootstrap": {"removals_cv": tmp_path / "cv.csv"}})
    for part in ("line 3", "Did you mean 'sport'", "CV of 0 or more", "line has no CV for 1993"):
        assert part in str(error.value)
