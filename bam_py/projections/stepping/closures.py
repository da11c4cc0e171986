"""What a closed season or area does to the fleets' F, and where their displaced effort goes."""

import numpy as np

from bam_py.assembly.fleet_roles import BYCATCH, has_role
from bam_py.model.places import in_cells
from bam_py.model.state import NO_F, StockState
from bam_py.projections.scenarios.places import kinds_and_areas, openings, within
from bam_py.projections.scenarios.schema import Closure
from bam_py.projections.scenarios.sectors import Sectors


def with_closure(state: StockState, closure: Closure, sectors: Sectors) -> StockState:
    """Effort is measured by its F on the whole stock, with the fish where they were in the recent years."""
    spec = sectors.spec
    is_open = openings([closure], sectors)
    every_f = state.every_f * in_cells(is_open.areas, kinds_and_areas(spec)[0], state.m.shape[-1])
    closed = state
    if spec.seasons:
        every_f = every_f * (state.fleet_shares * is_open.seasons).sum(axis=-1, keepdims=True)
        closed = state._replace(fleet_shares=within(state.fleet_shares, is_open.seasons))
    is_bycatch = has_role(spec, BYCATCH)
    closed = closed.with_every_f(every_f, is_bycatch)
    if not closure.effort_moves:
        return closed
    raised = _raised(stock_f_by_fleet(state), stock_f_by_fleet(closed), closure.effort_moves, sectors)
    return closed.with_every_f(every_f * raised[..., None], is_bycatch)


def stock_f_by_fleet(state: StockState) -> np.ndarray:
    """[stock, fleet]: the apical F that each puts on the whole stock."""
    apical = state._replace(f_weights=0 * state.f_weights)
    by_fleet = state.seasons.of_each_fleet(state.every_f)
    return np.stack([apical.reported(by_fleet[:, row]) for row in range(by_fleet.shape[1])], axis=1)


def _raised(before: np.ndarray, after: np.ndarray, moves: float, sectors: Sectors) -> np.ndarray:
    """[stock, fleet]: what multiplies the F that is left.

    A fleet's effort moves to its own open seasons and areas. If it has none, it goes to the open fleets of
    its kind, in proportion to their F: to those of its own name or sector if there are any.
    """
    names = np.array(list(sectors.spec.fleet))
    leads = sectors.leaders == np.arange(len(names))
    is_open = after[0] > NO_F
    gained = np.zeros_like(after)
    for row in np.flatnonzero(leads & (before[0] > NO_F)):
        name = names[row]
        alike = (
            leads
            & is_open
            & sectors.mask([one for one in names if sectors.roles[one] == sectors.roles[name]])
        )
        circles = (
            [name],
            sectors.wholes.get(sectors.spec.fleet[name].part_of or "", ()),
            sectors.sector_of(name),
            names,
        )
        takers = next((found for circle in circles if (found := alike & sectors.mask(circle)).any()), alike)
        displaced = moves * (before[:, row] - after[:, row])
        gained[:, takers] += (displaced / (after[:, takers].sum(axis=1) + NO_F))[:, None]
    return 1 + gained[:, sectors.leaders]
