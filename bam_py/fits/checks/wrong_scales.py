"""Numbers of the model file that are allowed, but that look to be on another scale."""

from collections.abc import Iterator

import numpy as np

from bam_py.fits.checks.rows import numbers_listed, series
from bam_py.fits.checks.unlikely_data import lengths_unlike_growth
from bam_py.fits.solution import Solution
from bam_py.formulas.units import MM_IN, TONNES_PER_UNIT
from bam_py.spec.parameter import Parameter
from bam_py.spec.scales import MISSING_CODES, Scale, scale_of, stated_numbers

WIDEST_PRIOR = 5.0  # as a CV, or an SD of logarithms
# log₁₀ k + 2 log₁₀ L∞, in cm. Fishes have 1.7 to 4, and cm given for mm take 2 from it.
SLOWEST_GROWTH = 1.5
SHORTEST_LONG_LIVED = 90.0  # mm
LIGHTEST_LONG_LIVED = 8.0  # g
LONG_LIVED_M = 0.5
GROWN = 0.93  # of L∞
DENSITIES = (0.002, 0.06)  # g/cm³, from eels to the deepest-bodied fish
FECUNDITY_POWERS = (0.2, 5.0)  # of weight; most fish have 0.8 to 1.6
NOTABLE_OFFSET = 0.1  # of a series' median


def numbers_out_of_range(solution: Solution) -> Iterator[str]:
    odd: dict[tuple[str, str, Scale], list[float]] = {}
    for key, stated in stated_numbers(solution.layout.spec):
        if (scale := scale_of(key)) is None:
            continue
        for words, value in _decisive(solution, key, stated, scale):
            if not scale.low <= value <= scale.high or abs(value) in MISSING_CODES[1:]:
                odd.setdefault((key, words, scale), []).append(value)
    for (key, words, scale), values in odd.items():
        is_code = any(abs(value) in MISSING_CODES for value in values)
        doubt = "looks like a code for a missing value" if is_code else "is unusual"
        shown = numbers_listed(dict.fromkeys(values))
        yield f"`{key}` {words} {shown}, which {doubt}. It is {scale.meaning}."


def _decisive(
    solution: Solution, key: str, stated: float | Parameter, scale: Scale
) -> Iterator[tuple[str, float]]:
    """The values that the fit cannot get away from, each after the words for it. A mere start is not one."""
    if not isinstance(stated, Parameter):
        yield "has", stated
        return
    table = solution.layout.parameters
    if stated.same_as is not None:
        if key in table.slots and not table.estimated[table.slots[key]]:
            yield "shares a value of", table.start[table.slots[key]]
    elif stated.fixed and stated.start is not None:
        yield "is fixed at", stated.start
    elif stated.prior:
        yield "has a prior centred on", stated.prior.centre
    elif stated.bounds and stated.bounds[0] > scale.high:
        yield "has a lower bound of", stated.bounds[0]
    elif stated.bounds and stated.bounds[1] < scale.low:
        yield "has an upper bound of", stated.bounds[1]


def _parameters(solution: Solution) -> Iterator[tuple[str, Parameter]]:
    for key, stated in stated_numbers(solution.layout.spec):
        if isinstance(stated, Parameter):
            yield key, stated


def unlikely_priors(solution: Solution) -> Iterator[str]:
    table = solution.layout.parameters
    said = " ".join(numbers_out_of_range(solution))
    for key, stated in _parameters(solution):
        slots = [table.slots[key]] if key in table.slots else table.family(key)
        if not (stated.estimated and (prior := stated.prior) and slots) or f"`{key}`" in said:
            continue
        lower = table.lower[slots[0]]
        upper = table.upper[slots[0]]
        slack = 1e-4 * (upper - lower)
        relative = prior.cv or (prior.spread**0.5 if prior.distribution == "lognormal" else 0.0)
        if not lower - slack <= prior.centre <= upper + slack:
            yield (
                f"The prior of `{key}` is centred on {prior.centre:g}, outside its bounds of {lower:g} to "
                f"{upper:g}. Both are on the scale of the parameter itself."
            )
        elif relative >= WIDEST_PRIOR:
            yield (
                f"The prior of `{key}` has {'a CV' if prior.cv else 'an SD of logarithms'} of {relative:g}, "
                "so it has next to no say. That is a fraction: 0.3 for 30%."
            )
        elif prior.multiplier in MISSING_CODES:
            yield f"The prior of `{key}` has a `multiplier` of {prior.multiplier:g}. Is that a missing value?"


def q_for_its_logarithm(solution: Solution) -> Iterator[str]:
    """A known catchability sets the size of the stock. It is seldom above 1, and nor is a mistyped one."""
    for name, index in solution.layout.spec.index.items():
        for key, stated in index.log_q_periods.values():
            value = stated.start if stated.fixed else stated.prior.centre if stated.prior else None
            if value is not None and 0 < value <= 1:
                yield (
                    f"`index.{name}.{key}` is held at or near {value:g}, which is a catchability of "
                    f"{np.exp(value):.3g}. If a catchability of {value:g} is meant, give its logarithm, "
                    f"{np.log(value):.3g}."
                )


def unlikely_growth(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    said = " ".join(numbers_out_of_range(solution))
    if any(lengths_unlike_growth(solution)):
        return
    for name, growth in layout.spec.growth.items():
        key = f"growth.{name}"
        lengths = solution.prediction.life.lengths[layout.sizes.length_owners.index(name)]
        if growth.length_file is not None:
            if lengths.max() < SHORTEST_LONG_LIVED and solution.state.m[-1] < LONG_LIVED_M:
                yield (
                    f"In `{key}.length_file` the oldest fish are {lengths[-1]:.3g} mm long, which is very "
                    "small for a fish that lives so long. Lengths are in mm, not cm or inches."
                )
        elif f"`{key}." not in said:
            linf, k = (solution.values[layout.parameters.slots[f"{key}.{one}"]] for one in ("linf", "k"))
            if np.log10(k * (linf / MM_IN["cm"]) ** 2) < SLOWEST_GROWTH:
                yield (
                    f"With `{key}.linf` at {linf:.4g} mm and `{key}.k` at {k:.3g}, these fish grow more "
                    "slowly than almost any. Lengths are in mm, not cm or inches, and k is per year."
                )
            elif lengths[0] > GROWN * linf and layout.spec.ages[0] <= 1:
                yield (
                    f"By `{key}`, fish of age {layout.spec.ages[0]} have {lengths[0] / linf:.0%} of their "
                    "full length. `k` is per year, and `t0` is in years, not months."
                )


def unlikely_weights(solution: Solution) -> Iterator[str]:
    """The assembled model refuses an error of a thousandfold, where it has a length to judge by."""
    spec = solution.layout.spec
    life = solution.prediction.life
    grams = life.weights / TONNES_PER_UNIT["g"]
    if spec.weight.a is not None and len(life.lengths):
        length = life.lengths[0, -1]
        plausible = DENSITIES[0] < grams[0, -1] / (length / MM_IN["cm"]) ** 3 < DENSITIES[1]
        if not plausible and "`weight.b`" not in " ".join(numbers_out_of_range(solution)):
            yield (
                f"By `weight.a` and `weight.b`, a fish of {length:.0f} mm weighs {grams[0, -1]:.3g} g. "
                "Unless it has so odd a shape, check that they are for lengths in mm and weights in "
                f"{spec.weight.unit}."
            )
    elif grams.max() < LIGHTEST_LONG_LIVED and solution.state.m[-1] < LONG_LIVED_M:
        yield (
            f"In `weight.file` the heaviest fish weigh {grams.max():.2g} g, which is very little for a fish "
            f"that lives so long. Check `weight.unit`, which is {spec.weight.unit}."
        )


def unlikely_fecundity(solution: Solution) -> Iterator[str]:
    """Its level cancels out of status, but a coefficient for cm or kg also bends its curve."""
    spec = solution.layout.spec
    eggs = spec.spawning.fecundity
    if eggs is None or eggs.file is not None or eggs.exponent == 0:
        return
    life = solution.prediction.life
    size_row = solution.layout.inputs.biology.spawner_size
    assert size_row is not None
    by_length = eggs.of == "length"
    sizes = life.lengths[size_row[-1]] if by_length else life.weights[size_row[-1]] / TONNES_PER_UNIT["g"]
    unit = "mm" if by_length else "g"
    if eggs.below is not None and not sizes.min() / 2 < eggs.below < sizes.max():
        yield (
            f"`spawning.fecundity.below` is {eggs.below:g} {unit}, but the fish run from {sizes.min():.4g} "
            f"to {sizes.max():.4g} {unit}."
        )
        return
    output = life.per_spawner[-1]
    if eggs.value_below is not None and eggs.value_below > output[-1]:
        yield (
            f"`spawning.fecundity.value_below` gives small fish {eggs.value_below:g} a batch, and the oldest "
            f"have {output[-1]:.3g}. It is on the formula's scale, before any `divisor`."
        )
        return
    # Near its intercept, the formula may rise as steeply as it likes.
    grown = np.flatnonzero((sizes > (eggs.below or 0)) & (sizes > (0.7 if by_length else 0.35) * sizes[-1]))
    if len(grown) < 2 or not output[grown[0]] > 0:
        return
    first = grown[0]
    power = np.log(output[-1] / output[first]) / np.log(sizes[-1] / sizes[first]) / (3 if by_length else 1)
    if not FECUNDITY_POWERS[0] < power < FECUNDITY_POWERS[1]:
        yield (
            f"By [spawning.fecundity], output rises as the power {power:.2g} of weight, where most fish have "
            f"about 1. Check `form` and `of`, and that the formula is for sizes in {unit}."
        )


def offsets_that_swamp_the_data(solution: Solution) -> Iterator[str]:
    offsets = solution.layout.spec.offsets
    for section in ("fleet", "index"):
        offset = offsets.of_series(section)
        key = "removals" if section == "fleet" and offsets.removals is not None else "lognormal"
        for one in series(solution, section):
            if offset > NOTABLE_OFFSET * np.median(one.observed):
                yield (
                    f"`offsets.{key}` adds {offset:g} to each value of {one.key}, whose median is "
                    f"{np.median(one.observed):.3g}, and so flattens it. Lower the offset."
                )


CHECKS = (
    numbers_out_of_range,
    unlikely_priors,
    q_for_its_logarithm,
    unlikely_growth,
    unlikely_weights,
    unlikely_fecundity,
    offsets_that_swamp_the_data,
)
