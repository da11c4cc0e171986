"""What was sampled, and what was seen."""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import namespace
from bam_py.formulas.compositions import Sample
from bam_py.formulas.tails import Tails
from bam_py.formulas.user_formulas import UserFormula
from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


class SampleRows(NamedTuple):
    """The only place that knows the order of the rows of `Sampling`, and so of `CatchAndIndices`."""

    fleets: int
    years: int
    index_values: int
    denominators: int = 0  # of the values that are ratios, such as a mean weight
    mean_lengths: int = 0

    @property
    def catches(self) -> slice:
        return slice(0, self.fleets * self.years)

    @property
    def indices(self) -> slice:
        return slice(self.catches.stop, self.catches.stop + self.index_values)

    @property
    def samples(self) -> slice:
        """The index values, the denominators, the mean lengths, and then each year behind a composition."""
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
        """The rows of the index values, the denominators, the mean lengths and the compositions."""
        counts = [self.index_values, self.denominators, self.mean_lengths]
        return namespace(samples).split(samples, np.cumsum(counts).tolist())


class Patterns(NamedTuple):
    """The distinct ways in which fish are taken, in a model with sexes, lengths or curves of retention.

    A pattern is selectivity × (retention, or 1 − retention) × release mortality, by age times by length.
    """

    by_age: Annotated[Rows, "3 pattern group"]  # those three, in the table of curves by age
    by_length: Annotated[Rows, "3 pattern group"] | None
    released: Annotated[Floats, "pattern 1"]  # 1 where it is 1 − retention
    retention_has_ages: bool
    length_row: Annotated[Rows, "pattern|1"] | None
    moments: int  # how many rows each pattern has in the table; see `bam_py.model.patterns`
    dead: Annotated[Rows, "fleet year"]  # the pattern of the fish that a fleet kills
    met: Annotated[Rows, "fleet year"]  # and of all that it catches


class Sampling(NamedTuple):
    """Everything that catches or counts fish, with a row for each fleet or series in each of its years."""

    # The distinct sets of seasons over which mean numbers are taken; the first is the whole year.
    spans: Annotated[Floats, "span season"] | None
    timings: Annotated[Floats, "timing"]  # the distinct times of year at which surveys count fish
    source: Annotated[Rows, "sample"]  # year + years × its position among the spans, then the timings
    curve: Annotated[Rows, "sample"]  # in the table of selectivities, or in that of the patterns
    measure: Annotated[Rows, "sample"]  # 0 for numbers, or 1 + the row of weights
    # The share of the fish caught that is landed, or dies; and 0 outside the series' areas.
    retention: Annotated[Floats, "sample cell"] | None
    ages: Annotated[Floats, "sample cell"] | None  # 1 for the ages and sexes that are counted
    patterns: Patterns | None


class Catchability(NamedTuple):
    q: Annotated[Varying, "index_value"]  # its covariate is −ln of depletion
    year: Annotated[Rows, "index_value"]
    # 1 where the index follows one of the stock's series by year, and the position of its value among them.
    follows: tuple[Floats, Rows] | None
    density_ages: Annotated[Floats, "index_value cell"] | None  # 1 for those that count in depletion
    power: tuple[Slots, Floats] | None = None  # and the unit of abundance that is raised to it
    follows_areas: bool = False  # whether any index follows one area's spawners or recruits


class CatchAndIndices(NamedTuple):
    """Observed removals and index values, in the rows that `SampleRows` names."""

    observed: Annotated[Floats, "value"]
    sd: Annotated[Floats, "value"]
    extra_sd: Annotated[Slots, "value"] | None
    bias_correction: Annotated[Floats, "value"] | None  # 1 where the prediction is the mean, not the median
    offset: Annotated[Floats, "value"]
    unit: Annotated[Floats, "value"]  # from fish or tonnes
    freedom: Annotated[Floats, "value"] | None  # of Student's t errors, or 0 for normal ones
    denominator: Annotated[Rows, "value"] | None  # 0 for none, or 1 + its position among them
    pooled: tuple[Rows, Floats] | None  # [value, year]: the predictions whose mean it is, and their weights
    normal: Annotated[Floats, "2 value"] | None = (
        None  # 1 where errors are normal; and 1 where those are of odds
    )
    adds_sds: bool = False  # whether an extra SD is added to the stated one, and not its square
    catch_multipliers: Annotated[Varying, "fleet year"] | None = None  # reported catch over true catch


class Platforms(NamedTuple):
    """Index values whose errors are correlated. There is a term for each platform and year."""

    rows: Annotated[Rows, "platform_year member"]  # in `CatchAndIndices`
    present: Annotated[Floats, "platform_year member"]
    correlation: Annotated[Slots, "platform_year"]


class MeanLengths(NamedTuple):
    observed: Annotated[Floats, "mean_length"]
    fish: Annotated[Floats, "mean_length"]  # times the series' weight
    freedom: Annotated[Floats, "mean_length"] | None


class CompositionBlock(NamedTuple):
    """Rows that share one way from cells to bins: a matrix, one age-length key, or a key for each row."""

    sources: int  # how many of the sampling rows it takes
    pooling: Annotated[Floats, "* *"] | None  # [row, source]
    to_bins: Annotated[Floats, "* *"] | None  # from cells; or for lengths, from each group's bins of the grid
    length_row: int | Annotated[Rows, "*"] | None
    rescaled: bool  # whether the bins leave out some ages, and are scaled to sum to 1
    among: Annotated[Floats, "* 1 fine_length"] | None = None  # 1 for the lengths that each source holds
    pools_numbers: bool = False  # whether a year's weight in a pool is multiplied by its number of fish
    # For a sample of several fleets, [fleet, year]: each one's F. The sources are then fleet after fleet.
    fleet_f: Annotated[Rows, "* *"] | None = None


class CompositionGroup(NamedTuple):
    """Rows that share a likelihood and a width."""

    likelihood: str
    blocks: tuple[CompositionBlock, ...]
    sample: Sample
    dispersion: Annotated[Slots, "* *"]  # [row, parameter]
    tails: Tails | None = None  # the sample is folded already
    added: Annotated[Floats, "* *"] | None = None  # to each share after that; the sample has it already
    formula: UserFormula | None = None  # of a likelihood that the user has registered
