"""Two of a model's inputs that should agree, and do not."""

from collections.abc import Iterator

import numpy as np

from bam_py.assembly.sizes import by_cell
from bam_py.fits.checks.rows import compositions
from bam_py.fits.checks.stock_values import moving_parameters, usual_lengths, values_of, who_and_when
from bam_py.fits.checks.weighed_fish import fish_of
from bam_py.fits.solution import Solution
from bam_py.formulas.units import FISH_PER_CATCH_UNIT, TONNES_PER_UNIT
from bam_py.management.history import removals
from bam_py.spec.assessment import losses_of
from bam_py.spec.fields import POPULATION
from bam_py.spec.parameter import SEXES, Parameter
from bam_py.spec.schema import ModelFile, curve_key
from bam_py.spec.yearly_tables import of_males
from bam_py.wording import years_in_words

OTHER_WEIGHTS = 1.9  # a pound is 1/2.2 of a kilogram
OTHER_LENGTHS = 2.2  # an inch is 2.54 cm
OTHER_SEX = 0.05  # of the weight at some age
OTHER_CATCH = 20.0  # times the largest in the table
SIZE_LIMITS = (0.15, 1.2)  # times the mean length of the oldest fish


def shorter_series(solution: Solution) -> Iterator[str]:
    yield from losses_of(solution.layout.assessment)


def samples_without_a_catch(solution: Solution) -> Iterator[str]:
    """A fleet that was sampled was fishing, so its table of removals may have lost those years."""
    layout = solution.layout
    spec = layout.spec
    lost = " ".join(losses_of(layout.assessment))
    sampled = list(compositions(solution))
    idle = {}
    for row, name in enumerate(spec.fleet):
        unfished = np.array(spec.all_years)[layout.inputs.fishing.fished[row] == 0]
        # Status says for itself what it makes of a fleet whose last rows are late.
        idle[name] = set(unfished[unfished <= layout.assessment.data.removals[name].years.max(initial=0)])
    for name in spec.fleet:
        # A sample of several fleets, or of a fleet's seasons, needs just one of them to have fished.
        found = {
            one.key: idle[name].intersection(
                one.years, *(idle[own] for own in spec.fleets_sampled(one.stated))
            )
            for one in sampled
            if one.stated.fleet == name
        }
        years = set().union(*found.values())
        if years and f"fleet.{name} " not in lost:
            key = max(found, key=lambda key: len(found[key]))
            yield (
                f"fleet.{name} has no catch in {years_in_words(years)}, yet {key} has samples from then. "
                f"The model takes it not to have fished. Add the catches, or set `fleet.{name}.before_data`."
            )


def weights_in_two_units(solution: Solution) -> Iterator[str]:
    """By the older ages, at which gear and season make little difference to weight."""
    layout = solution.layout
    spec = layout.spec
    years = np.array(spec.all_years)
    grams = solution.prediction.life.weights / TONNES_PER_UNIT["g"]
    usual = grams[layout.sizes.weight_rows(POPULATION, years)]
    older = by_cell(spec, np.arange(len(spec.all_ages)) >= len(spec.all_ages) // 2)
    compared = {str(spec.weights_of(POPULATION))}
    for user in spec.weighed:
        source = spec.weights_of(user)
        section, _, name = user.partition(".")
        # Discards are often the smallest fish of every age.
        is_discard = section == "fleet" and spec.fleet[name].kind == "discards"
        if str(source) in compared or is_discard:
            continue
        compared.add(str(source))
        own = grams[layout.sizes.weight_rows(user, years)]
        both = (own > 0) & (usual > 0) & older & (fish_of(solution, user) > 0)
        if (
            both.any()
            and not 1 / OTHER_WEIGHTS < (ratio := np.median(own[both] / usual[both])) < OTHER_WEIGHTS
        ):
            key = source if isinstance(source, str) else f"growth.{[*source.values()][-1]}"
            fish = "spawners" if user == "spawning" else f"fish of {user}"
            yield (
                f"By `{key}`, the older {fish} weigh {ratio:.2g} times what the population's do. All "
                f"weights are in `weight.unit`, here {spec.weight.unit}, and all lengths in mm."
            )


def males_weighed_as_females(solution: Solution) -> Iterator[str]:
    """Where one table gives the males weights of their own, another without them has likely lost them."""
    spec = solution.layout.spec
    tables = solution.layout.assessment.data.tables
    sources = {user: key for user in spec.weighed if isinstance(key := spec.weights_of(user), str)}
    apart = [
        key
        for key in sources.values()
        if of_males(key) in tables and not np.allclose(tables[of_males(key)], tables[key], rtol=OTHER_SEX)
    ]
    if not apart:
        return
    shared = dict.fromkeys(
        key for user, key in sources.items() if of_males(key) not in tables and _counts_males(spec, user)
    )
    for key in shared:
        remedy = "Remove it, to use [weight]" if key.startswith("spawning.") else f"Give `{of_males(key)}`"
        yield (
            f"`{key}` weighs males as it does females, although by `{of_males(apart[0])}` they differ. "
            f"{remedy}."
        )


def _counts_males(spec: ModelFile, user: str) -> bool:
    section, _, name = user.partition(".")
    if section == "spawning":
        return spec.spawning.measure in ("male_biomass", "mature_biomass")
    return not name or getattr(getattr(spec, section)[name], "sex", None) != "female"


def initial_catch_in_another_unit(solution: Solution) -> Iterator[str]:
    for name, stated in solution.layout.spec.initial.fleet.items():
        largest = np.nanmax(solution.layout.assessment.data.removals[name].values, initial=0.0)
        if stated.catch and stated.catch > OTHER_CATCH * largest > 0:
            yield (
                f"`initial.fleet.{name}.catch` is {stated.catch / largest:.0f} times that fleet's largest "
                "catch since. It is one year's catch, in the units of the fleet's table."
            )


def lengths_in_two_units(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    spec = layout.spec
    oldest = {name: usual_lengths(solution, name)[-1] for name in spec.growth}
    said = " ".join(weights_in_two_units(solution))
    for name, length in oldest.items():
        ratio = length / oldest.get(POPULATION, length)
        if not 1 / OTHER_LENGTHS < ratio < OTHER_LENGTHS and f"`growth.{name}`" not in said:
            yield (
                f"The oldest fish are {length:.4g} mm long by `growth.{name}`, and {oldest[POPULATION]:.4g} "
                f"mm by `growth.{POPULATION}`. All lengths are in mm."
            )
    for name, curve in spec.selectivity.items():
        if curve.form == "size_limit":
            limit = solution.values[layout.parameters.slots[f"selectivity.{name}.limit"]]
            if not SIZE_LIMITS[0] < limit / oldest[curve.growth] < SIZE_LIMITS[1]:
                yield (
                    f"`selectivity.{name}.limit` is {limit:g} mm, and the oldest fish average "
                    f"{oldest[curve.growth]:.0f} mm. Both are in mm, not cm or inches."
                )


def selectivity_past_the_ages(solution: Solution) -> Iterator[str]:
    """Far past the last age it is refused. Nearer, it may be months, or a length in cm or inches."""
    spec = solution.layout.spec
    moving = moving_parameters(solution)
    for name, curve in spec.curves.items():
        for parameter in ("a50", "peak") if curve.axis == "age" else ():
            key = f"{curve_key(name)}.{parameter}"
            own = [curve.parameters.get(parameter), *(curve.of_sex(sex).get(parameter) for sex in SEXES)]
            if key not in moving and not any(isinstance(one, Parameter) and one.fixed for one in own):
                continue
            ages = values_of(solution, key)
            if (outside := (ages < -2) | (ages > spec.ages[1] + 1)).any():
                yield (
                    f"`{key}` is {'' if key in moving else 'fixed at '}{ages[outside][0]:g}"
                    f"{who_and_when(solution, outside)}, outside the model's ages of {spec.ages[0]} to "
                    f"{spec.ages[1]}. It is an age in years, not a length."
                )


def fish_older_than_max_age(solution: Solution) -> Iterator[str]:
    max_age = solution.layout.spec.mortality.max_age
    for sample in compositions(solution) if max_age else ():
        older = sample.bins > max_age
        if sample.stated.axis == "age" and sample.observed[:, older].any():
            yield (
                f"`mortality.max_age` is {max_age:g}, but {sample.key} has fish of age "
                f"{sample.bins[sample.observed.any(axis=0)].max():g}. M rests on the age of the oldest "
                "fish known."
            )
            return


def first_numbers_below_the_catch(solution: Solution) -> Iterator[str]:
    layout = solution.layout
    initial = layout.spec.initial
    if not initial.numbers or not (initial.fixed or (initial.penalty and initial.penalty.toward == "starts")):
        return
    caught = removals(layout.inputs, solution.prediction).numbers[:, 0].sum(axis=1)
    fish = 0.0
    for row, name in enumerate(layout.spec.fleet):
        placed = layout.catch_and_indices[f"fleet.{name}"]
        if placed.fitted[0] and placed.counts != "odds":
            fish += caught[row] * placed.observed[0] / solution.prediction.catch_and_indices[placed.rows][0]
    stated = np.sum(initial.numbers * np.ones(len(layout.spec.all_ages)))
    # At starting values, the number of fish in a catch that was weighed is only a guess.
    if 3 * stated < fish * FISH_PER_CATCH_UNIT:
        yield (
            f"`initial.numbers` come to {stated:.3g} fish, fewer than were caught in {layout.spec.years[0]}. "
            "They are single fish, not thousands or logarithms."
        )


def more_trips_than_fish(solution: Solution) -> Iterator[str]:
    for sample in compositions(solution):
        fewer = sample.fish < sample.size / 2
        if 2 * fewer.sum() > len(fewer):
            yield (
                f"In {sample.place(fewer)}, `sample_size` is far above `fish`, the number measured. Check "
                "that the two columns are not swapped."
            )


CHECKS = (
    shorter_series,
    samples_without_a_catch,
    weights_in_two_units,
    males_weighed_as_females,
    initial_catch_in_another_unit,
    lengths_in_two_units,
    selectivity_past_the_ages,
    fish_older_than_max_age,
    first_numbers_below_the_catch,
    more_trips_than_fish,
)
