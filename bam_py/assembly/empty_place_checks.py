"""Checks that movement leaves fish wherever and whenever the model needs some."""

import numpy as np

from bam_py.assembly.catch_and_indices import ObservedSeries
from bam_py.assembly.sizes import by_cell, in_areas
from bam_py.errors import Problems
from bam_py.model.biology import equilibrium_rates, life_history, structure_over
from bam_py.model.inputs import Inputs
from bam_py.model.places import EMPTY
from bam_py.model.year import Year, year_per_recruit
from bam_py.spec.assessment import Assessment
from bam_py.spec.schema import ModelFile
from bam_py.spec.series_schema import Fleet, Index
from bam_py.spec.validation import place
from bam_py.wording import listed, years_in_words


def check_empty_places(
    assessment: Assessment, start: np.ndarray, inputs: Inputs, placed: dict[str, ObservedSeries]
) -> None:
    spec = assessment.settings
    if not spec.movement:
        return
    life = life_history(start, inputs.biology)
    years = np.full(len(spec.all_years), 1 / len(spec.all_years))
    unfished = year_per_recruit(structure_over(years, life), equilibrium_rates(years, life, inputs.biology))
    problems = Problems()
    for section in ("fleet", "index"):
        for name, series in getattr(spec, section).items():
            key = f"{section}.{name}"
            if series.area and placed[key].fitted.any():
                fish = _fish_seen(spec, series, unfished)
                if fish.any() and fish @ in_areas(spec, series.area) <= EMPTY * fish.sum():
                    cause = (
                        f"has data, but the model has none of its fish in {listed(series.area)} at its time "
                        "of year. Fish move as a season ends. Check its `area` and `season`, and [movement]"
                    )
                    problems.add(place(assessment.path, key), cause)
    for area in spec.area if spec.state_years else ():
        by_age = unfished.structure.by_group(unfished.numbers)
        empty = (by_age <= EMPTY * by_age.sum(axis=0))[[group.area == area for group in spec.group_labels]]
        if ages := np.array(spec.all_ages[1:])[empty.any(axis=0)[1:]].tolist():
            cause = (
                f"needs fish of every age in every area as the year opens, and [movement] leaves {area} none "
                f'aged {years_in_words(ages)}. Let a small share stay, or set `ages = "recruits"`'
            )
            problems.add(place(assessment.path, "process_error"), cause)
    problems.raise_any()


def _fish_seen(spec: ModelFile, series: Fleet | Index, year: Year) -> np.ndarray:
    """By cell, in every area: those of its ages and its time of year."""
    ages = by_cell(spec, np.array(spec.all_ages))
    if series.units in ("spawners", "depletion"):
        return year.numbers_at(spec.spawning_time) * year.rates.spawning_output
    if series.units == "recruits":
        return year.numbers * (ages == spec.ages[0])
    if (time := spec.time_of(series)) is not None:
        fish = year.numbers_at(time)
    else:
        shares = spec.seasons.shares(spec.seasons_of(series)) if spec.seasons else np.ones(1)
        fish = shares @ year.mean_numbers.reshape(len(shares), -1)
    youngest, oldest = spec.ages_of(series) or spec.ages
    return fish * (ages >= youngest) * (ages <= oldest)
