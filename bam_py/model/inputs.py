"""What the model is given besides its parameters.

Arrays and floats are arguments of the compiled objective, so changing them costs nothing. Shapes, text,
whole numbers and None are structure: changing them means compiling again. A `Slots` array holds positions
in the parameter vector. An option that a model does not use is None.
"""

from typing import NamedTuple, TypeAlias

from bam_py.formulas.arrays import Array
from bam_py.formulas.compositions import Sample
from bam_py.formulas.priors import PriorTerms

Slots: TypeAlias = Array


class Fecundity(NamedTuple):
    form: str
    of: str
    intercept: float
    coefficient: float
    exponent: float
    below: float
    value_below: float


class Biology(NamedTuple):
    ages: Array
    growth: Slots  # [curve, (linf, k, t0, cv)]; the population's curve is first
    weight_a: float  # for tonnes
    weight_b: float
    mortality: Array  # [age], before it is multiplied by both of
    mortality_scales: Slots
    spawning_time: float
    spawning_curve: int
    spawners: Array  # [year or 1, age]: what each fish's weight or batch fecundity is multiplied by
    fecundity: Fecundity | None


class Curves(NamedTuple):
    """The selectivity curves of one form. A curve that varies by year has a row for each year."""

    parameters: Slots  # [row, parameter]
    deviations: Slots | None  # the same shape


class Selectivity(NamedTuple):
    forms: dict[str, Curves]
    rescaled: Array  # [row, 1]
    held_age: Array  # [row, 1]
    is_set: Array  # [row, age]: 1 where the value is not the formula's, but
    set_value: Array  # this, or
    set_logit: tuple[Array, Slots] | None  # where the first is 1, the logistic of the second
    flattened: Array | None  # the rows that have a flat-topped copy
    envelopes: tuple[Array, Array] | None  # [envelope, candidate]: rows, and 1 unless it is padding


class Fishing(NamedTuple):
    log_f: Slots  # [fleet, year]
    fished: Array  # [fleet, year]: 1 unless F is zero
    before_data: tuple[Array, Array] | None  # [fleet, year]: 1 in those years; the weights of their mean
    is_discard: Array  # [fleet]
    growth: Array  # [fleet, year]: the curve that weighs the catch
    catch_unit: Array  # [fleet]: from whole tonnes to the fleet's reported weight


class Recruitment(NamedTuple):
    form: str
    lag: int
    parameters: Slots  # ln R0, the curve's shape, σ, autocorrelation
    deviations: Slots  # [year]
    estimated: Array  # [year]: 1 where there is a deviation
    end_weights: Array  # [(early, late), year]
    bias_correction: float
    sum_to_zero: float
    shifted: float


class Initial(NamedTuple):
    f: Slots
    shared: float  # 1 if the fleets' early Fs only share out `f`, 0 if they are multiplied by it
    early_weights: Array  # [fleet, year]
    included: Array  # [fleet]
    share_of: Array  # [fleet]: whose early F it takes, nearly always its own
    age_deviations: Slots | None  # [age]


class Sampling(NamedTuple):
    """Everything that catches or counts fish, as rows: each fleet in each year, then each index value,
    then each year behind a composition."""

    timings: Array  # the distinct times of year at which surveys count fish
    source: Array  # [row]: year + years × (0 for a catch, or 1 + the position of its timing)
    curve: Array  # [row]: in the table of selectivities
    measure: Array  # [row]: 0 for numbers, or 1 + the growth curve that weighs it


class Density(NamedTuple):
    exponent: Slots  # [index value]
    ages: Array  # [index value, age]: 1 for those that count
    year: Array  # [index value]


class Catchability(NamedTuple):
    log_q: Slots  # [index value]
    steps: tuple[Slots, Array] | None  # [index, year]; each value's position among them
    trend: tuple[Slots, Array] | None  # [index value]: the rate; the years that it has acted
    density: Density | None


class CatchAndIndices(NamedTuple):
    """Observed removals by fleet and year, then index values."""

    observed: Array
    sd: Array
    offset: Array
    unit: Array  # from fish or tonnes


class CompositionBlock(NamedTuple):
    """Rows that share one way from ages to bins: a matrix, or a growth curve's age-length key."""

    sources: int  # how many of the sampling rows it takes
    pooling: Array | None  # [row, source]
    to_bins: Array | int


class CompositionGroup(NamedTuple):
    """Rows that share a likelihood and a width."""

    likelihood: str
    blocks: tuple[CompositionBlock, ...]
    sample: Sample
    dispersion: Slots  # [row, 1]


class Deviations(NamedTuple):
    """Parameters that are penalised as normal deviates."""

    value: Slots
    sd: Slots
    normalised: Array  # 1 where the SD is estimated, so that ln SD counts


class Averaging(NamedTuple):
    recent: Array  # [year]: the weights of the mean that gives current F
    recruit_weights: Array  # [year]: of mean recruitment, or all 0 to use the stock-recruit curve
    exploited: Array  # [age]: 1 for those in the exploitation rate


class Inputs(NamedTuple):
    biology: Biology
    selectivity: Selectivity
    fishing: Fishing
    recruitment: Recruitment
    initial: Initial
    sampling: Sampling
    catchability: Catchability
    catch_and_indices: CatchAndIndices
    length_edges: Array | None
    compositions: tuple[CompositionGroup, ...]
    deviations: Deviations | None
    priors: PriorTerms  # each [parameter]
    averaging: Averaging
    term_weights: Array  # of each term of the objective
