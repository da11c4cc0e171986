"""Sizes, natural mortality and spawning."""

from typing import Annotated, NamedTuple

from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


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
