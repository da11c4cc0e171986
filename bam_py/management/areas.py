"""Each area's part of the stock and of its reference points. Status itself is for the whole stock."""

from collections.abc import Mapping

import numpy as np

from bam_py.management.equilibrium import Equilibrium, Fishery
from bam_py.management.reference_points import reference_name
from bam_py.management.status import ratio
from bam_py.model.places import BY_AREA
from bam_py.model.state import StockState
from bam_py.spec.schema import ModelFile

ByArea = dict[str, np.ndarray]  # by quantity


def points_by_area(
    state: StockState, spec: ModelFile, points: Mapping[str, Equilibrium]
) -> dict[str, ByArea]:
    """[..., area], for each of `all_reference_points`. Empty without areas."""
    if not spec.area:
        return {}
    fished = Fishery(state, spec)
    unfished = Fishery(state._replace(bycatch_f=0 * state.bycatch_f), spec)
    return {name: (unfished if name == "unfished" else fished).by_area(one) for name, one in points.items()}


def yearly_by_area(state: StockState, spec: ModelFile, points: Mapping[str, ByArea]) -> ByArea:
    """[..., area, year]. SSB is set against the area's own part of the equilibria in `points`."""
    if not spec.area:
        return {}
    found = {name: state.by_area[..., row, :, :] for row, name in enumerate(BY_AREA)}
    ssb = found["ssb"]
    return found | {
        "ssb_share": ratio(ssb, ssb.sum(axis=-2, keepdims=True)),
        "ssb_ratio": ratio(ssb, points[reference_name(spec)]["ssb"][..., None]),
        "ssb_over_unfished": ratio(ssb, points["unfished"]["ssb"][..., None]),
    }
