"""Starting values for R0, F, catchability and numbers at age, from the data where the file gives none."""

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import ZERO
from bam_py.assembly.recruitment import INITIAL_NUMBERS
from bam_py.model.biology import life_history
from bam_py.model.prediction import predict

TRIAL_F = 0.02
LARGEST_START_F = (
    0.5  # R0 is raised until no year's catch needs more, so that the first guess is never a crash
)
CATCH_SOLVING_ROUNDS = 12


def starting_values(layout: Layout) -> np.ndarray:
    table = layout.parameters
    inputs = layout.inputs
    values = table.start.copy()
    unknown = np.isnan(table.start)
    if not unknown.any():
        return values
    if (process := inputs.process) is not None and unknown[process.states].all():
        inputs = inputs._replace(process=process._replace(given=np.zeros(process.states.shape)))
    elif process is not None:
        values[process.states] = _nearest_known(values[process.states])
        unknown[process.states] = False
    r0 = table.slot("recruitment.log_r0")
    f_slots = inputs.fishing.log_f.ravel()
    # Where landings and discards share an F, the first of them that has a catch sets it.
    caught = np.flatnonzero((f_slots != ZERO) & (inputs.catch_and_indices.observed[inputs.rows.catches] > 0))
    has_catch = np.isin(np.arange(len(f_slots)), caught[np.unique(f_slots[caught], return_index=True)[1]])
    solved = unknown[f_slots] & has_catch
    first_year = [slot for slot in table.family(INITIAL_NUMBERS) if unknown[slot]]
    values[unknown] = 0.0
    # An F that has only zeros to fit ends on its lower bound, and would creep there from any other start.
    idle = np.setdiff1d(f_slots[unknown[f_slots]], f_slots[has_catch])
    values[idle] = table.lower[idle]
    values[f_slots[solved]] = np.log(TRIAL_F)

    def shortfall() -> np.ndarray:
        """ln(observed / predicted) of each removal and index value."""
        if first_year:
            z = life_history(values, inputs.biology).m[0] + LARGEST_START_F / 2
            set_within_bounds(
                np.array(first_year), values[r0] + np.log(inputs.structure.per_recruit(z)[-len(first_year) :])
            )
        return np.log(
            (inputs.catch_and_indices.observed + 1e-300)
            / (predict(values, inputs).catch_and_indices + 1e-300)
        )

    def set_within_bounds(slots: np.ndarray | int, wanted: np.ndarray | float) -> None:
        values[slots] = np.clip(wanted, table.lower[slots], table.upper[slots])

    if unknown[r0]:
        values[r0] = 15.0
        largest = shortfall()[inputs.rows.catches][has_catch] + values[f_slots[has_catch]]
        set_within_bounds(r0, values[r0] + largest.max() - np.log(LARGEST_START_F / 2))
    for _ in range(CATCH_SOLVING_ROUNDS if solved.any() else 0):
        wanted = values[f_slots[solved]] + shortfall()[inputs.rows.catches][solved]
        if unknown[r0] and wanted.max() > np.log(LARGEST_START_F):
            set_within_bounds(r0, values[r0] + 0.2)
        set_within_bounds(f_slots[solved], np.minimum(wanted, np.log(LARGEST_START_F)))
    gaps = shortfall()[inputs.rows.indices]
    log_q = inputs.catchability.q.block
    fitted = inputs.catch_and_indices.observed[inputs.rows.indices] > 0
    for slot in np.unique(log_q[unknown[log_q]]).tolist():
        rows = fitted & (log_q == slot)
        set_within_bounds(slot, values[slot] + np.median(gaps[rows]) if rows.any() else 0.0)
    if process is not None and unknown[process.states].all():
        set_within_bounds(
            process.states, np.log(predict(values, inputs).stock.numbers[-len(process.states) - 1 : -1])
        )
    return values


def _nearest_known(states: np.ndarray) -> np.ndarray:
    """[year, age]: each unknown value takes the nearest year's, or for a new age the mean of them all."""
    years = np.arange(len(states))
    filled = np.full_like(states, np.nanmean(states))
    for age, column in enumerate(states.T):
        if (known := ~np.isnan(column)).any():
            filled[:, age] = np.interp(years, years[known], column[known])
    return filled
