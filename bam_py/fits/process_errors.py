"""From the log numbers at age that a state-space model estimates to their errors, and back."""

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.assembly.process_error import state_cells, state_keys
from bam_py.fits.groups import GROUP_COLUMNS, group_axes
from bam_py.fits.solution import Solution
from bam_py.model.population import survival_process
from bam_py.model.prediction import predict
from bam_py.model.stepping import as_states
from bam_py.spec.deviations import RECRUITMENT
from bam_py.spec.schema import ModelFile

BOTH = "both"  # the sex of recruits, which have one error between them
ALL = "all"  # their morph and their area


def process_errors(solution: Solution) -> pd.DataFrame:
    """`error` is ln N less its value under the dynamics. `standardised` is less its mean, over its SD."""
    spec = solution.layout.spec
    stock = solution.prediction.stock
    arrays = solution.layout.inputs.process
    assert arrays is not None and stock.survival_errors is not None
    process = survival_process(solution.values, arrays)
    recruits = stock.deviations[-len(arrays.states) :]
    standardised = np.c_[recruits / stock.sigma, (stock.survival_errors - process.mean) / process.sigma]
    cells = [
        (year, sex or BOTH, morph or ALL, area or ALL, age)
        for year in spec.state_years
        for sex, morph, area, age in state_cells(spec)
    ]
    table = pd.DataFrame(cells, columns=["year", *GROUP_COLUMNS, "age"]).assign(
        error=np.c_[recruits, stock.survival_errors].ravel(), standardised=standardised.ravel()
    )
    return table.drop(columns=[axis for axis in GROUP_COLUMNS if axis not in group_axes(spec)])


def with_errors(layout: Layout, values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The parameter vector whose states have these errors, [state year, state]."""
    process, values = layout.inputs.process, values.copy()
    assert process is not None
    numbers = predict(values, layout.inputs._replace(process=process._replace(given=errors))).stock.numbers
    values[process.states] = np.log(as_states(layout.inputs.structure, numbers[-len(errors) - 1 : -1]))
    return values


def implied_effects(solution: Solution, other: ModelFile) -> dict[str, float]:
    """Starts for a model that has states where this one has recruitment deviations, or the reverse."""
    spec = solution.layout.spec
    if not spec.state_years and not other.state_years:
        return {}
    stock = solution.prediction.stock
    starts = {
        f"{RECRUITMENT}[{year}]": float(stock.deviations[year - spec.years[0]])
        for year in spec.deviation_years
    }
    with np.errstate(divide="ignore"):
        states = np.log(as_states(stock.structure, stock.numbers))
    for year, row in zip(spec.all_years, states.tolist(), strict=False):
        starts |= {f"{key}[{year}]": value for key, value in zip(state_keys(spec), row, strict=True)}
    return starts
