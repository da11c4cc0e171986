import arviz
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py.fits.result import solution_of
from bam_py.mcmc import posterior as posterior_module
from bam_py.mcmc.drawn_stocks import DrawnStocks

SHORT = {"chains": 2, "draws": 60, "warmup": 60, "workers": 1}


@pytest.fixture(scope="module")
def folder(small_fit, tmp_path_factory):
    out = tmp_path_factory.mktemp("posterior") / "out"
    bam_py.sample(small_fit, out, **SHORT)
    return out


@pytest.fixture(scope="module")
def posterior(folder):
    return bam_py.load_result(folder)


def test_is_near_the_delta_method_where_data_are_rich(posterior, small_fit):
    drawn, fitted = (result.status.set_index("quantity") for result in (posterior, small_fit))
    for name in ("f_ratio", "ssb_ratio"):
        error = fitted.loc[name, "se"]
        assert drawn.loc[name, "median"] == pytest.approx(fitted.loc[name, "estimate"], abs=0.6 * error)
        assert drawn.loc[name, "se"] == pytest.approx(error, rel=0.3)


def test_arviz_opens_draws_that_give_the_tabled_status(folder, posterior, small):
    opened = arviz.from_netcdf(folder / "posterior.nc")
    assert opened.sample_stats["diverging"].shape == (2, 60)
    assert "Simulated" in opened.posterior.attrs["note"]
    draw, values = opened.posterior.isel(chain=1, draw=7), {}
    for name in posterior.parameters["parameter"]:
        key, _, year = name.rstrip("]").partition("[")
        values[name] = float(draw[key].sel({f"{key}.year": int(year)}) if year else draw[key])
    row = posterior.draws.set_index(["chain", "draw"]).loc[1, 7]
    sampled = solution_of(bam_py.evaluate(small, parameters=values)).values
    stock = DrawnStocks.of(posterior.base, posterior.summary["seed"]).solution(int(row["member"]), sampled)
    assert stock.status["ssb_ratio"] == pytest.approx(row["ssb_ratio"])
    assert float(draw["ssb_ratio"]) == pytest.approx(row["ssb_ratio"])
    assert float(draw["recruitment.deviation"].sum()) == pytest.approx(0.0, abs=1e-10)


def test_a_loaded_result_saves_again(posterior, tmp_path):
    posterior.save(tmp_path / "copy")
    copy = bam_py.load_result(tmp_path / "copy")
    pd.testing.assert_frame_equal(copy.draws, posterior.draws)
    assert np.array_equal(copy.stocks.state.ssb, posterior.stocks.state.ssb)
    assert copy.to_xarray().equals(posterior.to_xarray())


def test_projections_carry_its_spread(folder, small_fit):
    drawn, fitted = (bam_py.project(result, replicates=120).projections for result in (folder, small_fit))
    assert drawn["ssb"].to_numpy() == pytest.approx(fitted["ssb"].to_numpy())
    assert not drawn.equals(fitted)


def test_a_short_run_exits_with_1_and_keeps_its_results(cli, small_folder, tmp_path):
    options = [f"--{name}={value}" for name, value in (SHORT | {"chains": 1, "draws": 20}).items()]
    status, printed, _ = cli("sample", small_folder, "--out", tmp_path / "out", *options)
    assert status == 1
    assert "NOT CONVERGED" in printed and "Too few effective draws" in printed and "SIMULATED" in printed
    assert bam_py.load_result(tmp_path / "out").converged is False


def test_bad_arguments_are_named_together(small):
    with pytest.raises(bam_py.InputError) as error:
        bam_py.sample(small, chains=0, draws=2.5, target_accept=1.0, max_depth=40, seed=-1)
    places = {problem.place for problem in error.value.problems}
    assert places == {"chains", "draws", "target_accept", "max_depth", "seed"}


def test_says_how_to_install_the_extra(small, monkeypatch):
    monkeypatch.setattr(posterior_module, "find_spec", lambda name: None if name == "numpyro" else name)
    with pytest.raises(bam_py.InputError, match=r"needs numpyro.*bam-py\[bayes\]"):
        bam_py.sample(small)


@pytest.mark.slow
def test_a_parameter_that_meets_no_data_keeps_its_prior_or_its_bounds(small):
    spare = {"form": "logistic", "a50": {"start": 1.0, "bounds": [1, 3]}}
    spare["slope"] = {"bounds": [1, 9], "prior": {"mean": 1.0, "sd": 1.0}}
    result = bam_py.sample(small, settings={"selectivity.spare": spare}, chains=1, warmup=200, workers=1)
    draws = result.to_xarray()["posterior"]
    for name, margin in (("a50", stats.uniform(1, 2)), ("slope", stats.halfnorm(1))):
        assert stats.kstest(draws[f"selectivity.spare.{name}"][0, ::4], margin.cdf).pvalue > 0.001
