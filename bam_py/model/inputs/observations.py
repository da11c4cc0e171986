"""What was sampled, and what was seen."""

from typing import Annotated, NamedTuple

import numpy as np

from bam_py.formulas.arrays import namespace
from bam_py.formulas.compositions import Sample
from bam_py.model.inputs.varying import Floats, Rows, Slots, Varying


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
