"""The means over years and ages behind status."""

from typing import Annotated, NamedTuple

from bam_py.model.inputs.varying import Floats


class MeanLifeHistory(NamedTuple):
    """The weights of a mean over years."""

    years: Annotated[Floats, "year"]
    catch_weight: Annotated[Floats, "fleet weight_row"]


class RecentMeans(NamedTuple):
    """How each fleet's recent F is averaged, and what current F is. If no fleet has fished, it is neither."""

    years: Annotated[Floats, "fleet year"]  # weights; all 0 for a fleet that takes no part
    arithmetic: Annotated[Floats, "fleet"]  # 1 where the mean is arithmetic, 0 where it is geometric
    from_years: float  # 1 if current F is the geometric mean of the yearly F
    from_fleets: float  # 1 if it is the F of all the fleets, each at its own mean
    states_mix: bool = False  # if so, `from_fleets` takes the arithmetic mean of the yearly F
    given: Annotated[Floats, "fleet"] | None = None  # a relative F, in place of a mean
    selectivity_years: Annotated[Floats, "year"] | None = None  # weights; None for the last year
    wholes: Annotated[Floats, "fleet fleet"] | None = None  # see `whole_fleets`; None without catch by season


class Averaging(NamedTuple):
    recent: Annotated[Floats, "year"]  # the weights of a mean over the recent years
    fleets: RecentMeans
    bycatch: Annotated[Floats, "fleet"] | None  # 1 for those that are held at their recent F
    recruit_weights: Annotated[Floats, "year"]  # of mean recruitment, or all 0 to use the stock-recruit curve
    exploited: Annotated[Floats, "age"]  # 1 for those in the exploitation rate
    f_ages: Annotated[Floats, "age"] | None  # 1 for those that F is averaged over; None for apical F
    f_weighting: str
    f_measure: str | None
    reference: MeanLifeHistory
    projections: MeanLifeHistory | None  # None where it is the reference points'
