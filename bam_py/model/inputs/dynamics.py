"""Fishing, recruitment, errors in survival and the first year."""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import namespace
from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


class HybridF(NamedTuple):
    steps: int
    largest: float
    unit: Annotated[Floats, "solved_fleet"]  # what a fish or a tonne counts as in its catch
    areas: Annotated[Floats, "solved_fleet *"]  # 1 for the one that it fishes
    cells: Annotated[Floats, "* cell"]  # 1 for each area's


class SolvedBySeason(NamedTuple):
    """Which of the solved fleets fish in each season."""

    fleets: Annotated[Rows, "season *"]
    in_use: Annotated[Floats, "season *"]  # 0 for padding
    positions: Annotated[Rows, "solved_fleet"]  # in `fleets`, flattened
    spawns_late: bool  # whether the year's own recruits depend on its F


class SolvedF(NamedTuple):
    """The Fs that are solved from the catch. `Fishing.log_f` has no parameter for them."""

    fleets: Annotated[Rows, "solved_fleet"]
    years: Annotated[Floats, "solved_fleet year"]  # 1 where it is solved
    shares_f: Annotated[Floats, "fleet solved_fleet"]  # 1 for itself, and for discards that share its F
    largest_log_f: Annotated[Floats, "solved_fleet"]
    at_midyear: bool = False  # by Pope's approximation, with no F that is a parameter
    given: Annotated[Floats, "fleet year"] | None = None  # for draws: ln F, taken as it is and not solved
    by_season: SolvedBySeason | None = None
    hybrid: HybridF | None = None
    spans_seasons: bool = False  # whether any of them fishes in more than one, and there is no `by_season`


class PriorOnF(NamedTuple):
    """On one year's F over some ages, with an SD of 1 in the logarithm."""

    f: float
    year: Annotated[Rows, ""]
    ages: Annotated[Floats, "cell"]  # 1 for those that count
    pooled: bool


class Fishing(NamedTuple):
    log_f: Annotated[Slots, "fleet year"]
    integrated: bool  # whether a Laplace fit integrates ln F out with the random effects
    fished: Annotated[Floats, "fleet year"]  # 1 unless F is zero
    before_data: tuple[Floats, Floats] | None  # [fleet, year]: 1 in those years; the weights of their mean
    is_discard: Annotated[Floats, "fleet"]
    own_f: Annotated[Floats, "fleet"]  # 0 for discards that share the F of a fleet's landings
    removes: Annotated[Floats, "fleet 1"] | None  # 0 for a fleet that is left out of total mortality
    weight: Annotated[Rows, "fleet year"]  # what weighs the catch
    catch_unit: Annotated[Floats, "fleet"]  # from whole tonnes to the fleet's reported weight
    solved: SolvedF | None = None
    prior: PriorOnF | None = None


class EarlyLevel(NamedTuple):
    level: Annotated[Slots, ""]
    years: Annotated[Floats, "year"]  # 1 before the first deviation


class RecentMean(NamedTuple):
    averaged: Annotated[Floats, "year"]  # the weights of the mean
    years: Annotated[Floats, "year"]  # 1 after the last deviation


class EarlyYearClasses(NamedTuple):
    """Those that recruited before the first year, and that have a deviation."""

    deviations: Annotated[Slots, "early_year"]
    shifts: Annotated[Floats, "early_year"]


class DeviationSeries(NamedTuple):
    """For each year class: any early ones, and then one for each of the model's years."""

    deviations: Slots
    estimated: Floats
    shifts: Floats
    centred: Floats  # 1 for those that sum to zero, if any do


class RecruitmentInputs(NamedTuple):
    form: str
    lag: int
    log_r0: Annotated[Varying, "year|1 1"]
    shape: Annotated[Varying, "year|1 1"]  # steepness, or ln of Ricker's compensation ratio
    sigma: Annotated[Slots, ""] | None  # None where it is the root mean square of the deviations
    penalty_sd: Annotated[Floats, "year"] | None  # None where it is σ
    autocorrelation: Annotated[Slots, ""]
    deviations: Annotated[Slots, "year"]
    estimated: Annotated[Floats, "year"]  # 1 where there is a deviation
    # The centre of each deviation's penalty. In a late year, ln of its recruits over those expected.
    shifts: Annotated[Floats, "year"]
    end_weights: Annotated[Floats, "2 year"]  # of the early and the late penalty
    bias_correction: float
    sum_to_zero: float
    shifted: float
    early_level: EarlyLevel | None
    recent_mean: RecentMean | None
    log_expected_unit: float | None  # for reproduction only: ln of expected recruits in this unit counts
    early: EarlyYearClasses | None = None
    # Where the shape is the gain in the survival of the young: how many of them a unit of SSB stands for.
    young_per_ssb: float | None = None
    power: Annotated[Slots, ""] | None = None  # of the Ricker-power curve
    added_ssb: float | None = None  # for reproduction only: to each year's SSB, where the curve reads it
    centred: Annotated[Floats, "year_class"] | None = None  # 1 for those that sum to zero; None for all
    # Where the curve gives mean recruitment: the share of σ²/2 that is taken from each deviation.
    corrected: Annotated[Floats, "year_class"] | None = None

    @property
    def series(self) -> DeviationSeries:
        deviations = self.deviations
        estimated = self.estimated
        shifts = self.shifts
        if early := self.early:
            xp = namespace(estimated)
            deviations = xp.concatenate([early.deviations, deviations])
            # The series is unbroken, so they have deviations only while the first year has one.
            estimated = xp.concatenate([estimated[0] * xp.ones_like(early.shifts), estimated])
            shifts = xp.concatenate([estimated[0] * early.shifts, shifts])
        centred = estimated if self.centred is None else estimated * self.centred
        return DeviationSeries(deviations, estimated, shifts, centred)

    def with_ramp_and_sum_of(self, peel: "RecruitmentInputs") -> "RecruitmentInputs":
        """With the bias ramp, and the years that sum to zero, of the same model ending earlier."""
        later = (0, len(self.estimated) - len(peel.estimated))
        return self._replace(
            centred=None if peel.centred is None else np.pad(peel.centred, later),
            corrected=None if peel.corrected is None else np.pad(peel.corrected, later, mode="edge"),
        )

    def fully_corrected(self) -> "RecruitmentInputs":
        """Without a bias ramp, which allows for a shrinkage that only estimates at the mode have."""
        return self if self.corrected is None else self._replace(corrected=np.ones_like(self.corrected))


class ProcessInputs(NamedTuple):
    """Errors in survival. The states are the log numbers at age of the model's last so many years.

    Each year's are its recruits, of both sexes together, and then the older ages of each sex in turn.
    """

    states: Annotated[Slots, "state_year state"]
    sigma: Annotated[Slots, ""]
    age_correlation: Annotated[Slots, ""]
    year_correlation: Annotated[Slots, ""]
    coupled: float
    bias_correction: float
    shifts: Annotated[Floats, "state_year older_state"]  # of the errors' centres, from [prior_shifts]
    # For simulation and for starting values: step through these errors, and pass over the states.
    given: Annotated[Floats, "state_year state"] | None = None


class InitialCatches(NamedTuple):
    """Of the equilibrium before the first year, in each fleet's units."""

    observed: Annotated[Floats, "fleet"]  # 1 where there is none
    sd: Annotated[Floats, "fleet"]
    offset: Annotated[Floats, "fleet"]


class InitialEquilibrium(NamedTuple):
    f: Annotated[Slots, ""]
    shared: float  # 1 if the fleets' early Fs only share out `f`, 0 if they are multiplied by it
    early_weights: Annotated[Floats, "fleet year"]
    included: Annotated[Floats, "fleet"]
    share_of: Annotated[Rows, "fleet"]  # whose early F it takes, nearly always its own
    age_deviations: Annotated[Slots, "cell"] | None
    by_fleet: Annotated[Slots, "fleet"] | None = None  # each fleet's own F, in place of a share of `f`
    catches: InitialCatches | None = None
    on_curve: bool = True  # or else its recruitment is the unfished
    year_before: bool = False  # whether the first year has its own mortality and its own recruits
    wholes: Annotated[Floats, "fleet fleet"] | None = None  # see `whole_fleets`; None without catch by season


class InitialPenalty(NamedTuple):
    sd: float
    log_target: Annotated[Floats, "age"] | None  # None for the equilibrium under the first year's Z
    log_expected_unit: float | None  # for reproduction only: ln of the target in this unit counts


class InitialNumbers(NamedTuple):
    log_numbers: Annotated[Slots, "age"]  # of both sexes together
    free_recruits: bool  # whether the first age is among them, or follows the stock-recruit curve
    penalty: InitialPenalty | None
