"""Numbers of the model file that are allowed, but that look to be on another scale."""

import re
from collections.abc import Iterator

import numpy as np

from bam_py.assembly.length_grid import weight_coefficients
from bam_py.assembly.sizes import growth_curves
from bam_py.fits.by_cell import female_cells
from bam_py.fits.checks.rows import numbers_listed, series
from bam_py.fits.checks.stock_values import moving_parameters, usual_lengths, values_of, who_and_when
from bam_py.fits.checks.unlikely_data import lengths_unlike_growth
from bam_py.fits.solution import Solution
from bam_py.formulas.growth import weight_at_length
from bam_py.formulas.units import MM_IN, TONNES_PER_UNIT
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import Parameter
from bam_py.spec.scales import MISSING_CODES, Scale
from bam_py.spec.size_schema import Growth
from bam_py.spec.stated_numbers import scale_in, stated_numbers

WIDEST_PRIOR = 5.0  # as a CV, or an SD of logarithms
# log₁₀ k + 2 log₁₀ L∞, in cm. Fishes have 1.7 to 4, and cm given for mm take 2 from it.
SLOWEST_GROWTH = 1.5
SHORTEST_LONG_LIVED = 90.0  # mm
LIGHTEST_LONG_LIVED = 8.0  # g
LONG_LIVED_M = 0.5
GROWN = 0.93  # of L∞
OTHER_SEX_OR_PERIOD = 2.5  # times L∞; an inch is 2.54 cm
OTHER_SEXES_M = 4.0  # times, over all ages
YEARLING = 0.05  # of L∞, at the least
OTHER_BUILD = 1.9  # times the other sex's weight at length; a pound is 1/2.2 of a kilogram
DENSITIES = (0.002, 0.06)  # g/cm³, from eels to the deepest-bodied fish
SHELL_DENSITIES = (0.2, 1.5)  # by the length of a carapace or a shell; cm given for mm make it 2 to 60
LONGEST_SHELL = 300.0  # mm
FECUNDITY_POWERS = (0.2, 5.0)  # of weight; most fish have 0.8 to 1.6
NOTABLE_OFFSET = 0.1  # of a series' median


def numbers_out_of_range(solution: Solution) -> Iterator[str]:
    odd: dict[tuple[str, str, Scale], list[float]] = {}
    for key, stated, general in stated_numbers(solution.layout.assessment):
        if general is None:
            continue
        scale = _for_stock(solution, general)
        for words, value in _decisive(solution, key, stated, scale):
            is_outside = not (scale.allows(value) or _spares_every_length(solution, key, value, scale))
            if is_outside or (abs(value) in MISSING_CODES[1:] and not scale.takes_codes):
                odd.setdefault((key, words, scale), []).append(value)
    for (key, words, scale), values in odd.items():
        is_code = any(abs(value) in MISSING_CODES for value in values)
        doubt = "looks like a code for a missing value" if is_code else "is unusual"
        shown = numbers_listed(dict.fromkeys(values))
        yield f"`{key}` {words} {shown}, which {doubt}. It is {scale.meaning}."


def _spares_every_length(solution: Solution, key: str, value: float, scale: Scale) -> bool:
    """A midpoint below all the fish: for one share at every length, or for the years before a limit."""
    if value <= 0 and re.fullmatch(r"fleet\.[^.]+\.[^.]+\.l50(\.\d+)?", key):
        return True
    spec = solution.layout.spec
    found = re.fullmatch(rf"(fleet\.[^.]+\.retention)\.l50\.{spec.years[0]}", key)
    return bool(
        found and len(spec.curves[found[1]].parameters["l50"].periods or ()) > 1 and value < scale.low
    )


def _for_stock(solution: Solution, scale: Scale) -> Scale:
    spec = solution.layout.spec
    if not scale.length_power:
        return scale
    if not spec.growth:
        return Scale(scale.meaning)
    lengths = usual_lengths(solution, growth_curves(spec)[0])
    return scale.for_fish(lengths[0], lengths[-1])


def moved_out_of_range(solution: Solution) -> Iterator[str]:
    """An offset, a deviation or a covariate may take a parameter where no stated value could be."""
    spec = solution.layout.spec
    moving = moving_parameters(solution)
    said = " ".join(numbers_out_of_range(solution)) if moving else ""
    for key in moving:
        owner, _, last = key.rpartition(".")
        general = scale_in(spec, key)
        if general is None or re.search(rf"`{re.escape(owner)}(\.(fe)?male)?\.{last}[.`]", said):
            continue
        scale = _for_stock(solution, general)
        values = values_of(solution, key)
        odd = ~np.vectorize(scale.allows)(values)
        if key.startswith("selectivity.") and scale.is_share:
            odd &= values < 0  # one sex may be the more catchable
        odd[odd] = [not _spares_every_length(solution, key, value, scale) for value in values[odd]]
        usual = solution.layout.parameters.slots[key]
        # The usual value is then a mere start, or an estimate that the data chose.
        if odd.any() and scale.allows(solution.values[usual]):
            worst = values[odd][np.abs(values[odd] - solution.values[usual]).argmax()]
            remedy = " State each value outright, and leave `link` at its default." if scale.is_share else ""
            yield (
                f"With its offsets, deviations or covariates, `{key}` comes to {worst:.3g}"
                f"{who_and_when(solution, odd)}. It is {scale.meaning}.{remedy}"
            )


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
    for key, stated, _ in stated_numbers(solution.layout.assessment):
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
    for key, stated in _parameters(solution):
        value = stated.start if stated.fixed else stated.prior.centre if stated.prior else None
        found = re.fullmatch(r"index\.([^.]+)\.log_q(\.\d+)?", key)
        if found and solution.layout.spec.index[found[1]].multiplier and value is not None and 0 < value <= 1:
            yield (
                f"`{key}` is held at or near {value:g}, which is a catchability of {np.exp(value):.3g}. If a "
                f"catchability of {value:g} is meant, give its logarithm, {np.log(value):.3g}."
            )


def multiplied_logarithms(solution: Solution) -> Iterator[str]:
    for key, stated in _parameters(solution):
        if re.search(r"\.log_(q|r0)\.\d+\.(log_)?times$", key) and stated.fixed:
            yield (
                f"`{key}` multiplies a logarithm, and not the number behind it. For 20% more, give "
                "`plus = 0.18`, which is ln 1.2."
            )


def _is_slow(largest: float, k: float) -> bool:
    return bool(np.log10(k * (largest / MM_IN["cm"]) ** 2) < SLOWEST_GROWTH)


def _is_shellfish(solution: Solution) -> bool:
    """A lobster is both slow and heavy for the length of its carapace, which no one slip makes a fish."""
    spec = solution.layout.spec
    coefficients = weight_coefficients(spec)
    if coefficients is None or POPULATION not in spec.growth:
        return False
    name = spec.growth_source(POPULATION)
    if spec.growth[name].k is None:
        return False
    length = usual_lengths(solution)[-1]
    tonnes = weight_at_length(length, *coefficients)[0, 0]
    density = tonnes / TONNES_PER_UNIT["g"] / (length / MM_IN["cm"]) ** 3
    is_shell = length < LONGEST_SHELL and SHELL_DENSITIES[0] < density < SHELL_DENSITIES[1]
    return bool(is_shell) and _is_slow(length, values_of(solution, f"growth.{name}.k")[0, 0])


def unlikely_growth(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    said = " ".join([*numbers_out_of_range(solution), *moved_out_of_range(solution)])
    if any(lengths_unlike_growth(solution)):
        return
    for name, growth in spec.growth.items():
        key = f"growth.{name}"
        lengths = usual_lengths(solution, name)
        if growth.length_file is not None:
            if lengths.max() < SHORTEST_LONG_LIVED and solution.state.m[-1] < LONG_LIVED_M:
                yield (
                    f"In `{key}.length_file` the oldest fish are {lengths[-1]:.3g} mm long, which is very "
                    "small for a fish that lives so long. Lengths are in mm, not cm or inches."
                )
        elif growth.of is None and f"`{key}." not in said:
            yield from _unlikely_curve(solution, key, growth, lengths)


def _unlikely_curve(solution: Solution, key: str, growth: Growth, lengths: np.ndarray) -> Iterator[str]:
    first_age = solution.layout.spec.ages[0]
    values = {one: values_of(solution, f"{key}.{one}") for one in growth.mean_parameters}
    size = "linf" if growth.linf else "old_length"
    speed = "rate" if growth.rate else "k"
    largest = values[size][0, 0]
    k = values["k"][0, 0] if speed == "k" else values["rate"][0, 0] / largest
    ratios = values[size] / largest
    if _is_slow(largest, k) and not _is_shellfish(solution):
        yield (
            f"With `{key}.{size}` at {largest:.4g} mm and `{key}.{speed}` at {values[speed][0, 0]:.3g}, "
            "these fish grow more slowly than almost any. Lengths are in mm, not cm or inches, and "
            f"{speed} is per year."
        )
    elif (odd := np.maximum(ratios, 1 / ratios) > OTHER_SEX_OR_PERIOD).any():
        yield (
            f"`{key}.{size}` is {values[size][odd][0]:.4g} mm{who_and_when(solution, odd)}, and otherwise "
            f"{largest:.4g} mm. Lengths are in mm, not cm or inches, and `times = 1.1` is 10% more."
        )
    elif lengths[0] > GROWN * largest and first_age <= 1:
        yield (
            f"By `{key}`, fish of age {first_age} have {lengths[0] / largest:.0%} of their full length. `k` "
            "is per year, and `t0` is in years, not months."
        )
    elif (growth.young_age or 0) >= 1 and (odd := values["young_length"] < YEARLING * values[size]).any():
        yield (
            f"`{key}.young_length` is {values['young_length'][odd][0]:.3g} mm{who_and_when(solution, odd)} "
            f"at age {growth.young_age:g}, in a fish that reaches {largest:.4g} mm. Both are in mm."
        )


def m_unlike_the_other_sexes(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if spec.sexes is None:
        return
    state = solution.state
    females, males = state.m.reshape(2, -1).mean(axis=-1)
    if 1 / OTHER_SEXES_M <= males / females <= OTHER_SEXES_M:
        return
    if "mortality." not in " ".join([*numbers_out_of_range(solution), *moved_out_of_range(solution)]):
        yield (
            f"M averages {males:.3g} a year in males, but {females:.3g} in females. In [mortality], `plus` "
            "adds to the other sex's value, and `times = 1.1` is 10% more."
        )


def unlikely_weights(solution: Solution) -> Iterator[str]:
    """The assembled model refuses an error of a thousandfold, where it has a length to judge by."""
    spec = solution.layout.spec
    life = solution.prediction.life
    grams = life.weights / TONNES_PER_UNIT["g"]
    if spec.weight.a is not None and len(life.lengths):
        said = " ".join(numbers_out_of_range(solution))
        lengths, weights = (
            solution.layout.inputs.structure.by_group(one[0])[:, -1] for one in (life.lengths, grams)
        )
        densities = weights / (lengths / MM_IN["cm"]) ** 3
        lightest, heaviest = SHELL_DENSITIES if _is_shellfish(solution) else DENSITIES
        for group, length, weight, density in zip(
            spec.group_labels, lengths, weights, densities, strict=True
        ):
            own = spec.morph[group.morph].weight if group.morph else None
            key = f"morph.{group.morph}.weight" if own else "weight"
            key += f".{group.sex}" if group.sex and getattr(own or spec.weight, group.sex) else ""
            others = "the other fish" if spec.morph else "the other sex"
            unlike = (
                key != "weight" and max(density / densities.min(), densities.max() / density) > OTHER_BUILD
            )
            if (unlike or not lightest < density < heaviest) and f"`{key}.b`" not in said:
                yield (
                    f"By `{key}.a` and `{key}.b`, a fish of {length:.0f} mm weighs {weight:.3g} g"
                    f"{f', which is far from {others} at that length' if unlike else ''}. Unless it has "
                    "so odd a shape, check that they are for lengths in mm and weights in "
                    f"{spec.weight.unit}."
                )
                return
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
    # Those of the morph that grows largest.
    oldest = solution.state.structure.by_group(sizes * female_cells(spec))[:, -1]
    females = solution.state.structure.labels[0] == oldest.argmax()
    sizes = sizes[females]
    unit = "mm" if by_length else "g"
    if eggs.below is not None and not sizes.min() / 2 < eggs.below < sizes.max():
        yield (
            f"`spawning.fecundity.below` is {eggs.below:g} {unit}, but the fish run from {sizes.min():.4g} "
            f"to {sizes.max():.4g} {unit}."
        )
        return
    output = life.per_spawner[-1, females]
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
    moved_out_of_range,
    unlikely_priors,
    q_for_its_logarithm,
    multiplied_logarithms,
    unlikely_growth,
    m_unlike_the_other_sexes,
    unlikely_weights,
    unlikely_fecundity,
    offsets_that_swamp_the_data,
)
