"""A fit's posterior: e^(−objective) within the bounds, and so flat wherever no prior is given."""

from functools import partial
from typing import Any

import numpy as np

from bam_py.estimation.packing import pack, unpack
from bam_py.fits.result import Fit, solution_of, uncertainty_of
from bam_py.formulas.arrays import Array, namespace, take
from bam_py.mcmc.coordinates import Coordinates
from bam_py.mcmc.drawn_stocks import sampled_layout
from bam_py.mcmc.nuts import TargetDensity
from bam_py.model.objective import objective


def _cost(structure: Any, x: Array, held: Array, source: Array, floats: Array, integers: Array) -> Array:
    values = take(namespace(x).concatenate([held, x]), source)
    return objective(values, unpack(structure, floats, integers))


def posterior_density(base: Fit) -> TargetDensity:
    """Over every estimated parameter, even those that the fit left on a bound or found no data for."""
    solution, uncertainty = solution_of(base), uncertainty_of(base)
    table, values = solution.layout.parameters, solution.values
    precision = np.diag(np.where(np.isin(table.names, base.summary["uninformed"]), 0.0, table.typical**-2))
    if uncertainty is not None:
        precision[np.ix_(uncertainty.slots, uncertainty.slots)] = np.linalg.inv(uncertainty.covariance)
    free = np.flatnonzero(table.estimated)
    source = np.arange(len(values), dtype=np.int32)
    source[free] = len(values) + np.arange(len(free))
    structure, floats, integers = pack(sampled_layout(base).inputs)
    return TargetDensity(
        repr(structure),
        partial(_cost, structure),
        (values, source, floats, integers),
        Coordinates.around(values[free], precision[np.ix_(free, free)], table.lower[free], table.upper[free]),
    )
