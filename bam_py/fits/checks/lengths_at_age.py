"""Ways in which the lengths within each age, and the curves that select among them, mislead a model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bam_py.assembly.sizes import growth_curves
from bam_py.fits import series_curves
from bam_py.fits.groups import within_reach
from bam_py.fits.solution import Solution
from bam_py.management.history import removals
from bam_py.spec.fields import POPULATION, by_year
from bam_py.spec.observations import DATA_OF_SECTION
from bam_py.spec.schema import AnySeries, ModelFile
from bam_py.spec.series_schema import UNSELECTIVE, Fleet, Index
from bam_py.wording import listed

WIDEST_BIN = 3.0  # SDs of length at age
NOTABLE_CATCH = 0.25
PILED = 0.05  # of unfished biomass
OTHER_SPAWNING = 0.05  # of unfished spawning per recruit
HIDDEN = 0.3  # of SSB


def _row(solution: Solution, growth: str) -> int:
    """Among the rows of lengths, in the last year."""
    spec = solution.layout.spec
    name = growth if growth in spec.growth else growth_curves(spec)[0]
    return int(solution.layout.sizes.length_rows(name, np.array(spec.years[1:]))[0])


def coarse_bins(solution: Solution) -> Iterator[str]:
    """Curves and weights are read at midpoints, so an age that lies in one bin moves by whole bins."""
    spec = solution.layout.spec
    bins = spec.length_bins
    if not (bins and (spec.has_curves_by_length or spec.weighs_over_lengths)):
        return
    life = solution.prediction.life
    rows = [_row(solution, [*spec.growth_of(fleet).values()][-1]) for fleet in spec.fleet.values()]
    lengths = life.lengths[rows]  # [fleet, cell]
    sd = lengths * life.length_cv[rows]
    ends = (bins.population or bins).ends
    widths = np.diff(ends)[np.searchsorted(ends[1:-1], lengths)] / bins.parts
    caught = removals(solution.layout.inputs, solution.prediction).numbers.sum(axis=1)
    narrow = widths > WIDEST_BIN * sd
    if caught[narrow].sum() > NOTABLE_CATCH * caught.sum():
        width, usual = np.average([widths[narrow], sd[narrow]], axis=1, weights=caught[narrow])
        if bins.population:
            remedy = f"Give `length_bins.population` bins of about {usual:.2g} mm there"
        else:
            remedy = f"Set `length_bins.parts` to {np.ceil(width * bins.parts / usual):.0f}"
        yield (
            f"The model's length bins are {width:.3g} mm wide, but the SD of length at age is about "
            f"{usual:.2g} mm in much of the catch. Curves and weights are read at midpoints, so they are "
            f"rough. {remedy}."
        )


def fish_past_the_bins(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    grid = solution.layout.inputs.biology.sizes.grid
    keys = solution.prediction.life.keys
    if grid is None or keys is None or spec.length_bins is None:
        return
    state = solution.state
    row = _row(solution, POPULATION)
    biomass = state.structure.per_recruit(state.m) * state.weight
    piled = biomass @ keys[row, ..., -1].ravel() / biomass.sum()
    # The young of the year belong in the first bin.
    mature = biomass * solution.prediction.life.maturity[-1]
    too_short = mature @ keys[row, ..., 0].ravel() / mature.sum()
    is_stated = spec.length_bins.population is not None
    needed = spec.weighs_over_lengths or spec.has_curves_by_length or spec.mean_length
    if not (needed or is_stated or any(index.units == "mean_length" for index in spec.index.values())):
        return
    if piled > PILED:
        life = solution.prediction.life
        longest = (life.lengths[row] * (1 + 4 * life.length_cv[row])).max()
        remedy = "Carry `length_bins.population` on" if is_stated else "Set `length_bins.largest`"
        yield (
            f"{piled:.0%} of the unfished biomass lies in the last of the model's length bins, where every "
            f"fish counts as {grid.midpoints[-1]:.0f} mm long. {remedy} to "
            f"{np.ceil(longest / 100) * 100:.0f} mm."
        )
    if too_short > PILED and is_stated:
        yield (
            f"{too_short:.0%} of the unfished mature biomass lies in the first of the model's length bins, "
            f"where every fish counts as {grid.midpoints[0]:.0f} mm long. Begin `length_bins.population` at "
            "a smaller length."
        )


def plus_group_of_another_z(solution: Solution) -> Iterator[str]:
    """Its Z lies between M, when unfished, and the highest that it has had."""
    layout = solution.layout
    spec = layout.spec
    name = spec.growth_source(POPULATION) if POPULATION in spec.growth else None
    if name is None or (stated := spec.growth[name].plus_group_decay) is None:
        return
    state = solution.state
    m = state.structure.by_group(state.m)[:, -1]
    f = state.structure.by_group(solution.prediction.stock.f_at_age)[..., -1]
    span = (m.min(), (m + f).max())
    if span[0] <= stated <= span[1]:
        return
    nearest = float(np.clip(stated, *span))
    biology = layout.inputs.biology
    curves = tuple(
        one._replace(plus_group=one.plus_group._replace(decay=nearest)) if one.plus_group else one
        for one in biology.sizes.growth
    )
    inputs = layout.inputs._replace(biology=biology._replace(sizes=biology.sizes._replace(growth=curves)))
    other = Solution(replace(layout, inputs=inputs), solution.values).state
    now, then = (state.structure.per_recruit(state.m) @ one.spawning_output for one in (state, other))
    if abs(then / now - 1) > OTHER_SPAWNING:
        yield (
            f"`growth.{name}.plus_group_decay` is {stated:g}, but the Z of the plus group runs from "
            f"{span[0]:.2g} to {span[1]:.2g}. At {nearest:.2g}, unfished spawning per recruit would be "
            f"{abs(then / now - 1):.0%} {'higher' if then > now else 'lower'}. Give that Z, or more ages."
        )


def _curves_by_length(spec: ModelFile, series: AnySeries) -> dict[int, bool]:
    """By period: whether length decides which fish it counts."""

    def by_length(name: str) -> bool:
        return any(spec.curves[one].axis == "length" for one in spec.curves_behind(name))

    fleet, fish = spec.fish_of(series)
    retention = f"fleet.{fleet}.retention"
    divided = fish != "all" and retention in spec.curves and by_length(retention)
    return {first: divided or by_length(name) for first, name in spec.selectivity_of(series).items()}


def selection_counted_twice(solution: Solution) -> Iterator[str]:
    spec = solution.layout.spec
    if not spec.has_curves_by_length or POPULATION not in spec.growth:
        return
    years = np.array(spec.all_years)

    def mean_curve(name: str) -> object:
        stated = spec.growth[spec.growth_source(name)]
        # A copy at another `timing` is the same growth, as is one that shares each parameter.
        slots = solution.layout.parameters.slots
        keys = (f"growth.{spec.growth_source(name)}.{key}" for key in stated.mean_parameters)
        estimated = solution.layout.parameters.estimated
        return stated.length_file, [
            (slots[key],) if estimated[slots[key]] else solution.values[slots[key]] for key in keys
        ]

    users: dict[str, list[str]] = {}
    for section in DATA_OF_SECTION:
        for name, series in getattr(spec, section).items():
            if getattr(series, "units", None) not in UNSELECTIVE:
                selective = by_year(_curves_by_length(spec, series), years)
                for growth in dict.fromkeys(by_year(spec.growth_of(series), years)[selective].tolist()):
                    if mean_curve(growth) != mean_curve(POPULATION):
                        users.setdefault(growth, []).append(f"{section}.{name}")
    for growth, keys in users.items():
        yield (
            f"`growth.{growth}` gives the lengths of {listed(keys)}, which a curve by length then selects "
            "among. A curve that was fitted to a fishery's own fish already holds that selection, so it "
            "counts twice. Remove their `growth`, unless those fish truly grow differently."
        )


def spawners_behind_a_dome(solution: Solution) -> Iterator[str]:
    """By the share of SSB that the series would see only if their curves by length were flat-topped."""
    layout = solution.layout
    spec = layout.spec
    life = solution.prediction.life
    grid = layout.inputs.biology.sizes.grid
    if not spec.has_curves_by_length or grid is None or grid.weight is None or life.keys is None:
        return
    by_group = layout.inputs.structure.by_group
    weight = life.keys[_row(solution, POPULATION)] * grid.weight[:, None]
    ssb = by_group(solution.prediction.stock.numbers[-2] * life.spawning_output[-1])[..., None]
    ssb = ssb * weight / weight.sum(axis=-1, keepdims=True)
    seen, flat_topped = np.zeros((2, *ssb.shape))
    every: list[Fleet | Index] = [*spec.fleet.values(), *spec.index.values()]
    for series in every:
        reach = by_group(within_reach(spec, series))[..., None]
        if series.units == "spawners":
            seen = np.maximum(seen, reach)
            flat_topped = np.maximum(flat_topped, reach)
        elif series.units not in UNSELECTIVE:
            periods = spec.selectivity_of(series)
            by_age = reach * by_group(series_curves.by_age(solution, periods)[-1])[..., None]
            by_length = series_curves.by_length(solution, periods)
            assert by_length is not None
            seen = np.maximum(seen, by_age * by_length[-1, :, None])
            level = np.maximum.accumulate(by_length[-1, :, None], axis=-1)
            flat_topped = np.maximum(flat_topped, by_age * level)
    if (hidden := (ssb * (flat_topped - seen)).sum() / ssb.sum()) > HIDDEN:
        yield (
            f"Selectivity by length falls at large sizes in every fleet and index, so {hidden:.0%} of the "
            f"SSB of {spec.years[1]} is fish that none of them sees. Status rests on that fall, which the "
            "data can hardly tell from a higher M or F, or a smaller L∞. Try a flat-topped curve for the "
            "gear that takes the largest fish."
        )


CHECKS = (coarse_bins, fish_past_the_bins, plus_group_of_another_z, selection_counted_twice)
AFTER_FITTING = (spawners_behind_a_dome,)
