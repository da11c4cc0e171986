import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bam_py.studies.ensembles.explaining import (
    QUANTITIES,
    UNEXPLAINED,
    convergence_with_size,
    influence_of_draws,
)


@pytest.fixture(scope="module")
def made_up():
    """Two draws give 64% and 16% of the variance. Every tenth member is rejected, and wild."""
    strong, weak, idle, noise = np.random.default_rng(1).standard_normal((4, 5000))
    kept = np.arange(5000) % 10 > 0
    values = np.where(kept, -0.8 * strong + 0.4 * weak + 0.2**0.5 * noise, 100.0)
    draws = pd.DataFrame(
        {"member": range(5000), "idle": idle, "weak": weak, "strong": strong, "constant": 1.0}
    )
    return pd.DataFrame({"kept": kept} | dict.fromkeys(QUANTITIES, values)), draws


def test_influence_of_draws(made_up):
    members, draws = made_up
    table = influence_of_draws(members, draws).query("quantity == 'f_ratio'")
    assert table["draw"].tolist() == ["strong", "weak", "idle", UNEXPLAINED]
    np.testing.assert_allclose(table["share"], [0.64, 0.16, 0, 0.2], atol=0.05)
    expected = stats.spearmanr(
        draws["strong"][members["kept"]], members["f_ratio"][members["kept"]]
    ).statistic
    assert table["rank_correlation"].iloc[0] == pytest.approx(expected)
    assert influence_of_draws(members[:9], draws[:9])["share"].isna().all()


def test_convergence_with_size(made_up):
    members, _ = made_up
    row = convergence_with_size(members).set_index(["quantity", "size"]).loc["f_ratio", 2000]
    values = members[:2000].query("kept")["f_ratio"]
    assert row[["members", "median", "se"]].tolist() == pytest.approx([1800, values.median(), values.std()])
    assert row["se_error"] == pytest.approx(1 / np.sqrt(2 * 1800), rel=0.1)
