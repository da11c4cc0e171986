"""Warnings of procedures and sampling that are allowed, but may not be what was meant."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from bam_py.closed_loops.index_rule import loose_cap
from bam_py.closed_loops.procedures import CALENDAR, Management, Procedure, SamplingPlan
from bam_py.closed_loops.schedules import observed_years
from bam_py.fits.checks import cautions
from bam_py.fits.solution import Solution
from bam_py.io.results.checksums import digest
from bam_py.spec.assessment import Assessment
from bam_py.spec.observations import DATA_OF_SECTION, Observations
from bam_py.wording import listed, years_in_words

# From here on, a multiplier is more likely a percentage or the value itself.
LARGE_CV_MULTIPLIER = 10
LARGE_SIZE_MULTIPLIER = 20
YEARS_LOOKED_BACK = 10
FEWEST_BEYOND_P_STAR = 2  # replicates


def by_procedure(texts: Mapping[str, Iterable[str]]) -> list[str]:
    """Each text once, after the names of the procedures that it holds for."""
    names = defaultdict(list)
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            names[text].append(name)
    return [f"Procedure{'s' if len(own) > 1 else ''} {listed(own)}: {text}" for text, own in names.items()]


def doubts_about_procedure(procedure: Procedure, own: Management) -> Iterator[str]:
    """`own` has the keys of its own table, without the defaults."""
    stated = procedure.stated
    if "lag" in own.model_fields_set and not (procedure.assesses or stated.index_rule):
        yield "`lag` has no effect, since there is neither an assessment nor an index rule."
    if stated.index_rule:
        yield from loose_cap(stated.index_rule)
        spec = procedure.plan.spec
        fleet, fish = spec.fish_of(spec.index[stated.index_rule.index])
        if fish != "all" and fleet in dict(procedure.plan.size_limits):
            yield (
                f"the index of `index_rule` counts the fish {fish} by {fleet}, so the new size limit moves "
                "it, and the rule takes that for a change in the stock."
            )
        if any(isinstance(rule.total, tuple | dict) for rule in stated.fishing):
            yield (
                "`index_rule` scales the first of a rule's yearly `landings`, so the later ones are not "
                "used. To use them, give each year a rule of its own."
            )
    for rule in stated.fishing if procedure.assesses else ():
        if rule.p_star and rule.needs_replicates and rule.p_star * stated.replicates < FEWEST_BEYOND_P_STAR:
            yield (
                f"{stated.replicates} `replicates` are too few for a P* of {rule.p_star:g}, so each ABC is "
                "only the lowest or next lowest of their OFLs."
            )


def doubts_about_assessment(assessing: Assessment, assessed: Solution, base: Solution) -> Iterator[str]:
    """What `set` has brought about. `assessed` is the fit of the `assessing` model to the real data."""
    if other := list(_other_data(assessing, base.layout.assessment)):
        yield f"`set` gives {listed(other)} other data, but the loop always assesses the base run's."
    # The base run's own are said elsewhere, and would differ here only in their figures.
    known = {_without_figures(text) for text in cautions(base, None)[0]}
    for text in cautions(assessed, None)[0]:
        if _without_figures(text) not in known:
            yield f"its assessment model: {text}"


def _other_data(assessing: Assessment, base: Assessment) -> Iterator[str]:
    for section, kind in DATA_OF_SECTION.items():
        for name, rows in getattr(assessing.data, kind).items():
            if digest(rows) != digest(getattr(base.data, kind)[name]):
                yield f"{section}.{name}"


def _without_figures(text: str) -> str:
    return re.sub(r"[\d.,+-]+", "", text)


def doubts_about_sampling(sampling: SamplingPlan, model: Assessment, planned: Observations) -> Iterator[str]:
    spec = model.settings
    if sampling.recent_years in CALENDAR:
        yield (
            f"`sampling.recent_years` is a number of years, and not a year. At {sampling.recent_years}, "
            "every series that was ever observed goes on."
        )
    for key, large, what in (
        ("cv_multiplier", LARGE_CV_MULTIPLIER, "CV"),
        ("sample_size_multiplier", LARGE_SIZE_MULTIPLIER, "sample size"),
    ):
        if (times := getattr(sampling, key)) >= large:
            yield (
                f"`sampling.{key}` makes every simulated {what} {times:g} times the real one. It is a "
                f"multiple, so {times:g}% is {times / 100:g}."
            )
    new = new_samples(model, planned)
    too_small = [
        f"composition.{name}"
        for name, rows in planned.compositions.items()
        if len(new.get(f"composition.{name}", ()))
        and not rows.large_enough(spec.composition[name].min_sample_size)[rows.years == rows.years[-1]].any()
    ]
    if too_small:
        yield (
            f"`sampling.sample_size_multiplier` puts the new samples of {listed(too_small)} below their "
            "`min_sample_size`, so the assessments pass over them."
        )
    if unsampled := [key for key in sampling.schedules if not len(new.get(key, ()))]:
        yield (
            f"`sampling` has a schedule for {listed(unsampled)}, but there is no new sample: the first is "
            "due after the loop ends, or the series has no observations or no fishery."
        )
    yield from sampled_more_often("index", sampling, model, planned)


def new_samples(model: Assessment, planned: Observations) -> dict[str, np.ndarray]:
    """The years after the model's last that each series has, by keys such as "index.trap"."""
    return {
        f"{section}.{name}": np.unique(rows.years[rows.years > model.settings.years[1]])
        for section, kind in DATA_OF_SECTION.items()
        for name, rows in getattr(planned, kind).items()
        if section != "fleet" or model.settings.fleet[name].observed
    }


def sampled_more_often(
    section: str, sampling: SamplingPlan, model: Assessment, planned: Observations
) -> Iterator[str]:
    """Series with no stated schedule that the loop samples yearly, though they have lacked half the years."""
    last = model.settings.years[1]
    new = new_samples(model, planned)
    sparse = []
    for key, observed in observed_years(model).items():
        if (
            not key.startswith(f"{section}.")
            or key in sampling.schedules
            or 1 not in np.diff(new.get(key, []))
        ):
            continue
        lately = observed[observed > last - YEARS_LOOKED_BACK]
        span = min(last - observed[0] + 1, YEARS_LOOKED_BACK)
        has_resumed = 1 in np.diff(lately[-2:])
        if span > 2 and 0 < len(lately) <= (span + 1) // 2 and not has_resumed:
            sparse.append(f"{key} ({years_in_words(lately)})")
    if sparse:
        yield (
            f"These are sampled in every new year, though lately they were observed only now and then: "
            f"{listed(sparse)}. Say how often they will be, as in `sampling.{section}.NAME.every = 3`."
        )
