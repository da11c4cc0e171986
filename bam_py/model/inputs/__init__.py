"""What the model is given besides its parameters.

Arrays and floats are arguments of the compiled objective, so changing them costs nothing. Shapes, text,
whole numbers and None are structure: changing them means compiling again. An option that a model does not
use is None.

Each array is annotated with its axes, and a test holds them. "year|1" has one row where nothing varies. A
`Slots` array holds positions in the parameter vector, and a `Rows` array positions in another table.
"""

from typing import Annotated, NamedTuple

from bam_py.formulas.priors import PriorTerms
from bam_py.formulas.structure import Structure
from bam_py.model.inputs.averaging import Averaging, MeanLifeHistory, RecentMeans
from bam_py.model.inputs.curves import CurvesOfForm, SelectivityInputs
from bam_py.model.inputs.dynamics import (
    EarlyLevel,
    EarlyYearClasses,
    Fishing,
    InitialEquilibrium,
    InitialNumbers,
    InitialPenalty,
    ProcessInputs,
    RecentMean,
    RecruitmentInputs,
    SolvedF,
)
from bam_py.model.inputs.life import BinnedWeight, Biology, FecundityAtSize, GrowthCurves, Sizes
from bam_py.model.inputs.observations import (
    Catchability,
    CatchAndIndices,
    CompositionBlock,
    CompositionGroup,
    MeanLengths,
    Platforms,
    SampleRows,
    Sampling,
)
from bam_py.model.inputs.terms import Deviations, FSteps, Terms
from bam_py.model.inputs.varying import Floats, LinearTrend, Rows, Slots, Varying, Walk

__all__ = [
    "Averaging",
    "BinnedWeight",
    "Biology",
    "CatchAndIndices",
    "Catchability",
    "CompositionBlock",
    "CompositionGroup",
    "CurvesOfForm",
    "Deviations",
    "EarlyLevel",
    "EarlyYearClasses",
    "FSteps",
    "FecundityAtSize",
    "Fishing",
    "Floats",
    "GrowthCurves",
    "InitialEquilibrium",
    "InitialNumbers",
    "InitialPenalty",
    "Inputs",
    "LinearTrend",
    "MeanLifeHistory",
    "ProcessInputs",
    "RecentMean",
    "RecentMeans",
    "RecruitmentInputs",
    "Rows",
    "SampleRows",
    "Sampling",
    "SelectivityInputs",
    "Sizes",
    "Slots",
    "SolvedF",
    "Terms",
    "Varying",
    "Walk",
]


class Inputs(NamedTuple):
    structure: Structure  # for its shape alone: the shares of the sexes are in `LifeHistory`
    biology: Biology
    selectivity: SelectivityInputs
    by_length: SelectivityInputs | None
    fishing: Fishing
    recruitment: RecruitmentInputs
    process: ProcessInputs | None
    initial: InitialEquilibrium | InitialNumbers
    rows: SampleRows
    sampling: Sampling
    catchability: Catchability
    catch_and_indices: CatchAndIndices
    mean_lengths: MeanLengths | None
    length_edges: Annotated[Floats, "length"] | None  # of the data, in a model without a grid of its own
    compositions: tuple[CompositionGroup, ...]
    deviations: Deviations | None
    f_steps: FSteps | None
    f_ceilings: Annotated[Floats, "fleet 1"] | None
    priors: PriorTerms  # each [parameter]
    soft_bounds: PriorTerms | None
    averaging: Averaging
    term_weights: Terms
    constant: float  # the parts of the objective that depend on no parameter
    platforms: Platforms | None = None
