import arviz
import numpy as np
import pytest

from bam_py.formulas.recruitment import autocorrelated
from bam_py.mcmc.diagnostics import chains_table, diagnostics_table, judge, mixing


def chains(autocorrelation=0.0, seed=1):
    return autocorrelated(np.random.default_rng(seed).standard_normal((1000, 4)), 1.0, autocorrelation).T


def verdict(f_ratio=None, parameter=None, divergences=0, msst=None):
    status = {"f_ratio": chains(seed=2) if f_ratio is None else f_ratio, "ssb_ratio": chains(seed=3)}
    status["msst"] = chains(seed=4) if msst is None else msst
    trace = dict.fromkeys(("n_steps", "step_size", "acceptance_rate"), np.ones((4, 1000)))
    trace |= {"energy": chains(), "diverging": np.arange(4000).reshape(4, -1) < divergences}
    table = diagnostics_table(status, {"p": chains() if parameter is None else parameter})
    converged, warnings, notes = judge(table, chains_table(trace, status, 10))
    return converged, " ".join(warnings), " ".join(notes)


@pytest.mark.parametrize(
    "draws", [chains(), np.exp(chains(0.8)), chains(-0.3), chains() * [[1], [1], [1], [3]]], ids=range(4)
)
def test_agrees_with_arviz(draws):
    r_hat, bulk, tail = mixing(draws)
    assert r_hat == pytest.approx(float(arviz.rhat(draws)), abs=1e-6)
    assert bulk == pytest.approx(float(arviz.ess(draws, method="bulk")), rel=0.05)
    assert tail == pytest.approx(float(arviz.ess(draws, method="tail", prob=(0.05, 0.95))), rel=0.05)


def test_good_chains_draw_no_warning():
    assert verdict() == (True, "", "")


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"f_ratio": chains() + np.c_[[0, 0, 0, 0.45]]}, "The chains disagree"),
        ({"parameter": chains() + np.c_[[0, 0, 0, 2.0]]}, "The chains disagree"),
        ({"f_ratio": np.ones((4, 1000)) * np.c_[[1, 2, 3, 4]]}, "The chains disagree"),
        ({"f_ratio": chains(0.9)}, "Too few effective draws of f_ratio"),
        ({"divergences": 1}, "1 of the draws diverged"),
    ],
)
def test_bad_chains_fail_in_plain_words(fault, words):
    converged, warnings, _ = verdict(**fault)
    assert not converged and words in warnings and "Do not use" in warnings


def test_one_slow_parameter_is_named_but_does_not_fail_the_run():
    converged, warnings, notes = verdict(parameter=chains(0.88))
    assert converged and not warnings and "for p." in notes


def test_a_slow_reference_point_is_a_warning():
    converged, warnings, notes = verdict(msst=chains(0.88))
    assert converged and "for msst." in warnings and not notes
