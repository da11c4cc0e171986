"""Whether an ensemble is large enough, and which draws its spread comes from."""

import numpy as np
import pandas as pd

QUANTITIES = ["f_ratio", "ssb_ratio", "msst_ratio", "f_ref", "ssb_ref", "landings_ref"]
SIZES_SHOWN = 50
UNEXPLAINED = "(unexplained)"
MEMBERS_PER_DRAW = 3  # with fewer, a regression on the draws explains noise


def convergence_with_size(members: pd.DataFrame) -> pd.DataFrame:
    """The median and SE that the first `size` members give, and that SE's own standard error."""
    sizes = np.unique(np.ceil(np.arange(1, SIZES_SHOWN + 1) * len(members) / SIZES_SHOWN).astype(int))
    rows = []
    for quantity in QUANTITIES:
        every = members[quantity].where(members["kept"]).to_numpy()
        for size in sizes:
            values = every[:size][~np.isnan(every[:size])]
            if len(values) > 1:
                se, squares = values.std(ddof=1), (values - values.mean()) ** 2
                error = squares.std(ddof=1) / np.sqrt(len(values)) / (2 * se) if se else 0.0
                rows.append((quantity, size, len(values), np.median(values), se, error))
    return pd.DataFrame(rows, columns=["quantity", "size", "members", "median", "se", "se_error"])


def influence_of_draws(members: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    """Each draw's rank correlation with each quantity, and its share of the variance of that one's ranks.

    A share is the draw's coefficient in a regression on them all, times its correlation (Pratt's measure).
    """
    # M stands for the terms of its own regression.
    terms = [f"natural_mortality.{key}" for key in ("a", "b", "max_age")]
    candidates, rows = draws.drop(columns=["member", *terms], errors="ignore"), []
    for quantity in QUANTITIES:
        used = members["kept"] & members[quantity].notna()
        values, varied = (
            members.loc[used, quantity],
            candidates[used].loc[:, lambda table: table.nunique() > 1],
        )
        if values.nunique() < MEMBERS_PER_DRAW or varied.empty:
            continue
        x, y = (_standard_ranks(table) for table in (varied, values))
        correlations, shares = x.T @ y, np.full(x.shape[1], np.nan)
        if len(y) >= MEMBERS_PER_DRAW * (x.shape[1] + 1):
            shares = np.linalg.lstsq(x, y, rcond=None)[0] * correlations
        order = np.lexsort((-np.abs(correlations), -shares))
        rows += [(quantity, varied.columns[k], correlations[k], shares[k]) for k in order]
        rows.append((quantity, UNEXPLAINED, np.nan, 1 - shares.sum()))
    return pd.DataFrame(rows, columns=["quantity", "draw", "rank_correlation", "share"])


def _standard_ranks(table: pd.DataFrame | pd.Series) -> np.ndarray:
    ranks = table.rank().to_numpy() - (len(table) + 1) / 2
    return ranks / np.linalg.norm(ranks, axis=0)


def rejections(members: pd.DataFrame) -> pd.DataFrame:
    """How many were rejected for each kind of reason, and where their status lay."""
    rejected = members[~members["kept"]]
    reasons = [text if text.startswith("on a bound") else text.split(":")[0] for text in rejected["reason"]]
    table = rejected.assign(reason=reasons).groupby("reason", as_index=False)
    counted = table.agg(
        members=("member", "size"),
        median_f_ratio=("f_ratio", "median"),
        median_ssb_ratio=("ssb_ratio", "median"),
    )
    return counted.sort_values("members", ascending=False, kind="stable", ignore_index=True)
