"""A composition with one row for each year and one bin for each age or length, whatever its layout."""

import numpy as np

from bam_py.fits.checks.rows import Samples


def unsexed(sample: Samples) -> Samples:
    """A joint composition with its females and males added together."""
    if sample.stated.sex != "joint":
        return sample
    bins = len(sample.bins) // 2
    return sample._replace(
        stated=sample.stated.model_copy(update={"sex": "unsexed"}),
        bins=sample.bins[:bins],
        observed=sample.observed[:, :bins] + sample.observed[:, bins:],
        predicted=sample.predicted[:, :bins] + sample.predicted[:, bins:],
    )


def by_year(sample: Samples) -> Samples:
    """The rows of each year, such as ages at each length, are pooled by their sample sizes."""
    years, first = np.unique(sample.years, return_index=True)
    if len(years) == len(sample.years):
        return sample
    pooled = (years[:, None] == sample.years) * sample.size
    size = pooled.sum(axis=1)
    weights = pooled / size[:, None]
    return sample._replace(
        years=years,
        size=size,
        observed=weights @ sample.observed,
        predicted=weights @ sample.predicted,
        fish=np.add.reduceat(sample.fish, first),
    )
