"""`influence`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bam_py.arguments.progress import Progress, silent
from bam_py.errors import InputError, Problems
from bam_py.fits.refits import base_fit
from bam_py.fits.result import Fit, solution_of
from bam_py.influences.answers import QUANTITIES
from bam_py.influences.elasticities import inputs_table, slopes_of
from bam_py.influences.fixed_inputs import FixedInput, fixed_inputs
from bam_py.influences.intervals import checked_sds, intervals
from bam_py.influences.left_out import left_out
from bam_py.influences.omissions import FILLED
from bam_py.influences.response import Response
from bam_py.influences.result import Influence, answer_labels, findings
from bam_py.session.threads import single_threaded
from bam_py.spec.assessment import Model
from bam_py.studies.study import check_arguments
from bam_py.wording import listed


def influence(
    result: Fit | Model,
    out: str | Path | None = None,
    *,
    sd: Mapping[str, float] | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Influence:
    """Find how every fixed input, observation and series moves status and next year's OFL, without refits.

    Parameters
    ----------
    result
        A converged fit, or its folder. A model is fitted first.
    out
        A folder to save the result in.
    sd
        Standard deviations of fixed inputs, in their own units, for the intervals to include, as in
        ``{"mortality.m": 0.02}``. The keys are those of the table `inputs`.
    overwrite
        Whether to replace an earlier result in `out`.
    progress
        Called as ``progress(stage, done, total)`` as the work goes on.

    Returns
    -------
    Influence
        Print it for the leaders. Confirm by a sensitivity run any row that is not `linear`.
    """
    check_arguments(out, overwrite, None, None)
    base = base_fit(result, progress=progress)
    _check_fit(base)
    solution = solution_of(base)
    table = solution.layout.parameters
    inputs = fixed_inputs(solution)
    sds = checked_sds(sd, inputs, [name for name, slot in table.slots.items() if table.estimated[slot]])
    with single_threaded(), np.errstate(all="ignore"):
        progress("Finding the Hessian")
        response = Response(base)
        progress("Moving each fixed input")
        slopes, stuck = slopes_of(
            response, [one for one in inputs if one.stated or one.value or one.key in sds]
        )
        _check_movable(sds, stuck)
        spread = intervals(base, response, {one.input.key: one for one in slopes}, sds)
        tables = {"inputs": inputs_table(response, slopes)}
        progress("Leaving out each observation")
        tables["observations"], tables["series"] = left_out(response)
    tables |= {"intervals": spread.table, "variance_shares": spread.shares}
    found = Influence.of(
        base,
        tables,
        {},
        [],
        spread.warnings,
        sd=sds,
        findings=list(findings(tables, {**base.summary, "sd": sds})),
        notes=list(_notes(base.summary, tables, stuck)),
    )
    if out is not None:
        found.save(out, overwrite)
    return found


def _check_fit(base: Fit) -> None:
    if not base.converged:
        raise InputError("result", "this fit did not converge, so its Hessian cannot show what drives it")
    if np.isnan(base.summary["f_ref"]):
        raise InputError("result", f"it has no status and no OFL to explain. {base.summary['status']}")


def _check_movable(sds: Mapping[str, float], stuck: list[FixedInput]) -> None:
    problems = Problems()
    for key in (one.key for one in stuck if one.key in sds):
        problems.add(f"SD of '{key}'", "this model has no use for it, or does not let it change by itself")
    problems.raise_any()


def _notes(
    summary: Mapping[str, Any], tables: dict[str, pd.DataFrame], stuck: list[FixedInput]
) -> Iterator[str]:
    yield (
        f"The OFL is the landings of {summary['years'][1] + 1} at {summary['reference']}, in "
        f"{summary['units']['catch']}, with no interim catch."
    )
    yield (
        "An elasticity says how much an input matters, and not how uncertain it is. That of an exponent is "
        "large because its coefficient is held."
    )
    labels = answer_labels(summary)
    estimates = zip(QUANTITIES, tables["intervals"]["estimate"], strict=True)
    if lacking := [labels[name] for name, estimate in estimates if np.isnan(estimate)]:
        yield f"These are undefined or 0 in this fit, so their columns are blank: {listed(lacking)}."
    if (tables["observations"]["without"] == FILLED).any():
        yield (
            "A year's catch cannot just be left out, since the fish were still caught. It is filled in from "
            "the years either side. For a whole fleet, see the elasticity of its removals among the inputs."
        )
    if keys := [one.key for one in stuck if one.stated]:
        yield f"These inputs cannot change by themselves, and so have no elasticity: {listed(keys)}."
    if held := summary["on_bound"]:
        yield f"These stay on their bounds, which therefore count among the inputs: {listed(held)}."
