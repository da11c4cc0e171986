"""Recovers selectivity parameters that an .rdat leaves out from the curves that it stores."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bam_py.assembly.layout import Layout
from bam_py.interop.bam.link import Link
from bam_py.interop.bam.observations import BamOutput
from bam_py.model.selectivity import selectivity_table

SAME_CURVE = 2e-6  # selectivities are stored to seven digits
SMALLEST_EFFECT = 1e-4  # on the curves, of a unit change along any mix of the parameters


def solved_from_curves(
    layout: Layout, output: BamOutput, link: Link, known: Mapping[str, float]
) -> dict[str, float]:
    """The selectivity parameters missing from `known`, if the fleets' stored curves fix them all exactly."""
    table = layout.parameters
    spec = layout.spec
    slots = [
        slot
        for slot in np.flatnonzero(table.estimated)
        if table.identity(slot).section == "selectivity" and table.names[slot] not in known
    ]
    if not slots:
        return {}
    rows = []
    stored = []
    for name, fleet in spec.fleet.items():
        prefix, _, code = link.bam_name(spec, "fleet", name).partition(".")
        matrix = output.content.get("sel.age", {}).get(f"sel.m.{code}{'.D' * (prefix == 'D')}")
        if isinstance(matrix, pd.DataFrame) and matrix.shape[1] == len(spec.all_ages):
            fished = matrix.reindex(layout.assessment.data.removals[name].years).dropna()
            rows.append(layout.curves.positions(spec.selectivity_of(fleet), fished.index.to_numpy()))
            stored.append(fished.to_numpy(dtype=float))
    if not rows:
        return {}
    values = table.starting_from(known).start

    def misfit(x: np.ndarray) -> np.ndarray:
        values[slots] = x
        curves = selectivity_table(values, layout.inputs.selectivity, layout.inputs.biology.ages, None).curves
        return (curves[np.concatenate(rows)] - np.concatenate(stored)).ravel()

    from scipy.optimize import least_squares

    bounds = (table.lower[slots], table.upper[slots])
    solved = least_squares(misfit, values[slots], bounds=bounds, xtol=1e-14, ftol=1e-14, gtol=1e-14)
    determined = np.linalg.matrix_rank(solved.jac, SMALLEST_EFFECT) == len(slots)
    if not determined or np.abs(solved.fun).max() > SAME_CURVE:
        return {}
    return {table.names[slot]: value for slot, value in zip(slots, solved.x.tolist(), strict=True)}
