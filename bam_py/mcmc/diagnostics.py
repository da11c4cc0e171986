"""Whether the chains can be trusted. R-hat and effective sizes are rank-normalised and split, as in ArviZ."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

from bam_py.wording import listed

STATUS_RATIOS = ["f_ratio", "ssb_ratio"]
R_HAT_LIMIT = 1.01
FEWEST_EFFECTIVE = 400
R_HAT_LIMIT_FOR_ALL = 1.05  # among hundreds of parameters, a few pass 1.01 by chance
LEAST_ENERGY_MIXING = 0.3


def _halves(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    return ndtri((rankdata(draws).reshape(draws.shape) - 3 / 8) / (draws.size + 1 / 4))


def mixing(draws: np.ndarray) -> tuple[float, float, float]:
    """R-hat, and the effective sizes for the bulk and the 5% tails, of [chain, draw].

    NaN for a quantity that is constant, or undefined in some draws.
    """
    if not np.isfinite(draws).all() or np.ptp(draws) <= 1e-12 * np.abs(draws).max():
        return np.nan, np.nan, np.nan
    split = _halves(draws)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split)))
    tails = [1.0 * (split <= end) for end in np.quantile(draws, [0.05, 0.95])]
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(effective_sample_size(np.stack([bulk, *tails], axis=-1)))
        r_hat = np.fmax(gelman_rubin(bulk), gelman_rubin(folded))
    # Draws that alternate can make the estimate huge, or negative.
    most = split.size * np.log10(split.size)
    sizes = np.where(sizes < 0, most, np.minimum(sizes, most))
    return float(r_hat), float(sizes[0]), float(sizes[1:].min())


def diagnostics_table(status: Mapping[str, np.ndarray], parameters: Mapping[str, np.ndarray]) -> pd.DataFrame:
    rows = [
        (name, kind, *mixing(draws))
        for kind, quantities in (("status", status), ("parameter", parameters))
        for name, draws in quantities.items()
    ]
    return pd.DataFrame(rows, columns=["quantity", "kind", "r_hat", "ess_bulk", "ess_tail"])


def chains_table(
    trace: Mapping[str, np.ndarray], status: Mapping[str, np.ndarray], depth: int
) -> pd.DataFrame:
    energy = trace["energy"]
    return pd.DataFrame(
        {
            "chain": np.arange(len(energy)),
            "divergences": trace["diverging"].sum(axis=1),
            "at_max_depth": (trace["n_steps"] >= 2**depth - 1).sum(axis=1),
            "step_size": trace["step_size"][:, -1],
            "mean_steps": trace["n_steps"].mean(axis=1),
            "acceptance_rate": trace["acceptance_rate"].mean(axis=1),
            "energy_mixing": (np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1),
            **{f"median_{name}": np.median(status[name], axis=1) for name in STATUS_RATIOS},
        }
    )


def judge(diagnostics: pd.DataFrame, chains: pd.DataFrame) -> tuple[bool, list[str], list[str]]:
    """Whether the sampling converged, the warnings, and notes on what does not bear on status or advice."""
    table = diagnostics.set_index("quantity").sort_values("r_hat", ascending=False)
    is_ratio = table.index.isin(STATUS_RATIOS)
    r_hat = table["r_hat"]
    effective = table[["ess_bulk", "ess_tail"]].min(axis=1)
    apart = r_hat[r_hat >= np.where(is_ratio, R_HAT_LIMIT, R_HAT_LIMIT_FOR_ALL)]
    few = effective[is_ratio & (effective < FEWEST_EFFECTIVE)]
    doubtful = table.index[(r_hat >= R_HAT_LIMIT) | (effective < FEWEST_EFFECTIVE)]
    doubtful = doubtful.difference([*apart.index, *few.index], sort=False)
    is_status = table["kind"][doubtful] == "status"
    unjudged = table.index[is_ratio & r_hat.isna()]
    divergences = int(chains["divergences"].sum())
    deepest = int(chains["at_max_depth"].sum())
    faults = {
        f"The chains disagree: R-hat is up to {apart.max():.3f}, for {listed(list(apart.index))}. They may "
        "need more warm-up and draws, or be in different modes.": len(apart),
        f"Too few effective draws of {listed(list(few.index))}: {few.min():.0f}, where "
        f"{FEWEST_EFFECTIVE} are needed. Take more draws.": len(few),
        f"{divergences} of the draws diverged, so the chains may be missing part of the posterior. Raise "
        "target_accept, or give priors to what the data say little about.": divergences,
        "The chains never moved.": r_hat.isna().all(),
    }
    cautions = {
        _take_more(doubtful[is_status]): is_status.any(),
        f"There is no R-hat for {listed(list(unjudged))}: constant, or undefined in some draws.": len(
            unjudged
        ),
        "The chains move slowly between energies, so the tails may be too thin.": (
            chains["energy_mixing"].min() < LEAST_ENERGY_MIXING
        ),
    }
    notes = {
        _take_more(doubtful[~is_status]): not is_status.all(),
        f"{deepest} of the draws stopped at max_depth. That costs time, but biases nothing.": deepest,
    }
    failed = any(faults.values())
    heading = ["The sampling did not converge. Do not use these numbers."] if failed else []
    warnings = heading + [text for text, applies in (faults | cautions).items() if applies]
    return not failed, warnings, [text for text, applies in notes.items() if applies]


def _take_more(names: pd.Index) -> str:
    return (
        f"R-hat is over {R_HAT_LIMIT}, or there are under {FEWEST_EFFECTIVE} effective draws, for "
        f"{listed(names)}. Take more draws before quoting these."
    )
