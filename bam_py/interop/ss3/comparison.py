"""A model beside SS3's results, at SS3's estimates."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.estimation.starting import starting_values
from bam_py.fits.solution import Solution
from bam_py.interop.comparison import OBJECTIVE, Comparison, Precision, compared
from bam_py.interop.ss3 import advice
from bam_py.interop.ss3.by_year import furthest
from bam_py.interop.ss3.draft import Ss3Draft
from bam_py.interop.ss3.fishing.given_recruits import with_given_recruits
from bam_py.interop.ss3.reading import Ss3Run
from bam_py.interop.ss3.reading.results import Ss3Results

PROGRAM = "SS3"
PRECISION = Precision(absolute=0.01, relative=1e-6, digits=6)
FISH_PER_UNIT = 1000.0


def at_estimates(layout: Layout, draft: Ss3Draft) -> Solution:
    """A parameter that SS3 has no value for keeps its start."""
    values = starting_values(layout.with_parameters(layout.parameters.starting_from(draft.values)), False)
    return with_given_recruits(Solution(layout, values), draft.recruits)


def compare_with_ss3(layout: Layout, run: Ss3Run, draft: Ss3Draft) -> Comparison:
    """`layout` may have been edited since it was made from `draft`."""
    results = run.results
    if results is None or results.stale:
        why = (
            "Its results are of another run: " + " ".join(results.stale)
            if results
            else "It stored no results."
        )
        return compared(PROGRAM, [(OBJECTIVE, np.nan, np.nan)], [], why, PRECISION)
    solution = at_estimates(layout, draft)
    years = layout.spec.all_years
    with np.errstate(all="ignore"):
        status = [
            furthest("ssb", solution.state.ssb, years, results, "SSB"),
            furthest("recruits", solution.state.recruits / FISH_PER_UNIT, years, results, "Recr"),
            *advice.quantities(run, solution),
        ]
        return compared(PROGRAM, _terms(solution, results, draft), status, precision=PRECISION)


def _terms(solution: Solution, results: Ss3Results, draft: Ss3Draft) -> Iterator[tuple[str, float, float]]:
    layout = solution.layout
    ours = {name: layout.components[name].multiplier * value for name, value in solution.components.items()}
    yield OBJECTIVE, solution.objective, results.objective
    stored = dict(results.likelihoods)
    # The late deviations are part of our one series.
    stored["Recruitment"] = stored.get("Recruitment", 0.0) + stored.pop("Forecast_Recruitment", 0.0)
    for label in dict.fromkeys([*stored, *draft.terms, *draft.constants]):
        own = sum(ours.pop(name, 0.0) for name in (*draft.terms.get(label, ()), f"constants.extra.{label}"))
        theirs = stored.get(label, 0.0)
        if label != "TOTAL" and max(abs(own), abs(theirs)) > PRECISION.absolute / 100:
            yield label, own, theirs
    yield from (
        (name, value, np.nan) for name, value in ours.items() if abs(value) > PRECISION.absolute / 100
    )
