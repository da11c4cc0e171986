"""Length at age, the age-length key, and eggs at size."""

from bam_py.formulas.arrays import Array, Values, namespace, normal_cdf, normal_tail
from bam_py.formulas.growth import von_bertalanffy

WHOLE_TAIL = 30.0  # standard deviations


def mid_year_length(ages: Array, linf: Values, k: Values, t0: Values, timing: Values = 0.5) -> Array:
    """A fish of age a is a + `timing` old on the curve's own clock."""
    return von_bertalanffy(ages + timing, linf, k, t0, xp=namespace(ages, linf))


def age_length_key(length: Array, cv: Array, edges: Array, far_tails: bool = False) -> Array:
    """Shares of each age [..., age] in each length bin [..., age, bin].

    Length is normal with SD = CV × mean, cut at zero. `edges` are the bins' lower ends, starting with 0;
    the last bin is open. Shares under 10⁻¹⁶ are rounding error unless `far_tails`, which is slower: ages at
    length need them, since one odd fish is compared with nothing else. With `far_tails` the first edge may
    be above 0, and its bin then takes the whole lower tail.
    """
    xp = namespace(length, cv)
    below_mean = (1 - edges / length[..., None]) / cv[..., None]

    def in_bins(longer: Array) -> Array:
        return longer - xp.concatenate([longer[..., 1:], xp.zeros_like(longer[..., :1])], axis=-1)

    if not far_tails:
        longer = normal_cdf(below_mean)
        return in_bins(longer) / longer[..., :1]
    # The share that is longer than an edge, as a whole number and a tail, whose differences stay apart.
    below_mean = xp.where((edges > 0) & (edges == edges[0]), WHOLE_TAIL, below_mean)
    whole = xp.where(below_mean > 0, 1.0, 0.0)
    side = 2 * whole - 1
    tail = -side * normal_tail(side * below_mean)
    return (in_bins(whole) + in_bins(tail)) / (whole + tail)[..., :1]


def batch_fecundity(
    form: str, size: Array, intercept: Values, coefficient: Values, exponent: Values
) -> Array:
    """intercept + coefficient × size^exponent; e to that power; or that for each unit of size."""
    value = intercept + coefficient * size**exponent
    if form == "relative":
        return value * size
    return namespace(size).exp(value) if form == "exponential" else value


def over_lengths(keys: Array, at_length: Array) -> Array:
    """[..., row, cell]: the mean of `at_length` [..., row, group, length] among the fish of each cell.

    `keys` are [row or 1, group, age, length].
    """
    xp = namespace(keys, at_length)
    if len(keys) == 1:
        means = xp.einsum("...gl,gal->...ga", at_length, keys[0])
    else:
        means = (at_length[..., None, :] * keys).sum(axis=-1)
    return means.reshape(*means.shape[:-2], -1)


def over_ages(keys: Array, numbers: Array) -> Array:
    """[..., row, group, length]: how `numbers` [..., row, cell] are spread over lengths."""
    xp = namespace(keys, numbers)
    numbers = numbers.reshape(*numbers.shape[:-1], *keys.shape[1:3])
    if len(keys) == 1:
        return xp.einsum("...ga,gal->...gl", numbers, keys[0])
    return (numbers[..., None] * keys).sum(axis=-2)
