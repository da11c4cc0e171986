"""The geometric mean of F, for a fleet whose seasons each have their own."""

from bam_py.formulas.arrays import Array, namespace


def share_of_geometric_mean(f: Array, weights: Array, wholes: Array) -> Array:
    """[fleet]: each season's part of the geometric mean of their total, divided as their arithmetic mean is.

    `f` and `weights` are [fleet, year]. `wholes` [fleet, fleet] has 1 for the Fs that add up to each total.
    A mean for each season would fall whenever the same catch shifted between them.
    """
    xp = namespace(f, weights)
    total = xp.where(weights > 0, wholes @ f, 1.0)
    share = (weights * f).sum(axis=1) / xp.where(
        (weights > 0).any(axis=1), (weights * total).sum(axis=1), 1.0
    )
    return share * xp.exp((weights * xp.log(total)).sum(axis=1))
