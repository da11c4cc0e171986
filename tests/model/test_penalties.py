"""The penalties on yearly deviations, against SciPy's densities."""

import numpy as np
import pytest
from scipy import stats

VALUES = np.array([0.1, -0.25, 0.05, 0.3])
YEARS = [2011, 2014]


@pytest.mark.parametrize(
    ("key", "rho"),
    [
        ("selectivity.sport.deviations.a50", 0.0),
        ("mortality.deviations", 0.6),
    ],
)
def test_with_an_estimated_sd_the_penalty_is_the_normal_density(small, solve, key, rho):
    stated = {"years": YEARS, "sd": {"start": 0.3}} | ({"autocorrelation": rho} if rho else {})
    model = small.with_settings({key: stated})
    solution = solve(model, {f"{key}[{YEARS[0] + at}]": value for at, value in enumerate(VALUES)})
    covariance = 0.3**2 * rho ** np.abs(np.subtract.outer(range(4), range(4)))
    expected = -stats.multivariate_normal(cov=covariance).logpdf(VALUES) - 2 * np.log(2 * np.pi)
    assert solution.components[key] == pytest.approx(expected)
