"""Which fish a table by year and age is applied to, so that a check can pass over idle cells."""

import numpy as np

from bam_py.assembly.sizes import by_cell
from bam_py.fits.groups import numbers_met
from bam_py.fits.series_curves import selected
from bam_py.fits.solution import Solution
from bam_py.spec.fields import POPULATION
from bam_py.spec.lost_years import observed_years
from bam_py.spec.yearly_tables import of_males, stated_tables


def fish_weighed_by(solution: Solution, key: str) -> np.ndarray:
    """[year, age]: each age's largest share of the fish in any use of that table's file. Zero if none."""
    spec = solution.layout.spec
    tables = stated_tables(spec)
    sharing = [other for other, stated in tables.items() if stated.file == tables[key].file]
    if tables[key].kind.quantity == "weight":
        sources = {user: str(spec.weights_of(user)) for user in spec.weighed}
        users = [user for user, source in sources.items() if source in sharing or of_males(source) in sharing]
    else:
        users = ["spawning" if tables[key].kind.quantity == "fecundity" else POPULATION]
    nobody = np.zeros((len(spec.all_years), len(spec.all_ages)))
    by_age = solution.layout.inputs.structure.by_age
    return np.max([nobody, *(by_age(fish_of(solution, user)) for user in users)], axis=0)


def fish_of(solution: Solution, user: str) -> np.ndarray:
    """[year, cell]: shares of the fish of "population", "spawning" or a series such as "fleet.line"."""
    layout = solution.layout
    spec = layout.spec
    numbers = solution.prediction.stock.numbers[:-1]
    section, _, name = user.partition(".")
    if section == "fleet":
        row = list(spec.fleet).index(name)
        curves = solution.prediction.fleet_selectivity[row] * layout.inputs.fishing.fished[row, :, None]
        fish = numbers_met(solution, spec.fleet[name]) * curves
    elif name:
        stated = getattr(spec, section)[name]
        years = np.array(spec.all_years)
        curves = selected(solution, stated)
        first, last = spec.ages_of(stated) or spec.ages
        counted = by_cell(spec, np.array([first <= age <= last for age in spec.all_ages]))
        data = layout.assessment.data
        sampled = data.indices[name] if section == "index" else data.compositions[name]
        fish = numbers_met(solution, stated) * curves * counted
        fish = fish * np.isin(years, list(observed_years(sampled)))[:, None]
    else:
        # Reference points count the old fish that an unfished stock would have, however few are left.
        fish = solution.state.structure.per_recruit(solution.state.m) * np.ones_like(numbers)
        if section == "spawning":
            fish = fish * layout.inputs.biology.spawners
        else:
            # Recruits often have no weight at the start of the year.
            fish = fish * (layout.inputs.structure.labels[1] > 0)
    totals = fish.sum(axis=1, keepdims=True)
    return fish / np.where(totals > 0, totals, 1.0)
