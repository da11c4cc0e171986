"""Starting values for R0, F and catchability, worked out from the data where the model file gives none."""

import numpy as np

from bam_py.assembly.layout import Layout
from bam_py.assembly.parameter_table import ZERO
from bam_py.model.prediction import predict

TRIAL_F = 0.02
LARGEST_START_F = (
    0.5  # R0 is raised until no year's catch needs more, so that the first guess is never a crash
)
CATCH_SOLVING_ROUNDS = 12


def starting_values(layout: Layout) -> np.ndarray:
    table, inputs = layout.parameters, layout.inputs
    values, unknown = table.start.copy(), np.isnan(table.start)
    if not unknown.any():
        return values
    r0, f_slots = table.slot("recruitment.log_r0"), inputs.fishing.log_f.ravel()
    solved = unknown[f_slots] & (f_slots != ZERO)
    values[unknown] = 0.0
    values[f_slots[solved]] = np.log(TRIAL_F)

    def shortfall() -> np.ndarray:
        """ln(observed / predicted) of each count."""
        return np.log(
            (inputs.catch_and_indices.observed + 1e-300)
            / (predict(values, inputs).catch_and_indices + 1e-300)
        )

    def set_within_bounds(slots: np.ndarray | int, wanted: np.ndarray | float) -> None:
        values[slots] = np.clip(wanted, table.lower[slots], table.upper[slots])

    if unknown[r0]:
        values[r0] = 15.0
        largest = shortfall()[: len(f_slots)][f_slots != ZERO] + values[f_slots[f_slots != ZERO]]
        set_within_bounds(r0, values[r0] + largest.max() - np.log(LARGEST_START_F / 2))
    for _ in range(CATCH_SOLVING_ROUNDS if solved.any() else 0):
        wanted = values[f_slots[solved]] + shortfall()[: len(f_slots)][solved]
        if unknown[r0] and wanted.max() > np.log(LARGEST_START_F):
            set_within_bounds(r0, values[r0] + 0.2)
        set_within_bounds(f_slots[solved], np.minimum(wanted, np.log(LARGEST_START_F)))
    gaps = shortfall()
    for name in layout.spec.index:
        slot, series = table.slot(f"index.{name}.log_q"), layout.catch_and_indices[f"index.{name}"]
        if unknown[slot]:
            set_within_bounds(
                slot,
                values[slot] + np.median(gaps[series.rows][series.fitted]) if series.fitted.any() else 0.0,
            )
            unknown[slot] = False
    return values
