"""How parameters vary in time, and the kinds of array."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Slots: TypeAlias = NDArray[np.integer]
Rows: TypeAlias = NDArray[np.integer]


class Walk(NamedTuple):
    steps: Annotated[Slots, "* year"]  # a row for each random walk
    reached: Rows  # each value's position among them


class LinearTrend(NamedTuple):
    rate: Slots
    years: Floats  # for which it has acted


class GradualChange(NamedTuple):
    """A parameter's `trend`. One that has none stays in the first year of its `span`."""

    to: Slots
    middle_year: Slots
    width: Slots
    span: Floats  # with a first axis of three years: the first of the change, the last, and now


class OffsetSlots(NamedTuple):
    """value × times × e^log_times + Σ plus"""

    times: Slots
    log_times: Slots
    plus: Slots  # with a last axis, for the steps of successive periods


class CovariateEffects(NamedTuple):
    """With a last axis of covariates."""

    slope: Slots
    value: Floats  # less its baseline


class Links(NamedTuple):
    """1 where deviations and covariates act on that scale, and not on the logarithm."""

    identity: Floats
    logit: Floats


class Varying(NamedTuple):
    """Values of parameters that may vary in time; see `bam_py.model.varying`. Its arrays have one shape."""

    block: Slots
    logged: bool = False  # whether the block's parameter is the value's logarithm
    deviation: Slots | None = None
    walk: Walk | None = None
    slope: Slots | None = None  # on a covariate that the model works out
    trend: LinearTrend | None = None
    period_offset: OffsetSlots | None = None
    sex_offset: OffsetSlots | None = None
    covariates: CovariateEffects | None = None
    links: Links | None = None
    gradual: GradualChange | None = None
