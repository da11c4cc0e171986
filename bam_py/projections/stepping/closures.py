"""What a closed season or area does to the fleets' F, and where their displaced effort goes."""

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, has_role
from bam_py.model.places import EMPTY, in_cells
from bam_py.model.state import NO_F, StockState
from bam_py.projections.scenarios.places import openings, within
from bam_py.projections.scenarios.schema import Closure
from bam_py.projections.scenarios.sectors import Sectors


def with_closure(state: StockState, closure: Closure, sectors: Sectors) -> StockState:
    """Effort is measured by its F on the whole stock, with the fish where they were in the recent years."""
    spec = sectors.spec
    is_open = openings([closure], sectors)
    every_f = state.every_f * in_cells(is_open.areas, spec.kinds_and_areas[0], state.m.shape[-1])
    closed = state
    if spec.seasons:
        every_f = every_f * (state.fleet_shares * is_open.seasons).sum(axis=-1, keepdims=True)
        closed = state._replace(fleet_shares=within(state.fleet_shares, is_open.seasons))
    is_bycatch = has_role(spec, BYCATCH)
    closed = closed.with_every_f(every_f, is_bycatch)
    if not closure.effort_moves:
        return closed
    raised = _raised(_stock_f(state), _stock_f(closed), closure.effort_moves, sectors)
    return closed.with_every_f(every_f * raised[..., None], is_bycatch)


def _stock_f(state: StockState) -> np.ndarray:
    """[stock, fleet]: the apical F that each puts on the whole stock."""
    return apical_f_of_each(state, state.seasons.of_each_fleet(state.every_f))


def apical_f_of_each(state: StockState, parts: np.ndarray) -> np.ndarray:
    """[stock, part], on the whole stock, from F [stock, part, by season]."""
    apical = state._replace(f_weights=0 * state.f_weights)
    return np.stack([apical.reported(one) for one in parts.swapaxes(0, 1)], axis=1)


def _raised(before: np.ndarray, after: np.ndarray, moves: float, sectors: Sectors) -> np.ndarray:
    """[stock, fleet]: what multiplies the F that is left. Heirs share effort in proportion to their own."""
    names = np.array(list(sectors.spec.fleet))
    leads = sectors.leaders == np.arange(len(names))
    still_open = names[after[0] > NO_F + EMPTY * before[0]].tolist()  # where there are fish
    gained = np.zeros_like(after)
    for row in np.flatnonzero(leads & (before[0] > NO_F)):
        takers = sectors.mask(sectors.heirs(names[row], still_open))
        displaced = moves * (before[:, row] - after[:, row])
        gained[:, takers] += (displaced / (after[:, takers].sum(axis=1) + NO_F))[:, None]
    return 1 + gained[:, sectors.leaders]
