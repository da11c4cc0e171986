"""The one way in which a parameter varies in time, or differs between the sexes.

    value = link⁻¹(link(its period's value) + deviation + random walk + Σ slope × covariate)
            × (1 + trend × years)

A period's value may be an offset from the first period's, or change gradually to another. A sex's value may
be an offset from the result. Any part but the first may be absent, and then costs nothing.
`assembly/varying.py` translates the model file's keys into a `Varying`.
"""

from bam_py.formulas.arrays import Array, namespace, normal_cdf, take
from bam_py.model.inputs.varying import GradualChange, Links, OffsetSlots, Varying


def resolved(varying: Varying, values: Array, effects: Array, covariate: Array | None = None) -> Array:
    """Deviations and steps, which may be random effects, are read from `effects`."""
    xp = namespace(values)
    changes = []
    if varying.deviation is not None:
        changes.append(take(effects, varying.deviation))
    if walk := varying.walk:
        changes.append(take(xp.cumsum(take(effects, walk.steps), axis=1).ravel(), walk.reached))
    if varying.slope is not None and covariate is not None:
        changes.append(take(values, varying.slope) * covariate)
    if stated := varying.covariates:
        changes.append((take(values, stated.slope) * stated.value).sum(axis=-1))
    value = _offset(take(values, varying.block), varying.period_offset, values)
    if gradual := varying.gradual:
        value = value + (take(values, gradual.to) - value) * _share_of_change(gradual, values)
    if varying.logged and varying.links is None:
        value = sum(changes, value)
    elif changes:
        value = _moved(value, sum(changes[1:], changes[0]), varying.links)
    if varying.logged:
        value = xp.exp(value)
    if trend := varying.trend:
        value = value * (1 + take(values, trend.rate) * trend.years)
    return _offset(value, varying.sex_offset, values)


def lasting(varying: Varying, values: Array, effects: Array) -> Array:
    """What an equilibrium takes: periods, trends and random walks, but no other deviation or covariate."""
    return resolved(varying._replace(deviation=None, covariates=None), values, effects)


def _share_of_change(gradual: GradualChange, values: Array) -> Array:
    """A normal distribution function of the year, rescaled to run from 0 to 1."""
    first, last, now = normal_cdf(
        (gradual.span - take(values, gradual.middle_year)) / take(values, gradual.width)
    )
    return (now - first) / (last - first)


def _offset(value: Array, offset: OffsetSlots | None, values: Array) -> Array:
    if offset is None:
        return value
    times, log_times, plus = (take(values, slots) for slots in offset)
    return value * times * namespace(values).exp(log_times) + plus.sum(axis=-1)


def _moved(value: Array, change: Array, links: Links | None) -> Array:
    xp = namespace(value, change)
    if links is None:
        return value * xp.exp(change)
    grown = value * xp.exp(change * (1 - links.identity))
    return grown / (1 + links.logit * (grown - value)) + links.identity * change
