"""Whether a scenario leaves a stock that changes sex short of the sex that its SSB leaves out."""

from collections.abc import Iterator

import numpy as np

from bam_py.management.reference_points import unfished_point
from bam_py.model.state import StockState
from bam_py.projections.cautions import Caution, Gravity
from bam_py.spec.schema import ModelFile

FEW_OF_UNFISHED = 0.25  # of that sex's share of the mature fish, in an unfished stock
FEW = 0.05  # of the mature fish, if that is under half the unfished share
_LEFT_OUT = {"female_biomass": "male", "fecundity": "male", "male_biomass": "female"}


def scarce_sex(spec: ModelFile, state: StockState, male_share: float, year: int) -> Iterator[Caution]:
    """`state` is one stock's, and `male_share` is that of the scenario's last `year`."""
    if spec.sexes is None or spec.sexes.change is None:
        return
    sex = spec.sexes.change.to
    if _LEFT_OUT.get(spec.spawning.measure) != sex:
        return
    shares = np.array([male_share, unfished_point(state, spec).male_share])
    share, unfished = shares if sex == "male" else 1 - shares
    if share < max(FEW_OF_UNFISHED * unfished, min(FEW, unfished / 2)):
        yield Caution(
            Gravity.ASSUMPTION,
            f"very few of the mature fish are {sex} {{}}. SSB, and so recruitment and status, take no "
            f'account of {sex}s. Compare a model with `spawning.measure = "mature_biomass"`.',
            f"by {year} ({share:.1%}, against {unfished:.1%} unfished)",
        )
