"""The one way in which a parameter varies in time.

    value = block value × e^(deviation + random walk + slope × covariate) × (1 + trend × years)

Selectivity, growth, M and catchability all come from here. Any part but the block value may be absent, and
then costs nothing. `assembly/varying.py` translates the model file's keys into a `Varying`.
"""

from bam_py.formulas.arrays import Array, namespace, take
from bam_py.model.inputs import Varying


def block_values(varying: Varying, values: Array) -> Array:
    """Without anything that varies within a block."""
    stated = take(values, varying.block)
    return namespace(values).exp(stated) if varying.logged else stated


def resolved(varying: Varying, values: Array, effects: Array, covariate: Array | None = None) -> Array:
    """Deviations and steps, which may be random effects, are read from `effects`."""
    xp = namespace(values)
    logarithms = []
    if varying.deviation is not None:
        logarithms.append(take(effects, varying.deviation))
    if walk := varying.walk:
        logarithms.append(take(xp.cumsum(take(effects, walk.steps), axis=1).ravel(), walk.reached))
    if varying.slope is not None and covariate is not None:
        logarithms.append(take(values, varying.slope) * covariate)
    if varying.logged:
        value = xp.exp(sum(logarithms, take(values, varying.block)))
    elif logarithms:
        value = block_values(varying, values) * xp.exp(sum(logarithms[1:], logarithms[0]))
    else:
        value = block_values(varying, values)
    if trend := varying.trend:
        value = value * (1 + take(values, trend.rate) * trend.years)
    return value
