import numpy as np
import pytest
from scipy import stats

from bam_py import InputError
from bam_py.spec.validation import validate
from bam_py.studies.ensembles.distributions import Distribution

CHANCES = np.array([0.001, 0.2, 0.5, 0.93])


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({"mean": -2.0, "cv": 0.25}, stats.norm(-2, 0.5)),
        ({"distribution": "lognormal", "median": 2.0, "sd": 0.4}, stats.lognorm(0.4, scale=2)),
        ({"distribution": "lognormal", "median": 2.0, "cv": 1.0}, stats.lognorm(np.log(2) ** 0.5, scale=2)),
        ({"distribution": "beta", "mean": 0.8, "sd": 0.1}, stats.beta(12, 3)),
        ({"distribution": "gamma", "mean": 6.0, "cv": 0.5}, stats.gamma(4, scale=1.5)),
    ],
)
def test_quantiles_match_scipy(stated, expected):
    whole = validate(Distribution, stated, "test")
    np.testing.assert_allclose([whole.quantile(p) for p in CHANCES], expected.ppf(CHANCES), rtol=1e-9)
    cut = validate(Distribution, stated | {"bounds": expected.ppf([0.1, 0.6]).tolist()}, "test")
    np.testing.assert_allclose([cut.quantile(p) for p in CHANCES], expected.ppf(0.1 + CHANCES / 2), rtol=1e-9)


def test_uniform_and_constant():
    assert validate(Distribution, {"distribution": "uniform", "bounds": [48, 53]}, "").quantile(0.2) == 49
    assert validate(Distribution, 4.9, "").quantile(0.2) == 4.9


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"mean": 1.0}, "either `sd` or `cv`"),
        ({"distribution": "lognormal", "mean": 1.0, "sd": 1.0}, "takes `median`"),
        ({"distribution": "uniform"}, "takes `bounds`"),
        ({"distribution": "beta", "mean": 0.5, "sd": 0.5}, "beta"),
        ({"distribution": "gamma", "mean": -1.0, "sd": 0.5}, "above 0"),
        ({"mean": 0.0, "cv": 0.5}, "comes to zero"),
        ({"mean": 0.11, "sd": 0.02, "bounds": [3, 19]}, "next to none"),
    ],
)
def test_faults(stated, message):
    with pytest.raises(InputError, match=message):
        validate(Distribution, stated, "test")
