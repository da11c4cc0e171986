"""The arrays for each fleet's fishing mortality."""

import numpy as np

from bam_py.assembly.parameter_table import ZERO, ParameterTable
from bam_py.assembly.sizes import SizeRows, per_tonne
from bam_py.model import inputs
from bam_py.spec.assessment import Assessment
from bam_py.spec.fields import by_year
from bam_py.spec.series_schema import Fleet


def release_mortality(fleet: Fleet, years: np.ndarray | int) -> np.ndarray:
    """The share of the fish in a fleet's table that die: all of them, for landings."""
    return by_year(fleet.release_mortality or {0: 1.0}, years)


def mean_of_first(has_f: np.ndarray, count: int | None) -> np.ndarray:
    """Weights that average a fleet's first `count` years of catch, or all of them."""
    chosen = has_f & (np.cumsum(has_f) <= (count or len(has_f)))
    return chosen / chosen.sum()


def fishing(assessment: Assessment, table: ParameterTable, sizes: SizeRows) -> inputs.Fishing:
    spec = assessment.settings
    years = np.array(assessment.settings.all_years)
    fleets = spec.fleet
    owners = [fleet.f_of or name for name, fleet in fleets.items()]
    log_f = np.array([table.by_label(f"fleet.{name}.log_f", spec.all_years) for name in owners])
    before = np.zeros(log_f.shape)
    weights = np.zeros(log_f.shape)
    for row, name in enumerate(owners):
        if early := fleets[name].before_data:
            first = assessment.data.removals[name].years[0]
            before[row] = (years >= early.from_year) & (years < first) & (log_f[row] == ZERO)
            weights[row] = mean_of_first(log_f[row] != ZERO, early.mean_of_first)
    removes = np.array([[float(fleet.removes_fish)] for fleet in fleets.values()])
    return inputs.Fishing(
        log_f=log_f,
        integrated=spec.process_error is not None and spec.process_error.integrate_f,
        fished=before + (log_f != ZERO),
        before_data=(before, weights) if before.any() else None,
        is_discard=np.array([float(fleet.kind == "discards") for fleet in fleets.values()]),
        own_f=np.array([float(fleet.f_of is None) for fleet in fleets.values()]),
        removes=None if removes.all() else removes,
        weight=np.array([sizes.weight_rows(f"fleet.{name}", years) for name in fleets]),
        catch_unit=np.array([per_tonne(spec, fleet) for fleet in fleets.values()]),
    )
