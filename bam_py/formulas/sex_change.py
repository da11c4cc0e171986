"""How recruits divide between the sexes, and how fish pass from one sex to the other."""

from bam_py.formulas.arrays import Array, Values, namespace, normal_cdf


def yearly_chances(unchanged: Array) -> Array:
    """At each age, from the share that is `unchanged` at each age and at one more."""
    return 1 - unchanged[..., 1:] / namespace(unchanged).maximum(unchanged[..., :-1], 1e-100)


def normal_chances(ages: Array, mean_age: Array, sd: Array, highest: Array) -> Array:
    """A normal distribution function, stretched to run from 0 at age 0 to `highest` at the last age."""
    rise = normal_cdf((ages - mean_age) / sd) - normal_cdf(-mean_age / sd)
    return highest * rise / rise[..., -1:]


def recruit_shares(female: Array, to: str | None, unchanged: Values = 1.0) -> Array:
    """[..., sex], from `female` [..., 1]. Of the sex that changes, only the `unchanged` remain."""
    female = 1 - (1 - female) * unchanged if to == "female" else female * unchanged
    return namespace(female).concatenate([female, 1 - female], axis=-1)


def transitions(chances: Array, to: str) -> Array:
    """[..., age, to, from], with females first."""
    xp = namespace(chances)
    moves = xp.asarray([[-1.0, 0.0], [1.0, 0.0]] if to == "male" else [[0.0, 1.0], [0.0, -1.0]])
    return xp.eye(2) + chances[..., None, None] * moves
