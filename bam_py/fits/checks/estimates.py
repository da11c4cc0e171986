"""What the optimiser found that a user should know: no minimum, bounds, idle parameters and kinks."""

import re
from collections.abc import Iterator

from bam_py.estimation.convergence import Convergence
from bam_py.fits.solution import Solution
from bam_py.spec.varying_parameters import stock_key
from bam_py.wording import listed

_LEVEL_OF_M = re.compile(r"mortality(\.(fe)?male)?\.(m|scale)(\.\d+)?")


def not_converged(convergence: Convergence) -> Iterator[str]:
    if not convergence.converged:
        yield f"Did not converge: {convergence.failure}. Do not use these numbers."


def _at_natural_limits(solution: Solution, convergence: Convergence) -> list[str]:
    table = solution.layout.parameters
    slots = map(table.slot, convergence.on_bound)
    return [table.names[slot] for slot in slots if table.at_natural_limit(slot, solution.values[slot])]


def on_bounds(solution: Solution, convergence: Convergence) -> Iterator[str]:
    natural = _at_natural_limits(solution, convergence)
    if pressed := [name for name in convergence.on_bound if name not in natural]:
        yield f"On a bound, and taken as known in the standard errors: {listed(pressed)}."


def _m_rests_on_the_constraint(solution: Solution) -> bool:
    spec = solution.layout.spec
    table = solution.layout.parameters
    estimated = (name for name, free in zip(table.names, table.estimated, strict=True) if free)
    constrained = spec.recruitment.sum_to_zero and bool(spec.deviation_years)
    return constrained and any(_LEVEL_OF_M.fullmatch(stock_key(name)) for name in estimated)


def notes(solution: Solution, convergence: Convergence) -> Iterator[str]:
    if natural := _at_natural_limits(solution, convergence):
        yield f"On a bound that is a natural limit, and so without a standard error: {listed(natural)}."
    if convergence.uninformed:
        yield f"No data inform: {listed(convergence.uninformed)}."
    if _m_rests_on_the_constraint(solution):
        yield (
            "M is estimated while the recruitment deviations must sum to zero, which makes its standard "
            "error and its profile too narrow. For those, set `recruitment.sum_to_zero` and any "
            "`shifted_penalty` to false."
        )
    if convergence.kinks:
        yield (
            f"The minimum lies on a kink, where two values tie for the peak of {listed(convergence.kinks)}. "
            "It is a true minimum, but standard errors are approximate."
        )
    if convergence.slow_gradient:
        yield (
            f"The quick gradient could not be used, because {convergence.slow_gradient}. "
            "The results are as good, but fitting takes up to twice as long."
        )
