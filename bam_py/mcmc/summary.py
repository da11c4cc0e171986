"""From the chains' draws of parameters to stocks, status, diagnostics and tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from bam_py.fits.laplace_fit import FULL_CORRECTION
from bam_py.fits.members import Members, Record, member_record
from bam_py.fits.refits import inherited_warnings
from bam_py.fits.result import Fit, solution_of
from bam_py.fits.solution import Solution
from bam_py.fits.spread import member_status, spread_table, summarise_members
from bam_py.fits.spread_checks import off_centre_members
from bam_py.fits.summary import describe_model
from bam_py.management.status import basis_in_words
from bam_py.mcmc.chains import in_order
from bam_py.mcmc.diagnostics import chains_table, diagnostics_table, judge
from bam_py.mcmc.drawn_stocks import DrawnStocks
from bam_py.mcmc.netcdf import draws_tree
from bam_py.mcmc.nuts import Tuning
from bam_py.mcmc.posterior import Posterior
from bam_py.summaries import PosteriorSummary

DRAWS_PER_TASK = 200


def summarise_draws(
    base: Fit, trace: Mapping[str, np.ndarray], tuning: Tuning, seed: int, **where: Any
) -> Posterior:
    """`trace` is what `run_chains` gave, and `where` is for `run_tasks`."""
    solution = solution_of(base)
    shape = trace["lp"].shape
    layout = solution.layout
    table = solution.layout.parameters
    values = _values(solution, trace["x"])
    numbered = list(enumerate(values, start=1))
    batches = [numbered[first : first + DRAWS_PER_TASK] for first in range(0, len(values), DRAWS_PER_TASK)]
    parts = in_order(
        _records, DrawnStocks.of(base, seed), batches, stage="Working out each draw's stock", **where
    )
    stocks = Members.from_records(
        base.model, range(1, len(values) + 1), [one for part in parts for one in part]
    )
    spread, tables = summarise_members(stocks, solution)

    by_member = member_status(stocks)
    free = np.flatnonzero(table.estimated)
    status = {str(name): column.to_numpy().reshape(shape) for name, column in by_member.iloc[:, 1:].items()}
    parameters = {table.names[slot]: values[:, slot].reshape(shape) for slot in free}
    statistics = {name: draws for name, draws in trace.items() if name != "x"}
    diagnostics = diagnostics_table(status, parameters)
    chains = chains_table(trace, status, tuning.max_depth)
    chain, draw = np.indices(shape).reshape(2, -1)
    places = pd.DataFrame({"chain": chain, "draw": draw, "diverging": trace["diverging"].ravel()})
    names = pd.DataFrame({"parameter": list(parameters)})
    tables |= {
        "parameters": spread_table(names, [solution.values[free]], [values[:, free]]),
        "draws": pd.concat([by_member.iloc[:, :1], places, by_member.iloc[:, 1:]], axis=1),
        "diagnostics": diagnostics,
        "chains": chains,
    }
    converged, warnings, notes = judge(diagnostics, chains)
    if layout.spec.recruitment.bias_ramp:
        notes.append(FULL_CORRECTION)
    if not base.converged:
        warnings.append(
            "The base fit did not converge, so it was a poor guide, and its estimates mean little. "
            "The draws leave out the errors of mean recruitment "
            "and of late year classes, which need its covariance."
        )
    else:
        warnings += off_centre_members(base, by_member, "draws")
    if spread["undefined_status"]:
        warnings.append(
            f"Status is undefined in {spread['undefined_status']} draws, which the shares leave out."
        )
    if (only := layout.spec.reproduction_only).log_expected_recruits or only.log_expected_initial_numbers:
        warnings.append(
            "The terms in [reproduction_only] are no likelihood, and pull the draws towards fewer fish. "
            "Remove them for a posterior."
        )
    stocks = replace(stocks, warnings=tuple(warnings))
    summary = {
        **describe_model(layout.spec),
        "method": "nuts",
        "base_method": base.summary["method"],
        "converged": converged,
        "chains": shape[0],
        "draws": shape[1],
        **tuning._asdict(),
        "seed": int(seed),
        "max_r_hat": float(diagnostics["r_hat"].max()),
        "min_ess": float(diagnostics[["ess_bulk", "ess_tail"]].min().min()),
        "divergences": int(chains["divergences"].sum()),
        **spread,
        "status": f"{_in_words(spread)} {basis_in_words(layout)}".rstrip(),
        "left_out": [] if base.converged else ["recruitment"],
        "warnings": warnings + inherited_warnings(base),
        "notes": notes,
    }
    draws = draws_tree(parameters, status, statistics, stocks, table.identities)
    return Posterior(cast(PosteriorSummary, summary), tables, base, stocks, draws)


def _values(base: Solution, x: np.ndarray) -> np.ndarray:
    """[draw, whole parameter vector], with the recruitment deviations centred if the model centres them."""
    table = base.layout.parameters
    values = np.tile(base.values, (x.shape[0] * x.shape[1], 1))
    values[:, table.estimated] = x.reshape(len(values), -1)
    if base.layout.spec.recruitment.sum_to_zero and (slots := table.family("recruitment.deviation")):
        values[:, slots] -= values[:, slots].mean(axis=1, keepdims=True)
    return values


def _records(stocks: DrawnStocks, draws: list[tuple[int, np.ndarray]]) -> list[Record]:
    return [member_record(stocks.solution(number, values)) for number, values in draws]


def _in_words(spread: Mapping[str, Any]) -> str:
    events = {"overfishing is occurring": "overfishing", "the stock is overfished": "overfished"}
    shares = {event: spread[f"probability_{key}"] for event, key in events.items()}
    return " ".join(
        f"Whether {event} is undefined." if np.isnan(share) else f"In {share:.1%} of the draws, {event}."
        for event, share in shares.items()
    )
