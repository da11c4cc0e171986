from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bam_py
from bam_py import InputError
from bam_py.studies import jitter


def test_a_sound_fit_is_found_again(cli, small_fit, tmp_path):
    small_fit.save(tmp_path / "fit")
    status, printed, _ = cli(
        "jitter", tmp_path / "fit", "-n", 3, "--seed", 4, "--workers", 1, "--out", tmp_path / "out"
    )
    assert status == 0
    assert "3 of 3 starts converged: 3 to the base run." in printed and "None beats the base run" in printed
    result = bam_py.load_result(tmp_path / "out")
    assert result.minima[["minimum", "starts", "is_base"]].to_numpy().tolist() == [[1, 3, True]]
    assert (result.summary["seed"], result.summary["base_is_lowest"], result.fits) == (4, True, {})
    again = bam_py.jitter(tmp_path / "fit", n=2, seed=4, workers=1)
    pd.testing.assert_series_equal(
        again.starts["max_gradient"], result.starts["max_gradient"][:2], check_exact=True
    )
    assert result.starts["max_gradient"].is_unique


def test_starts_are_truncated_normals_about_the_estimates(small_fit):
    random, name = np.random.default_rng(0), "selectivity.line_late.a50"
    draws = pd.DataFrame([jitter.scattered(small_fit, 0.3, random) for _ in range(300)])
    row = small_fit.parameters.set_index("parameter").loc[name]
    centre, ends = row["estimate"], row[["lower_bound", "upper_bound"]].to_numpy(float)
    sd = 0.3 * (ends[1] - ends[0])
    assert stats.kstest(draws[name], stats.truncnorm(*(ends - centre) / sd, centre, sd).cdf).pvalue > 0.01
    assert draws[["recruitment.log_r0", "fleet.line.log_f[2000]"]].std().tolist() == pytest.approx(
        [0.6, 0.6], rel=0.15
    )
    assert "mortality.m" not in draws


def shifted(fit, by, ssb=1.0, converged=True):
    summary = fit.summary | {"objective": fit.summary["objective"] + by, "converged": converged}
    summary["warnings"] = [] if converged else ["Did not converge."]
    return replace(
        fit,
        summary=summary,
        tables=fit.tables | {"timeseries": fit.timeseries.assign(ssb=ssb * fit.timeseries["ssb"])},
    )


def jitter_of(outcomes, base, monkeypatch):
    monkeypatch.setattr(jitter, "_fit_start", lambda shared, number: outcomes[number - 1])
    return bam_py.jitter(base, n=len(outcomes), workers=1)


def test_minima_are_grouped_by_objective_and_trajectory(small_fit, monkeypatch):
    changes = [(1e-5,), (3, 1.1), (-2, 0.9), (3 + 1e-5, 1.1), (1e-5, 1.5), (9, 1, False)]
    result = jitter_of([shifted(small_fit, *change) for change in changes], small_fit, monkeypatch)
    assert result.starts["minimum"].fillna(0).tolist() == [2, 4, 1, 4, 3, 0]
    assert result.minima["starts"].tolist() == [1, 1, 1, 2]
    assert list(result.fits) == ["minimum-1", "minimum-3", "minimum-4"]
    assert not result.converged and not result.summary["base_is_lowest"]
    assert "The base run is not the lowest minimum" in result.summary["findings"][1]
    assert "which is 2 lower" in result.summary["findings"][1]


def test_a_lower_point_is_reported_even_if_it_did_not_converge(small_fit, monkeypatch):
    result = jitter_of([shifted(small_fit, -5, converged=False)], small_fit, monkeypatch)
    assert "A fit that did not converge has an objective" in result.summary["findings"][1]
    assert list(result.fits) == ["lowest-unconverged"]


def test_with_no_converged_start_the_base_is_not_vouched_for(small_fit, monkeypatch):
    result = jitter_of([shifted(small_fit, 5, converged=False)], small_fit, monkeypatch)
    assert "says nothing about the base run" in result.summary["findings"][0]
    assert result.summary["base_is_lowest"] is None


def test_a_base_that_did_not_converge_is_marked_and_can_be_bettered(small_fit, monkeypatch):
    result = jitter_of([small_fit], shifted(small_fit, 1, converged=False), monkeypatch)
    assert result.summary["warnings"] == ["The base run: Did not converge."]
    assert list(result.fits) == ["minimum-1"] and not result.summary["base_is_lowest"]


@pytest.mark.parametrize(
    "bad", [{"n": 0}, {"spread": 0}, {"spread": 30}, {"spread": np.nan}, {"seed": -1}, {"workers": 0}]
)
def test_bad_arguments(small, bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))}"):
        bam_py.jitter(small, **bad)
