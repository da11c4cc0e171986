"""Sizes, natural mortality and spawning."""

from typing import Annotated, NamedTuple

from bam_py.formulas.seasons import Seasons
from bam_py.model.inputs.curves import SelectivityInputs
from bam_py.model.inputs.places import MovementInputs, Places
from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


class LengthSpread(NamedTuple):
    young: Annotated[Varying, "* group 1"]
    old: Annotated[Varying, "* group 1"] | None  # None where it is the same at every age
    is_sd: bool  # and not a CV
    by_age: bool  # whether it is linear in age, and not in length
    ends: Annotated[Floats, "2 * 1 1"] | None  # the ages at which it is `young` and `old`
    jumps: bool  # whether the plus group's is `old`, wherever the line has got to
    of_first_year: bool  # whether each age keeps the first year's, although its length changes


class PlusGroup(NamedTuple):
    decay: float
    oldest: int
    straight: bool
    mixes: Annotated[Floats, "year 1 1"] | None  # where growth varies: 1 from the year that it first changes
    # The year and the group whose numbers mix each, if they are not its own.
    mixed_as: tuple[Annotated[Rows, "year 1"], Annotated[Rows, "group"]] | None = None


class GrowthCurves(NamedTuple):
    """Some rows of lengths: curves of one form, the years of one curve that varies, or tables."""

    form: str
    parameters: dict[str, Varying]  # each [row, group, 1]
    anchors: Annotated[Floats, "2 * 1 1"] | None  # the ages of `young_length` and `old_length`
    timing: Annotated[Floats, "* 1 1"]
    settled: Annotated[Floats, "group 1"] | None  # the share of the year at which each group's life begins
    birth_length: float | None
    plus_group: PlusGroup | None
    borrows_growth: bool  # whether growth within a year is a share of that of the twelve months that follow
    yearly: bool
    may_shrink: bool
    estimated: bool  # whether any parameter is; if not, every weight and fecundity needs no gradient
    table: Annotated[Floats, "* 1 age"] | None  # mm, in place of a curve
    spread: LengthSpread


class LengthGrid(NamedTuple):
    """The model's own length bins."""

    edges: Annotated[Floats, "*"]  # one more than there are bins; fish beyond the last count in the last bin
    weight: Annotated[Floats, "group fine_length"] | None  # tonnes
    averages_weight: bool  # whether weight at age is the mean over these bins

    @property
    def midpoints(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2


class BinnedWeight(NamedTuple):
    chosen: Annotated[Floats, "length_row 1"]  # 1 where weight is that of the mean binned length
    edges: Annotated[Floats, "length"]
    midpoints: Annotated[Floats, "length"]


class Sizes(NamedTuple):
    """Every length at age and weight at age in a model, as the rows of two tables.

    Lengths are a row for each growth curve, or for each year of one that varies or is a table. Weights are
    those of the lengths, if there is a weight at length, then the rows of the tables of weight.
    """

    growth: tuple[GrowthCurves, ...]
    grid: LengthGrid | None
    weight_a: float | Annotated[Floats, "cell"] | None  # for tonnes
    weight_b: float | Annotated[Floats, "cell"] | None
    binned: BinnedWeight | None
    weights: Annotated[Floats, "given_weight cell"] | None  # tonnes


class FecundityAtSize(NamedTuple):
    form: str
    of: str
    intercept: float
    coefficient: float
    exponent: float
    below: float
    value_below: float


class SizedMortality(NamedTuple):
    """A shape of M that follows the population's growth."""

    shape: str
    exponent: float | None
    ages: Annotated[Floats, "age"]  # at which size is taken
    reference: Annotated[Floats, "*"] | None  # the ages over which the shape averages 1
    weight_a_grams: Annotated[Floats, "group 1"]
    weight_b: Annotated[Floats, "group 1"]
    from_mid_year: bool  # whether its year begins at the length that the fish have in mid-year


class SexChangeInputs(NamedTuple):
    to: str
    form: str
    parameters: dict[str, Varying]  # each [year or 1, 1]
    unchanged: Annotated[Floats, "1 *"] | None  # as stated, at each age and one more
    from_age: float
    spares_plus_group: bool = False  # in the years, but not in equilibria


class SexInputs(NamedTuple):
    female_share: Annotated[Varying, "year|1 1"]
    change: SexChangeInputs | None


class SettlementInputs(NamedTuple):
    times: Annotated[Floats, "settlement"]
    shares: Annotated[Floats, "settlement"]
    log_shares: Annotated[Varying, "year|1 settlement"] | None


class CurveByYear(NamedTuple):
    table: SelectivityInputs
    rows: Annotated[Rows, "year|1 group"]


class SpawningAtLength(NamedTuple):
    length_row: Annotated[Rows, "year|1"]
    per_spawner: Annotated[Floats, "group fine_length"]  # batch fecundity or weight; or 1 beside a table
    averages_fecundity: bool
    maturity: CurveByYear | None


class Biology(NamedTuple):
    ages: Annotated[Floats, "age"]
    sexes: SexInputs | None
    settlement: SettlementInputs | None
    places: Places | None
    seasons: Seasons  # without its movement
    movement: MovementInputs | None
    equilibria_keep_yearly_shares: bool  # of recruits, and of fish that move
    sizes: Sizes
    population_weight: Annotated[Rows, "year|1"]
    mortality: Annotated[Floats, "year|1 cell"]  # M is this × any `m_shape` × `m_level` × `m_scale`
    m_shape: SizedMortality | None
    m_level: Annotated[Varying, "year|1 group"]
    m_scale: Annotated[Varying, "year|1 group"]
    morph_m_scale: Annotated[Varying, "year|1 group"] | None  # a further multiplier
    # The fields of a MortalityProcess, if deviations in M reach the last year and so carry on in projections.
    m_process: Annotated[Slots, "3"] | None
    spawning_time: float
    spawner_size: Annotated[Rows, "year|1"] | None  # of lengths for fecundity at length, or else of weights
    spawner_weight: Annotated[Rows, "year|1"] | None  # for the mature biomass of each sex
    fecundity: FecundityAtSize | None
    fecundity_table: Annotated[Floats, "year|1 cell"] | None
    maturity: Annotated[Floats, "year|1 cell"]  # times any curves
    maturity_by_age: CurveByYear | None
    at_length: SpawningAtLength | None
    # What each fish's weight or batch fecundity is multiplied by, besides any curves of maturity.
    spawners: Annotated[Floats, "year|1 cell"]
    equilibrium_output: Annotated[Floats, "cell"] | None
    unfished_years: Annotated[Floats, "year"]  # the weights of the mean life history behind φ0
    initial_years: Annotated[Floats, "year"]
