"""The self-test: simulate data from the fit, refit each set, and measure bias and coverage."""

import math

import numpy as np
import pandas as pd
from scipy import special

from bam_py.arguments.seeds import random_generator
from bam_py.fits.refits import refit
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.simulate import simulated_model
from bam_py.parallel.executors import Failure
from bam_py.studies.diagnostics.runner import Runner
from bam_py.studies.diagnostics.verdicts import FAIL, PASS, WARN, Evidence, Findings, Row, judged
from bam_py.studies.study import note

SIMULATION_STREAM = 1  # of the seed
JUDGED = ("ssb_ratio", "f_ratio", "ssb_current", "ssb_ref", "f_ref")
YEARLY = ("ssb", "f", "recruits", "ssb_ratio", "f_ratio")
NOMINAL_COVERAGE = 0.95
LOW_COVERAGE = 0.85
SMALL_BIAS = 0.1
WARN_IF_LOST, FAIL_IF_LOST = 0.1, 0.5  # shares of the refits
STRAINED_PRIOR = 3.0  # prior SDs from its centre
NO_ERROR = 1e-9


def self_test(base: Fit, replicates: int, seed: int, run: Runner) -> Findings:
    outcomes = run(_replicate, (base, seed), range(1, replicates + 1), "Refitting simulated data")
    kept = {number: one for number, one in enumerate(outcomes, start=1) if not isinstance(one, Failure)}
    rows = [_losses([one for one in outcomes if isinstance(one, Failure)], replicates)]
    if len(kept) < 2:
        return Findings({}, rows)
    truth = _estimates(base)
    each = pd.concat(
        [one.assign(replicate=number, truth=truth["estimate"]) for number, one in kept.items()],
        ignore_index=True,
    )
    each = each[(each["truth"] > 0) & (each["estimate"] > 0)]
    each = each.assign(
        error=np.log(each["estimate"] / each["truth"]),
        # A fixed quantity has an interval of no width.
        covered=(each["lower"] <= each["truth"] * (1 + NO_ERROR))
        & (each["upper"] >= each["truth"] * (1 - NO_ERROR)),
    )
    final = each[each["year"].isna()]
    overall = _summarised(final, ["quantity"])
    evidence = []
    for row in overall.set_index("quantity").reindex(JUDGED).dropna().itertuples():
        own = final[final["quantity"] == row.Index]
        evidence += [_bias(row.Index, own["error"], base), _coverage(row.Index, own["covered"])]
    tables = {
        "self_test": overall,
        "self_test_replicates": final[["replicate", "quantity", "truth", "estimate", "lower", "upper"]],
        "self_test_timeseries": _summarised(
            each.dropna(subset="year").astype({"year": int}), ["quantity", "year"]
        ),
    }
    labelled = {name: table.assign(data="simulated").reset_index(drop=True) for name, table in tables.items()}
    return Findings(labelled, rows + judged("self_test", evidence))


def _replicate(shared: tuple[Fit, int], number: int) -> pd.DataFrame | Failure:
    base, seed = shared
    fit = refit(base, simulated_model(solution_of(base), random_generator(seed, SIMULATION_STREAM, number)))
    return _estimates(fit) if fit.converged else Failure(note(fit))


def _estimates(fit: Fit) -> pd.DataFrame:
    """The status, which has no year, and then the trajectories."""
    parts = [fit.status[["quantity", "estimate", "lower", "upper"]].assign(year=np.nan)]
    for name in YEARLY:
        columns = {name: "estimate", f"{name}_lower": "lower", f"{name}_upper": "upper", "year": "year"}
        parts.append(fit.timeseries[list(columns)].rename(columns=columns).assign(quantity=name))
    return pd.concat(parts, ignore_index=True)


def _summarised(each: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """`lower` and `upper` hold 95% of the estimates. `bias` is that of their geometric mean."""
    groups = each.groupby(keys, sort=False)
    columns = {
        "truth": groups["truth"].first(),
        "median": groups["estimate"].median(),
        "lower": groups["estimate"].quantile(0.025),
        "upper": groups["estimate"].quantile(0.975),
        "bias": np.expm1(groups["error"].mean()),
        "coverage": groups["covered"].mean(),
        "replicates": groups.size(),
    }
    return pd.DataFrame(columns).reset_index()


def _losses(failures: list[Failure], replicates: int) -> Row:
    lost = len(failures) / replicates
    verdict = FAIL if lost >= FAIL_IF_LOST else WARN if lost > WARN_IF_LOST else PASS
    reason = f"{replicates - len(failures)} of {replicates} fits to simulated data converged."
    if failures:
        reason += f" The rest are left out. The first: {failures[0].reason}"
    return Row("self_test", "convergence", 1 - lost, verdict, reason)


def _bias(name: str, errors: pd.Series, base: Fit) -> Evidence:
    bias = math.expm1(errors.mean())
    t = errors.mean() / max(errors.sem(), NO_ERROR)
    return Evidence(
        f"{name} bias",
        bias,
        f"In simulated data the bias is {bias:+.1%}",
        2 * special.stdtr(len(errors) - 1, -abs(t)),
        f"the model does not recover its own estimate{_strained_prior(base)}",
        f"within {SMALL_BIAS:.0%}" * (abs(bias) <= SMALL_BIAS),
    )


def _coverage(name: str, covered: pd.Series) -> Evidence:
    hits = int(covered.sum())
    share = float(covered.mean())
    return Evidence(
        f"{name} coverage",
        share,
        f"In simulated data {hits} of {len(covered)} intervals of 95% hold the truth",
        special.bdtr(hits, len(covered), NOMINAL_COVERAGE),
        "they are too narrow, or off centre",
        f"at least {LOW_COVERAGE:.0%}" * (share >= LOW_COVERAGE),
    )


def _strained_prior(base: Fit) -> str:
    """A prior that the real data overpower pulls freely on simulated data, and is the first suspect."""
    table = base.parameters[base.parameters["estimated"] & base.parameters["prior"].notna()]
    logged = (table["prior"] == "lognormal").to_numpy()
    values = table[["estimate", "prior_centre"]].to_numpy(copy=True)
    values[logged] = np.log(values[logged])
    distance = np.abs(values[:, 0] - values[:, 1]) / table["prior_sd"].to_numpy()
    if distance.max(initial=0.0) < STRAINED_PRIOR:
        return ""
    name = table["parameter"].iloc[distance.argmax()]
    return f". One suspect is the prior on {name}, whose estimate is {distance.max():.1f} SDs from its centre"
