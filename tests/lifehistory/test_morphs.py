import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

from bam_py import InputError
from bam_py import lifehistory as lh
from bam_py.lifehistory._morphs import criteria, morphs
from bam_py.lifehistory._morphs.model import MorphCurves, MorphPriors, block_sizes, curves_at, log_likelihoods

PRIORS = MorphPriors((300, 550), (0.1, 0.9), (0.01, 1.0), (0.0, 100.0), None)
AGE, LENGTH, MORPH = np.array([2.0, 5, 9, 9]), np.array([170.0, 260, 250, 400]), np.array([-1, -1, 1, 0])


def mixture(n, curves, seed=0):
    random = np.random.default_rng(seed)
    age, morph = random.integers(1, 16, n), random.integers(len(curves), size=n)
    length = random.normal(lh.von_bertalanffy(age, *np.array(curves)[morph].T, -0.5), 20)
    return pd.DataFrame({"age": age, "length": length.round(), "morph": morph + 1})


def narrow_posterior(draws=2000):
    quantiles = np.random.default_rng(0).normal(
        [0.3, 0.75, 0.25, 0.4, 0.8, 0.8, 0.3, 0.3], 0.03, (2, draws, 8)
    )
    return curves_at(quantiles, 2, PRIORS)


def test_uniform_numbers_give_the_stated_priors():
    random, n = np.random.default_rng(0), 5000
    ours = curves_at(random.random((n, sum(block_sizes(4, PRIORS)))), 4, PRIORS)
    ratios = -np.sort(-random.uniform(0.1, 0.9, (n, 3)))
    pairs = [
        (ours.linf[:, :1], random.uniform(300, 550, (n, 1))),
        (ours.linf[:, 1:] / ours.linf[:, :1], ratios),
        (ours.k, random.uniform(0.01, 1, (n, 4))),
        (ours.t0, -np.abs(random.normal(0, np.sqrt(10), (n, 4)))),
        (ours.share, random.dirichlet(np.ones(4), n)),
        (ours.sd, random.uniform(0, 100, (n, 1))),
    ]
    assert min(stats.ks_2samp(*pair).pvalue.min() for pair in pairs) > 0.001


def test_a_known_fish_uses_its_own_curve_and_an_unknown_one_the_mixture():
    curves = MorphCurves(*map(np.array, ([350, 250], [0.26, 0.43], [-0.75, -0.5], [0.7, 0.3], [30])))
    density = stats.norm.pdf(LENGTH, lh.von_bertalanffy(AGE, *(field[:, None] for field in curves[:3])), 30)
    mixed = curves.share @ density
    log_l, membership = log_likelihoods(curves, AGE, LENGTH, MORPH)
    assert np.exp(log_l) == approx([mixed[0], mixed[1], density[1, 2], density[0, 3]])
    assert membership[0] == approx([*(0.7 * density[0] / mixed)[:2], 0, 1])


def test_criteria_follow_their_definitions_in_any_chunks(monkeypatch):
    monkeypatch.setattr(criteria, "CELLS_AT_ONCE", 12_000)
    curves, number = narrow_posterior(), np.array([1.0, 3, 1, 2])
    ours = criteria.pointwise(curves, AGE, LENGTH, MORPH, number)
    log_l = log_likelihoods(curves, AGE, LENGTH, MORPH)[0].reshape(-1, 4)
    deviance = -2 * log_l @ number
    assert ours.dic == approx(deviance.mean() + deviance.var(ddof=1) / 2)
    assert ours.waic == approx(-2 * (np.log(np.exp(log_l).mean(axis=0)) - log_l.var(axis=0, ddof=1)))
    assert ours.loo_unsmoothed == approx(2 * np.log(np.exp(-log_l).mean(axis=0)))
    assert ours.membership.sum(axis=0) == approx(1)


@pytest.mark.slow
def test_smoothing_and_r_hat_match_arviz():
    from bam_py.mcmc.diagnostics import mixing

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

    curves = narrow_posterior()
    drifting = curves.sd[..., 0] + np.linspace(0, 3, 2000)
    assert mixing(drifting)[0] == approx(float(arviz.rhat(drifting)), rel=1e-4)
    assert mixing(drifting)[0] > 1.02
    if not hasattr(arviz, "psislw"):
        pytest.skip("this version of ArviZ has no psislw")
    log_l = log_likelihoods(curves, AGE, LENGTH, MORPH)[0].reshape(-1, 4).T
    log_weights, pareto_k = arviz.psislw(-log_l)
    ours = criteria.pointwise(curves, AGE, LENGTH, MORPH, np.ones(4))
    assert ours.pareto_k == approx(np.asarray(pareto_k), abs=1e-6)
    assert ours.loo == approx(-2 * special.logsumexp(log_l + log_weights, axis=1))


def test_partly_known_morphs(tmp_path):
    fish = mixture(200, [(500, 0.2), (320, 0.35)])
    fish["tag"] = fish["morph"].map({1: "zebra", 2: "ant"}).where(fish.index < 40)
    fish["area"] = np.where(fish["morph"] + (fish.index % 5 == 0) == 1, "deep", "shallow")
    options = {"known": "tag", "group": "area", "chains": 2, "warmup": 200, "draws": 1000}
    result = lh.morphs(fish, counts=2, t0=-0.5, **options, out=tmp_path / "out")
    linf = result.estimates.query("parameter == 'linf'")
    assert result.converged
    assert list(linf["known"]) == ["zebra", "ant"]
    assert list(linf["median"]) == approx([500, 320], abs=15)
    assigned = result.membership
    assert list(assigned["p_1"][:40]) == list(fish["morph"][:40] == 1)
    assert (assigned["morph"] == fish["morph"])[fish["age"] > 6].mean() > 0.97  # 4.5 SD apart or more
    expected = stats.chi2_contingency(pd.crosstab(fish["area"], assigned["morph"]), correction=False)
    assert (result.tests["statistic"][0], result.tests["p"][0]) == approx(expected[:2], rel=1e-9, abs=0)
    assert (tmp_path / "out" / "morphs.png").exists()


@pytest.mark.slow
def test_three_morphs_are_found_with_t0_free():
    result = lh.morphs(mixture(450, [(600, 0.2), (430, 0.3), (250, 0.5)]), counts=(2, 3), draws=1500)
    assert result.summary["preferred"] == 3 and result.criteria["converged"].iloc[-1]
    linf = result.estimates.query("morphs == 3 and parameter == 'linf'")
    assert list(linf["median"]) == approx([600, 430, 250], abs=15)


@pytest.mark.slow
def test_one_morph_is_preferred_when_there_is_one():
    result = lh.morphs(mixture(300, [(500, 0.2)]), t0=-0.5, chains=2, warmup=300, draws=1000)
    assert result.summary["preferred"] == 1


@pytest.mark.slow
def test_short_chains_and_tight_priors_are_flagged_and_a_seed_repeats():
    fish = mixture(100, [(500, 0.2), (320, 0.35)])
    options = {"known": "morph", "counts": 2, "linf_range": (300, 450), "warmup": 20, "draws": 50}
    result = lh.morphs(fish, **options)
    assert not result.converged
    assert "NOT CONVERGED" in str(result) and "edge of the prior `linf_range`" in str(result)
    assert "share" not in set(result.estimates["parameter"])
    pd.testing.assert_frame_equal(result.draws, lh.morphs(fish, **options).draws)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [0, 2]}, "from 1 to 6"),
        ({"counts": 2, "known": "morph"}, "3 known morphs"),
        ({"linf_range": (500, 300)}, "linf_range: needs a lower and a higher number"),
        ({"ratio_range": (0.5, 1.5)}, "from 0 to 1"),
        ({"t0": 3}, "youngest age"),
        ({"chains": 1}, "chains: must be at least 2"),
        ({"where": "age<3"}, "too few"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(InputError, match=message):
        lh.morphs(mixture(60, [(600, 0.2), (430, 0.3), (250, 0.5)]), **options)


def test_a_missing_sampler_is_explained(monkeypatch):
    monkeypatch.setattr(morphs, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"bam-py\[bayes\]"):
        lh.morphs(mixture(60, [(600, 0.2)]))
