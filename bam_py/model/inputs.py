"""What the model is given besides its parameters.

Arrays and floats are arguments of the compiled objective, so changing them costs nothing. Shapes, text,
whole numbers and None are structure: changing them means compiling again. An option that a model does not
use is None.

Each array is annotated with its axes, and a test holds them. "year|1" has one row where nothing varies. A
`Slots` array holds positions in the parameter vector, and a `Rows` array positions in another table.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bam_py.formulas.arrays import namespace
from bam_py.formulas.compositions import Sample
from bam_py.formulas.priors import PriorTerms
from bam_py.formulas.structure import Structure

Floats: TypeAlias = NDArray[np.floating]
Slots: TypeAlias = NDArray[np.integer]
Rows: TypeAlias = NDArray[np.integer]


class Walk(NamedTuple):
    steps: Annotated[Slots, "* year"]  # a row for each random walk
    reached: Rows  # each value's position among them


class LinearTrend(NamedTuple):
    rate: Slots
    years: Floats  # for which it has acted


class Varying(NamedTuple):
    """Values of parameters that may vary in time; see `bam_py.model.varying`. Its arrays have one shape."""

    block: Slots
    logged: bool = False  # whether the block's parameter is the value's logarithm
    deviation: Slots | None = None
    walk: Walk | None = None
    slope: Slots | None = None  # on a covariate
    trend: LinearTrend | None = None


class GrowthCurves(NamedTuple):
    linf: Annotated[Varying, "growth 1"]
    k: Annotated[Varying, "growth 1"]
    t0: Annotated[Varying, "growth 1"]
    timing: Annotated[Floats, "growth 1"]
    estimated: bool  # whether any of the three is; if not, every weight and fecundity needs no gradient


class BinnedWeight(NamedTuple):
    chosen: Annotated[Floats, "length_row 1"]  # 1 where weight is that of the mean binned length
    edges: Annotated[Floats, "length"]
    midpoints: Annotated[Floats, "length"]


class Sizes(NamedTuple):
    """Every length at age and weight at age in a model, as the rows of two tables.

    Lengths are a row for each growth curve, then the rows of the tables of mean length. Weights are those of
    the lengths, if there is a weight at length, then the rows of the tables of weight.
    """

    curves: GrowthCurves | None
    lengths: Annotated[Floats, "given_length age"] | None  # mm
    length_cv: Annotated[Varying, "length_row 1"]
    weight_a: float | None  # for tonnes
    weight_b: float | None
    binned: BinnedWeight | None
    weights: Annotated[Floats, "given_weight age"] | None  # tonnes


class FecundityAtSize(NamedTuple):
    form: str
    of: str
    intercept: float
    coefficient: float
    exponent: float
    below: float
    value_below: float


class Biology(NamedTuple):
    ages: Annotated[Floats, "age"]
    sizes: Sizes
    population_weight: Annotated[Rows, "year|1"]
    mortality: Annotated[Floats, "year|1 age"]  # M is this × `m_level` × `m_scale`
    m_level: Annotated[Slots, ""]
    m_scale: Annotated[Varying, "year|1 1"]
    # The fields of a MortalityProcess, if deviations in M reach the last year and so carry on in projections.
    m_process: Annotated[Slots, "3"] | None
    spawning_time: float
    spawner_size: Annotated[Rows, "year|1"] | None  # of lengths for fecundity at length, or else of weights
    fecundity: FecundityAtSize | None
    fecundity_table: Annotated[Floats, "year|1 age"] | None
    spawners: Annotated[Floats, "year|1 age"]  # what each fish's weight or batch fecundity is multiplied by
    equilibrium_output: Annotated[Floats, "age"] | None
    unfished_years: Annotated[Floats, "year"]  # the weights of the mean life history behind φ0
    initial_years: Annotated[Floats, "year"]


class CurvesOfForm(NamedTuple):
    """The selectivity curves of one form. A curve that varies by year has a row for each year."""

    parameters: Annotated[Varying, "* *"]  # [row, parameter]
    growth_timing: Annotated[Floats, "* 1"] | None


class SelectivityInputs(NamedTuple):
    forms: dict[str, CurvesOfForm]
    rescaled: Annotated[Floats, "curve 1"]
    held_age: Annotated[Floats, "curve 1"]
    is_set: Annotated[Floats, "curve age"]  # 1 where the user's value replaces the formula's
    set_value: Annotated[Floats, "curve age"]  # selectivity fixed by the user at this age
    set_parameter: Annotated[Slots, "curve age"] | None  # selectivity estimated at this age
    set_logit: tuple[Floats, Slots] | None  # 1 where its logit is estimated instead; and that parameter
    flattened: Annotated[Rows, "*"] | None  # the curves that have a flat-topped copy
    envelopes: tuple[Rows, Floats] | None  # [envelope, candidate]: rows, and 1 unless it is padding
    mixtures: Annotated[Floats, "* *"] | None  # [mixture, row]: each curve's share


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


class EarlyLevel(NamedTuple):
    level: Annotated[Slots, ""]
    years: Annotated[Floats, "year"]  # 1 before the first deviation


class RecentMean(NamedTuple):
    averaged: Annotated[Floats, "year"]  # the weights of the mean
    years: Annotated[Floats, "year"]  # 1 after the last deviation


class RecruitmentInputs(NamedTuple):
    form: str
    lag: int
    log_r0: Annotated[Slots, ""]
    shape: Annotated[Slots, ""]  # steepness, or ln of Ricker's compensation ratio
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


class ProcessInputs(NamedTuple):
    """Errors in survival. The states are the log numbers at age of the model's last so many years."""

    states: Annotated[Slots, "state_year age"]
    sigma: Annotated[Slots, ""]
    age_correlation: Annotated[Slots, ""]
    year_correlation: Annotated[Slots, ""]
    coupled: float
    bias_correction: float
    # For simulation and for starting values: step through these errors, and pass over the states.
    given: Annotated[Floats, "state_year age"] | None = None


class InitialEquilibrium(NamedTuple):
    f: Annotated[Slots, ""]
    shared: float  # 1 if the fleets' early Fs only share out `f`, 0 if they are multiplied by it
    early_weights: Annotated[Floats, "fleet year"]
    included: Annotated[Floats, "fleet"]
    share_of: Annotated[Rows, "fleet"]  # whose early F it takes, nearly always its own
    age_deviations: Annotated[Slots, "age"] | None


class InitialPenalty(NamedTuple):
    sd: float
    log_target: Annotated[Floats, "age"] | None  # None for the equilibrium under the first year's Z
    log_expected_unit: float | None  # for reproduction only: ln of the target in this unit counts


class InitialNumbers(NamedTuple):
    log_numbers: Annotated[Slots, "age"]
    free_recruits: bool  # whether the first age is among them, or follows the stock-recruit curve
    penalty: InitialPenalty | None


class SampleRows(NamedTuple):
    """The only place that knows the order of the rows of `Sampling`, and so of `CatchAndIndices`."""

    fleets: int
    years: int
    index_values: int

    @property
    def catches(self) -> slice:
        return slice(0, self.fleets * self.years)

    @property
    def indices(self) -> slice:
        return slice(self.catches.stop, self.catches.stop + self.index_values)

    @property
    def samples(self) -> slice:
        """The index values, and then each year behind a composition."""
        return slice(self.catches.stop, None)

    @property
    def is_catch(self) -> np.ndarray:
        """For each row of `CatchAndIndices`."""
        return np.arange(self.indices.stop) < self.catches.stop

    def by_fleet(self, rows: np.ndarray) -> np.ndarray:
        """The catches' rows, as [fleet, year, ...]."""
        return rows[self.catches].reshape(self.fleets, self.years, *rows.shape[1:])

    def joined(self, by_fleet: np.ndarray, indices: np.ndarray) -> np.ndarray:
        return namespace(by_fleet, indices).concatenate([by_fleet.ravel(), indices])

    def split_samples(self, samples: np.ndarray) -> list[np.ndarray]:
        """The rows of the index values, and those of the compositions."""
        return namespace(samples).split(samples, [self.index_values])


class Sampling(NamedTuple):
    """Everything that catches or counts fish, with a row for each fleet or series in each of its years."""

    timings: Annotated[Floats, "timing"]  # the distinct times of year at which surveys count fish
    source: Annotated[Rows, "sample"]  # year + years × (0 for the mean, or 1 + the position of its timing)
    curve: Annotated[Rows, "sample"]  # in the table of selectivities
    measure: Annotated[Rows, "sample"]  # 0 for numbers, or 1 + the row of weights
    retention: Annotated[Floats, "sample age"] | None  # the share of the fish caught that is landed, or dies
    ages: Annotated[Floats, "sample age"] | None  # 1 for the ages that are counted


class Catchability(NamedTuple):
    q: Annotated[Varying, "index_value"]  # its covariate is −ln of depletion
    year: Annotated[Rows, "index_value"]
    of_spawners: Annotated[Floats, "index_value"] | None  # 1 where the index follows SSB
    density_ages: Annotated[Floats, "index_value age"] | None  # 1 for those that count in depletion


class CatchAndIndices(NamedTuple):
    """Observed removals and index values, in the rows that `SampleRows` names."""

    observed: Annotated[Floats, "value"]
    sd: Annotated[Floats, "value"]
    extra_sd: Annotated[Slots, "value"] | None
    bias_correction: Annotated[Floats, "value"] | None  # 1 where the prediction is the mean, not the median
    offset: Annotated[Floats, "value"]
    unit: Annotated[Floats, "value"]  # from fish or tonnes


class CompositionBlock(NamedTuple):
    """Rows that share one way from ages to bins: a matrix, one age-length key, or a key for each row."""

    sources: int  # how many of the sampling rows it takes
    pooling: Annotated[Floats, "* *"] | None  # [row, source]
    to_bins: Annotated[Floats, "age *"] | None
    length_row: int | Annotated[Rows, "*"] | None
    rescaled: bool  # whether the bins leave out some ages, and are scaled to sum to 1


class CompositionGroup(NamedTuple):
    """Rows that share a likelihood and a width."""

    likelihood: str
    blocks: tuple[CompositionBlock, ...]
    sample: Sample
    dispersion: Annotated[Slots, "* *"]  # [row, parameter]


class Deviations(NamedTuple):
    """Parameters that are penalised as normal deviates."""

    value: Annotated[Slots, "deviation"]
    centre: Annotated[Floats, "deviation"]
    sd: Annotated[Slots, "deviation"]
    normalised: Annotated[Floats, "deviation"]  # 1 where the SD is estimated, so that ln SD counts
    correlation: Annotated[Slots, "deviation"] | None  # with the one before it


class FSteps(NamedTuple):
    """The changes in ln F from one fished year to the next that are penalised."""

    value: Annotated[Slots, "f_step"]
    previous: Annotated[Slots, "f_step"]
    sd: Annotated[Floats, "f_step"]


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


class Averaging(NamedTuple):
    recent: Annotated[Floats, "year"]  # the weights of a mean over the recent years
    fleets: RecentMeans
    recruit_weights: Annotated[Floats, "year"]  # of mean recruitment, or all 0 to use the stock-recruit curve
    exploited: Annotated[Floats, "age"]  # 1 for those in the exploitation rate
    f_ages: Annotated[Floats, "age"] | None  # 1 for those that F is averaged over; None for apical F
    f_weighting: str
    reference: MeanLifeHistory
    projections: MeanLifeHistory | None  # None where it is the reference points'


class Terms(NamedTuple):
    """A number for each term of the objective, in named blocks. A block that a model lacks is None."""

    catch_and_indices: Annotated[Floats, "value"]
    recruitment: Annotated[Floats, "1"]
    end_penalties: Annotated[Floats, "2"]  # early, then late
    sum_to_zero: Annotated[Floats, "1"]
    priors: Annotated[Floats, "parameter"]
    compositions: Annotated[Floats, "*"] | None = None  # the rows of each group in turn
    deviations: Annotated[Floats, "deviation"] | None = None
    f_steps: Annotated[Floats, "f_step"] | None = None
    f_ceilings: Annotated[Floats, "fleet"] | None = None
    initial_numbers: Annotated[Floats, "age"] | None = None
    process_error: Annotated[Floats, "1"] | None = None

    def with_block(self, block: str, positions: Rows | slice, value: Floats | float) -> "Terms":
        """A copy in which some terms of one block have this value."""
        changed = getattr(self, block).copy()
        changed[positions] = value
        return self._replace(**{block: changed})


class Inputs(NamedTuple):
    structure: Structure
    biology: Biology
    selectivity: SelectivityInputs
    fishing: Fishing
    recruitment: RecruitmentInputs
    process: ProcessInputs | None
    initial: InitialEquilibrium | InitialNumbers
    rows: SampleRows
    sampling: Sampling
    catchability: Catchability
    catch_and_indices: CatchAndIndices
    length_edges: Annotated[Floats, "length"] | None
    compositions: tuple[CompositionGroup, ...]
    deviations: Deviations | None
    f_steps: FSteps | None
    f_ceilings: Annotated[Floats, "fleet 1"] | None
    priors: PriorTerms  # each [parameter]
    averaging: Averaging
    term_weights: Terms
    constant: float  # the parts of the objective that depend on no parameter
