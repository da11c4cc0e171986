"""Selectivity forms and likelihoods that the user registers."""

import sys
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from scipy import stats

import bam_py
from bam_py import figures
from bam_py.assembly.layout import assemble
from bam_py.estimation.packing import pack
from bam_py.fits.own_functions import negative_curves, with_kept_values
from bam_py.fits.simulate import simulated_model
from bam_py.session.user_code import REGISTERED

GAMMA = {
    "form": "function:gamma",
    "peak": {"start": 3.0, "bounds": [0.5, 8]},
    "width": {"start": 1.0, "bounds": [0.1, 10]},
}
CODE = """
import bam_py
import jax.numpy as jnp
from curve_parts import power

def gamma(ages, peak, width):
    return power(ages / peak, peak / width) * jnp.exp((peak - ages) / width)

bam_py.register_selectivity("gamma", gamma)
"""


def gamma(ages, peak, width):
    return (ages / peak) ** (peak / width) * jnp.exp((peak - ages) / width)


def other_gamma(ages, peak, width):
    return gamma(ages + 0.5, peak, width)


@pytest.fixture(autouse=True)
def _registered():
    before = dict(REGISTERED)
    bam_py.register_selectivity("gamma", gamma)
    yield
    REGISTERED.clear()
    REGISTERED.update(before)


@pytest.fixture(scope="module")
def model(small):
    return small.with_settings({"selectivity.sport": GAMMA})


@pytest.fixture(scope="module")
def stored(model, tmp_path_factory):
    bam_py.register_selectivity("gamma", gamma)
    folder = tmp_path_factory.mktemp("own") / "fit"
    bam_py.fit(model, out=folder)
    REGISTERED.pop(("selectivity", "gamma"))
    return folder


def test_the_curve_is_the_gamma_density_and_the_fit_records_it(stored):
    fit = bam_py.load_result(stored)
    peak, width = (fit.estimates[f"selectivity.sport.{key}"] for key in ("peak", "width"))
    density = stats.gamma.pdf(np.arange(1, 9), 1 + peak / width, scale=width)
    curve = fit.selectivity.query("series == 'fleet.sport'")["selectivity"]
    assert fit.converged and abs(peak - 3) > 0.01
    np.testing.assert_allclose(curve, density / density.max(), rtol=1e-10)
    (record,) = fit.summary["user_code"]
    assert record["name"] == "gamma" and "def gamma(ages, peak, width):" in record["source"]
    assert any("function:gamma" in note for note in fit.summary["notes"])


def test_a_copy_of_a_built_in_form_gives_its_objective_by_length_and_by_period(small, solve):
    bam_py.register_selectivity(
        "dome",
        lambda x, l50, width, fall_l50, fall_width: (
            1 / ((1 + jnp.exp((l50 - x) / width)) * (1 + jnp.exp((x - fall_l50) / fall_width)))
        ),
    )
    curve = {"l50": {"1991": 300.0, "2005": 360.0}, "width": 30.0, "fall_l50": 520.0, "fall_width": 50.0}
    own, built_in = (
        solve(small.with_settings({"selectivity.sport": curve | {"form": form}})).objective
        for form in ("function:dome", "rise_and_fall")
    )
    assert own == pytest.approx(built_in, rel=1e-12)


def test_the_compiled_model_is_keyed_on_all_that_the_function_uses(model):
    outside = {"shift": 0.0, "table": np.ones(8)}
    bam_py.register_selectivity(
        "gamma", lambda a, peak, width: gamma(a + outside["shift"], peak, width) * outside["table"]
    )

    def key():
        return repr(pack(assemble(model).inputs).structure)

    keys = [key(), key()]
    outside["shift"] = 1e-9
    keys.append(key())
    outside["table"][5] += 1e-9
    keys.append(key())
    assert keys[0] == keys[1] and len(set(keys)) == 3


def test_a_result_opens_without_the_code_and_refuses_new_work(stored):
    with_code = bam_py.load_result(stored)
    REGISTERED.clear()
    fit = bam_py.load_result(stored)
    assert fit.summary["warnings"] == with_code.summary["warnings"]
    assert fit._solution.objective == pytest.approx(fit.summary["objective"], rel=1e-10)
    assert figures.stock_recruit(fit).axes
    for work in (bam_py.fit, lambda folder: bam_py.retro(folder, peels=1, workers=1)):
        with pytest.raises(bam_py.InputError, match=r"function:gamma.*not registered.*--code"):
            work(stored)


def test_a_changed_function_is_never_mixed_with_an_earlier_fit(stored):
    in_memory = bam_py.load_result(stored)
    bam_py.register_selectivity("gamma", other_gamma)
    for fit in (in_memory, bam_py.load_result(stored)):
        assert fit._solution.objective == pytest.approx(fit.summary["objective"], rel=1e-10)
        with pytest.raises(bam_py.InputError, match="gives other values than it did"):
            bam_py.retro(fit, peels=1, workers=1)


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda ages, peak, width: np.exp(-ages / peak), "Write it with jax.numpy"),
        (lambda ages, peak: ages, r"gives it \(the ages, peak, width\)"),
        (lambda ages, peak, width: peak, "a value for each of the 8 ages"),
    ],
)
def test_a_faulty_function_is_refused_by_name(model, function, said):
    bam_py.register_selectivity("gamma", function)
    with pytest.raises(bam_py.InputError, match=f"function:gamma.*{said}"):
        assemble(model)


def test_an_estimated_parameter_needs_bounds(model):
    with pytest.raises(bam_py.InputError, match=r"sport\.peak.*needs `bounds`"):
        model.with_settings({"selectivity.sport.peak": {"start": 3.0}})


def test_a_negative_curve_is_warned_of(model, solve):
    assert not list(negative_curves(with_kept_values(solve(model))))
    bam_py.register_selectivity("gamma", lambda ages, peak, width: gamma(ages, peak, width) - 0.2)
    (warning,) = negative_curves(with_kept_values(solve(model)))
    assert "negative" in warning


@pytest.mark.slow
def test_workers_get_code_that_they_cannot_import(stored, cli, tmp_path, monkeypatch):
    REGISTERED.clear()
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "curve_parts.py").write_text("def power(x, to):\n    return x**to\n")
    (tmp_path / "forms.py").write_text(CODE)
    arguments = ("retro", stored, "--peels", 2, "--workers", 2, "--out", tmp_path / "retro")
    status, _, errors = cli("--code", tmp_path / "forms.py", *arguments)
    assert status == 0, errors
    here = bam_py.retro(stored, peels=2, workers=1)
    sys.modules.pop("curve_parts")
    REGISTERED.clear()
    sent = bam_py.load_result(tmp_path / "retro")
    assert sent.summary["converged"]
    assert sent.summary["mohns_rho"] == pytest.approx(here.summary["mohns_rho"], abs=1e-6)
    assert "function:gamma" in bam_py.report(tmp_path / "retro", workers=1).html


def dirichlet(observed, predicted, n, log_theta):
    alpha = n * jnp.exp(log_theta) * predicted
    return (gammaln(alpha) - (alpha - 1) * jnp.log(observed)).sum() - gammaln(alpha.sum())


def draw_dirichlet(random, predicted, n, log_theta):
    return random.dirichlet(n * np.exp(log_theta) * predicted)


@pytest.fixture
def with_dirichlet(small):
    bam_py.register_likelihood("dirichlet", dirichlet, draw_dirichlet, lambda n, t: n * np.exp(t) + 1)
    stated = {"likelihood": "function:dirichlet", "added_share": 0.001}
    return small.with_settings(
        {
            f"composition.{name}.{key}": one
            for name in ("line_age", "survey_age")
            for key, one in stated.items()
        }
    )


def test_a_likelihood_is_scipys_for_rows_of_two_widths(with_dirichlet, solve):
    solution = solve(with_dirichlet)
    for name in ("line_age", "survey_age"):
        rows = with_dirichlet.data.compositions[name]
        theta = np.exp(solution.values[solution.layout.compositions[name].dispersion])
        observed, predicted = (
            (shares + 0.001) / (shares + 0.001).sum(axis=1, keepdims=True)
            for shares in (rows.shares, solution.predicted_composition(name))
        )
        each = map(stats.dirichlet.logpdf, observed, theta * rows.sample_size[:, None] * predicted)
        assert solution.components[f"composition.{name}"] == pytest.approx(-sum(each), rel=1e-10)


@pytest.mark.slow
def test_a_likelihood_recovers_its_dispersion_and_its_results_open_without_it(
    with_dirichlet, solve, tmp_path
):
    truth = solve(with_dirichlet, {"composition.line_age.log_theta": 2.0})
    fit = bam_py.fit(simulated_model(truth, np.random.default_rng(1)))
    estimate = fit.parameters.set_index("parameter").loc["composition.line_age.log_theta"]
    assert fit.converged and abs(estimate["estimate"] - 2) < 3 * estimate["se"] < 0.5
    assert len(fit.summary["user_code"]) == 3
    bam_py.ensemble(fit, tmp_path / "ensemble", n=2, workers=2)
    bam_py.diagnose(fit, tmp_path / "residuals", only="residuals", workers=1)
    bam_py.register_likelihood(
        "dirichlet", lambda *row, log_theta: 2 * dirichlet(*row, log_theta), draw_dirichlet, max
    )
    with pytest.raises(bam_py.InputError, match="your own functions"):
        bam_py.ensemble(replace(fit.model, _kept=()), tmp_path / "ensemble", n=3, workers=1)
    REGISTERED.clear()
    assert (
        "function:dirichlet" in bam_py.report(tmp_path / "ensemble", tmp_path / "residuals", workers=1).html
    )
